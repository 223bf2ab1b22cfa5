from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
from samples import MODEL, field
from scipy.integrate import quad
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm

import blocklik as bl
from blocklik.inference.prediction.kriging import Kriging
from blocklik.inference.simulation import Simulator
from blocklik.io.factors import FactorFolder
from blocklik.spatial.points import as_points

XY, Z = field(70)


def trend(xy, wanted):
    return np.column_stack([np.ones(len(xy)), xy]) if wanted else None


@pytest.mark.parametrize("with_trend", [False, True])
def test_leave_one_out_matches_deleting_each_site(with_trend):
    result = bl.loo(XY, Z, MODEL, covariates=trend(XY, with_trend))
    for i in range(len(Z)):
        rest, own = np.delete(XY, i, axis=0), XY[i : i + 1]
        mean, sd = oracle.krige(rest, np.delete(Z, i), MODEL, own, trend(rest, with_trend), trend(own, with_trend))
        assert (result.mean[i], result.sd[i]) == pytest.approx((mean[0], sd[0]), rel=1e-9)


def test_local_leave_one_out_uses_the_nearest_sites():
    result = bl.loo(XY, Z, MODEL, neighbours=6)
    for i in range(len(Z)):
        near = np.argsort(np.linalg.norm(XY - XY[i], axis=1))[1:7]
        mean, sd = oracle.krige(XY[near], Z[near], MODEL, XY[i : i + 1])
        assert (result.mean[i], result.sd[i]) == pytest.approx((mean[0], sd[0]), rel=1e-9)


@pytest.mark.parametrize("with_trend", [False, True])
@pytest.mark.parametrize(("neighbours", "tolerance"), [(None, 1e-9), (120, 0.03)])
def test_prediction_matches_the_kriging_system(with_trend, neighbours, tolerance):
    xy, z = field(600)
    z, new = z + with_trend * (50 + 9 * xy[:, 0]), np.vstack([field(40, seed=1)[0], xy[:2]])
    covariates = trend(xy, with_trend), trend(new, with_trend)
    result = bl.predict(xy, z, MODEL, new, neighbours, *covariates)
    np.testing.assert_allclose([result.mean, result.sd], oracle.krige(xy, z, MODEL, new, *covariates), 0, tolerance)


def test_scores():
    result = bl.Prediction(np.array([0.0, 1.0]), np.array([1.0, 2.0])).validate([3.0, 0.0])
    crps = [
        quad(lambda t, d=d: d.cdf(t) ** 2, -30, z)[0] + quad(lambda t, d=d: d.sf(t) ** 2, z, 30)[0]
        for d, z in ((norm(0, 1), 3), (norm(1, 2), 0))
    ]
    assert result.scores() == pytest.approx({"rmse": 5**0.5, "mae": 2, "crps": np.mean(crps), "coverage": 0.5})


def test_coverage_is_of_95_percent_intervals():
    kriged = bl.predict(XY, Z, MODEL, field(4, seed=1)[0])
    sides = kriged.sd * [1, -1, 1, -1]
    assert [kriged.validate(kriged.mean + t * sides).coverage for t in (1.959, 1.961)] == [1, 0]


def test_local_prediction_reaches_across_a_gap():
    """The nearest sites all lie on one edge of the gap, and leave far more uncertainty than both edges do."""
    model, xy = replace(MODEL, nugget=0.01, range=1.2), np.random.default_rng(0).random((2500, 2))
    xy = xy[abs(xy[:, 0] - 0.5) > 0.2]
    z, new = np.zeros(len(xy)), np.array([[0.44, 0.3], [0.45, 0.5], [0.56, 0.7]])
    exact, local = oracle.krige(xy, z, model, new)[1], bl.predict(xy, z, model, new, neighbours=48).sd
    for k, near in enumerate(np.argsort(cdist(new, xy))[:, :48]):
        (one_sided,) = oracle.krige(xy[near], z[near], model, new[k : k + 1])[1]
        assert exact[k] < local[k] < (exact[k] + one_sided) / 2


