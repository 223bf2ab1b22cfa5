"""Arrays in memory, grids that are not regular in degrees, archives, and formats other than netCDF."""

import sys
from contextlib import nullcontext

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.grid.reader import cell_coordinates, read_grid
from blocklik.report.maps import draw_cells

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
UTM = pyproj.CRS("EPSG:32631")
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def field(name="t", **axes):
    """Every cell has a value of its own."""
    axes = axes or {"lat": [20.0, 10.0], "lon": [350.0, 0.0, 10.0]}
    shape = tuple(map(len, axes.values()))
    return xr.DataArray(np.arange(np.prod(shape), dtype=float).reshape(shape), axes, list(axes), name)


def months(start, periods):
    return field(time=pd.date_range(start, periods=periods, freq="MS"), lat=[0.0, 1], lon=[0.0, 1])


def projected(scale=1.0, **attributes):
    array = field(y=scale * np.array([5002e3, 5001e3, 5000e3]), x=scale * np.array([499e3, 500e3, 501e3, 502e3]))
    array.x.attrs = array.y.attrs = attributes
    return array.assign_coords(crs=((), 0, {"crs_wkt": UTM.to_wkt()}))


def assert_labelled(sites, array):
    """Each site's labels lead back to its value, and to its place."""
    labels = {name: xr.DataArray(sites.index.get_level_values(name).to_numpy()) for name in sites.index.names}
    np.testing.assert_array_equal(array.sel(labels), sites.values)
    dims, cells, geographic, crs = cell_coordinates(array)
    assert (dims, geographic, crs) == (array.dims, sites.geographic, sites.crs)
    places = array.expand_dims(axis=-1, pair=2).copy(data=cells).sel(labels).transpose(..., "pair")
    np.testing.assert_allclose((places - sites.coordinates + 1) % 360, 1)


@given(
    kind=st.sampled_from(["regular", "planar", "curvilinear", "spelled out"]),
    steps=st.tuples(st.sampled_from([1, -1]), st.sampled_from([1, -1])),
    transposed=st.booleans(),
    hole=st.integers(0, 5),
)
def test_an_array_in_any_layout(kind, steps, transposed, hole):
    array = projected() if kind == "planar" else field()
    if kind in ("curvilinear", "spelled out"):
        lat, lon = (each.values + (kind == "curvilinear") * array.values for each in xr.broadcast(array.lat, array.lon))
        array = xr.DataArray(array.values, {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}, ("j", "i"))
    array = array.where(array != hole)[:: steps[0], :: steps[1]]
    array = array.T if transposed else array
    before = array.copy(deep=True)
    sites = read_grid(array)
    assert (len(sites.values), sites.geographic) == (array.size - 1, kind != "planar")
    assert sites.raster.x.ndim == 1 + (kind == "curvilinear")
    np.testing.assert_array_equal(sites.raster.centres()[sites.raster.present], sites.coordinates)
    assert_labelled(sites, array)
    xr.testing.assert_identical(array, before)


@pytest.mark.parametrize("options", [{}, {"decode_cf": False}, {"decode_coords": "all"}, {"mask_and_scale": False}])
def test_a_dataset_reads_as_its_file_however_it_was_decoded(tmp_path, options):
    dataset = (months("2000-02", 3) + 280).to_dataset()
    dataset["edges"] = (
        ("time", "two"),
        np.column_stack([pd.date_range("2000-01", periods=3, freq="MS"), dataset.time]),
    )
    dataset.time.attrs["bounds"] = "edges"
    dataset.t.attrs["valid_range"] = np.int16([0, 20])
    packing = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 280.0, "_FillValue": -1}
    dataset.to_netcdf(tmp_path / "f.nc", encoding={"t": packing, "time": {"units": "days since 1990-01-01"}})
    with (
        xr.open_dataset(tmp_path / "f.nc", **options) as opened,
        pytest.warns(BlocklikWarning, match="1 value outside"),
    ):
        assert read_grid(opened, time="2000-03").values.tolist() == [288, 289, 290]


def test_a_computed_array_is_not_held_to_the_valid_range_of_its_source():
    assert len(read_grid((field() - 100).assign_attrs(valid_range=[0.0, 40])).values) == 6


