"""The one table of what goes with what gives the config's refusals, and the remedies that findings advise."""

import itertools

import pytest

from blocklik import BlocklikError
from blocklik.analysis.remedies import with_remedies
from blocklik.config.loading import validate
from blocklik.model.compatibility import CONFLICTS, first_conflict, merged

TABLE = {"table": {"source": "t.csv", "value": "z", "x": "x", "y": "y"}, "methods": [{"method": "ml"}]}
PAIRS = {"methods": [{"method": "pcl", "neighbours": 10}]}
WRAPPED = PAIRS | {"model": {"distribution": "wrapped"}}
SEPARATE = {"table": {"time": "t"}, "model": {"time": "separate"}}
NORMALS = {"table": None, "grid": {"source": "a.nc", "climatology": [1990, 1999]}}
ON_GRID = {"prediction": {"grid": {"step": 1}}}


def model(**keys):
    return {"model": keys}


# For each row of the table in turn: overlays that run into it, and words of its refusal.
REFUSED = [
    ([WRAPPED, SEPARATE], "only Gaussian fields can be pooled"),
    ([WRAPPED, model(reml=True)], "lets the mean be integrated out"),
    ([WRAPPED, model(transform="log")], "takes the place of a transform"),
    ([WRAPPED, model(mean="linear")], "mean: linear, which cannot"),
    ([WRAPPED, model(sd_covariates=["a"])], "sd_covariates, which cannot"),
    ([WRAPPED, model(covariates=["a"])], "has covariates, which cannot"),
    ([WRAPPED, model(sd_trend={"x": 1})], "sd_trend, which cannot"),
    ([model(distribution="skew")], r"skew, which cannot be used with ML.*\[\{method: pcl"),
    None,  # The target `advise` is no part of a config.
    ([WRAPPED, {"table": {"units": "rad"}}], "in radians"),
    ([WRAPPED, NORMALS], "grid.climatology"),
    ([model(transform="boxcox", reml=True)], "has reml, with which"),
    ([model(transform="boxcox", mean="zero")], "a mean of zero, with which"),
    ([model(transform="boxcox", fixed={"nugget": 1})], "a fixed nugget"),
    ([model(transform="boxcox"), SEPARATE], "a scale of its own"),
    ([model(reml=True, mean="zero")], "with a mean of zero"),
    ([model(reml=True), PAIRS], "cannot be used with PCL"),
    ([model(fixed={"nugget": 1, "variance": 1, "range": 1})], "fixes every parameter"),
    ([model(sd_covariates=["a"]), NORMALS], "model.sd_covariates, which are columns"),
    ([{"projection": {"method": "chordal"}}], "needs table.lon"),
    ([SEPARATE, ON_GRID], "say nothing of each other"),
    ([{"table": {"time": "t"}, "prediction": {"grid": {"step": 1, "time": 1, "geotiff": True}}}], "holds no times"),
    ([{"variogram": {"max_lag": 3}}], "variogram.max_lag, which needs"),
    ([ON_GRID, {"prediction": {"label": "PCL"}}], r"'PCL', which is not among the methods: \['ML'\]"),
    ([WRAPPED, ON_GRID, {"prediction": {"draws": 5}}], "prediction.draws"),
    ([ON_GRID, model(covariates=["a"])], "model.covariates have no values"),
]


def overlaid(overlays):
    entries = TABLE
    for overlay in overlays:
        entries = merged(entries, overlay)
    return entries


def test_each_row_has_a_case():
    assert [bool(case) for case in REFUSED] == [bool(conflict.in_config) for conflict in CONFLICTS]


@pytest.mark.parametrize(("overlays", "words"), [case for case in REFUSED if case])
def test_the_config_refuses_each_conflict(overlays, words):
    with pytest.raises(BlocklikError, match=words):
        validate(overlaid(overlays))


def test_with_its_remedies_a_wrapped_field_is_accepted_beside_any_three_options():
    options = [
        *(SEPARATE, NORMALS, model(reml=True), model(mean="linear"), model(sd_trend={"x": 1})),
        *(model(transform="boxcox", fixed={"power": 0.3}), model(covariates=["a"], classes=["a"])),
        *(model(sd_covariates=["b"]), PAIRS | model(distribution="skew", fixed={"skew": 1})),
        {"prediction": {"grid": {"step": 1}, "draws": 5, "label": "ML"}},
    ]
    accepted = 0
    for overlays in itertools.combinations(options, 3):
        entries = overlaid(overlays)
        try:
            choices = validate(entries).choices()
        except BlocklikError:
            continue
        changes = with_remedies(WRAPPED, choices)
        assert first_conflict(choices.after(changes)) is None
        assert validate(merged(entries, changes)).model.distribution == "wrapped"
        accepted += 1
    assert accepted > 40
