from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from samples import ANISOTROPIC, MODEL, field, fitted_by_pcl
from scipy.stats import chi2

import blocklik as bl
from blocklik.analysis.records import Simulation
from blocklik.analysis.slots import Refits
from blocklik.analysis.standard_errors import summarise_refits


def test_unconverged_refits_are_counted_and_left_out_of_the_standard_errors():
    refits = pd.DataFrame({"converged": [True, False, True, True], "at_bound": None})
    scales = {"nugget": 0.1, "variance": 1, "range": 50, "coefficient_0": 3}
    for name, scale in scales.items():
        refits[name] = [scale * value for value in (1, 900, 2, 3)]  # 1, 2 and 3 have a standard deviation of 1
    simulation = Simulation(form="exact", parameters=list(MODEL.estimated), notes=[])
    summary = summarise_refits(fitted_by_pcl(MODEL), [Refits(refits, simulation)])
    assert summary.se == pytest.approx(scales)
    assert (summary.replicates, summary.failed) == (4, 1)
    assert "1 of 4 bootstrap fits failed" in summary.notes[0]


def test_intervals_keep_to_each_parameters_scale_and_bounds():
    model = bl.Model("cauchy", 0.1, 2, 50, ratio=0.9, angle=178, fixed=("variance",))
    steps = np.array([-1, 0, 1])
    refits = pd.DataFrame({"nugget": 0.2 + 0.1 * steps, "range": 50 * 2.0**steps, "ratio": 0.8 * 1.2**steps})
    table = bl.intervals(model, refits.assign(angle=[175, 1, 7], converged=True), level=0.9544997361)  # two deviations
    assert list(table.index) == ["nugget", "range", "ratio", "angle"] and table["se"]["angle"] == pytest.approx(6)
    np.testing.assert_allclose(
        table[["lower", "upper"]], [[0, 0.3], [12.5, 200], [0.9 / 1.44, 1], [165.618, 10.382]], 1e-4
    )
    # The angle's 12° become asin(24° in radians) / 2, and the ratio's upper limit takes the quantile of χ²₂.
    upper = bl.intervals(replace(model, ratio=0.5), refits.assign(angle=[175, 1, 7], converged=True))["upper"]["ratio"]
    assert upper == pytest.approx(0.5 * 1.2 ** chi2.ppf(0.95, 2) ** 0.5)
    anywhere = bl.intervals(model, refits.assign(angle=[0, 60, 120], converged=True))
    assert list(anywhere.loc["angle", ["lower", "upper"]]) == [0, 180]
    with pytest.raises(bl.BlocklikError, match="no 'angle'"):
        bl.intervals(model, refits.assign(converged=True))


def test_intervals_say_when_their_source_is_unfit():
    refits = pd.DataFrame({"nugget": [0.1, 0.2, 0.3], "variance": [1, 2, 3], "range": [4, 5, 6], "converged": True})
    with pytest.warns(bl.BlocklikWarning, match="1 of 3 refits converged"):
        assert bl.intervals(MODEL, refits.assign(converged=[True, False, False]))["se"].isna().all()
    with pytest.warns(bl.BlocklikWarning, match="Every refit has the nugget 0.1"):
        bl.intervals(MODEL, refits.assign(nugget=0.1))
    with pytest.raises(bl.BlocklikError, match="estimates of the ratio"):
        bl.intervals(MODEL, refits.assign(ratio=0.5))


def test_godambe_errors_and_intervals_of_the_further_parameters_hold_in_simulation():
    xy, truth = (
        field(700)[0],
        replace(ANISOTROPIC, family="exponential", smoothness=None, nugget=0.3, range=0.3, angle=2),
    )
    built = bl.vecchia(xy, 10)
    refits = bl.fit_many(built, bl.simulate(xy, truth, 200), "exponential", anisotropy=True)
    simulated, computed = (bl.intervals(truth, source)[3:] for source in (refits, bl.godambe(built, truth)))
    np.testing.assert_allclose(computed["se"], simulated["se"], rtol=0.15)
    (low, high), (west, east) = computed[["lower", "upper"]].to_numpy()
    assert west > east and 0.88 < ((refits["angle"] > west) | (refits["angle"] < east)).mean() < 0.99
    assert 0.88 < refits["ratio"].between(low, high).mean() < 0.99


def test_a_smoothnesss_interval_ends_where_its_search_does():
    refits = pd.DataFrame(ANISOTROPIC.parameters, range(3)).mul([0.9, 1, 1.1], axis=0).assign(converged=True)
    table = bl.intervals(ANISOTROPIC, refits.assign(smoothness=[0.05, 1, 20]))
    assert list(table.loc["smoothness", ["lower", "upper"]]) == [0.05, 20]
