"""Wrapped and skew-Gaussian fields, whose joint densities are within reach for small sets alone."""
