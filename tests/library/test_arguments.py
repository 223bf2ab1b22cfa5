"""Every numeric argument, over its round and edge values, gives finite numbers or a BlocklikError."""

import math

import numpy as np
import pytest
from samples import MODEL, field
from scipy.optimize import brentq
from scipy.special import gamma, kv

import blocklik as bl

XY, Z = field(40)
DESIGN = bl.vecchia(XY, 5)
VALUES = [0, 1, 2, 3, 39, 40, 41, 100, -1, 0.5, 2.0, 1e-4, 1e-10, 5e-324, 1e300, 2**31, 2**63, 10**400, math.inf]
VALUES += [math.nan, True, "2", np.int8(100), np.uint8(3), np.float32(1.5), np.array(2.0), [2], 1j]


def use(model):
    results = [model.semivariogram([0, 1e-9, 5]), bl.loglik(DESIGN, Z, model), bl.simulate(XY, model, neighbours=4)]
    return [*results, bl.loo(XY, Z, model).sd, bl.godambe(DESIGN, model).covariance]


def objective(design):
    return [bl.loglik(design, Z, MODEL)]


CALLS = {
    "nugget": lambda value: use(bl.Model("cauchy", value, 1, 0.3)),
    "variance": lambda value: use(bl.Model("exponential", 0.1, value, 0.3)),
    "range": lambda value: use(bl.Model("matern32", 0.1, 1, value)),
    "smoothness": lambda value: use(bl.Model("matern", 0.1, 1, 0.3, value)),
    "fit smoothness": lambda value: [bl.fit(DESIGN, Z, "matern", smoothness=value).loglik],
    "pcl cutoff": lambda value: objective(bl.pairwise(XY, value)),
    "pcl neighbours": lambda value: objective(bl.pairwise(XY, None, value)),
    "bicl cutoff": lambda value: objective(bl.biconditional(XY, value)),
    "bicl neighbours": lambda value: objective(bl.biconditional(XY, None, value)),
    "configurations": lambda value: objective(bl.biconditional(XY, 0.3, None, value)),
    "blocks": lambda value: objective(bl.blockwise(XY, value, 1)),
    "bcl neighbours": lambda value: objective(bl.blockwise(XY, 5, value)),
    "bcl cutoff": lambda value: objective(bl.blockwise(XY, 5, cutoff=value)),
    "vecchia": lambda value: objective(bl.vecchia(XY, value)),
    "replicates": lambda value: [bl.simulate(XY, MODEL, value)],
    "seed": lambda value: [bl.simulate(XY, MODEL, seed=value)],
    "first": lambda value: [bl.simulate(XY, MODEL, 30, first=value)],
    "simulation neighbours": lambda value: [bl.simulate(XY, MODEL, neighbours=value)],
    "godambe replicates": lambda value: [bl.godambe(DESIGN, MODEL, replicates=value).covariance],
    "loo neighbours": lambda value: [bl.loo(XY, Z, MODEL, value, np.ones(40)).sd],
    "prediction neighbours": lambda value: [bl.predict(XY, Z, MODEL, XY[:3], value).sd],
    "bins": lambda value: [bl.semivariogram(XY, Z, value).to_numpy()],
    "max_distance": lambda value: [bl.semivariogram(XY, Z, 5, value).to_numpy()],
    "sample": lambda value: [bl.semivariogram(XY, Z, sample=value).to_numpy()],
    "central_meridian": lambda value: [bl.sinusoidal(*XY.T, value)],
}


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", CALLS)
def test_round_and_edge_values(name):
    accepted = 0
    for value in VALUES:
        try:
            results = CALLS[name](value)
        except bl.BlocklikError:
            continue
        assert all(np.isfinite(result).all() for result in results), value
        accepted += 1
    assert accepted >= 3


@pytest.mark.parametrize("smoothness", [1, 2, 3, 4, 10])
def test_a_whole_smoothness_gives_the_matern_formula(smoothness):
    def matern(x):
        return 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)

    model, h = bl.Model("matern", 0, 1, 1, smoothness), np.array([1e-4, 0.1, 0.5, 2])
    level = 1 - model.semivariogram(1.0)
    assert level == pytest.approx(0.05, abs=1e-3)
    np.testing.assert_allclose(1 - model.semivariogram(h), matern(h * brentq(lambda c: matern(c) - level, 1, 50)), 1e-8)
