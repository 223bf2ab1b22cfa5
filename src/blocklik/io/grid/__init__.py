"""Gridded fields."""
