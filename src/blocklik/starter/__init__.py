"""`blocklik init`: a first config."""
