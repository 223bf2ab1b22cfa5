"""Tuned evaluators of sums of Gaussian log-densities, one for each shape of set."""
