"""Fits, standard errors, kriging and simulation, each written once for all designs."""
