"""Kriging from a fitted model, and its scores."""