def test_a_template_needs_no_values():
    dims, cells, geographic, _ = cell_coordinates(xr.Dataset(coords={"lon": [350.0, 10], "lat": [1.0, 2, 3]}))
    assert (dims, cells[0, 2].tolist(), geographic) == (("lon", "lat"), [350, 3], True)


def test_planar_axes_with_no_crs_or_no_labels():
    sites = read_grid(projected().drop_vars("crs"))
    assert (sites.geographic, sites.crs, sites.distance_units) == (False, "", "")
    with pytest.raises(BlocklikError, match="region to null"):
        read_grid(projected().drop_vars("crs"), region={"west": -60, "east": 100, "south": -70, "north": 70})
    with pytest.warns(BlocklikWarning, match="1 apart"):
        assert read_grid(xr.DataArray(np.eye(2), dims=("y", "x"))).index.tolist() == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(("scale", "units"), [(1, "m"), (1e-3, "km")])
def test_a_projected_grid_is_planar_and_its_region_is_in_degrees(scale, units):
    sites = read_grid(projected(scale, units=units), region={"west": 2.999, "east": 100, "south": 45.16, "north": 70})
    assert (sites.geographic, sites.distance_units, sites.values.tolist()) == (False, units, [5, 6, 7, 1, 2, 3])
    lon, lat = pyproj.Transformer.from_crs(sites.crs, "EPSG:4326", always_xy=True).transform(*sites.coordinates[0])
    assert (lon, lat) == pytest.approx((3, 45.1625), abs=1e-4)


def test_a_false_easting_is_in_the_units_of_x():
    mapping = {key: value for key, value in UTM.to_cf().items() if key != "crs_wkt"} | {"false_easting": 500.0}
    sites = read_grid(projected(1e-3, units="km").assign_coords(crs=((), 0, mapping)))
    assert pyproj.Proj(sites.crs)(3, 0) == pytest.approx((500, 0), abs=1e-6)


def test_coordinates_that_are_repeated_at_each_time():
    array = field(Time=[0, 1], j=[0, 1], i=[0, 1])
    array = array.assign_coords(XLONG=(array.dims, array.values % 4), XLAT=(array.dims, array.values % 4))
    assert read_grid(array, select={"Time": 1}).values.tolist() == [4, 5, 6, 7]
    with pytest.raises(BlocklikError, match=r"select\.Time"):
        read_grid(array)


@pytest.mark.parametrize("names", [("rlat", "rlon"), ("lat", "lon")])
def test_a_rotated_pole(names):
    array = field(**dict(zip(names, [[0.0, 1], [0.0, 1]], strict=True))).assign_coords(pole=((), 0, POLE))
    np.testing.assert_allclose(read_grid(array).coordinates[::2], [[18, 50.75], [18, 51.75]])


def test_true_positions_outrank_nominal_axes():
    array = field().assign_attrs(coordinates="geolon geolat")
    array.coords["geolon"] = (array.dims, array.values + 30, {"units": "degrees_east"})
    array.coords["geolat"] = (array.dims, array.values, {"units": "degrees_north"})
    sites = read_grid(array, region={"west": 31, "east": 34, "south": 0, "north": 90})
    assert sites.coordinates.tolist() == [[30 + k, k] for k in range(1, 5)] and sites.details["cells_in_region"] == 4


def test_cells_on_the_seam_of_a_map_keep_their_size():
    i, j = np.meshgrid(np.arange(0, 360, 10.0), np.arange(4.0))
    sites = read_grid(xr.DataArray(i, {"lon": (("j", "i"), i + 3 * j), "lat": (("j", "i"), j)}, ("j", "i")))
    image = draw_cells(Figure().subplots(), sites.raster, sites.values, {})
    np.testing.assert_allclose([np.ptp(path.vertices[:, 0]) for path in image.get_paths()], [13] * 144)


