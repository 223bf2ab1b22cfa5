"""Standard errors and confidence intervals of a fit's parameters."""
