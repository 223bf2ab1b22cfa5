"""Random fields from a model."""