def test_stations():
    array = field(station=["a", "b", "c"], time=pd.date_range("2000-01", periods=2, freq="MS"))
    array = array.assign_coords(lon=("station", [-135.0, 135, np.nan]), lat=("station", [5.0, 4, 3]))
    with pytest.warns(BlocklikWarning, match="1 value .* no coordinates"):
        sites = read_grid(array, time="2000-02")
    assert (sites.coordinates.tolist(), sites.values.tolist()) == ([[-135, 5], [135, 4]], [1, 3])
    assert sites.raster is None and sites.index.tolist() == ["a", "b"]
    assert read_grid(field().stack(site=["lat", "lon"])).index[1] == (20, 0)


@pytest.mark.parametrize(
    ("labels", "value"),
    [
        (np.float32([0.494025, 1.541375]), 1.54137),
        ([100_000, 100_001], "100001"),
        (["r1", "r2"], "r2"),
        (np.array([b"r1 ", b"r2 "]), "r2"),
        (pd.to_timedelta([0, 6], "h"), "6h"),
    ],
)
def test_select_goes_by_value(labels, value):
    array = field(level=labels, lat=[0.0], lon=[0.0, 1])
    sites = read_grid(array, select={"level": value}, climatology=None)
    assert sites.values.tolist() == [2, 3] and sites.title == f"t, level {value}"
    for select in (None, {"level": 7}):
        with pytest.raises(BlocklikError, match=r"set grid\.select\.level to one of"):
            read_grid(array, select=select)


def test_all_that_is_wrong_is_reported_at_once(tmp_path):
    for year in (2000, 2001):
        months(str(year), 12).expand_dims(depth=[0, 5]).to_netcdf(tmp_path / f"{year}.nc")
    region = {"west": 50, "east": 60, "south": 0, "north": 9}
    with pytest.raises(BlocklikError, match="6 problems") as caught:
        read_grid(
            tmp_path / "*.nc", variable="sst", time="2012-03", select={"z": 1}, climatology=[1991, 2020], region=region
        )
    for fix in (
        "variable to one of t",
        "depth to one of 0, 5",
        "no coordinate 'z'",
        "24 steps",
        "region",
        "lacks 1991",
    ):
        assert fix in str(caught.value) and "\n" not in str(caught.value)


def test_files_are_joined_along_time_each_with_its_own_packing(tmp_path):
    whole = months("2000", 36)
    for k, name in enumerate("cab"):
        packing = {"dtype": "i2", "scale_factor": 0.5**k, "add_offset": 7.0 * k, "_FillValue": -999}
        whole[12 * k : 12 * k + 12].to_netcdf(tmp_path / f"{name}.nc", encoding={"t": packing})
    for source in (tmp_path / "*.nc", [tmp_path / "[ab].nc", str(tmp_path / "c.nc")], list(whole)):
        assert read_grid(source, time="2002-03", climatology=[2000, 2002]).values.tolist() == [48] * 4
    with pytest.raises(BlocklikError, match="No file matches"):
        read_grid(tmp_path / "*.grib")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda array: array, "repeats a time stamp"),
        (lambda array: array.assign_coords(lon=[0.5, 1.5]), "same grid"),
        (lambda array: array.assign_attrs(units="K"), "in 'K'"),
        (lambda array: array[0].drop_vars("time"), "no dates"),
        (lambda array: array.convert_calendar("noleap"), "calendars"),
    ],
)
def test_files_that_do_not_join(change, message):
    with pytest.raises(BlocklikError, match=message):
        read_grid([months("2000", 3), change(months("2000", 3))], time="2000-02")


def write_raster(path, values, crs, transform=(10, 0, 0, 0, -10, 20), mask=None, scales=None, **options):
    rasterio = pytest.importorskip("rasterio")
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=rasterio.Affine(*transform), **shape, **options) as file:
        file.write(values)
        file.scales = scales or [1] * count
        if mask is not None:
            file.write_mask(mask)
    return path


def test_geotiff(tmp_path):
    bands = np.arange(8, dtype="i2").reshape(2, 2, 2)
    sites = read_grid(
        write_raster(tmp_path / "a.nc", bands, "EPSG:4326", scales=[1, 0.1], nodata=7), select={"band": 2}
    )
    assert sites.geographic and sites.coordinates.tolist() == [[5, 5], [5, 15], [15, 15]]
    np.testing.assert_allclose(sites.values, [0.6, 0.4, 0.5], rtol=1e-15)
    sites = read_grid(write_raster(tmp_path / "b", bands[:1], UTM.to_wkt(), (8, 6, 0, 6, -8, 0), mask=bands[0] > 0))
    assert (sites.geographic, sites.distance_units, pyproj.CRS(sites.crs).to_epsg()) == (False, "m", 32631)
    assert sites.values.tolist() == [1, 2, 3] and sites.coordinates[0].tolist() == [15, 5]


