"""What blocklik is measured against: GPBoost, the paper's own recipe for bi-CL, and a dense factorisation."""

import math
from typing import Any

import numba
import numpy as np
import pandas as pd
from scipy.linalg import cholesky
from scipy.optimize import minimize

from benchmarks.field import DATA, DESIGNS, SITES, sites_and_values
from benchmarks.harness import THREADS, timed
from blocklik.spatial.pairing import random_pairings
from blocklik.spatial.points import as_points
from blocklik.spatial.projection import chordal

_RATE = 100 / 21
_MAX_ITERATIONS = 1000
JASON = DATA / "tables/jason3.csv.gz"


def _gpboost(function: str, coordinates: np.ndarray, z: np.ndarray, covariates: np.ndarray | None = None) -> Any:
    import gpboost

    settings = {"cov_function": function, "cov_fct_shape": 1.5, "gp_approx": "vecchia", "num_neighbors": 30}
    model = gpboost.GPModel(gp_coords=coordinates, num_parallel_threads=THREADS, **settings)
    model.fit(y=z, X=covariates, params={"maxit": _MAX_ITERATIONS})
    return model


def gpboost_with_mean(function: str) -> dict[str, Any]:
    """Coordinates are in 1000 km, and times in days."""
    import gpboost  # noqa: F401  (so that loading it is not timed)

    xy, z = sites_and_values()
    if function == "matern_space_time":
        winds = pd.read_csv(JASON)
        xy, z = (
            np.column_stack([winds["time"] / 86.4, chordal(winds["lon"], winds["lat"])]),
            winds["windspeed"].to_numpy(),
        )
    seconds, model = timed(lambda: _gpboost(function, xy / 1000, z, np.ones((len(z), 1))))
    converged = bool(model._get_num_optim_iter() < _MAX_ITERATIONS)
    return {"seconds": seconds, "estimates": np.ravel(model.get_cov_pars()).tolist(), "converged": converged}


def gpboost_fit() -> dict[str, Any]:
    xy, z = sites_and_values()
    seconds, model = min(
        (timed(lambda: _gpboost("matern", xy / 1000, z)) for _ in range(2)), key=lambda result: result[0]
    )
    found = np.ravel(model.get_cov_pars())[:3]
    # It has converged if it stopped by itself, and no step of 5% along an axis does better.
    steps = 1 + 0.05 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    values = [model.neg_log_likelihood(cov_pars=found * step, y=z) for step in steps]
    return {
        "seconds": seconds,
        "estimates": [found[0], found[1], 1000 * found[2] * _RATE / math.sqrt(3)],
        "converged": bool(model._get_num_optim_iter() < _MAX_ITERATIONS and np.argmin(values) == 0),
    }


def recipe_fit() -> dict[str, Any]:
    """Nelder-Mead on our pairings. Neither the pairing nor compilation is timed.

    The paper's tolerance, 1e-16, is below the objective's rounding error, and the search may then never end.
    """
    (xy, z), design = sites_and_values(), DESIGNS["bi-CL"]
    pairings = np.array(random_pairings(as_points(xy), design["configurations"], design["seed"]))
    x, y, values = xy[pairings, 0], xy[pairings, 1], z[pairings]

    def objective(parameters: np.ndarray) -> float:
        return -_scan(x, y, values, design["cutoff"], *parameters) if parameters.min() > 0 else math.inf

    start = np.array([0.01 * z.var(), z.var(), 2000.0])
    options = {"maxfev": 1000, "fatol": 1e-12 * abs(objective(start)), "xatol": math.inf}
    seconds, result = timed(lambda: minimize(objective, start, method="Nelder-Mead", options=options))
    return {"seconds": seconds, "estimates": list(result.x), "converged": result.success, "evaluations": result.nfev}


@numba.njit(fastmath=True)
def _covariance(dx: float, dy: float, variance: float, range_: float) -> float:
    u = _RATE * math.sqrt(dx * dx + dy * dy) / range_
    return variance * (1 + u) * math.exp(-u)


@numba.njit(fastmath=True, parallel=True)
def _scan(
    xs: np.ndarray, ys: np.ndarray, zs: np.ndarray, cutoff: float, nugget: float, variance: float, range_: float
) -> float:
    """The bi-CL objective, testing every ordered pair of blocks against the cutoff."""
    total, sill = 0.0, nugget + variance
    for configuration in range(len(xs)):
        x, y, z = xs[configuration], ys[configuration], zs[configuration]
        for i in numba.prange(len(x)):
            for j in range(len(x)):
                if i == j or (x[i, 0] - x[j, 0]) ** 2 + (y[i, 0] - y[j, 0]) ** 2 >= cutoff**2:
                    continue
                own = _covariance(x[i, 0] - x[i, 1], y[i, 0] - y[i, 1], variance, range_)
                given = _covariance(x[j, 0] - x[j, 1], y[j, 0] - y[j, 1], variance, range_)
                aa = _covariance(x[i, 0] - x[j, 0], y[i, 0] - y[j, 0], variance, range_)
                ab = _covariance(x[i, 0] - x[j, 1], y[i, 0] - y[j, 1], variance, range_)
                ba = _covariance(x[i, 1] - x[j, 0], y[i, 1] - y[j, 0], variance, range_)
                bb = _covariance(x[i, 1] - x[j, 1], y[i, 1] - y[j, 1], variance, range_)
                scale = 1 / (sill**2 - given**2)
                p11, p12 = (aa * sill - ab * given) * scale, (ab * sill - aa * given) * scale
                p21, p22 = (ba * sill - bb * given) * scale, (bb * sill - ba * given) * scale
                v11, v12, v22 = sill - p11 * aa - p12 * ab, own - p11 * ba - p12 * bb, sill - p21 * ba - p22 * bb
                e1, e2 = z[i, 0] - p11 * z[j, 0] - p12 * z[j, 1], z[i, 1] - p21 * z[j, 0] - p22 * z[j, 1]
                determinant = v11 * v22 - v12**2
                total -= (math.log(determinant) + (v22 * e1**2 - 2 * v12 * e1 * e2 + v11 * e2**2) / determinant) / 2
    return total


def dense_cholesky() -> dict[str, Any]:
    """In place and unchecked, so that only LAPACK is timed."""
    matrix = np.full((SITES, SITES), 0.5, order="F")
    np.fill_diagonal(matrix, 1.0)
    return {"seconds": timed(lambda: cholesky(matrix, lower=True, overwrite_a=True, check_finite=False))[0]}
