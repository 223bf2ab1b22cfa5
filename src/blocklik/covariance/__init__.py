"""Correlation families and the covariance model."""