def test_esri_ascii(tmp_path):
    pytest.importorskip("rioxarray")
    text = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -1\n1 2\n-1 4.5\n"
    (tmp_path / "a.txt").write_text(text, newline="\r\n")
    sites = read_grid(tmp_path / "a.txt")
    assert (sites.coordinates.tolist(), sites.values.tolist()) == ([[15, 5], [5, 15], [15, 15]], [4.5, 1, 2])
    (tmp_path / "b.txt").write_text(text[:-7])
    with pytest.raises(BlocklikError, match="Cannot read"):
        read_grid(tmp_path / "b.txt")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    pytest.importorskip("zarr")
    packing = {"t": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}
    array = months("2000", 3)
    array.where(array != 4).to_zarr(tmp_path / "store", zarr_format=version, consolidated=False, encoding=packing)
    assert read_grid(tmp_path / "store", time="2000-02").values.tolist() == [5, 6, 7]


def test_levels_and_projections_are_compared_between_files():
    shallow, deep = (months(start, 12).assign_coords(depth=depth) for start, depth in (("2001", 5.0), ("2002", 50.0)))
    with pytest.raises(BlocklikError, match=r"another level .*depth 50 and 5"):
        read_grid([shallow, deep], time="2001-03")
    with pytest.warns(BlocklikWarning, match="different levels: depth 5 and 50"):
        read_grid(shallow, time="2001-03", climatology=deep.groupby("time.month").mean())
    other_zone = projected().assign_coords(crs=((), 0, {"crs_wkt": pyproj.CRS("EPSG:32632").to_wkt()}))
    with pytest.raises(BlocklikError, match="another projection"), pytest.warns(BlocklikWarning, match="no time axis"):
        read_grid(projected(), climatology=other_zone)


def test_a_staggered_grid_that_has_lost_its_own_coordinates_says_so():
    dims, (lon, lat) = ("j", "i"), np.meshgrid([0.0, 1, 2], [0.0, 1])
    own = {"LONG": (lon + lat / 3, "degrees_east"), "LAT": (lat, "degrees_north")}
    coords = {k + name: (dims, x + (k == "U") / 2, {"units": units}) for k in "UT" for name, (x, units) in own.items()}
    array = xr.DataArray(lon, coords, dims, "t")
    assert read_grid(array.assign_attrs(coordinates="TLONG TLAT")).coordinates[0].tolist() == [0, 0]
    with pytest.warns(BlocklikWarning, match="which of ULONG, TLONG"):
        read_grid(array)


@pytest.mark.parametrize(
    ("cells", "message"), [("nan 2\n3 4", None), ("*** 2\n3 4", "no number"), ("1 2 5\n3 4 6", "6 cells")]
)
def test_what_gdal_would_misread_in_an_ascii_grid(tmp_path, cells, message):
    pytest.importorskip("rioxarray")
    (tmp_path / "a").write_text(f"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n{cells}\n")
    with pytest.raises(BlocklikError, match=message) if message else nullcontext():
        assert read_grid(tmp_path / "a").values.tolist() == [3, 4, 2]


def test_a_grib_mean_is_dated_by_its_period(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "a").open("wb") as file:
        for day in (1, 2, 3):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            when = {"dataDate": 20160100 + day, "dataTime": 0, "stepType": "avg", "stepRange": "0-24"}
            for key, value in ({"productDefinitionTemplateNumber": 8} | when).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, 1000 * day + np.arange(496.0))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    assert read_grid(tmp_path / "a", time="2016-01-02").values.min() == 2000


