"""The stages from observations to estimates and predictions, their records, and the stores that keep those."""
