"""Whatever they are given, the readers return the right values or a clear error."""

import contextlib
import csv
import gzip
import io

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from blocklik import BlocklikError
from blocklik.config.loading import read_config, validate
from blocklik.io.grid.reader import read_grid
from blocklik.io.table.reader import read_table

pytestmark = pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
numbers = st.one_of(st.floats(-1e7, 1e7), st.integers(-9999, 9999), st.integers(-99999, 99999).map(lambda k: k / 1000))
many = settings(max_examples=200)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def read(path):
    return read_table(path, value="zinc", coordinates=["x", "y"], geographic=False)


@many
@given(
    rows=st.lists(st.tuples(numbers, numbers, numbers), min_size=1, max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], [["Relevé du sol, 2012"], []]]),
    order=st.permutations(range(4)),
    compress=st.booleans(),
)
def test_a_table_in_any_dialect(folder, rows, marks, encoding, newline, above, order, compress):
    separator, decimal = marks
    cells = [[*(repr(number).replace(".", decimal) for number in row), "prè; a,b"] for row in rows]
    text = io.StringIO()
    body = [[row[k] for k in order] for row in [[" X", "y ", "ZINC", "Remarque"], *cells]]
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(above + body)
    content = text.getvalue().encode(encoding)
    (folder / "t.csv").write_bytes(gzip.compress(content) if compress else content)
    try:
        table = read(folder / "t.csv")
    except BlocklikError as error:
        assert "decimal" in str(error)  # no cell shows what 1,234 means
    else:
        np.testing.assert_array_equal(np.column_stack([table.coordinates, table.values]), rows)


@many
@given(
    content=st.binary(max_size=60) | st.text('xyzinc,;"\n\r\t .019-eE#', max_size=60).map(str.encode),
    header=st.booleans(),
)
def test_a_damaged_table_never_crashes(folder, content, header):
    (folder / "t.csv").write_bytes(b"x,y,zinc\n1,2,3\n" * header + content)
    with contextlib.suppress(BlocklikError):
        table = read(folder / "t.csv")
        assert np.isfinite(table.values).all() and table.coordinates.shape == (len(table.values), 2)


@many
@given(
    key=st.sampled_from(["seed", "grid", "table", "model", "methods", "prediction", "simulation", "name"]),
    text=st.lists(st.sampled_from([*"{}[]:,-&*!?\n ", "time: ", "source: a", "method: ", "pcl", "1", "null"])).map(
        "".join
    ),
)
def test_a_damaged_config_never_crashes(folder, key, text):
    (folder / "c.yaml").write_text(f"{key}: {text}")
    try:
        assert validate({"grid": {"source": "a.nc"}} | read_config(folder / "c.yaml")).methods
    except BlocklikError as error:
        assert "\n" not in str(error)


@settings(max_examples=60)
@given(
    order=st.permutations(["time", "lat", "lon", "depth"]),
    first_lon=st.sampled_from([0, -180, 20]),
    southward=st.booleans(),
    calendar=st.sampled_from(["standard", "noleap", "360_day", "julian"]),
    west=st.integers(-180, 359),
    width=st.integers(20, 300),
    month=st.integers(1, 12),
)
def test_a_field_in_any_layout(folder, order, first_lon, southward, calendar, west, width, month):
    lon, lat = first_lon + np.arange(5.0, 360, 10), np.arange(-80.0, 81, 20)[:: -1 if southward else 1]
    times = {"units": "days since 2001-01-01", "calendar": calendar}
    axes = {"time": ("time", 14 + 30.2 * np.arange(12), times), "lat": lat, "lon": lon, "depth": [0.0]}
    values = np.arange(1, 13)[:, None, None] + (lat[:, None] + 90) / 200 + lon % 360 / 1e6
    xr.DataArray(values[..., None], axes, list(axes), "t").transpose(*order).to_netcdf(folder / "f.nc")
    region = {"west": west, "east": (west + width + 180) % 360 - 180, "south": -40, "north": 60}
    field = read_grid(folder / "f.nc", variable=None, time=f"2001-{month}", climatology=None, region=region)
    x, y = field.coordinates.T
    assert set(x % 360) == set(lon[(lon - west) % 360 <= width] % 360) and len(x) == 6 * len(set(x))
    np.testing.assert_allclose(field.values, month + (y + 90) / 200 + x % 360 / 1e6, rtol=1e-12)