def test_grib(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "a").open("wb") as file:
        for kind, level, hour in [("isobaricInhPa", p, h) for p in (500, 850) for h in (0, 12)] + [("surface", 0, 0)]:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, value in {"typeOfLevel": kind, "level": level, "dataDate": 20160101, "hour": hour}.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, level + hour + np.arange(496.0))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    sites = read_grid(tmp_path / "a", variable="t", time="2016-01-01 12:00", select={"isobaricInhPa": 850})
    assert (sites.coordinates[0].tolist(), sites.values[0], sites.units) == ([0, 0], 862 + 480, "K")
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
    with pytest.raises(BlocklikError, match="give one of isobaricInhPa, surface"):
        read_grid(tmp_path / "a", variable="t", time="2016-01-01")
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-50])
    with pytest.raises(BlocklikError, match="Cannot read"):
        read_grid(tmp_path / "a", variable="t", time="2016-01-01", select={"isobaricInhPa": 850})


@pytest.mark.parametrize(
    ("beginning", "message"),
    [
        (b"II*\0", r"GeoTIFF.*blocklik\[formats\]"),
        (b"NCOLS 2\nNROWS 2\n", r"ESRI ASCII.*blocklik\[formats\]"),
        (b"GRIB\0\0\0\2", r"GRIB.*blocklik\[formats\]"),
        (b"PAR1\x15", "Parquet.*`table:`"),
        (b'{"type": "FeatureCollection"', "GeoJSON.*`table:`"),
        (b"\xef\xbb\xbfncols 2\nnrows 2\n", "byte-order mark"),
        (b"", "is empty"),
        (b"x,y,z\n", "`table:`"),
    ],
)
def test_formats_are_named_without_their_libraries(tmp_path, monkeypatch, beginning, message):
    for module in ("rioxarray", "cfgrib"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "f.nc").write_bytes(beginning)
    with pytest.raises(BlocklikError, match=message):
        read_grid(tmp_path / "f.nc")


def test_a_vast_grid_is_refused_but_a_region_of_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as dataset:
        for name, length in (("lat", 43_200), ("lon", 86_400)):
            dataset.createDimension(name, length)
            dataset.createVariable(name, "f8", name)[:] = (np.arange(length) - length / 2 + 0.5) / 240
        dataset.createVariable("z", "f4", ("lat", "lon"), chunksizes=(240, 240))[21_600:21_840, 43_200:43_440] = 1
    with pytest.raises(BlocklikError, match=r"43,200 x 86,400 cells would take .* Set grid\.region"):
        read_grid(tmp_path / "f.nc")
    assert len(read_grid(tmp_path / "f.nc", region={"west": -1, "east": 1, "south": 0, "north": 1}).values) == 240**2


@pytest.mark.parametrize(
    ("name", "options", "n", "mean"),
    [
        ("ERA5land_Rwanda_20160101.nc", {"variable": "t2m", "time": "2016-01-01 12:00"}, 651, 297.227),
        ("sub.nc", {"variable": "u", "time": "2017-08", "select": {"level": 825}}, 81, 9.66391),
        ("tos_ocean_bipolar_grid.nc", {}, 36_791, 283.280),
        ("tas_Amon_HadGEM2-ES_*.nc", {"time": "2035-03", "climatology": [2021, 2040]}, 4, -0.3496544),
        ("uv300.nc", {"variable": "U", "select": {"time": 1}}, 8192, 13.63810),
        ("uv300.nc", {"variable": "U", "select": {"time": 7}}, 8192, 10.46341),
        ("timeseries.nc", {"time": "2000-01"}, 10, 45.5),
        ("olinda_dem_utm25s.tif", {}, 12_321, 21.66521),
        ("test.ag", {}, 3103, 423.1647),
    ],
)
def test_providers_files(real_data, name, options, n, mean):
    """The counts and means are those that plain xarray gives, or for the last two GDAL."""
    if not name.endswith(".nc"):
        pytest.importorskip("rioxarray")
    doubt = {"sub.nc": "incomplete", "timeseries.nc": "months apart", "tos_ocean_bipolar_grid.nc": "289 sites"}.get(
        name
    )
    with pytest.warns(BlocklikWarning, match=doubt) if doubt else nullcontext():
        sites = read_grid(real_data / "providers" / name, **options)
    assert (len(sites.values), sites.values.mean()) == (n, pytest.approx(mean, rel=2e-6))
