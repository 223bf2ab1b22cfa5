"""One covariance for several independent fields, each with a mean of its own. Their objectives add."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocklik.designs.design import Design
from blocklik.inference.estimation.mean import orthonormal_basis
from blocklik.inference.estimation.objective import Evaluation, Objective, effective_size, profiled_sums
from blocklik.model.parameter_space import ParameterSpace

_FIELDS_AT_ONCE = 64


class Batch(NamedTuple):
    """Fields at the same sites. Their design is asked for at each evaluation, so that not all need be held."""

    design: Callable[[], Design]
    fields: np.ndarray  # (count, n), less their least-squares means
    basis: np.ndarray | None = None
    from_basis: np.ndarray | None = None
    least_squares: np.ndarray | None = None  # the coefficients of those means, in the basis

    @classmethod
    def of(cls, design: Callable[[], Design], fields: np.ndarray, covariates: ArrayLike | None) -> "Batch":
        """Make a batch of these fields, taking from each its least-squares mean in the covariates."""
        if covariates is None:
            return cls(design, fields)
        basis, from_basis = orthonormal_basis(covariates, fields.shape[1])
        least_squares = fields @ basis
        return cls(design, fields - least_squares @ basis.T, basis, from_basis, least_squares)


class _FieldSums(NamedTuple):
    """What each field adds to the pooled sums at one point. The fields run along the first axis."""

    size: np.ndarray
    d: np.ndarray
    q: np.ndarray
    information: np.ndarray
    beta: list[np.ndarray]


class PooledObjective(Objective):
    """The sum of several independent fields' objectives, with one sill and each field's own mean profiled out."""

    def __init__(self, batches: Sequence[Batch], space: ParameterSpace, reml: bool) -> None:
        self.batches = batches
        self.space = space
        self.reml = reml
        self.evaluated = {}
        self.scale = max(float(np.abs(batch.fields).max()) for batch in batches)
        self.z = max(batches[0].fields, key=np.ptp) / self.scale  # this field stands for all where a start is chosen
        self.fields = sum(len(batch.fields) for batch in batches)
        self.is_kept = np.ones(self.fields, bool)
        self._field_sums: dict[bytes, _FieldSums] = {}

    def without(self, field: int) -> "PooledObjective":
        """Return the objective with one field left out. It costs nothing at the points already evaluated here."""
        other = copy(self)
        other.is_kept = np.arange(self.fields) != field
        other.evaluated = {}
        other._field_sums = dict(self._field_sums)
        return other

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """Compute the pooled objective at a point, by adding the sums of the fields that are not left out."""
        sums = self._sums_by_field(point)
        self.size = float(sums.size[self.is_kept].sum(axis=0))
        d = sums.d[self.is_kept].sum(axis=0)
        q = sums.q[self.is_kept].sum(axis=0)
        information = sums.information[self.is_kept].sum(axis=0)
        quadratic = self.quadratic_from_sums(point, d, q, information)
        return Evaluation(point, quadratic, d, q, sums.beta)  # type: ignore[arg-type]

    def coefficients(self, end: Evaluation) -> tuple[list[np.ndarray], float]:
        """Return each field's coefficients of its covariates at the maximum, and a term for the log-likelihood.

        Under REML that term turns the determinants in the bases into those in the covariates. Otherwise it is 0.
        """
        coefficients = []
        log_determinant = 0.0
        betas = iter(end.beta)
        for _, fields, _, from_basis, least_squares in self.batches:
            of_batch = [next(betas) for _ in fields]
            if from_basis is not None and least_squares is not None:
                of_batch = list((least_squares + self.scale * np.array(of_batch)) @ from_basis.T)
                if self.reml:
                    log_determinant += len(fields) * np.linalg.slogdet(from_basis)[1]
            coefficients += of_batch
        return coefficients, log_determinant

    def _sums_by_field(self, point: np.ndarray) -> _FieldSums:
        """Return every field's own sums at a point, which are computed only the first time."""
        key = point.tobytes()
        if key not in self._field_sums:
            rows = []
            for batch in self.batches:
                design = batch.design()
                size = effective_size(design, batch.basis, self.reml)
                for fields in np.array_split(batch.fields, math.ceil(len(batch.fields) / _FIELDS_AT_ONCE)):
                    sums, betas = profiled_sums(design, self.space, point, batch.basis, self.reml, fields / self.scale)
                    for q, beta in zip(sums.q, betas.T, strict=False):
                        rows.append((size, sums.d, q, sums.information, beta))
            sizes, ds, qs, informations, all_betas = zip(*rows, strict=True)
            self._field_sums[key] = _FieldSums(
                np.array(sizes), np.array(ds), np.array(qs), np.array(informations), list(all_betas)
            )
        return self._field_sums[key]
