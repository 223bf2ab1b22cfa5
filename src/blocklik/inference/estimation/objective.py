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
from blocklik.inference.estimation.optimiser import LocalQuadratic
from blocklik.model.correlation import Covariance
from blocklik.model.parameter_space import ParameterSpace
from blocklik.numerics.compiled import kernel

# For a mean of one or two terms, these are the pairs among the values and the mean's columns.
_PAIRS = {terms: np.triu_indices(1 + terms, 1) for terms in (1, 2)}


class Evaluation(NamedTuple):
    """The objective at one point, with the sums and the mean's coefficients from which it was computed."""

    point: np.ndarray
    quadratic: LocalQuadratic
    d: np.ndarray  # D and its derivatives
    q: np.ndarray  # Q and its derivatives
    beta: np.ndarray  # the coefficients of the mean's orthonormal basis


class Objective:
    """A design's profile log-likelihood for one field, as a function of a point that remembers its evaluations.

    `z` is the values over `scale`, which keeps their squares within floating point.
    """

    fields = 1  # the number of independent fields whose objectives are added

    def __init__(
        self,
        design: Design,
        space: ParameterSpace,
        basis: np.ndarray | None,
        reml: bool,
        z: np.ndarray,
        scale: float = 1.0,
    ) -> None:
        self.design = design
        self.space = space
        self.basis = basis
        self.reml = reml
        self.z = z
        self.scale = scale
        self.size = effective_size(design, basis, reml)
        self.evaluated: dict[bytes, Evaluation] = {}

    def __call__(self, point: np.ndarray) -> LocalQuadratic:
        """Return the value, gradient and information at a point, which is evaluated only the first time."""
        key = point.tobytes()
        if key not in self.evaluated:
            self.evaluated[key] = self.evaluate(point)
        return self.evaluated[key].quadratic

    def extrapolate(self, point: np.ndarray) -> Evaluation | None:
        """Extrapolate D and Q to a point from the nearest evaluation, or return None if no evaluation has a value.

        The optimiser's last step is too short to be worth an evaluation: first order gives D and Q at its end.
        """
        defined = [evaluation for evaluation in self.evaluated.values() if not math.isnan(evaluation.quadratic.value)]
        if not defined:
            return None
        target = point.tolist()
        nearest = min(defined, key=lambda evaluation: math.dist(evaluation.point.tolist(), target))
        change = point - nearest.point
        change[0] *= self.space.first_direction(nearest.point)[1]
        d = nearest.d[:1] + nearest.d[1:] @ change
        q = nearest.q[:1] + nearest.q[1:] @ change
        return Evaluation(point, nearest.quadratic, d, q, nearest.beta)

    def sill(self, point: np.ndarray, q: float) -> float:
        """Return the sill in the units of `z`: its estimate Q / N, unless a fixed parameter determines it."""
        given = self.space.sill(point)
        return q / self.size if given is None else given / self.scale**2

    def value(self, point: np.ndarray, d: float, q: float) -> float:
        """Return the log-likelihood per observation, from the sums D and Q at a point."""
        sill = self.sill(point, q)
        return -0.5 * (math.log(sill) + (d + q / sill) / self.size)

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """Compute the objective at a point, without consulting or adding to the remembered evaluations."""
        (d, q, information), beta = profiled_sums(self.design, self.space, point, self.basis, self.reml, self.z[None])
        quadratic = self.quadratic_from_sums(point, d, q[0], information)
        return Evaluation(point, quadratic, d, q[0], beta[:, 0])

    def quadratic_from_sums(
        self, point: np.ndarray, d: np.ndarray, q: np.ndarray, information: np.ndarray
    ) -> LocalQuadratic:
        """Turn the evaluators' sums into the optimiser's value, gradient and information. NaN marks a failure."""
        gradient = np.empty(len(point))
        curvature = np.empty((len(point), len(point)))
        q_value = q.item(0)
        if not q_value > 0:
            return LocalQuadratic(math.nan, gradient, curvature)
        sill = self.sill(point, q_value)
        by_sill, by_share = self.space.first_direction(point)
        is_finite = _fill_derivatives(d, q, information, sill, self.size, by_sill, by_share, gradient, curvature)
        value = self.value(point, d.item(0), q_value) if is_finite else math.nan
        return LocalQuadratic(value, gradient, curvature)


