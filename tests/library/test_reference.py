"""Values from a separate dense implementation, unless a test names another origin: see tests/reference/README.md."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from samples import parameters

import blocklik as bl

SITES, PAIRINGS, EXPECTED = (
    pd.read_csv(ROOT / f"tests/reference/{name}.csv") for name in ("sites", "pairings", "expected")
)
XY, Z = SITES[["x", "y"]].to_numpy(), SITES["z"].to_numpy()
DESIGNS = {
    "pcl cutoff=0.1": lambda: bl.pairwise(XY, cutoff=0.1),
    "pcl neighbours=3": lambda: bl.pairwise(XY, neighbours=3),
    "bicl cutoff=0.1": lambda: bl.biconditional(
        XY, cutoff=0.1, pairings=[rows[["a", "b"]].to_numpy() for _, rows in PAIRINGS.groupby("configuration")]
    ),
    "bcl cutoff=0.3": lambda: bl.blockwise(XY, labels=SITES["block"], cutoff=0.3),
    "ml": lambda: bl.full(XY),
}
REGION = {"west": -60, "east": 100, "south": -70, "north": 70}
MARCHES = "cobe2.march.1980-2009.nc"


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.design} {row.family}")
def test_simulated_sites(row):
    design = DESIGNS[row.design]()
    assert bl.loglik(design, Z, bl.Model(row.family, 0.1, 1, 0.15)) == pytest.approx(row.loglik_at_fixed, rel=1e-8)
    fit = bl.fit(design, Z, row.family)
    assert fit.converged
    np.testing.assert_allclose(parameters(fit.model), parameters(row), rtol=1e-4)
    assert fit.loglik == pytest.approx(row.loglik_at_maximum, rel=1e-8)
    assert bl.loo(XY, Z, fit.model).rmse == pytest.approx(row.loo_rmse, rel=1e-6)


def analysed_field(folder, source, method, loo_neighbours):
    """Fit a real field as the paper does: centred, in the sinusoidal projection."""
    name, variable, time, climatology = source
    return bl.analyse(
        folder / name,
        variable,
        time=time,
        climatology=folder / climatology if isinstance(climatology, str) else climatology,
        region=REGION,
        projection={"method": "sinusoidal"},
        model={"family": "matern32", "mean": "centred"},
        methods=[method],
        scale={"exact_up_to": 0, "loo_neighbours": loo_neighbours},
    )


@pytest.mark.parametrize(
    ("source", "n", "mean", "estimates", "rmse"),
    [
        ((MARCHES, "sst", "2009-03", [1980, 2009]), 14884, 0.134482, (0.00044685, 0.214861, 2955.13), 0.0169805),
        ((MARCHES, "sst", "1998-03", [1980, 2009]), 14884, 0.275169, (0, 0.284926, 2809.72), 0.0153686),
        (
            ("cobe2.2009.nc", "sst", "2009-03", "cobe2.ltm.1981-2010.nc"),
            14884,
            0.120051,
            (0.00096882, 0.216632, 2990.60),
            0.0238097,
        ),
        (("ersst.201403.nc", "ssta", None, None), 3881, 0.247056, (0.0145660, 0.278098, 3380.52), None),
    ],
)
def test_real_fields(real_data, request, source, n, mean, estimates, rmse):
    a = analysed_field(real_data, source, {"method": "pcl", "cutoff": 500}, loo_neighbours=60)
    assert (a.summary["n"], a.summary["mean"]) == (n, pytest.approx(mean, abs=1e-6))
    np.testing.assert_allclose(parameters(a.model), estimates, rtol=1e-4)
    if rmse:
        sites = a.loo().reset_index()
        xy, z = bl.sinusoidal(sites["lon"], sites["lat"]), sites["observed"] - a.summary["mean"]
        assert bl.pairwise(xy, cutoff=500).terms == 602_498
        assert a.estimates["loo_rmse"][0] == pytest.approx(rmse, rel=5e-3)
        if request.config.getoption("--full-size"):
            assert bl.loo(xy, z, a.model).rmse == pytest.approx(rmse, rel=1e-5)


def test_vecchia_agrees_with_gpboost_on_the_benchmark_field(real_data):
    """The values are from a Vecchia fit by GPBoost, whose order of the sites is not ours."""
    source = MARCHES, "sst", "2009-03", [1980, 2009]
    model = analysed_field(real_data, source, {"method": "vecchia", "neighbours": 30}, loo_neighbours=10).model
    np.testing.assert_allclose(parameters(model), (6.1e-5, 0.198, 2678), rtol=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("data", "family", "options", "estimates", "loglik"),
    [
        ("meuse", "exponential", {}, (0.0452463, 0.143261, 509.397), -74.920466),
        ("meuse", "exponential", {"reml": True}, (0.0487117, 0.149026, 577.542), -77.172106),
        ("meuse", "exponential", {"anisotropy": True}, (0, 0.187642, 702.841, 0.302553, 20.851), -71.446653),
        ("meuse", "gaussian", {}, (0.0859805, 0.101581, 377.430), -73.720916),
        ("meuse", "spherical", {}, (0.0642457, 0.121921, 417.934), -74.104074),
        ("sic97", "exponential", {"reml": True}, (348.149, 16993.4, 198.921), -2513.483373),
        ("sic97", "matern", {}, (806.400, 13594.9, 131.842, 0.698130), -2517.907255),
        ("sic97", "exponential", {"anisotropy": True}, (771.672, 13084.7, 432.034, 0.342524, 40.747), -2493.736318),
        (
            "sic97",
            "matern",
            {"anisotropy": True},
            (1076.78, 12630.9, 338.231, 0.673436, 0.340692, 41.023),
            -2493.225781,
        ),
    ],
)
def test_exact_fits_of_wider_models(real_data, data, family, options, estimates, loglik):
    """From R's nlme 3.1, and a dense search over GpGp 0.5.1's matrices. Their log-likelihoods have the 2π term."""
    xy, z, x = teaching_data(real_data, data)
    fit = bl.fit(bl.full(xy), z, family, x, **options)
    assert fit.loglik - (len(z) - x.shape[1] * ("reml" in options)) * np.log(2 * np.pi) / 2 == pytest.approx(
        loglik, abs=1e-5
    )
    assert list(fit.model.parameters.values()) == pytest.approx(estimates, rel=1e-3)


def test_meuses_two_edges_are_reported(real_data):
    xy, z, x = teaching_data(real_data, "meuse")
    with pytest.warns(bl.BlocklikWarning, match="smoothness ran to a bound"):
        bl.fit(bl.full(xy), z, "matern", x)
    with pytest.warns(bl.BlocklikWarning, match="range is on a bound"):
        bl.fit(bl.full(xy), z, "exponential", x[:, 0], reml=True)


def teaching_data(folder, name):
    table = pd.read_csv(folder / f"tables/{name}.csv").assign(one=1.0)
    if name == "meuse":
        return table[["x", "y"]], np.log(table["zinc"]), np.column_stack([table["one"], np.sqrt(table["dist"])])
    return table[["X", "Y"]] / 1000, table["rainfall"], table[["one"]].to_numpy()
