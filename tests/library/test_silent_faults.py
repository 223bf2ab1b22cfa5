"""What would give a wrong number gets the right one, a warning or an error. Sound input gets no warning."""

import netCDF4
import numpy as np
import oracle
import pandas as pd
import pytest
from samples import DESIGN_KINDS, MODEL, design, field, parameters

import blocklik as bl
from blocklik.studies.demo import ocean_cells

pytestmark = pytest.mark.filterwarnings("error")
XY, Z = field(150)
GRID = np.indices((15, 15)).reshape(2, -1).T


def warns(match):
    return pytest.warns(bl.BlocklikWarning, match=match)


@pytest.mark.parametrize(
    ("xy", "rule", "flat"),
    [
        (np.repeat(field(20)[0] * 15, 30, axis=0), {"neighbours": 10}, ("range",)),
        (np.repeat(field(20)[0] * 15, 30, axis=0) + 1e-7 * field(600)[0], {"neighbours": 10}, None),
        (GRID, {"cutoff": 1.2}, ("nugget", "variance", "range")),
        (GRID * 0.1 + 1e-9 * field(225)[0], {"cutoff": 0.12}, ("nugget", "variance", "range")),
    ],
)
def test_a_flat_objective_is_reported(xy, rule, flat):
    fields = bl.simulate(xy, bl.Model("matern32", 0.2, 1, np.ptp(xy) / 2), 2)
    with warns("objective is flat|range is on a bound"):
        fit = bl.fit(bl.pairwise(xy, **rule), fields[0], "matern32")
    if flat:
        assert fit.undetermined == flat
        with warns("2 of 2 fits leave a parameter undetermined"):
            assert bl.fit_many(bl.pairwise(xy, **rule), fields, "matern32")["message"].str.contains("flat").all()
    assert not bl.fit(bl.full(xy), fields[0], "matern32").undetermined


@pytest.mark.parametrize("kind", DESIGN_KINDS)
@pytest.mark.parametrize("family", ["exponential", "matern32", "cauchy"])
def test_ordinary_fields_give_no_warning(kind, family):
    fields = bl.simulate(XY, bl.Model(family, 0.1, 1, 0.35), 12)
    assert not bl.fit_many(design(kind, XY, neighbours=5), fields, family)["message"].str.contains("flat").any()


def test_a_covariate_that_the_design_never_sees_is_refused():
    with warns("leaves out 1"):
        pairs = bl.pairwise(np.vstack([XY[1:], [9, 9]]), 0.3)
    with pytest.raises(bl.BlocklikError, match="sites that it leaves out"):
        bl.fit(pairs, Z, "matern32", np.column_stack([np.ones(150), np.arange(150) == 149]))


def test_local_leave_one_out_keeps_each_value_out_of_its_own_mean():
    xy, z = field(200)
    x = np.column_stack([np.ones(200), np.random.default_rng(1).standard_normal((200, 19))])
    local, exact = bl.loo(xy, z, MODEL, 60, x), bl.loo(xy, z, MODEL, None, x)
    np.testing.assert_allclose([local.mean, local.sd], [exact.mean, exact.sd], atol=0.03)
    assert local.rmse == pytest.approx(exact.rmse, rel=0.003)
    for site in (0, oracle.maxmin_order(xy)[0]):
        moved = bl.loo(xy, z + 100 * (np.arange(200) == site), MODEL, 60, x)
        assert moved.mean[site] == pytest.approx(local.mean[site], abs=1e-9)


def test_local_leave_one_out_has_no_prediction_for_a_site_that_alone_determines_a_coefficient():
    with warns("Site 10 of the 150"):
        result = bl.loo(XY, Z, MODEL, 20, np.arange(150) == 9)
    assert list(np.flatnonzero(np.isnan(result.mean))) == [9]
    rest = np.delete(result.residuals, 9)
    assert (result.rmse, result.mae) == pytest.approx((np.sqrt(np.mean(rest**2)), np.abs(rest).mean()))
    assert np.isfinite(result.crps) and result.coverage * 149 == pytest.approx(round(result.coverage * 149))


