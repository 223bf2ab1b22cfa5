"""Fitting and uncertainty, written once against designs."""
