"""Where cells are when a file counts in its own way, and which steps and cells are taken."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from counted_reads import counting_reads

from blocklik import BlocklikError, BlocklikWarning, analyse, checks
from blocklik.errors import TooLargeError
from blocklik.io.grid.reader import cell_coordinates, read_grid
from blocklik.io.grid.time_series import read_joint, read_times

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
PARIS = 2.33722917  # degrees east of Greenwich


def field(**axes):
    """Every cell has a value of its own. An axis is its values, or those and its attributes."""
    coords = {name: (name, *(axis if isinstance(axis, tuple) else [axis])) for name, axis in axes.items()}
    shape = [len(axis[1]) for axis in coords.values()]
    return xr.DataArray(np.arange(1.0, 1 + np.prod(shape)).reshape(shape), coords, list(axes), "t")


def assert_first_cell_at(array, place, source=None):
    """Its place must be the same as data and as a template for predictions. Return its reference system."""
    sites = read_grid(array if source is None else source)
    np.testing.assert_allclose(sites.coordinates[sites.values == 1], [place], atol=1e-7)
    for template in (array, array.to_dataset(name="t")):
        _, cells, geographic, crs = cell_coordinates(template)
        np.testing.assert_allclose(cells[0, 0], place, atol=1e-7)
        assert (geographic, crs) == (sites.geographic, sites.crs)
    return sites.crs


@pytest.mark.parametrize(
    "spelling", ["degrees_{}", "degree_{}", "degrees_{:.1}", "degree_{:.1}", "degrees{:.1}", "degree{:.1}"]
)
def test_degrees_west_and_south(spelling):
    south, west = ({"units": spelling.format(way)} for way in ("South", "West"))
    array = field(j=([10.0, 20], south), i=([70.0, 80], west))
    assert_first_cell_at(array, [-70, -10])
    assert read_grid(array, region={"west": -71, "east": -69, "south": -21, "north": -9}).values.tolist() == [3, 1]


def test_negative_degrees_west_may_be_mislabelled():
    with pytest.warns(BlocklikWarning, match="negative in degrees_west"):
        assert read_grid(field(lat=[0.0], lon=([-70.0], {"units": "degrees_west"}))).coordinates.tolist() == [[70, 0]]


@pytest.mark.parametrize(("units", "per_degree"), [("radian", np.pi / 180), ("grads", 1 / 0.9), ("arc_second", 3600)])
def test_other_units_of_angle(units, per_degree):
    lat, lon = ((per_degree * np.array(degrees), {"units": units}) for degrees in ([45, 46], [9, 10]))
    assert_first_cell_at(field(lat=lat, lon=lon), [9, 45])


@pytest.mark.parametrize(
    ("crs", "place", "converted"),
    [("EPSG:4807", [PARIS + 0.9, 45], 4275), ("EPSG:4806", [12.45233333 + 1, 50], 4265), ("EPSG:4326", [1, 50], 4326)],
)
def test_a_geotiff_in_grads_or_from_another_meridian(tmp_path, crs, place, converted):
    rioxarray = pytest.importorskip("rioxarray")
    labelled = field(y=[50.0, 49], x=[1.0, 2]).rio.write_crs(crs).rio.write_coordinate_system()
    labelled.rio.to_raster(tmp_path / "a.tif")
    with rioxarray.open_rasterio(tmp_path / "a.tif") as opened:
        assert pyproj.CRS(assert_first_cell_at(opened, place, tmp_path / "a.tif")).to_epsg() == converted
    assert_first_cell_at(labelled, place)


@pytest.mark.parametrize(
    ("mapping", "place"),
    [
        ({"grid_mapping_name": "latitude_longitude", "longitude_of_prime_meridian": 10.0}, [11, 50]),
        (
            {
                "crs_wkt": pyproj.CRS(4326)
                .to_wkt("WKT1_GDAL")
                .replace('"degree",0.0174532925199433', '"grad",0.015707963267949')
            },
            [0.9, 45],
        ),
    ],
)
def test_a_mapping_with_its_own_meridian_or_unit(mapping, place):
    crs = assert_first_cell_at(field(lat=[50.0, 49], lon=[1.0, 2]).assign_coords(crs=((), 0, mapping)), place)
    to_wgs84 = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    assert to_wgs84.transform(*place) == pytest.approx(place)


def with_two_mappings():
    array = field(y=[1e5, 2e5], x=[4e5, 5e5])
    lon, lat = pyproj.Transformer.from_crs(27700, 4326, always_xy=True).transform(*np.meshgrid(array.x, array.y))
    mappings = {name: ((), 0, pyproj.CRS(code).to_cf()) for name, code in (("crsWGS84", 4326), ("crsOSGB", 27700))}
    return array.assign_coords(mappings | {"lon": (array.dims, lon), "lat": (array.dims, lat)})


@pytest.mark.parametrize(
    "stated", ["crsOSGB: x y crsWGS84: lat lon", "crsWGS84: lat lon crsOSGB: x y", "crsOSGB: x y", "crsOSGB"]
)
def test_the_extended_grid_mapping(tmp_path, stated):
    array = with_two_mappings().assign_attrs(grid_mapping=stated)
    array.to_netcdf(tmp_path / "a.nc")
    assert pyproj.CRS(assert_first_cell_at(array, [4e5, 1e5], tmp_path / "a.nc")).to_epsg() == 27700


def test_mappings_follow_the_coordinates_that_are_there():
    array = with_two_mappings()
    with pytest.warns(BlocklikWarning, match="which of the grid mappings crsWGS84, crsOSGB"):
        read_grid(array)
    in_degrees = array.drop_vars(["x", "y"]).assign_attrs(grid_mapping="crsOSGB: x y crsWGS84: lat lon")
    assert pyproj.CRS(read_grid(in_degrees).crs).to_epsg() == 4326


@pytest.mark.parametrize("attributes", [{}, {"units": "days since 2000-01-01"}])
def test_steps_with_one_time_are_chosen_by_position(attributes):
    array = field(time=([0.0, 0, 0], attributes), lat=[0.0], lon=[0.0, 1])
    assert read_grid(array, select={"time_index": 1}).values.tolist() == [3, 4]
    for select in (None, {"time": 0}, {"time": 2}, {"time_index": 3}):
        with pytest.raises(BlocklikError, match=r"grid\.select\.time_index"):
            read_grid(array, select=select)


def ocean():
    """The salinity is 0 on land, of which there is more at depth."""
    salinity = field(time=pd.date_range("2000", periods=2, freq="MS"), depth=[5, 50], lat=range(4), lon=range(5))
    is_wet = (salinity.lon > salinity.depth // 50 + 1) & (salinity.lat >= 0)
    return xr.Dataset({"S": salinity.where(is_wet, 0), "wet": is_wet})


def test_zeros_that_a_mask_shows_to_be_land_are_pointed_out_and_can_be_left_out():
    keys = {"variable": "S", "time": "2000-02"}
    with pytest.warns(BlocklikWarning, match=r"0 in .* 12 cells .*'wet'.*\{wet: 1\} to grid\.select"):
        every = read_grid(ocean(), select={"depth": 50}, **keys).values
    assert len(every) == 20
    assert read_grid(ocean(), select={"depth": 50, "wet": 1}, **keys).values.tolist() == every[every > 0].tolist()
    times = read_times(ocean(), variable="S", select={"depth": 5, "wet": 1})
    assert [len(each.observations.values) for each in times] == [12, 12]


def test_true_zeros_beside_a_mask_are_data():
    dataset = ocean()
    dataset["S"][..., 0, -1] = 0
    assert len(read_grid(dataset, variable="S", time="2000-02", select={"depth": 50}).values) == 20


def test_icon(real_data):
    path = real_data / "providers/triangular_grid_ICON.nc"
    with pytest.warns(BlocklikWarning, match="7,866 cells that 'wet_c' masks"):
        sites = read_grid(path, variable="S", select={"depth": 10})
    assert len(sites.values) == 20_480
    np.testing.assert_allclose(np.abs(sites.coordinates).max(axis=0), [180, 89.37], atol=0.01)
    sea = read_grid(path, variable="S", select={"depth": 10, "wet_c": 1}).values
    assert len(sea) == 20_480 - 7866 and sea.min() > 19


def test_regcm_and_madis(real_data):
    rain = read_grid(real_data / "providers/pre.8912.mon.nc", select={"time_index": 0}).values
    assert (len(rain), rain.mean()) == (3658, pytest.approx(25.0658, abs=1e-4))
    with pytest.warns(BlocklikWarning, match="their own 'observationTime'|at the place of another"):
        assert len(read_grid(real_data / "providers/madis-hydro.nc", variable="precip1hr").values) == 624


@pytest.fixture
def little_memory(monkeypatch):
    """Allow 250 MB."""
    monkeypatch.setattr(checks, "memory_limit", lambda: 2.5e8)


def days(count):
    return field(time=pd.date_range("2000", periods=count), y=np.arange(100.0), x=np.arange(100.0))


def test_a_joint_field_that_memory_cannot_hold_is_refused_at_once(little_memory):
    reads = []
    with pytest.raises(TooLargeError, match=r"joint.* 1,000,000 values at 100 times.* set model\.time to separate"):
        analyse(counting_reads(days(100), reads), model={"time": "joint"})
    assert 0 < len(reads) <= 5


def test_a_joint_field_is_judged_by_its_values_and_not_by_its_cells(little_memory):
    sparse = days(20)
    sparse[1:, 1:] = np.nan
    assert len(read_joint(sparse, 10_000).values) == 10_000 + 19 * 100


def test_a_joint_field_that_is_fuller_than_its_sample_stops_when_it_is_too_large(little_memory):
    array = days(21)
    array[::5, 1:] = np.nan
    with pytest.raises(TooLargeError, match="at 4 times"):
        read_joint(array, 10_000)
