"""Kriging, at new sites or leaving one out, with the covariance parameters held fixed.

With covariates it is universal kriging: β is estimated by generalised least squares under the model,
and its uncertainty enters the standard deviations.

Exact kriging uses all the sites. Local kriging uses a neighbourhood: the nearest sites when one is left out, and
those that `surrounding_sites` chooses for a new site.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from blocklik.checks import (
    covariate_array,
    is_dated,
    is_zoned,
    neighbour_count,
    same_columns,
    same_rows,
    site_array,
    value_array,
)
from blocklik.designs.design import Design
from blocklik.designs.evaluators.conditionals import Conditionals, require_memory_for_neighbours
from blocklik.designs.placement import Placement
from blocklik.designs.vecchia import vecchia_on
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.inference.estimation.mean import FORGOTTEN_MEAN, basis_or_empty, split_constant
from blocklik.inference.prediction.scores import Prediction, Validation
from blocklik.model.correlation import Covariance, standardised
from blocklik.model.matrices import Factorise, cholesky_factor, cross_covariance
from blocklik.model.model import Model, check_model
from blocklik.numerics import tiled
from blocklik.progress import progress
from blocklik.spatial.maxmin import maxmin_order
from blocklik.spatial.neighbours import mix_places_and_times, nearest_others
from blocklik.spatial.points import as_points
from blocklik.spatial.tree import build_tree, nearest

_MEAN_NEIGHBOURS = 30  # of the Vecchia precision that estimates β in the local forms
_THINNINGS = (4, 16, 64, 256)  # a neighbourhood's farther sites come from one in this many
_TARGETS_AT_ONCE = 2048  # whose neighbourhoods are chosen together


def loo(
    xy: ArrayLike,
    z: ArrayLike,
    model: Model,
    neighbours: int | None = None,
    covariates: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
) -> Validation:
    """Cross-validate a model, by kriging each site from the others with the covariance held fixed.

    Parameters
    ----------
    xy, z : array
        The sites, of shape (n, d) with one to three coordinates, and their values, of shape (n,).
    model : Model
        Their covariance.
    neighbours : int, optional
        Predict each site from this many of its nearest. By default all the others are used.
    covariates, time : array, optional
        As in `predict`. The mean's coefficients are estimated without the site that is left out.

    Returns
    -------
    Validation

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy, model = np.random.default_rng(0).random((100, 2)), bl.Model("exponential", 0.1, 1, 0.3)
    >>> bl.loo(xy, bl.simulate(xy, model)[0], model).coverage > 0.9
    True
    """
    return Kriging(xy, z, model, covariates, time=time).leave_one_out(neighbours)


def predict(
    xy: ArrayLike,
    z: ArrayLike,
    model: Model,
    new_xy: ArrayLike,
    neighbours: int | None = None,
    covariates: ArrayLike | None = None,
    new_covariates: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    new_time: ArrayLike | None = None,
) -> Prediction:
    """Predict a new observation at each new site by kriging, with the covariance held fixed.

    Parameters
    ----------
    xy, z : array
        The sites, of shape (n, d) with one to three coordinates, and their values, of shape (n,).
    model : Model
        Their covariance.
    new_xy : array of shape (m, d)
        The new sites. Their columns, like those of `new_covariates`, are matched by position.
    neighbours : int, optional
        Predict from this many sites around each new one. By default all the sites are used.
    covariates, new_covariates : array, optional
        The X of a mean Xβ, of shapes (n, p) and (m, p), to which no column of ones is added. β is estimated by
        generalised least squares, and its uncertainty enters `sd`. By default the mean is zero.
    time, new_time : array, optional
        A model with a time range needs each site's `time`, and a `new_time` for each new site or one for them all.
        Both are numbers, or both are dates, which count in days.

    Returns
    -------
    Prediction

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.predict([[0], [1]], np.array([1, 2]), bl.Model("exponential", 0, 1, 3), [[0.5], [1]]).mean.round(2)
    array([1.33, 2.  ])
    """
    same_columns("xy", xy, new_xy)
    same_columns("covariates", covariates, new_covariates)
    kriging = Kriging(xy, z, model, covariates, time=time)
    same_rows(new_xy=new_xy, new_covariates=new_covariates, new_time=new_time)
    new_sites = site_array(new_xy, "new_xy")
    if new_sites.shape[1] != kriging.coordinates:
        raise BlocklikError(f"xy has {kriging.coordinates} columns and new_xy has {new_sites.shape[1]}.")
    if (time is None) != (new_time is None):
        raise BlocklikError("Give both time and new_time, or neither.")
    if is_dated(time) != is_dated(new_time):
        raise BlocklikError("One of time and new_time holds dates, and the other does not. Give both alike.")
    if is_zoned(time) != is_zoned(new_time):
        raise BlocklikError("One of time and new_time has a time zone, and the other has none. Give both alike.")
    return kriging.predict(as_points(new_sites, new_time, "new_time"), new_covariates, neighbours)


class Kriging:
    """The kriging of one data set by one model, at new sites or leaving each site out.

    The values z and an orthonormal basis B of the covariates are kriged alike, as the columns of `data`.
    """

    def __init__(
        self,
        xy: ArrayLike,
        z: ArrayLike,
        model: Model,
        covariates: ArrayLike | None,
        factorise: Factorise = cholesky_factor,
        time: ArrayLike | None = None,
    ) -> None:
        same_rows(xy=xy, z=z, covariates=covariates, time=time)
        sites = site_array(xy)
        n, self.coordinates = sites.shape
        check_model(model, self.coordinates, time is not None)
        self.points = as_points(sites, time)
        self.model = model
        self.factorise = factorise
        basis, self.to_basis = basis_or_empty(covariates, n)
        self.data = np.column_stack([value_array(z, n), basis])
        constant, residuals = split_constant(basis, self.data[:, 0])
        if constant > max(5 * math.sqrt(model.sill), residuals.std()):
            warn(FORGOTTEN_MEAN)

    def leave_one_out(self, neighbours: int | None) -> Validation:
        """Predict each site's value from the other sites, and return the predictions with their residuals."""
        z = self.data[:, :1]
        residuals, variances = self.left_out(z, neighbours)
        return Validation((z - residuals)[:, 0], np.sqrt(self.model.sill * variances), residuals[:, 0])

    def left_out(self, values: np.ndarray, neighbours: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the leave-one-out residuals of each column of `values`, and their shared variances at unit sill."""
        points, model = self.points, self.model
        basis = self.data[:, 1:]
        if len(points) < 2:
            raise BlocklikError("Too few sites: xy has 1, and this needs at least 2.")
        neighbours = neighbour_count(neighbours, len(points) - 1)
        if neighbours is None:
            return _exact_loo(self.factorise(points, model), values, basis)

        require_memory_for_neighbours(len(points), neighbours)
        near = nearest_others(standardised(model).stretched(points), neighbours)
        rows = np.column_stack([near, np.arange(len(points), dtype=np.int32)])
        data = np.hstack([values, basis])
        kriged, variances = _local_kriging(points, rows, data, model)
        del rows  # estimating the mean needs its memory
        residuals, unexplained = np.hsplit(data - kriged, [values.shape[1]])
        if not basis.size:
            return residuals, variances.clip(0)
        shifts, uncertainties = _mean_without_each(points, values, basis, unexplained, model)
        return residuals - shifts, variances.clip(0) + uncertainties

    def predict(self, targets: np.ndarray, new_covariates: ArrayLike | None, neighbours: int | None) -> Prediction:
        """Predict a new observation at each target from the data's own values, with its standard deviation."""
        means, variances = self.krige(self.data[:, :1], targets, new_covariates, neighbours)
        return Prediction(means[:, 0], np.sqrt(self.model.sill * variances))

    def krige(
        self, values: np.ndarray, targets: np.ndarray, new_covariates: ArrayLike | None, neighbours: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Krige each column of `values` at the targets. Returns the means, and their shared variances at unit sill."""
        points, model = self.points, self.model
        data = np.hstack([values, self.data[:, 1:]])
        new_basis = self._basis_at_targets(new_covariates, len(targets))
        neighbours = neighbour_count(neighbours, len(points))
        if neighbours is None:
            kriged, variances, whitened = _exact_kriging(self.factorise(points, model), points, targets, data, model)
            gram = whitened[:, values.shape[1] :].T @ whitened
        else:
            require_memory_for_neighbours(len(targets), neighbours)
            both = np.vstack([points, targets])
            stretched = standardised(model).stretched(both)
            near = surrounding_sites(stretched[: len(points)], stretched[len(points) :], neighbours)
            rows = np.column_stack([near, np.arange(len(points), len(both), dtype=np.int32)])
            kriged, variances = _local_kriging(both, rows, data, model)
            gram = _sparse_gram(points, self.data[:, 1:], data, model)
        return _with_mean(kriged, variances, new_basis, gram)

    def _basis_at_targets(self, new_covariates: ArrayLike | None, count: int) -> np.ndarray:
        """Check the covariates of `count` new sites against the data's, and express them in the data's basis."""
        if bool(len(self.to_basis)) == (new_covariates is None):
            raise BlocklikError("Give both covariates and new_covariates, or neither.")
        if new_covariates is None:
            return np.empty((count, 0))
        columns = covariate_array(new_covariates, count, "new_covariates")
        if columns.shape[1] != len(self.to_basis):
            raise BlocklikError(
                f"covariates has {len(self.to_basis)} columns and new_covariates has {columns.shape[1]}."
            )
        return columns @ self.to_basis


def _with_mean(
    kriged: np.ndarray, variances: np.ndarray, new_basis: np.ndarray, gram: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn simple kriging into universal kriging, by adding the estimated mean and its uncertainty.

    `kriged` is the simple kriging of the values and the mean's basis, [Z, B], and `gram` is B' C⁻¹ [Z, B].
    """
    count = kriged.shape[1] - len(gram)
    unexplained = new_basis - kriged[:, count:]
    weights = np.linalg.solve(gram[:, count:], unexplained.T).T
    return kriged[:, :count] + weights @ gram[:, :count], variances.clip(0) + (weights * unexplained).sum(axis=1)


def _exact_loo(factor: np.ndarray, values: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the exact leave-one-out residuals and variances, from the covariance's Cholesky factor, which it inverts.

    Residual i is (Pz)_i / P_ii, with variance 1 / P_ii, where P is C⁻¹ less its projection on the mean.
    """
    tiled.invert_factor(factor)
    inverse = factor  # the inversion is in place
    count = values.shape[1]
    whitened, whitened_basis = np.hsplit(inverse @ np.hstack([values, basis]), [count])
    mean_space = np.linalg.qr(whitened_basis)[0]
    beyond_mean = whitened - mean_space @ (mean_space.T @ whitened)
    pz, of_mean = np.hsplit(inverse.T @ np.hstack([beyond_mean, mean_space]), [count])
    precisions = np.einsum("ij,ij->j", inverse, inverse)
    diagonal = precisions - (of_mean**2).sum(axis=1)
    _mark_lone_sites(diagonal, precisions)
    return pz / diagonal[:, None], 1 / diagonal


def _mean_without_each(
    points: np.ndarray, values: np.ndarray, basis: np.ndarray, unexplained: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the mean adds to each left-out site's prediction and variance, with β estimated from the others.

    Leaving out site i takes w w' / W_ii from Vecchia's precision W, where w is its column i. That is an update
    of rank one to B'WB, which Sherman and Morrison's formula inverts.
    """
    design, covariance = _sparse_precision(points, model)
    product = design.product(covariance, np.hstack([values, basis]))
    diagonal = design.diagonal(covariance)
    if not np.isfinite(product).all():
        raise NotPositiveDefiniteError.of(model)
    weighted, weighted_basis = np.hsplit(product, [values.shape[1]])
    inverse = np.linalg.inv(basis.T @ weighted_basis)
    beta = inverse @ (basis.T @ weighted)
    influence = weighted_basis @ inverse
    left = diagonal - (influence * weighted_basis).sum(axis=1)
    _mark_lone_sites(left, diagonal)
    along = (unexplained * influence).sum(axis=1)
    shifts = unexplained @ beta - (along / left)[:, None] * (weighted - weighted_basis @ beta)
    return shifts, (unexplained @ inverse * unexplained).sum(axis=1) + along**2 / left


def _mark_lone_sites(left: np.ndarray, precisions: np.ndarray) -> None:
    """Warn of sites that cannot be left out because each alone determines a coefficient, and mark them with NaN.

    `left` is what the mean leaves of each site's precision. Where that is nothing, it becomes NaN in place.
    """
    lone = left < 1e-10 * precisions
    if lone.any():
        warn(
            f"Site {lone.argmax() + 1} of the {len(lone):,} in use cannot be left out: it alone determines a "
            "coefficient of the mean, as when no other site is of its class. "
            f"The predictions at {lone.sum():,} such sites are NaN, and are not scored."
        )
        left[lone] = np.nan


def _exact_kriging(
    factor: np.ndarray, points: np.ndarray, targets: np.ndarray, data: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Predict each column of `data` at the targets by simple kriging from all the sites, whose Cholesky factor is L.

    Returns the predictions, their variances at unit sill, and the whitened data, L⁻¹ `data`.
    """
    whitened = data.copy()
    tiled.solve(factor, whitened)
    kriged, variances = np.empty((len(targets), data.shape[1])), np.empty(len(targets))
    step = max(64, 2**23 // len(points))
    for start in progress(range(0, len(targets), step), "Kriging", "batches"):
        batch = slice(start, start + step)
        cross = cross_covariance(targets[batch], points, standardised(model)).T
        tiled.solve(factor, cross)
        kriged[batch] = cross.T @ whitened
        variances[batch] = 1 - np.einsum("ij,ij->j", cross, cross)
    return kriged, variances, whitened


def _local_kriging(
    points: np.ndarray, rows: np.ndarray, data: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each column of `data` by simple kriging from neighbourhoods, with the variances at unit sill.

    Each of `rows` lists a target's neighbours among `points`, and then the target itself.
    """
    conditionals = Conditionals(points, rows)
    kriged, variances = np.empty((len(rows), data.shape[1])), np.empty(len(rows))
    for batch in progress(conditionals.batches(), "Kriging", "batches"):
        (terms,) = conditionals.residuals(standardised(model), batch)
        weights = -terms.coefficients[:, :-1]
        near = terms.sites[:, :-1]
        starts = np.arange(0, near.size + 1, near.shape[1])
        kriged[batch] = csr_array((weights.ravel(), near.ravel(), starts), (len(near), len(data))) @ data
        variances[batch] = terms.variances
    if not (np.isfinite(kriged).all() and (variances > -1e-10).all()):
        raise NotPositiveDefiniteError.of(model)
    return kriged, variances


def _sparse_precision(points: np.ndarray, model: Model) -> tuple[Design, Covariance]:
    """Return a Vecchia design and a covariance whose W is a sparse approximation to the sites' precision matrix.

    The design is on the stretched points, and the covariance is the isotropic one that they have.
    """
    covariance = standardised(model)
    stretched = covariance.stretched(points)
    return vecchia_on(Placement(stretched, 3, stretched), _MEAN_NEIGHBOURS), covariance.isotropic()


def _sparse_gram(points: np.ndarray, basis: np.ndarray, data: np.ndarray, model: Model) -> np.ndarray:
    """Approximate B' C⁻¹ `data`, for the mean's generalised least squares, with Vecchia's sparse precision for C⁻¹."""
    if not basis.size:
        return np.empty((0, data.shape[1]))
    design, covariance = _sparse_precision(points, model)
    gram = design.product(covariance, basis).T @ data
    if not np.isfinite(gram).all():
        raise NotPositiveDefiniteError.of(model)
    return gram


def surrounding_sites(points: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    """Choose `count` distinct sites to krige each target from: half its nearest, the rest from farther and farther.

    In a gap, such as a cloud leaves, the nearest sites all lie on one edge. The others therefore come from
    the first 1/4, 1/16, 1/64 and 1/256 of the max-min order, which are even thinnings and reach all round.
    """
    ranks = np.argsort(maxmin_order(points))
    tree = build_tree(points, ranks)
    per_thinning = count // (2 * len(_THINNINGS))
    sizes = [len(points) // step for step in _THINNINGS if per_thinning and len(points) // step >= count]
    closest = mix_places_and_times(points, targets, nearest(tree, targets, count - per_thinning * len(sizes)))
    chosen = np.empty((len(targets), count), np.int32)
    for start in range(0, len(targets), _TARGETS_AT_ONCE):
        rows = slice(start, start + _TARGETS_AT_ONCE)
        batch = targets[rows]
        found = closest[rows]
        for size in sizes:
            candidates = nearest(tree, batch, found.shape[1] + per_thinning, np.full(len(batch), size))
            taken = _is_among(candidates, found, len(points))
            fresh = np.argsort(taken, axis=1, kind="stable")[:, :per_thinning]
            found = np.hstack([found, np.take_along_axis(candidates, fresh, axis=1)])
        chosen[rows] = found
    return chosen


def _is_among(candidates: np.ndarray, found: np.ndarray, n: int) -> np.ndarray:
    """Say for each candidate site whether it is already in the same row of `found`. There are n sites in all.

    Offsetting each row by a multiple of n turns that into one search of a sorted list.
    """
    offsets = n * np.arange(len(found))[:, None]
    keys = (np.sort(found, axis=1) + offsets).ravel()
    wanted = candidates + offsets
    return keys[np.searchsorted(keys, wanted).clip(max=len(keys) - 1)] == wanted
