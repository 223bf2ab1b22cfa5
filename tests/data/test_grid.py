import itertools

import cftime
import netCDF4
import numpy as np
import pytest

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.grid.reader import read_grid
from blocklik.studies.demo import ocean_cells, write_demo

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
PAPER = {"west": -60, "east": 100, "south": -70, "north": 70}
LON, LAT = np.arange(5, 360, 10.0), np.arange(-85, 90, 10.0)
MONTHS = [(2012, month, 1) for month in range(1, 13)]
DAYS = [(2012, month, day) for month in (3, 4) for day in range(1, 31)] + [(2012, 3, 31)]


def pattern(lon, lat):
    return np.sin(np.radians(lon)) + lat / 100


@pytest.fixture
def write(tmp_path):
    """Writes `pattern` plus the number of the time step, as changed by `edit`."""
    numbers = itertools.count()

    def write(dates=MONTHS, lon=LON, lat=LAT, order="tyx", edit=None, kind="f8", time=None, **attributes):
        path = tmp_path / f"field {next(numbers)}.nc"
        time = {"units": "days since 1891-1-1", **(time or {})}
        values = pattern(lon, lat[:, None]) + np.arange(len(dates))[:, None, None]
        values = edit(values) if edit else values
        calendar = time.get("calendar", "standard")
        stamps = [
            cftime.date2num(cftime.datetime(*date, calendar=calendar), time["units"])
            if isinstance(date, tuple)
            else date
            for date in dates
        ]
        with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as dataset:
            dataset.createDimension("z", 1)
            for name, dtype, axis, labels in (
                ("x", "f4", lon, {"units": "degrees_east"}),
                ("y", "f4", lat, {"standard_name": "latitude"}),
                ("t", "f8", stamps, time),
            ):
                if name in order:
                    dataset.createDimension(name, len(axis))
                    dataset.createVariable(name, dtype, (name,)).setncatts(labels)
                    dataset[name][:] = axis
            fill = attributes.pop("_FillValue", None)
            sst = dataset.createVariable("sst", kind, tuple(order), fill_value=fill)
            sst.set_auto_maskandscale(False)
            sst[:] = np.einsum(f"ztyx->{order}", values[None])
            sst.setncatts({"units": "degC", **attributes})
        return path

    return write


def read(path, time="2012-03", climatology=None, region=None, variable=None):
    return read_grid(path, variable=variable, time=time, climatology=climatology, region=region)


def assert_pattern(observations, offset, atol=1e-6):
    np.testing.assert_allclose(observations.values, pattern(*observations.coordinates.T) + offset, atol=atol)


def first_row(value):
    return lambda values: np.where(LAT[:, None] == LAT[0], value, values)


@pytest.mark.parametrize(
    ("name", "variable", "time", "climatology", "n", "mean"),
    [
        ("cobe2.march.1980-2009.nc", "sst", "2009-03", [1980, 2009], 14_884, 0.134482),
        ("cobe2.march.1980-2009.nc", "sst", "1998-03", [1980, 2009], 14_884, 0.275169),
        ("cobe2.2009.nc", "sst", "2009-03", "cobe2.ltm.1981-2010.nc", 14_884, 0.120051),
        ("ersst.201403.nc", "ssta", "2014-03", None, 3_881, 0.247056),
    ],
)
def test_reference_fields(real_data, name, variable, time, climatology, n, mean):
    """The counts and means are from the separate implementation of tests/reference/README.md."""
    climatology = real_data / climatology if isinstance(climatology, str) else climatology
    field = read(real_data / name, time, climatology, PAPER, variable)
    assert (len(field.values), field.units) == (n, "°C")
    assert field.values.mean() == pytest.approx(mean, abs=5e-7)


def test_psl_climatologies_give_march_and_name_their_product(real_data):
    means = []
    for baseline in ("1981-2010", "1991-2020"):
        with pytest.warns(BlocklikWarning, match="two products"):
            field = read(real_data / "cobe2.2009.nc", "2009-03", real_data / f"cobe.ltm.{baseline}.nc", PAPER)
        assert field.details["baseline"] == baseline
        means.append(field.values.mean())
    assert means[0] - means[1] == pytest.approx(0.0874, abs=1e-4)
    assert field.title == "COBE-SST2 Sea Surface Temperature, March 2009"


