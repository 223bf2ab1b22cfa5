"""The attributes of prediction/grid.nc. The IOOS compliance checker passes these files as CF-1.8."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from blocklik.analysis.records import Provenance, Summary
from blocklik.io.files import write_dataset
from blocklik.report.datasets import dataset_axes, dataset_of

AS_GIVEN = ["mg/kg", "%", "ppm", "1", "1e-3", "kg m-2 s-1", "m s**-1", "W/m^2", "g/m2/day", "t/ha", "hPa", "Metres"]
RESPELLED = {"°C": "degC", "C": "degC", "deg F": "degF", "µg / m³": "ug/m3", "mg·L⁻¹": "mg L-1", "°C/km": "degC/km"}
UNKNOWN_TO_CF = ["log(ppm)", "% of dry mass", "NTU", "psu", "‰", "level", "€/m²"]
MISREAD_BY_CF = ["pH", "mb", "ppt", "mg N/L", "mg/100g", "10³ m", "kg/m2 s", "degrees_north", "days since 2000-01-01"]
SOIL = Summary(
    title="Soil",
    quantity="zinc",
    geographic=False,
    units="",
    distance_units="",
    n=6,
    mean=1.0,
    projection=None,
    central_meridian=None,
    mean_terms=[],
    simulated=False,
    truth=None,
    details={},
    notes=[],
    provenance=Provenance(inputs={}, versions={}),
)


def attributes(folder, **changes):
    """Write a grid of predictions with these changes to the data's summary, and return each variable's attributes."""
    summary = replace(SOIL, **changes)
    axes = dataset_axes(np.arange(3.0), np.arange(2.0), summary)
    columns = dict.fromkeys(("mean", "sd"), np.ones((2, 3)))
    write_dataset(folder / "grid.nc", dataset_of(axes, columns, summary, {}))
    with netCDF4.Dataset(folder / "grid.nc") as grid:
        assert grid.Conventions == "CF-1.8" and grid.title and grid.history
        described = {name: variable.__dict__ for name, variable in grid.variables.items()}
    assert np.isnan([described[name].pop("_FillValue") for name in columns]).all()
    return described


@pytest.mark.parametrize(("given", "written"), [*((units, units) for units in AS_GIVEN), *RESPELLED.items()])
def test_known_units_are_spelled_for_udunits(tmp_path, given, written):
    grid = attributes(tmp_path, units=given)
    assert grid["mean"]["units"] == grid["sd"]["units"] == written


@pytest.mark.parametrize("given", UNKNOWN_TO_CF + MISREAD_BY_CF)
def test_other_units_are_kept_as_text(tmp_path, given):
    grid = attributes(tmp_path, units=given)
    assert grid["mean"] == {"long_name": f"zinc: kriging mean ({given})", "original_units": given}
    assert "units" not in grid["sd"]


def test_no_units_are_invented(tmp_path):
    assert [list(described) for described in attributes(tmp_path).values()] == [["long_name"]] * 4


@pytest.mark.parametrize("length", ["m", "km", "feet", "Metres"])
def test_axes_with_a_length_are_projected_coordinates(tmp_path, length):
    grid = attributes(tmp_path, distance_units=length)
    for name in "xy":
        standard = {"standard_name": f"projection_{name}_coordinate", "axis": name.upper()}
        assert grid[name] == {"long_name": name, "units": length, **standard}


@pytest.mark.parametrize("given", ["paces", "degrees_east", "hPa"])
def test_other_axes_cannot_be_taken_for_longitude_or_height(tmp_path, given):
    assert attributes(tmp_path, distance_units=given)["x"] == {"long_name": f"x ({given})", "original_units": given}


def test_geographic_axes(tmp_path):
    grid = attributes(tmp_path, geographic=True, distance_units="km")
    assert grid["lon"] == {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
    assert grid["lat"] == {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
