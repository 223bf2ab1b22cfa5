"""The definitions in plain dense formulas, which share no code with the library. A design is [(weight, rows)]."""

import math
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

CORRELATIONS = {
    "exponential": lambda u: np.exp(-3 * u),
    "matern32": lambda u: (1 + 100 / 21 * u) * np.exp(-100 / 21 * u),
    "cauchy": lambda u: 1 / (1 + 19 * u**2),
    "gaussian": lambda u: np.exp(-3 * u**2),
    "spherical": lambda u: np.where(u < 1, 1 - 1.5 * u + 0.5 * u**3, 0),
}


def matern(u, smoothness):
    def formula(x):
        return 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)

    level = np.interp(smoothness, [0.5, 1.5], [CORRELATIONS[family](1) for family in ("exponential", "matern32")])
    rate = brentq(lambda x: formula(x) - level, 0.01, 50, xtol=1e-15)
    return np.where(u > 0, formula(rate * np.where(u > 0, u, 1)), 1)


def in_ranges(xy, model):
    """Coordinates along the model's axes, each over its own range. With a time range, the last is time."""
    if model.time_range is not None:
        return np.column_stack(
            [in_ranges(xy[:, :-1], replace(model, time_range=None, fixed=None)), xy[:, -1] / model.time_range]
        )
    if model.ratio is None:
        return xy / model.range
    if model.angle is None:
        return xy / [model.range, model.range, model.ratio * model.range]
    sin, cos = math.sin(math.radians(model.angle)), math.cos(math.radians(model.angle))
    return np.column_stack([xy @ [sin, cos] / model.range, xy @ [cos, -sin] / (model.ratio * model.range)])


def cross_covariance(xy, others, model):
    u = cdist(in_ranges(xy, model), in_ranges(others, model))
    return model.variance * (matern(u, model.smoothness) if model.smoothness else CORRELATIONS[model.family](u))


def covariance(xy, model):
    return cross_covariance(xy, xy, model) + model.nugget * np.eye(len(xy))


def loglik(sets, xy, z, model):
    sigma, total = covariance(xy, model), 0.0
    for weight, rows in sets:
        block = sigma[np.ix_(rows, rows)]
        total -= weight * (np.linalg.slogdet(block)[1] + z[rows] @ np.linalg.solve(block, z[rows])) / 2
    return total


def restricted_loglik(sets, xy, z, model, x):
    weighted = precision(sets, covariance(xy, model)) @ x
    residuals = z - x @ np.linalg.solve(weighted.T @ x, weighted.T @ z)
    return loglik(sets, xy, residuals, model) - np.linalg.slogdet(weighted.T @ x)[1] / 2


def sandwich(sets, xy, model, sd_columns=()):
    """H⁻¹ J H⁻¹ and tr(J H⁻¹), for the parameters that are estimated, then those of the standard deviation's log."""
    sigma, slopes = covariance(xy, model), []
    for name in model.estimated:
        above, below = (replace(model, **{name: getattr(model, name) + step}) for step in (1e-6, -1e-6))
        slopes.append((covariance(xy, above) - covariance(xy, below)) / 2e-6)
    slopes += [np.add.outer(column, column) * sigma for column in sd_columns]
    forms = np.zeros((len(slopes), *sigma.shape))  # each score is z' form z / 2 plus a constant
    for weight, rows in sets:
        inverse = np.linalg.inv(sigma[block := np.ix_(rows, rows)])
        for form, slope in zip(forms, slopes, strict=True):
            form[block] += weight * inverse @ slope[block] @ inverse
    h_inverse = np.linalg.inv(np.einsum("aij,bji->ab", forms, slopes) / 2)
    j = np.einsum("aij,bji->ab", forms @ sigma, forms @ sigma) / 2
    return h_inverse @ j @ h_inverse, np.trace(j @ h_inverse)


def precision(sets, sigma):
    """The matrix of the objective's quadratic form."""
    total = np.zeros_like(sigma)
    for weight, rows in sets:
        total[np.ix_(rows, rows)] += weight * np.linalg.inv(sigma[np.ix_(rows, rows)])
    return total