def test_ostia_agrees_with_the_netcdf_library(real_data):
    path = real_data / "ostia.daily.2003.nc"
    with netCDF4.Dataset(path) as dataset:
        march = dataset["analysed_sst"][59:90].astype(float)
    np.testing.assert_allclose(read(path, "2003-03").values, march.mean(axis=0).ravel(), atol=1e-4)
    np.testing.assert_allclose(read(path, "2003-03-02").values, march[1].ravel(), atol=1e-4)


@pytest.mark.parametrize("region", [PAPER, {**PAPER, "west": 300}, None])
@pytest.mark.parametrize(
    "layout",
    [
        {"lat": LAT[::-1]},
        {"lon": LON - 180},
        {"lon": LON[::-1], "order": "xzty"},
        {"lon": np.append(LON, 365), "order": "tzyx"},
    ],
)
def test_sites_do_not_depend_on_the_layout(write, layout, region):
    field, plain = read(write(**layout), region=region), read(write(), region=region)
    np.testing.assert_array_equal(field.coordinates, plain.coordinates)
    assert field.coordinates[0].tolist() == ([-55, -65] if region else [-175, -85])
    assert_pattern(field, 2)


@pytest.mark.parametrize("east", [205, -155])
@pytest.mark.parametrize("lon", [LON, LON - 180])
def test_across_the_date_line(write, lon, east):
    field = read(write(lon=lon), region={"west": 155, "east": east, "south": 5, "north": 5})
    assert field.raster.x.tolist() == [155, 165, 175, 185, 195, 205]
    assert_pattern(field, 2)


def test_a_regional_file_across_the_date_line_stays_in_one_piece(write):
    assert read(write(lon=np.array([-175.0, -165, 165, 175]))).raster.x.tolist() == [165, 175, 185, 195]


def test_edges_include_float32_coordinates(write):
    path = write(lon=350 + np.arange(9) / 10, lat=50 + np.arange(9) / 10)
    field = read(path, region={"west": -9.9, "east": -9.7, "south": 50.1, "north": 50.2})
    assert (field.raster.x.tolist(), field.raster.y.tolist()) == ([-9.9, -9.8, -9.7], [50.1, 50.2])


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "julian", "all_leap"])
def test_calendars_and_mid_month_stamps(write, calendar):
    field = read(write([(2012, month, 16) for month in range(1, 13)], time={"calendar": calendar}), "2012-03-01")
    assert_pattern(field, 2)
    assert field.title.endswith(", March 2012")


def test_months_since(write):
    assert_pattern(read(write(np.arange(12) + 0.5, time={"units": "months since 2012-01-01"})), 2)


def test_bounds_outrank_a_stamp_at_the_end_of_the_month(write):
    path = write([31, 60, 91, 121], time={"units": "days since 2012-01-01", "bounds": "edges"})
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.createDimension("two", 2)
        dataset.createVariable("edges", "f8", ("t", "two"))[:] = [[0, 31], [31, 60], [60, 91], [91, 121]]
    assert_pattern(read(path), 2)


def test_daily_files(write):
    day, month = read(write(DAYS), "2012-03-05"), read(write(DAYS), "2012-04")
    assert_pattern(day, 4)
    assert_pattern(month, 44.5)
    assert (day.details["period"], month.details["steps_averaged"]) == ("5 March 2012", 30)
    with pytest.warns(BlocklikWarning, match="10 time steps out of 31"):
        assert_pattern(read(write(DAYS[:10])), 4.5)


def test_no_time_axis_is_not_given_the_time_asked_for(write):
    with pytest.warns(BlocklikWarning, match="no time axis"):
        field = read(write(MONTHS[:1], order="yx"))
    assert_pattern(field, 0)
    assert "2012" not in field.title and field.details["time"] is None


def test_packed_integers(write):
    def pack(values):
        return first_row(-32768)(np.round((values - 5) * 1000))

    packing = {"scale_factor": np.float32(0.001), "add_offset": np.float32(5), "_FillValue": -32768}
    field = read(write(edit=pack, kind="i2", valid_range=np.float32([-5, 40]), **packing))
    assert len(field.values) == 17 * 36
    assert_pattern(field, 2, atol=6e-4)


@pytest.mark.parametrize("declared", [{"missing_value": 1e20}, {"missing_value": "1e20"}, {"_FillValue": 1e20}])
def test_declared_fill_values(write, declared):
    field = read(write(edit=first_row(1e20), kind="f4", **declared))
    assert field.raster.present.sum(axis=1).tolist() == [0] + [36] * 17