def best_on_a_grid(xy, z, family):
    """By eigenvalues, which serve every share of the nugget at once."""
    best, shares = -np.inf, np.linspace(1e-4, 0.99, 60)[:, None]
    for range_ in np.geomspace(0.01, 2, 30):
        values, vectors = np.linalg.eigh(oracle.covariance(xy, bl.Model(family, 0, 1, range_)))
        spectrum = (1 - shares) * values + shares
        sills = ((z @ vectors) ** 2 / spectrum).mean(axis=1)
        best = max(best, (-0.5 * (len(z) * (np.log(sills) + 1) + np.log(spectrum).sum(axis=1))).max())
    return best


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
def test_the_higher_of_two_maxima_is_found():
    fields = bl.simulate(XY, MODEL, 150)
    fields[np.arange(150), np.arange(150)] += 15
    table = bl.fit_many(bl.full(XY), fields, "matern32")
    for row in (6, 63, 102, 144):  # one climb ends 3 to 9 log units low on these
        assert bl.fit(bl.full(XY), fields[row], "matern32").loglik == pytest.approx(table["loglik"][row])
        assert table["loglik"][row] >= best_on_a_grid(XY, fields[row], "matern32")


@pytest.mark.filterwarnings("ignore:.*bound")
@pytest.mark.parametrize(
    "call",
    [
        lambda z: bl.fit(bl.vecchia(XY), z, "matern32"),
        lambda z: bl.fit(bl.pairwise(XY, 0.2), z, "matern32", XY[:, 0] - 0.5),
        lambda z: bl.fit_many(bl.vecchia(XY), [z, z], "exponential"),
        lambda z: bl.loo(XY, z, MODEL),
        lambda z: bl.predict(XY, z, MODEL, XY[:2], 20),
    ],
)
def test_a_forgotten_mean_is_reported(call):
    call(Z)
    with warns("no constant mean"):
        call(Z + 15)


@pytest.mark.filterwarnings("ignore:.*(bound|flat)")
def test_a_long_range_or_a_constant_in_disguise_is_no_forgotten_mean():
    fields = bl.simulate(XY, bl.Model("matern32", 0.05, 1, 1.5), 40)
    assert (np.abs(fields.mean(axis=1)) > 2 * fields.std(axis=1)).any()
    for z in fields:
        bl.fit(bl.pairwise(XY, 0.2), z, "matern32")
    bl.fit(bl.vecchia(XY), Z + 15, "matern32", np.column_stack([XY[:, 0] < 0.5, XY[:, 0] >= 0.5]))


def quadratic(xy):
    return np.column_stack([np.ones(len(xy)), xy, xy**2, xy.prod(axis=1)])


@pytest.mark.parametrize("side", [50, 10])
def test_a_quadratic_trend_in_utm_metres_fits_on_a_small_plot(side):
    xy, z = side * XY + [4.5e5, 5.3e6], Z + 3 * XY[:, 1] ** 2
    fit, expected = (bl.fit(bl.vecchia(xy), z, "matern32", quadratic(each)) for each in (xy, XY))
    np.testing.assert_allclose(parameters(fit.model), parameters(expected.model), rtol=2e-3)
    ours, expected = (bl.loo(xy, z, fit.model, covariates=quadratic(each)).mean for each in (xy, XY))
    np.testing.assert_allclose(ours, expected, atol=2e-3)
    for twice in (xy[:, 1] / 1000, side * XY[:, 1], 1.8 * xy[:, 0] ** 2 + 32, np.full(150, 0.1)):
        with pytest.raises(bl.BlocklikError, match="Column 7 of the mean"):
            bl.fit(bl.vecchia(xy), z, "matern32", np.column_stack([quadratic(xy), twice]))


