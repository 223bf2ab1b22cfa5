"""The terms that each `model.mean` puts before the covariates. The config imports this."""

# A trend has a term for each axis that the sites have, time among them.
MEAN_TERMS = {
    "centred": [],
    "zero": [],
    "constant": ["constant"],
    "linear": ["constant", "trend_x", "trend_y", "trend_z", "trend_time"],
}