@pytest.mark.parametrize(
    ("value", "attributes", "message"),
    [(-1e30, {}, "undeclared"), (-999, {}, "undeclared"), (50, {"valid_range": [-5.0, 40]}, "36 values")],
)
def test_other_missing_values_are_reported(write, value, attributes, message):
    with pytest.warns(BlocklikWarning, match=message):
        field = read(write(edit=first_row(value), kind="f4", **attributes))
    assert len(field.values) == 17 * 36


@pytest.mark.parametrize("calendar", [{}, {"calendar": "proleptic_gregorian"}])
def test_a_year_one_climatology_in_celsius_under_a_kelvin_field(write, calendar):
    stamps = -690310 + np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    climatology = write(stamps, lat=LAT[::-1], lon=LON - 180, time=calendar)
    field = read(write(edit=lambda values: values + 273.65, units="kelvin"), climatology=climatology)
    np.testing.assert_allclose(field.values, 0.5, atol=1e-9)
    assert (field.units, field.quantity) == ("K", "sst anomaly")


def test_cells_without_a_climatology_are_counted(write):
    with pytest.warns(BlocklikWarning, match="36 cells"):
        field = read(write(), climatology=write(edit=first_row(np.nan), long_name="Climatology"))
    assert (field.details["cells_without_climatology"], len(field.values)) == (36, 17 * 36)


def test_a_baseline_from_the_source(write):
    path = write([(year, month, 1) for year in (2010, 2011, 2012) for month in (2, 3)])
    np.testing.assert_allclose(read(path, climatology=[2010, 2011]).values, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "2013-03"}, "12 steps from 2012-01 to 2012-12"),
        ({"time": None}, "set grid.time"),
        ({"variable": "tos"}, "one of sst"),
        ({"region": {"west": 6, "east": 7, "south": 0, "north": 9}}, "holds no cell.*-175 to 175"),
        ({"region": {**PAPER, "south": 80}}, "south <= north"),
        ({"climatology": [2010, 2012]}, "lacks March in 2010, 2011"),
        ({"climatology": "absent.nc"}, "Cannot read absent.nc"),
    ],
)
def test_refusals_list_what_there_is(write, options, message):
    with pytest.raises(BlocklikError, match=message):
        read(write(), **options)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"lon": LON + 1}, "another grid"),
        ({"lon": np.arange(0, 360, 5.0)}, "another grid"),
        ({"dates": [(2011, 3, 1), (2012, 3, 1)]}, "not a climatology"),
        ({"dates": MONTHS[5:]}, "has no March"),
        ({"units": "mm/day"}, "is in 'mm/day'"),
        ({"edit": lambda values: values + 273.15}, "kelvin"),
    ],
)
def test_unsuitable_climatologies(write, layout, message):
    with pytest.raises(BlocklikError, match=message):
        read(write(), climatology=write(**layout, long_name="Climatology"))


def test_axes_of_two_kinds_are_refused(write):
    path = write()
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["x"].setncatts({"units": "km", "axis": "X"})
    with pytest.raises(BlocklikError, match="`table:`"):
        read(path)


def test_a_truncated_file_is_not_read_as_zeros(write):
    path = write()
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(BlocklikError, match="shorter"):
        read(path)


@pytest.mark.parametrize("resolution", [2.0, 4.0])
def test_the_demo_reads_back_as_written(tmp_path, resolution):
    lon, lat = ocean_cells(resolution)
    anomalies = np.random.default_rng(0).normal(size=lon.size)
    write_demo(tmp_path / "mean.nc", tmp_path / "ltm.nc", anomalies, resolution)
    field = read(tmp_path / "mean.nc", climatology=tmp_path / "ltm.nc", region=PAPER)
    np.testing.assert_array_equal(field.coordinates, np.column_stack([lon, lat]))
    np.testing.assert_allclose(field.values, anomalies, atol=4e-6)
    assert field.title == "Simulated Sea Surface Temperature, March 2012"
    assert field.details["baseline"] == "1991-2020"


def test_the_demo_has_land_where_the_world_does():
    sea = set(zip(*ocean_cells(), strict=True))
    assert {(-31, 1), (71, -21), (19, 35), (89, 15), (41, -19)} <= sea
    assert not {(21, 1), (-51, -11), (47, -19), (45, 23), (79, 21), (-45, 67), (55, -69)} & sea