def test_masked_values_are_never_read_as_data(tmp_path):
    masked, pairs = np.ma.masked_equal(np.where(Z > 1, -999, Z), -999), bl.pairwise(XY, 0.2)
    with netCDF4.Dataset(tmp_path / "z.nc", "w") as dataset:
        dataset.createDimension("site", 150)
        dataset.createVariable("z", float, "site", fill_value=-999)[:] = masked
        for call in (
            lambda: bl.fit_many(pairs, [Z, masked], "matern32"),
            lambda: bl.fit(pairs, list(masked), "matern32"),
            lambda: bl.fit(pairs, dataset["z"], "matern32"),
            lambda: bl.pairwise(tuple(np.ma.column_stack([Z, masked])), 1),
            lambda: bl.blockwise(XY, labels=masked // 2, neighbours=1),
            lambda: bl.fit(pairs, Z, "matern32", np.array([*range(149), "NaT"], "timedelta64[D]")),
        ):
            with pytest.raises(bl.BlocklikError, match="missing"):
                call()
    with pytest.raises(bl.BlocklikError, match="complex"):
        bl.fit(pairs, Z + 1j, "matern32")


def test_names_and_indexes_that_disagree_with_positions_are_reported():
    def predict(names, new_names):
        x = quadratic(XY)[:, :3]
        return bl.predict(XY, Z, MODEL, XY, None, pd.DataFrame(x, columns=names), pd.DataFrame(x, columns=new_names))

    predict(["clay", "loam", "sand"], ["Clay", "Loam", "Sand"])
    predict(["clay", "loam", "sand"], None)
    with pytest.raises(bl.BlocklikError, match="same columns"):
        predict(["clay", "loam", "sand"], ["loam", "sand", "silt"])
    with warns("matched by position"):
        predict(["clay", "loam", "sand"], ["clay", "loam", "silt"])
    bl.loo(pd.DataFrame(XY)[::-1], pd.Series(Z)[::-1], MODEL)
    with warns("different orders"):
        bl.loo(pd.DataFrame(XY), pd.Series(Z).sort_values(), MODEL)
    with pytest.raises(bl.BlocklikError, match="transposed"):
        bl.chordal(np.zeros((3, 4)), np.zeros((4, 3)))


@pytest.mark.parametrize(
    ("names", "geographic", "message"),
    [
        (("longitude", "latitude"), False, "degrees count as planar"),
        (("Lat (°N)", "LON"), False, "degrees count as planar"),
        (("decimalLatitude", "decimalLongitude"), True, "say the reverse"),
        (("y", "x"), True, "say the reverse"),
        (("x", "y"), True, None),
        (("lon", "lat"), True, None),
        (("lon_km", "lat_km"), False, None),
        (("along", "plateau"), False, None),
    ],
)
def test_headings_that_contradict_their_use_are_reported(tmp_path, names, geographic, message):
    frame = pd.DataFrame(XY, columns=names)
    frame.assign(z=Z).to_csv(tmp_path / "sites.csv", index=False)
    roles = dict(zip(("lon", "lat") if geographic else ("x", "y"), names, strict=True))
    for call in (
        lambda: bl.analyse(tmp_path / "sites.csv", "z", **roles),
        lambda: bl.chordal(*(frame[name] for name in names)) if geographic else bl.full(frame),
    ):
        if message is None:
            call()
        else:
            with warns("planar" if "planar" in message else message):
                call()


def box(west, east, south, north):
    return west + (east - west) * XY[:, 0], south + (north - south) * XY[:, 1]


@pytest.mark.parametrize(
    ("sites", "meridian", "message"),
    [
        (box(-124, -114, 32, 42), 0, r"0\.5\d to 1\.9\d times.*central_meridian of -119"),
        (box(-124, -114, 32, 42), -119, None),
        (box(-180, 180, 73, 89), 0, r"Use `chordal` \(projection.method in the workflow\)\.$"),
        (box(160, 200, -3, 3), 0, "central_meridian of -?180"),
        (box(15, 30, 45, 55), 0, "central_meridian of 2"),
        (box(-10, 30, 36, 60), 0, None),
        (ocean_cells(1), 0, None),
        (ocean_cells(10), 0, None),
        (([100.0, 100.0], [60.0, 60.0]), 0, None),
    ],
)
def test_a_distorting_projection_is_reported(sites, meridian, message):
    if message is None:
        bl.sinusoidal(*sites, meridian)
    else:
        with warns(message):
            bl.sinusoidal(*sites, meridian)


def test_headings_give_the_units_of_distance_and_betray_degrees_west():
    xy, z = field(40)
    table = pd.DataFrame({"E (m)": xy[:, 0], "N (m)": xy[:, 1], "Long (°W)": xy[:, 0], "Lat (°N)": xy[:, 1], "z": z})
    assert bl.analyse(table, "z", x="E (m)", y="N (m)").summary["distance_units"] == "m"
    with pytest.warns(bl.BlocklikWarning, match="mirrors the map"):
        bl.analyse(table, "z", lon="Long (°W)", lat="Lat (°N)")


def test_a_projection_that_stretches_the_ground_is_warned_of():
    geopandas, (xy, z) = pytest.importorskip("geopandas"), field(40)
    sites = geopandas.GeoDataFrame({"z": z}, geometry=geopandas.points_from_xy(*np.add(xy, (15, 60)).T), crs=4326)
    assert bl.analyse(sites.to_crs(32633), "z").summary["notes"] == []
    with pytest.warns(bl.BlocklikWarning, match=r"Pseudo-Mercator makes distances here up to 2\.0\d times"):
        bl.analyse(sites.to_crs(3857), "z")
