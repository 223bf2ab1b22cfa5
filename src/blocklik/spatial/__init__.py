"""Geometry: projections, neighbour search, orderings and clusters."""