@pytest.mark.parametrize("neighbours", [None, 15])
def test_simulated_fields_have_the_covariance(neighbours):
    model = replace(MODEL, variance=4)
    fields = bl.simulate(XY, model, 20_000, neighbours=neighbours)
    np.testing.assert_allclose(fields.T @ fields / len(fields), oracle.covariance(XY, model), atol=0.05 * model.sill)


@pytest.mark.parametrize("neighbours", [None, 15])
def test_a_replicate_does_not_depend_on_its_batch(neighbours):
    whole = bl.simulate(XY, MODEL, 9, seed=3, neighbours=neighbours)
    np.testing.assert_allclose(
        bl.simulate(XY, MODEL, 2, seed=3, neighbours=neighbours, first=5), whole[5:7], atol=1e-12
    )


def test_a_singular_matrix_gets_a_reported_remedy_or_an_error():
    xy, model = np.vstack([XY, XY[:5]]), replace(MODEL, nugget=0)
    with pytest.warns(bl.BlocklikWarning, match="rank 70 of 75.*Nothing was added"):
        fields = bl.simulate(xy, model, 5000)
    np.testing.assert_allclose(fields[:, 70:], fields[:, :5], atol=1e-6)
    np.testing.assert_allclose(fields.T @ fields / len(fields), oracle.covariance(xy, model), atol=0.1)
    for neighbours in (None, 10):
        with pytest.raises(bl.NotPositiveDefiniteError):
            bl.loo(xy, fields[0], model, neighbours)


def test_a_shared_factor_changes_no_result(tmp_path, monkeypatch):
    models, folder = [MODEL, replace(MODEL, range=0.4), replace(MODEL, ratio=0.5, angle=0)], FactorFolder(tmp_path, 0)
    expected = [(bl.loo(XY, Z, model).mean, bl.simulate(XY, model)[0]) for model in models]
    for model in models:
        Kriging(XY, Z, model, None, folder).leave_one_out(None)
    monkeypatch.delattr("blocklik.model.matrices.lower_covariance")  # so nothing can be factorised again
    for model, (mean, field_) in zip(models, expected, strict=True):
        np.testing.assert_array_equal(Kriging(XY, Z, model, None, folder).leave_one_out(None).mean, mean)
        np.testing.assert_array_equal(
            Simulator(as_points(XY), model, None, folder).draw(0, "replicate", range(1))[0], field_
        )


def test_semivariogram_matches_all_pairs():
    table = bl.semivariogram(XY, Z, bins=5, max_distance=0.5)
    h, halves = pdist(XY), pdist(Z[:, None], "sqeuclidean") / 2
    bins = [(h // 0.1) == k for k in range(5)]
    np.testing.assert_allclose(table, [[h[b].mean(), halves[b].mean(), b.sum()] for b in bins])
    assert bl.semivariogram(XY, Z, max_distance=9, sample=20)["pairs"].sum() == 190


@pytest.mark.parametrize(("sites", "terms"), [(["y", "x"], ["one", "x"]), (["x", "y"], ["x", "one"])])
def test_data_frames_with_their_columns_in_another_order_are_refused(sites, terms):
    xy, z = field(50)
    table = pd.DataFrame(xy, columns=["x", "y"]).assign(one=1.0)
    known = (table[["x", "y"]], z, MODEL)
    same = bl.predict(*known, table[["x", "y"]], None, table[["one", "x"]], table[["one", "x"]])
    assert same.mean.shape == (50,)
    with pytest.raises(bl.BlocklikError, match="same order"):
        bl.predict(*known, table[sites], None, table[["one", "x"]], table[terms])


def test_a_site_that_alone_determines_a_coefficient_is_named():
    xy, z = field(50)
    with pytest.warns(bl.BlocklikWarning, match="Site 10 of the 50"):
        result = bl.loo(xy, z, MODEL, covariates=np.arange(50) == 9)
    others = bl.loo(np.delete(xy, 9, axis=0), np.delete(z, 9), MODEL)  # its coefficient absorbs all that it says
    assert np.isnan(result.mean[9]) and result.scores() == pytest.approx(others.scores())
