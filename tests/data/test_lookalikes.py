"""Input that looks like data and is not, and the reverse."""

import numpy as np
import pytest
import xarray as xr

from blocklik import BlocklikWarning
from blocklik.io.fill_values import suspected_fill_values
from blocklik.io.grid.reader import read_grid
from blocklik.io.table.reader import read_table

ROWS = "1,2,3\n4,80,7\n9,-80,1\n"


@pytest.mark.parametrize(
    ("low", "high", "code", "is_fill"),
    [
        (-50, 3000, -999, True),
        (0, 300, -99.5, False),
        (0, 300, -99, True),
        (-2, 30, -8888, True),
        (271, 303, 0, True),
        (0.1, 300, 0, False),  # dry days
        (-1.7, 30, -1.8, False),  # under sea ice
        (-3000, 50, -999, False),
    ],
)
def test_a_much_repeated_value(low, high, code, is_fill):
    assert suspected_fill_values(np.append(np.linspace(low, high, 100), [code] * 40)) == [code] * is_fill


def month_of(tmp_path, stamps, units, time):
    axes = {"time": ("time", stamps, {"units": units}), "lat": [0.0, 1.0], "lon": [0.0, 1.0]}
    xr.DataArray(np.arange(3.0)[:, None, None] + np.zeros((2, 2)), axes, list(axes), "t").to_netcdf(tmp_path / "f.nc")
    return read_grid(tmp_path / "f.nc", variable=None, time=time, climatology=None, region=None).values[0]


@pytest.mark.parametrize("zone", ["", " 00:00:00 +01:00", "T00:00:00+10:00", " 0:0:0.0 -5", " +0100", " 00:00 UTC"])
def test_a_time_zone_does_not_move_the_month(tmp_path, zone):
    assert month_of(tmp_path, [0, 31, 60], f"days since 2000-01-01{zone}", "2000-02") == 1


def test_yearly_steps_do_not_pass_silently_for_months(tmp_path):
    with pytest.warns(BlocklikWarning, match="months apart"):
        assert month_of(tmp_path, [182, 547, 912], "days since 2000-01-01", "2001-07") == 1


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize(
    "body", [f"deg,deg,1/m\n{ROWS}", "1,2,3\n# seen by A, B, and C\n4,80,7\n9,-80,1", f"5,-99,1\n{ROWS}"]
)
def test_rows_that_are_not_sites(tmp_path, body):
    (tmp_path / "t.csv").write_text(f"x,y,z\n{body}")
    table = read_table(tmp_path / "t.csv", value="z", coordinates=("x", "y"), geographic=True, missing=[-99])
    assert list(table.values) == [3, 7, 1]


def test_a_summary_row_among_the_sites_is_pointed_out(tmp_path):
    (tmp_path / "t.csv").write_text("site,x,y,z\na,1,2,3\nMean,2,2,2\nb,3,2,1\n")
    with pytest.warns(BlocklikWarning, match="labelled Mean"):
        read_table(tmp_path / "t.csv", value="z", coordinates=("x", "y"), geographic=False)
