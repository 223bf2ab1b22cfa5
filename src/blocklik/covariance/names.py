"""Names that the config and the outputs share with the numerical code, kept free of its imports."""

PARAMETERS = ("nugget", "variance", "range")
SYMBOLS = {"nugget": "τ²", "variance": "σ²", "range": "φ"}
FAMILY_TITLES = {"exponential": "Exponential", "matern32": "Matérn (1.5)", "cauchy": "Cauchy", "matern": "Matérn"}
MIN_SMOOTHNESS = 1e-4  # below this the constant that makes the range practical underflows
MAX_SMOOTHNESS = 100.0  # beyond this the Bessel function overflows, and Matérn is Gaussian in all but name
# The terms that each `model.mean` puts before the covariates. A trend has one for each axis that the sites have.
MEAN_TERMS = {
    "centred": [],
    "zero": [],
    "constant": ["constant"],
    "linear": ["constant", "trend_x", "trend_y", "trend_z"],
}
