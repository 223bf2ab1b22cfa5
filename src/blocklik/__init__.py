"""Covariance estimation for large spatial data by block composite likelihood."""
