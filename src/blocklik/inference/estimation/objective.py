"""The objective that the optimiser sees: a design's, for one set of values, with the mean and the sill profiled out.

REML adds -log|X'Σ⁻¹X| / 2. In the evaluators' terms that takes the number of columns of X from N, and adds
log|X'WX| to D. The derivatives of that are those of Q, summed over columns that W makes orthonormal.
"""

import math
from typing import NamedTuple

import numpy as np

from blocklik.designs.design import Design
from blocklik.designs.evaluators.base import Sums
from blocklik.errors import BlocklikError
from blocklik.inference.estimation.mean import is_singular
from blocklik.inference.estimation.optimiser import Local
from blocklik.model.correlation import Covariance
from blocklik.model.parameter_space import ParameterSpace
from blocklik.numerics.compiled import kernel

_PAIRS = {terms: np.triu_indices(1 + terms, 1) for terms in (1, 2)}


class Evaluation(NamedTuple):
    point: np.ndarray
    local: Local
    d: np.ndarray  # D and its derivatives
    q: np.ndarray
    beta: np.ndarray  # of the mean's orthonormal basis


class Objective:
    """`z` is the values over `scale`, which keeps their squares within floating point."""

    fields = 1

    def __init__(
        self,
        design: Design,
        space: ParameterSpace,
        basis: np.ndarray | None,
        reml: bool,
        z: np.ndarray,
        scale: float = 1.0,
    ) -> None:
        self.design, self.space, self.basis, self.reml, self.z, self.scale = design, space, basis, reml, z, scale
        self.size = design.size - (basis.shape[1] if reml and basis is not None else 0)
        self.seen: dict[bytes, Evaluation] = {}

    def __call__(self, point: np.ndarray) -> Local:
        if (key := point.tobytes()) not in self.seen:
            self.seen[key] = self.evaluate(point)
        return self.seen[key].local

    def near(self, point: np.ndarray) -> Evaluation | None:
        """The optimiser's last step is too short to be worth an evaluation: first order gives D and Q at its end."""
        defined = [each for each in self.seen.values() if not math.isnan(each.local.value)]
        if not defined:
            return None
        place = point.tolist()
        last = min(defined, key=lambda each: math.dist(each.point.tolist(), place))
        change = point - last.point
        change[0] *= self.space.first_direction(last.point)[1]
        return Evaluation(
            point, last.local, last.d[:1] + last.d[1:] @ change, last.q[:1] + last.q[1:] @ change, last.beta
        )

    def sill(self, point: np.ndarray, q: float) -> float:
        """In the units of `z`."""
        given = self.space.sill(point)
        return q / self.size if given is None else given / self.scale**2

    def value(self, point: np.ndarray, d: float, q: float) -> float:
        """Over N."""
        sill = self.sill(point, q)
        return -0.5 * (math.log(sill) + (d + q / sill) / self.size)

    def evaluate(self, point: np.ndarray) -> Evaluation:
        (d, q, information), beta = profiled_sums(self.design, self.space, point, self.basis, self.reml, self.z[None])
        return Evaluation(point, self.local(point, d, q[0], information), d, q[0], beta[:, 0])

    def local(self, point: np.ndarray, d: np.ndarray, q: np.ndarray, information: np.ndarray) -> Local:
        gradient, curvature = np.empty(len(point)), np.empty((len(point), len(point)))
        if not (first := q.item(0)) > 0:
            return Local(math.nan, gradient, curvature)
        sill, (by_sill, by_share) = self.sill(point, first), self.space.first_direction(point)
        is_finite = _in_coordinates(d, q, information, sill, self.size, by_sill, by_share, gradient, curvature)
        return Local(self.value(point, d.item(0), first) if is_finite else math.nan, gradient, curvature)