def effective_size(design: Design, basis: np.ndarray | None, reml: bool) -> float:
    """Return the objective's N: the design's weighted count of values, less the mean's columns under REML."""
    if reml and basis is not None:
        return design.size - basis.shape[1]
    return design.size


def profiled_sums(
    design: Design, space: ParameterSpace, point: np.ndarray, basis: np.ndarray | None, reml: bool, fields: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """Return the design's sums at a point with the mean profiled out, and a column of β for each row of `fields`.

    As β is at its best value, the derivatives are those of the profile.
    """
    covariance = space.covariance(point)
    terms = 0 if basis is None else basis.shape[1]
    beta = np.zeros((terms, len(fields)))
    try:
        if basis is None:
            sums = design.sums(covariance, fields)
        elif len(fields) == 1 and terms in _PAIRS:
            sums, beta = _profile_in_one_pass(design, covariance, basis, reml, fields)
        else:
            sums, beta = _profile_in_two_passes(design, covariance, basis, reml, fields)
    except np.linalg.LinAlgError:  # W is singular to working precision
        sums = design.sums(covariance, np.full_like(fields, np.nan))
    unmix = space.unmix
    if unmix is not None:
        sums = Sums(sums.d @ unmix, sums.q @ unmix, unmix.T @ sums.information @ unmix)
    return sums, beta


def _profile_in_one_pass(
    design: Design, covariance: Covariance, basis: np.ndarray, reml: bool, fields: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """Return the sums of one field's residuals, and β, from a single pass over the design.

    For a mean of few terms, u'Wv = (Q(u + v) - Q(u) - Q(v)) / 2 gives all that is needed, with its derivatives.
    """
    size = math.sqrt(len(basis))  # which makes the columns as large as the values, so that no Q drowns another
    columns = np.vstack([fields, size * basis.T])
    i, j = _PAIRS[basis.shape[1]]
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


def _profile_in_two_passes(
    design: Design, covariance: Covariance, basis: np.ndarray, reml: bool, fields: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """Estimate β by generalised least squares in one pass over the design, and sum the residuals in a second."""
    weighted = design.product(covariance, basis)
    gram = np.einsum("ij,ik", weighted, basis)
    _check_mean(design, covariance, basis, gram)
    beta = np.linalg.solve(gram, np.einsum("ij,ki", weighted, fields))
    residuals = fields - np.einsum("ij,jk->ki", basis, beta, order="C")
    if not reml:
        return design.sums(covariance, residuals), beta
    root = np.linalg.cholesky(gram)
    d, q, information = design.sums(covariance, np.vstack([residuals, np.linalg.solve(root, basis.T)]))
    d += np.append(2 * np.log(root.diagonal()).sum(), q[len(fields) :, 1:].sum(axis=0))
    return Sums(d, q, information), beta


def _check_mean(design: Design, covariance: Covariance, basis: np.ndarray, gram: np.ndarray) -> None:
    """Refuse a mean whose B'WB is singular, both at this covariance and with no correlation at all."""
    if is_singular(gram) and is_singular(design.product(covariance.at(1.0, 1.0), basis).T @ basis):
        raise BlocklikError(
            "The mean cannot be estimated from the sites that the design uses: a covariate varies only at "
            "sites that it leaves out. Use a larger cutoff, or `neighbours`."
        )


@kernel
def _fill_derivatives(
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
    """Fill in the gradient and information per observation in the optimiser's coordinates; say if all is finite.

    Coordinate a moves the evaluators' row a + 1, and the sill with it. A sill that is profiled out follows each
    coordinate by the slope of its regression on it. Otherwise it follows the first, as `by_sill` says.
    """
    moves, follows, total = np.empty(len(gradient)), np.empty(len(gradient)), d[0]
    for a in range(len(gradient)):
        moves[a] = 1.0 if a else by_share
        follows[a] = by_sill * (a == 0) if by_sill else -information[0, 1 + a] / information[0, 0]
        gradient[a] = (
            -0.5 / size * (moves[a] * (d[1 + a] + q[1 + a] / sill) + by_sill * follows[a] * (size - q[0] / sill))
        )
    for a in range(len(gradient)):
        for b in range(len(gradient)):
            with_sill = follows[a] * information[0, 0] + moves[a] * information[0, 1 + a]
            with_b = follows[a] * information[0, 1 + b] + moves[a] * information[1 + a, 1 + b]
            curvature[a, b] = 0.5 / size * (follows[b] * with_sill + moves[b] * with_b)
            total += curvature[a, b] + gradient[a]
    return math.isfinite(total)
