"""Alegría's published figures, and the tables and figures that reproduce the paper's."""
