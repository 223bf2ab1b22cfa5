"""One covariance for several independent fields, each with a mean of its own. Their objectives add."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocklik.designs.design import Design
from blocklik.inference.estimation.mean import orthonormal_basis
from blocklik.inference.estimation.objective import Evaluation, Objective, profiled_sums
from blocklik.model.parameter_space import ParameterSpace

_AT_ONCE = 64  # fields


class Batch(NamedTuple):
    """Fields at the same sites. Their design is asked for at each evaluation, so that not all need be held."""

    design: Callable[[], Design]
    fields: np.ndarray  # (count, n), less their least-squares means
    basis: np.ndarray | None = None
    from_basis: np.ndarray | None = None
    ordinary: np.ndarray | None = None  # those means, in the basis

    @classmethod
    def of(cls, design: Callable[[], Design], fields: np.ndarray, covariates: ArrayLike | None) -> "Batch":
        if covariates is None:
            return cls(design, fields)
        basis, from_basis = orthonormal_basis(covariates, fields.shape[1])
        ordinary = fields @ basis
        return cls(design, fields - ordinary @ basis.T, basis, from_basis, ordinary)


class _Parts(NamedTuple):
    """What each field adds, along the first axis."""

    size: np.ndarray
    d: np.ndarray
    q: np.ndarray
    information: np.ndarray
    beta: list[np.ndarray]


class PooledObjective(Objective):
    def __init__(self, batches: Sequence[Batch], space: ParameterSpace, reml: bool) -> None:
        self.batches, self.space, self.reml, self.evaluated = batches, space, reml, {}
        self.scale = max(float(np.abs(batch.fields).max()) for batch in batches)
        self.z = max(batches[0].fields, key=np.ptp) / self.scale  # which stands for all where a start is chosen
        self.fields = sum(len(batch.fields) for batch in batches)
        self.is_kept = np.ones(self.fields, bool)
        self._parts: dict[bytes, _Parts] = {}

    def without(self, field: int) -> "PooledObjective":
        """It costs nothing at the points that this one has seen."""
        other = copy(self)
        other.is_kept, other.evaluated, other._parts = np.arange(self.fields) != field, {}, dict(self._parts)
        return other

    def evaluate(self, point: np.ndarray) -> Evaluation:
        *parts, beta = self._by_field(point)
        size, d, q, information = (np.sum(each[self.is_kept], axis=0) for each in parts)
        self.size = float(size)
        return Evaluation(point, self.quadratic_from_sums(point, d, q, information), d, q, beta)  # type: ignore[arg-type]

    def coefficients(self, end: Evaluation) -> tuple[list[np.ndarray], float]:
        """Each field's, and what turns REML's terms in the bases into those in the covariates."""
        found, betas, log_determinant = [], iter(end.beta), 0.0
        for _, fields, _, from_basis, ordinary in self.batches:
            own = [next(betas) for _ in fields]
            if from_basis is not None and ordinary is not None:
                own = list((ordinary + self.scale * np.array(own)) @ from_basis.T)
                log_determinant += self.reml * len(fields) * np.linalg.slogdet(from_basis)[1]
            found += own
        return found, log_determinant

    def _by_field(self, point: np.ndarray) -> _Parts:
        if (key := point.tobytes()) not in self._parts:
            rows = []
            for batch in self.batches:
                design = batch.design()
                size = design.size - (batch.basis.shape[1] if self.reml and batch.basis is not None else 0)
                for fields in np.array_split(batch.fields, math.ceil(len(batch.fields) / _AT_ONCE)):
                    sums, beta = profiled_sums(design, self.space, point, batch.basis, self.reml, fields / self.scale)
                    rows += [(size, sums.d, q, sums.information, own) for q, own in zip(sums.q, beta.T, strict=False)]
            *columns, betas = zip(*rows, strict=True)
            self._parts[key] = _Parts(*map(np.array, columns), list(betas))  # type: ignore[call-arg, arg-type]
        return self._parts[key]
