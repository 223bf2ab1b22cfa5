"""The model: its covariance, mean, transform and distribution, and which of its options go together."""
