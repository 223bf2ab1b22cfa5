from dataclasses import replace

import numpy as np
import pytest
from samples import MODEL, design, field, parameters

import blocklik as bl
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.shared_fits import fit_together, sharing_pays
from blocklik.model.request import requested_model

pytestmark = pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
XY, _ = field(150)


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("ml", MODEL),
        ("ml", bl.Model("exponential", 0.02, 1, 0.3)),
        ("ml", bl.Model("matern32", 0, 1, 0.5)),
        ("bcl", bl.Model("cauchy", 0.1, 1e6, 0.2)),
        ("bcl", bl.Model("exponential", 0.1, 1, 0.2)),
        ("bicl", MODEL),
    ],
)
def test_it_equals_separate_fits(kind, model):
    far = [replace(model, range=4), replace(model, range=0.05), replace(model, nugget=5 * model.variance)]
    fields = np.vstack([bl.simulate(XY, model, 70), *(bl.simulate(XY, other, 3, seed=1) for other in far)])
    built = design(kind, XY)
    table = bl.fit_many(built, fields, model.family)
    for row, z in zip(table.itertuples(), fields, strict=True):
        fit = bl.fit(built, z, model.family)
        np.testing.assert_allclose(parameters(row), parameters(fit.model), rtol=1e-5, atol=1e-8 * fit.model.sill)
        assert (row.converged, row.at_bound) == (fit.converged, " ".join(fit.at_bound))
        assert row.loglik == pytest.approx(fit.loglik, rel=1e-7, abs=1e-5)


def test_the_shared_grid_serves_most_replicates_on_a_bound_or_off_it():
    fields = bl.simulate(XY, bl.Model("exponential", 0.05, 1, 0.3), 200)
    fitter = StationaryFitter(bl.full(XY), requested_model(2, "exponential"), None)
    assert sharing_pays(fitter, len(fields))
    fits = fit_together(fitter, fields).values()
    assert len(fits) > 150
    assert {fit.at_bound for fit in fits} >= {(), ("nugget",)}


def test_a_replicate_that_fails_keeps_its_row():
    fields = bl.simulate(XY, MODEL, 60)
    fields[7] = 1.0
    with pytest.warns(bl.BlocklikWarning, match="1 of 60 fits failed"):
        table = bl.fit_many(bl.full(XY), fields, "matern32")
    assert list(table.index[~table["converged"]]) == [7]
    assert np.isnan(table["range"][7]) and "constant" in table["message"][7]