def links(points, cutoff, neighbours):
    """Ordered pairs: all that are closer than the cutoff, or each point with its nearest."""
    h = cdist(points, points)
    if neighbours is None:
        return [(i, j) for i, j in permutations(range(len(h)), 2) if h[i, j] < cutoff]
    np.fill_diagonal(h, math.inf)
    return [(i, j) for i in range(len(h)) for j in np.argsort(h[i], kind="stable")[:neighbours]]


def pairwise(xy, cutoff=None, neighbours=None):
    return [(1, [i, j]) for i, j in links(xy, cutoff, neighbours) if neighbours or i < j]


def biconditional(xy, pairings, cutoff=None, neighbours=None):
    sets = []
    for blocks in pairings:
        for i, j in links(xy[blocks].mean(axis=1) if neighbours else xy[blocks[:, 0]], cutoff, neighbours):
            sets += [(1, [*blocks[i], *blocks[j]]), (-1, list(blocks[j]))]
    return sets


def blockwise(xy, labels, cutoff=None, neighbours=None):
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    near = set(map(frozenset, links(np.array([xy[rows].mean(axis=0) for rows in members]), cutoff, neighbours)))
    return [(1, [*members[i], *members[j]]) for i, j in combinations(range(len(members)), 2) if {i, j} in near]


def full(xy):
    return [(1, list(range(len(xy))))]


def maxmin_order(xy):
    h, order = cdist(xy, xy), [np.linalg.norm(xy - xy.mean(axis=0), axis=1).argmin()]
    while len(order) < len(xy):
        order.append(h[order].min(axis=0).argmax())
    return order


def vecchia(xy, neighbours):
    h, order, sets = cdist(xy, xy), maxmin_order(xy), []
    for rank, site in enumerate(order):
        given = sorted(order[:rank], key=lambda other: h[site, other])[:neighbours]
        sets += [(1, [*given, site])] + ([(-1, given)] if given else [])
    return sets


def krige(xy, z, model, new_xy, covariates=None, new_covariates=None):
    """Means and standard deviations from the bordered kriging system."""
    x = np.empty((len(xy), 0)) if covariates is None else covariates
    new_x = np.empty((len(new_xy), 0)) if covariates is None else new_covariates
    system = np.block([[covariance(xy, model), x], [x.T, np.zeros((x.shape[1],) * 2)]])
    right = np.vstack([cross_covariance(xy, new_xy, model), new_x.T])
    weights = np.linalg.solve(system, right)
    return z @ weights[: len(xy)], np.sqrt(model.nugget + model.variance - (weights * right).sum(axis=0))


def transformed(z, transform, power=None):
    """g(z), and log g'(z)."""
    if transform == "log" or power == 0:
        return np.log(z), -np.log(z)
    if transform == "sqrt":
        return np.sqrt(z), -np.log(2 * np.sqrt(z))
    return (z, 0 * z) if transform is None else ((z**power - 1) / power, (power - 1) * np.log(z))


def warped_loglik(sets, xy, z, model, transform, mean, sd, restricted_by=None):
    """Each set's density of the values themselves, for one field or for each row of `z`. REML takes its X."""
    (y, log_slope), sigma, total = transformed(z, transform, model.power), covariance(xy, model) * np.outer(sd, sd), 0.0
    for weight, rows in sets:
        total += weight * (log_slope[..., rows].sum(axis=-1) - np.linalg.slogdet(sigma[np.ix_(rows, rows)])[1] / 2)
    w = precision(sets, sigma)
    if restricted_by is not None:
        total -= np.linalg.slogdet(restricted_by.T @ w @ restricted_by)[1] / 2
    return total - ((y - mean) @ w * (y - mean)).sum(axis=-1) / 2


def conditional(sigma, y, x):
    """The mean and covariance of the later sites given the first len(y), with the mean's coefficients unknown."""
    n, p = len(y), x.shape[1]
    system, right = np.block([[sigma[:n, :n], x[:n]], [x[:n].T, np.zeros((p, p))]]), np.vstack([sigma[:n, n:], x[n:].T])
    weights = np.linalg.solve(system, right)
    return y @ weights[:n], sigma[n:, n:] - weights.T @ right
