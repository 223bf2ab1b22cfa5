"""Algebra by tiles, which are made tiny here so that small matrices have many."""

import numpy as np
import oracle
import pytest
from samples import MODEL, design, field, parameters
from scipy.linalg import lapack

import blocklik as bl
from blocklik.numerics import tiled

XY, Z = field(75)
X = np.column_stack([np.ones(75), XY])


def everything_dense(kind):
    built, fields = design(kind, XY), bl.simulate(XY, MODEL, 70)
    kriged = bl.predict(XY, Z, MODEL, XY[:40] + 0.01, None, X, X[:40])
    return [
        fields,
        bl.loglik(built, Z, MODEL),
        parameters(bl.fit(built, Z, "matern32", X).model),
        bl.fit_many(built, fields, "matern32")["range"],
        bl.godambe(built, MODEL, X).covariance,
        bl.loo(XY, Z, MODEL, covariates=X).residuals,
        [kriged.mean, kriged.sd],
    ]


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize("kind", ["ml", "bcl"])
def test_tiles_change_no_result_and_no_threaded_update_is_larger_than_one(kind, monkeypatch):
    whole, orders, call = everything_dense(kind), [], tiled._call

    def record(library, name, *arguments):
        if name in ("dpotrf", "dlauum", "dsyrk"):
            orders.append(max(each for each in arguments if isinstance(each, int)))
        call(library, name, *arguments)

    monkeypatch.setattr(tiled, "_call", record)
    monkeypatch.setattr(tiled, "TILE", 37 if kind == "ml" else 24)  # 37 leaves a last tile of one row
    for ours, expected in zip(everything_dense(kind), whole, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)
    assert max(orders) == tiled.TILE


def test_the_pivoted_factor_is_lapacks(monkeypatch):
    monkeypatch.setattr(tiled, "TILE", 70)
    xy = field(150)[0]
    matrix = np.asfortranarray(np.tril(oracle.covariance(np.vstack([xy, xy[:9]]), bl.Model("exponential", 0, 1, 0.5))))
    expected, pivots, rank, _ = lapack.dpstrf(matrix, lower=1)
    order, our_rank = tiled.pivoted_cholesky(matrix)
    assert our_rank == rank == 150 and list(order[:rank] % 150) == list((pivots[:rank] - 1) % 150)
    np.testing.assert_allclose(matrix[:rank], np.tril(expected)[:rank], atol=1e-12)