def profiled_sums(
    design: Design, space: ParameterSpace, point: np.ndarray, basis: np.ndarray | None, reml: bool, fields: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """With a column of β for each row of `fields`. At its best value, the derivatives are those of the profile."""
    covariance, beta = space.covariance(point), np.zeros((0 if basis is None else basis.shape[1], len(fields)))
    try:
        if basis is None:
            sums = design.sums(covariance, fields)
        else:
            profile = _in_one_pass if len(fields) == 1 and basis.shape[1] in _PAIRS else _in_two_passes
            sums, beta = profile(design, covariance, basis, reml, fields)
    except np.linalg.LinAlgError:  # W is singular to working precision
        sums = design.sums(covariance, np.full_like(fields, np.nan))
    if (unmix := space.unmix) is not None:
        sums = Sums(sums.d @ unmix, sums.q @ unmix, unmix.T @ sums.information @ unmix)
    return sums, beta


def _in_one_pass(
    design: Design, covariance: Covariance, basis: np.ndarray, reml: bool, fields: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """For a mean of few terms, u'Wv = (Q(u + v) - Q(u) - Q(v)) / 2 gives all that is needed, with its derivatives."""
    size = math.sqrt(len(basis))  # which makes the columns as large as the values, so that no Q drowns another
    columns, (i, j) = np.vstack([fields, size * basis.T]), _PAIRS[basis.shape[1]]
    d, q, information = design.sums(covariance, np.vstack([columns, columns[i] + columns[j]]))
    forms = q[: len(columns)].T[:, None] * np.eye(len(columns))
    forms[:, i, j] = forms[:, j, i] = (q[len(columns) :] - q[i] - q[j]).T / 2
    gram = forms[0, 1:, 1:]
    _check_mean(design, covariance, basis, gram)
    beta = np.linalg.solve(gram, forms[0, 1:, :1])
    residual = np.append(1.0, -beta)
    if reml:
        log_gram = 2 * np.log(np.linalg.cholesky(gram).diagonal() / size).sum()
        d += np.append(log_gram, np.linalg.solve(gram, forms[1:, 1:, 1:]).trace(axis1=1, axis2=2))
    return Sums(d, (forms @ residual @ residual)[None], information), size * beta


def _in_two_passes(
    design: Design, covariance: Covariance, basis: np.ndarray, reml: bool, fields: np.ndarray
) -> tuple[Sums, np.ndarray]:
    weighted = design.product(covariance, basis)
    _check_mean(design, covariance, basis, gram := np.einsum("ij,ik", weighted, basis))
    beta = np.linalg.solve(gram, np.einsum("ij,ki", weighted, fields))
    residuals = fields - np.einsum("ij,jk->ki", basis, beta, order="C")
    if not reml:
        return design.sums(covariance, residuals), beta
    root = np.linalg.cholesky(gram)
    d, q, information = design.sums(covariance, np.vstack([residuals, np.linalg.solve(root, basis.T)]))
    d += np.append(2 * np.log(root.diagonal()).sum(), q[len(fields) :, 1:].sum(axis=0))
    return Sums(d, q, information), beta


def _check_mean(design: Design, covariance: Covariance, basis: np.ndarray, gram: np.ndarray) -> None:
    if is_singular(gram) and is_singular(design.product(covariance.at(1.0, 1.0), basis).T @ basis):
        raise BlocklikError(
            "The mean cannot be estimated from the sites that the design uses: a covariate varies only at "
            "sites that it leaves out. Use a larger cutoff, or `neighbours`."
        )


@kernel
def _in_coordinates(
    d: np.ndarray,
    q: np.ndarray,
    information: np.ndarray,
    sill: float,
    size: float,
    by_sill: float,
    by_share: float,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> bool:
    """The gradient and information per observation. Coordinate a moves the evaluators' row a + 1, and the sill with it.

    A sill that is profiled out follows each coordinate by the slope of its regression on it. Otherwise it follows
    the first, as `by_sill` says.
    """
    own, follows, total = np.empty(len(gradient)), np.empty(len(gradient)), d[0]
    for a in range(len(gradient)):
        own[a] = 1.0 if a else by_share
        follows[a] = by_sill * (a == 0) if by_sill else -information[0, 1 + a] / information[0, 0]
        gradient[a] = (
            -0.5 / size * (own[a] * (d[1 + a] + q[1 + a] / sill) + by_sill * follows[a] * (size - q[0] / sill))
        )
    for a in range(len(gradient)):
        for b in range(len(gradient)):
            with_sill = follows[a] * information[0, 0] + own[a] * information[0, 1 + a]
            with_b = follows[a] * information[0, 1 + b] + own[a] * information[1 + a, 1 + b]
            curvature[a, b] = 0.5 / size * (follows[b] * with_sill + own[b] * with_b)
            total += curvature[a, b] + gradient[a]
    return math.isfinite(total)
