"""Rasters as new places, as rioxarray opens them, and predicted grids as GDAL and others read them."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import blocklik as bl
from blocklik.analysis import slots
from blocklik.io.files import write_dataset
from blocklik.report.datasets import write_geotiff

rasterio, rioxarray = pytest.importorskip("rasterio"), pytest.importorskip("rioxarray")
geopandas = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning", "ignore:(Scales|Offsets) differ")

RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame(RANDOM.uniform(0, 60, (80, 3)), columns=["x", "y", "height"]).assign(soil=[1, 2] * 40)
ROWS["z"] = 9 + ROWS.eval("0.1 * x + 0.05 * height + soil") + RANDOM.normal(0, 0.3, 80)
MODEL = {"family": "exponential", "fixed": {"range": 20, "nugget": 0.1}}
AXES = {"y": np.arange(45.0, 0, -10), "x": np.arange(5.0, 60, 10)}
HEIGHT = xr.DataArray(np.arange(10.0, 40).reshape(5, 6), AXES)
INSIDE = (HEIGHT.x + HEIGHT.y < 50).T
SOIL = 1 + HEIGHT % 2


def analysed(**model):
    return bl.analyse(ROWS, "z", x="x", y="y", model=MODEL | model)


@pytest.fixture(scope="module")
def plain():
    return analysed()


@pytest.fixture(scope="module")
def with_covariates():
    return analysed(covariates=["height", "soil"], classes=["soil"])


@pytest.fixture
def opened(tmp_path):
    def write_and_open(*bands, **options):
        """Each band is its values, its scale and its offset. The cells outside hold the fill value."""
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.tif"
        values, scales, offsets = zip(*bands, strict=True)
        packed = [((each - offset) / scale).round().where(INSIDE, -99) for each, scale, offset in bands]
        placement = rasterio.Affine(10, 0, 0, 0, -10, 50)
        with rasterio.open(path, "w", "GTiff", 6, 5, len(values), None, placement, "int16", -99) as file:
            file.write(np.array(packed, "int16"))
            file.scales, file.offsets = scales, offsets
        with rioxarray.open_rasterio(path, **options) as raster:
            return raster.load()

    return write_and_open


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}])
def test_packed_covariates_are_unpacked_once(with_covariates, opened, options):
    expected = with_covariates.predict(xr.Dataset({"height": HEIGHT, "soil": SOIL}))["mean"].where(INSIDE)
    height, soil = (HEIGHT, 0.1, 5), (SOIL, 1, 0)
    both = opened(height, soil, **options)
    for new in (
        xr.Dataset({"height": opened(height, **options), "soil": opened(soil, **options)}),
        opened(height, soil, band_as_variable=True, **options).rename(band_1="height", band_2="soil"),
        opened((HEIGHT, 0.5, 1), (SOIL, 0.5, 1), **options).to_dataset("band").rename({1: "height", 2: "soil"}),
        both.sel(band=1).to_dataset(name="height").assign(soil=(("y", "x"), SOIL.values)),
    ):
        np.testing.assert_allclose(with_covariates.predict(new)["mean"], expected, rtol=1e-6)


def test_bands_that_have_lost_their_scales_are_refused(with_covariates, opened):
    new = opened((HEIGHT, 0.1, 5), (SOIL, 1, 0)).to_dataset("band").rename({1: "height", 2: "soil"})
    with pytest.raises(bl.BlocklikError, match="mask_and_scale=True"):
        with_covariates.predict(new)


@pytest.mark.parametrize("attributes", [{"missing_value": 999}, {"valid_max": 100}, {"valid_range": [0, 100]}])
def test_missing_values_and_valid_ranges_mark_cells_as_empty(with_covariates, tmp_path, attributes):
    height = HEIGHT.where(INSIDE, 999).astype("int16").assign_attrs(attributes)
    xr.Dataset({"height": height, "soil": SOIL}).to_netcdf(tmp_path / "new.nc")
    for decoded in (True, False):
        new = xr.load_dataset(tmp_path / "new.nc", mask_and_scale=decoded)
        assert (with_covariates.predict(new)["mean"].notnull() == INSIDE).all()


def test_a_fill_value_decides_the_mask_and_the_gaps(plain, opened):
    raster = opened((HEIGHT, 0.1, 5))
    for new in (raster, raster.to_dataset(name="height")):
        assert (plain.predict(new, cells="mask")["mean"].notnull() == INSIDE).all()
        assert (plain.predict(new, cells="gaps")["mean"].isnull() == INSIDE).all()


def test_a_dataset_whose_variables_lack_different_cells_leaves_the_gaps_to_the_analysed_field():
    field = HEIGHT.where(INSIDE)
    a = bl.analyse(field, model=MODEL)
    several = xr.Dataset({"height": field, "soil": SOIL.where(SOIL.x < 40)})
    assert (a.predict(several, cells="gaps")["mean"].isnull() == INSIDE).all()
    clipped = several.where(field.notnull() & (field.x < 10))
    assert a.predict(clipped, cells="mask")["mean"].count() == 4


def test_a_packed_field_has_its_own_gaps_filled(opened):
    raster = opened((HEIGHT, 0.1, 5))
    filled = bl.analyse(raster, model=MODEL).predict(raster, cells="gaps")["filled"]
    np.testing.assert_allclose(filled.where(INSIDE), HEIGHT.where(INSIDE))
    assert filled.notnull().all()


def test_the_mean_of_a_clipped_raster_is_over_the_cells_that_have_a_value(plain, opened):
    expected = plain.area_mean(INSIDE, 5)
    assert expected["mean"].item() == pytest.approx(plain.predict(HEIGHT)["mean"].where(INSIDE).mean().item())
    assert expected["places"].item() == 10
    clipped, raster = HEIGHT.where(INSIDE), opened((HEIGHT, 0.1, 5), (SOIL, 1, 0))
    in_parts = xr.Dataset({"west": clipped.where(clipped.x < 20), "east": clipped.where(clipped.x > 20)})
    for new in (clipped, raster, raster[:1], raster[0], raster.to_dataset("band"), in_parts):
        pd.testing.assert_frame_equal(plain.area_mean(new, 5), expected)


def test_all_cells_count_if_that_is_asked_or_the_array_tells_none_apart(plain):
    expected = plain.area_mean(HEIGHT, 5)
    pd.testing.assert_frame_equal(plain.area_mean(HEIGHT.where(INSIDE), 5, cells="all"), expected)
    for new in (HEIGHT * np.nan, HEIGHT * 0, SOIL - 1, xr.Dataset(coords=AXES)):
        pd.testing.assert_frame_equal(plain.area_mean(new, 5), expected)
    assert expected["places"].item() == 30


def test_a_clipped_raster_is_predicted_and_drawn_in_every_cell(plain):
    xr.testing.assert_identical(plain.predict(HEIGHT.where(INSIDE)), plain.predict(HEIGHT))
    xr.testing.assert_identical(plain.draw(HEIGHT.where(INSIDE), 2), plain.draw(HEIGHT, 2))


def test_each_time_of_an_array_has_its_own_cells():
    model = MODEL | {"fixed": MODEL["fixed"] | {"time_range": 2}}
    a = bl.analyse(ROWS.assign(t=np.arange(80) % 4), "z", x="x", y="y", time="t", model=model)
    layers = [HEIGHT.where(INSIDE), HEIGHT.where(HEIGHT.x < 10), HEIGHT * np.nan]
    assert a.area_mean(xr.concat(layers, pd.Index([0, 1, 2], name="t")), 2)["places"].tolist() == [10, 5, 11]
    assert a.area_mean(layers[0], 2, time=[0, 1])["places"].tolist() == [10, 10]


def on_the_ground(crs, lon, lat, **model):
    """Analyse the rows with their origin at a place, and their coordinates in the units of a CRS."""
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    points = geopandas.points_from_xy(x + ROWS["x"], y + ROWS["y"], crs=crs)
    a = bl.analyse(geopandas.GeoDataFrame(ROWS[["z"]], geometry=points), "z", model=MODEL | model)
    return a, {"step": 10, "region": (x, y, x + 60, y + 40)}


def write_as_the_workflow_does(grid, path, analysis):
    """Write a predicted grid as GeoTIFF, and as netCDF beside it."""
    summary = slots.SUMMARY.read(analysis.save(path.parent / "run") / "summary.json")
    write_geotiff(grid, path, summary)
    write_dataset(path.with_suffix(".nc"), grid)


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_a_transformed_prediction_is_written_as_geotiff(tmp_path, transform):
    a, nodes = on_the_ground(32631, 4, 50, transform=transform, fixed={"range": 20, "nugget": 0.001})
    grid, draws = a.predict(**nodes), a.draw(replicates=2, **nodes)
    assert grid.attrs["value_transform"] == transform
    write_as_the_workflow_does(grid, tmp_path / "workflow.tif", a)
    for name, each in {"dataset": grid, "array": grid["mean"], "draws": draws}.items():
        each.rio.to_raster(tmp_path / f"{name}.tif")
    node = {"x": grid.x[2].item(), "y": grid.y[1].item()}
    for name in ("workflow", "dataset", "array", "draws"):
        with rasterio.open(tmp_path / f"{name}.tif") as file:
            expected = (draws[0] if name == "draws" else grid["mean"]).sel(node).item()
            assert file.crs.to_epsg() == 32631 and file.read(1)[file.index(*node.values())] == expected
            assert set(file.scales) == {1} and set(file.offsets) == {0}


UTM = "+proj=tmerc +lon_0=3 +k=0.9996 +x_0=500000 +y_0=100000 +ellps=WGS84"


def utm_in_km():
    """As the grid reader makes it: the axes are in km, and the false easting stays in m."""
    definition = pyproj.CRS(UTM).to_json_dict()
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
    return pyproj.CRS.from_json_dict(definition)


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "units", "metres"),
    [
        (32631, 4, 50, "m", 1),
        (utm_in_km(), 4, 50, "km", 1000),
        (f"{UTM} +units=km +towgs84=0,0,0", 4, 50, "km", 1000),
        (2222, -110, 33, "ft", 0.3048),
        (2263, -73.9, 40.7, "US_survey_foot", 1200 / 3937),
        ("EPSG:2263+6360", -73.9, 40.7, "US_survey_foot", 1200 / 3937),
    ],
    ids=["m", "km", "km with a datum shift", "feet", "US feet", "US feet with heights"],
)
def test_every_reader_places_a_written_grid(tmp_path, crs, lon, lat, units, metres):
    a, nodes = on_the_ground(crs, lon, lat)
    grid = a.predict(**nodes)
    write_as_the_workflow_does(grid, tmp_path / "grid.tif", a)
    assert grid.x.attrs == {"long_name": "x", "units": units, "standard_name": "projection_x_coordinate", "axis": "X"}

    def assert_placed(crs, x, y):
        crs = pyproj.CRS(crs)
        degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
        assert degrees == pytest.approx((lon, lat), abs=2e-5)  # the datums differ by a metre or so

    for path in (f"netcdf:{tmp_path}/grid.nc:mean", tmp_path / "grid.tif"):
        with rasterio.open(path) as file:
            assert_placed(file.crs.to_wkt(), *file.xy(file.height - 1, 0))
            assert file.read(1)[-1, 0] == grid["mean"][0, 0]
    for name, keys in {"grid.nc": {"variable": "mean"}, "grid.tif": {"select": {"band": 1}}}.items():
        read = bl.analyse(tmp_path / name, model=MODEL, **keys)
        first_cell = read.loo().reset_index().iloc[0]
        assert_placed(read.summary["crs"], first_cell["x"], first_cell["y"])

    # CF gives the false origin in the axes' unit, and pyproj works in metres.
    mapping = {key: value for key, value in grid["crs"].attrs.items() if key != "crs_wkt"}
    mapping |= {key: metres * mapping[key] for key in ("false_easting", "false_northing")}
    assert_placed(pyproj.CRS.from_cf(mapping), metres * grid.x[0].item(), metres * grid.y[0].item())


def test_a_raster_that_was_unpacked_by_hand_is_not_unpacked_again(opened):
    heights = HEIGHT + 0.25
    packed = opened((heights, 0.01, 5)).squeeze("band", drop=True)
    by_hand = (packed.where(INSIDE) * 0.01 + 5).assign_attrs(scale_factor=0.01, add_offset=5)
    a = analysed(covariates=["height"])
    with pytest.warns(bl.BlocklikWarning, match="taken as unpacked already"):
        predicted = a.predict(by_hand.to_dataset(name="height"))["mean"]
        as_data = bl.analyse(by_hand, model=MODEL).loo()["observed"]
    np.testing.assert_allclose(predicted, a.predict(heights.where(INSIDE).to_dataset(name="height"))["mean"])
    np.testing.assert_allclose(np.sort(as_data), np.sort(heights.values[INSIDE]))


def test_a_clip_that_leaves_no_cell_is_warned_of(plain, opened):
    emptied = opened((HEIGHT, 1, 0), masked=True).where(False)
    with pytest.warns(bl.BlocklikWarning, match="No cell of the raster has a value"):
        plain.area_mean(emptied, 2)
    assert plain.area_mean(emptied, 2, cells="all")["places"].item() == 30
