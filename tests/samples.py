"""Small problems that many tests share."""

import numpy as np
import oracle

import blocklik as bl
from blocklik.analysis.records import FitRecord
from blocklik.analysis.settings import DesignSettings

MODEL = bl.Model("matern32", nugget=0.1, variance=1.0, range=0.3)
ANISOTROPIC = bl.Model("matern", 0.1, 1.3, 0.5, smoothness=0.9, ratio=0.4, angle=35, fixed=())
DESIGN_KINDS = ["pcl", "pcl nearest", "bicl", "bicl nearest", "bcl", "bcl nearest", "ml", "vecchia"]


def field(n, seed=0, model=MODEL, dimensions=2):
    random = np.random.default_rng(seed)
    xy = random.random((n, dimensions))
    return xy, np.linalg.cholesky(oracle.covariance(xy, model)) @ random.standard_normal(n)


def design_arguments(kind, xy, cutoff=0.3, neighbours=2):
    """The name of a function that both blocklik and the oracle have, and its arguments, with nothing left random."""
    rule = {"neighbours": neighbours} if kind.endswith("nearest") else {"cutoff": cutoff}
    even, by_x = len(xy) // 2 * 2, np.argsort(xy[:, 0])
    pairings = [order[:even].reshape(-1, 2) for order in (by_x, np.argsort(xy[:, -1])[::-1])]
    return {
        "pcl": ("pairwise", rule),
        "bicl": ("biconditional", rule | {"pairings": pairings}),
        "bcl": ("blockwise", rule | {"labels": np.argsort(by_x) * 6 // len(xy)}),
        "ml": ("full", {}),
        "vecchia": ("vecchia", {"neighbours": 2 * neighbours + 1}),
    }[kind.split()[0]]


def design(kind, xy, source=bl, **rule):
    name, arguments = design_arguments(kind, xy, **rule)
    return getattr(source, name)(xy, **arguments)


def parameters(model):
    return np.array([model.nugget, model.variance, model.range])


def fit_options(model):
    """Return the arguments with which `fit` estimates what this model estimates, and holds the rest."""
    fixed = {name: value for name, value in model.parameters.items() if name not in model.estimated}
    return {"family": model.family, "anisotropy": model.ratio is not None, "fixed": fixed}


def fitted_by_pcl(model):
    """Return the record of a fit that ended at this model, for tests of what no real data would reliably give."""
    return FitRecord(
        model=model,
        loglik=0.0,
        converged=True,
        at_bound=[],
        evaluations=1,
        coefficients=[],
        cause="",
        design=DesignSettings("pcl", neighbours=5),
        terms=1,
        notes=[],
    )


def merged(config, changes):
    """Return the config with the changes written into its sections, as a user who follows a finding would."""
    result = dict(config)
    for key, value in changes.items():
        if isinstance(value, dict):
            result[key] = merged(config.get(key) or {}, value)
        else:
            result[key] = value
    return result
