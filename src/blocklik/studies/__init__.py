"""Comparisons of designs: the simulation study, its timings, and advice for given sites."""
