"""`blocklik init --data`: what it chooses, what it refuses, and that a run would read what it wrote."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from blocklik.cli.draft import Draft
from blocklik.cli.first_analysis import draft_work
from blocklik.cli.main import main
from blocklik.config.loading import read_config, validate
from blocklik.model.compatibility import merged
from blocklik.pipeline.packaged import workflow_root
from blocklik.pipeline.paths import Paths

RNG = np.random.default_rng(0)
X, Y, Z = RNG.uniform(1, 50, (3, 60)).round(2)
SITES = pd.DataFrame({"x": X, "y": Y, "zinc": Z})


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(data, *flags, folder="."):
    if isinstance(data, pd.DataFrame):
        data.to_csv("sites.csv", index=False)
        data = "sites.csv"
    main(["init", folder, "--data", str(data), *flags])
    return validate(read_config(Path(folder, "config.yaml")))


def field(times, **more):
    sizes = {"time": times, **more, "lat": np.arange(7.0), "lon": np.arange(8.0)}
    return xr.DataArray(np.random.default_rng(1).normal(size=list(map(len, sizes.values()))), sizes, name="sst")


def test_labels_coordinates_flags_and_times_are_never_the_value(capsys):
    k = np.arange(60)
    decoys = {"StationID": Z * 100 // 1, "n": k[::-1], "usaf": [f"{int(z * 77):06d}" for z in Z], "wet": k % 2}
    decoys |= {"soil": k % 4, "begin": 20010101 + k % 28, "closed": 20020101 + k % 28, "xs": X / 2, "elev": Z + 1}
    table = init(pd.DataFrame(decoys | {"Longitude": X, "Latitude": Y, "zinc": Z, "lead": Z / 2})).table
    assert (table.lon, table.lat, table.value, table.time) == ("Longitude", "Latitude", "zinc", None)
    assert "--value picks another: lead, elev." in capsys.readouterr().out


DRAWS = np.random.default_rng(2)
NLCD = [11, 21, 22, 23, 31, 41, 42, 52, 71, 81, 82, 90]


@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("AREAKEY", 36007000000 + 100 * DRAWS.permutation(900)[:60], "an identifier"),
        ("USAF", DRAWS.integers(10_000, 999_999, 60), "an identifier"),
        ("wellid", DRAWS.permutation(5000)[:60], "an identifier"),
        ("kennung", DRAWS.integers(700_000, 730_000, 60), "an identifier"),
        ("established", DRAWS.integers(1890, 2015, 60), "years"),
        ("STARTYR", [0, *DRAWS.integers(1890, 2015, 59)], "years"),
        ("first", 100 * DRAWS.integers(1950, 2015, 60) + DRAWS.integers(1, 13, 60), "years"),
        ("landcover", DRAWS.integers(1, 18, 60), "codes of classes"),
        ("CLC_2018", DRAWS.choice([111, 112, 121, 211, 231, 242, 311, 312, 313, 512], 60), "codes of classes"),
        ("bedeckung", DRAWS.choice(NLCD, 60), "codes of classes"),
    ],
)
def test_whole_numbers_that_were_assigned_are_passed_over(capsys, name, column, kind):
    sites = SITES[["x", "y"]].assign(**{name: column})
    with pytest.raises(SystemExit, match=rf"No column.*{name} \({kind}\).*give --value"):
        init(sites)
    assert init(sites.assign(elev=Z)).table.value == "elev"
    assert f"passed over as no measurements: {name} ({kind})." in capsys.readouterr().out
    assert init(sites, "--value", name, folder="asked").table.value == name


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("Zn", DRAWS.lognormal(6, 0.7, 60).round()),
        ("rainfall", DRAWS.integers(1800, 2050, 60)),
        ("Niederschlag (mm)", DRAWS.integers(1800, 2050, 60)),
        ("aphid", DRAWS.poisson(12, 60)),
        ("weeds", DRAWS.negative_binomial(0.7, 0.1, 60)),
        ("nest count", DRAWS.poisson(1.5, 60)),
        ("tree cover", 5 * DRAWS.integers(0, 21, 60)),
        ("soil moisture", DRAWS.integers(10, 45, 60)),
        ("pressure", DRAWS.integers(100_000, 103_000, 60)),
        ("NO", DRAWS.integers(1, 200, 60)),
    ],
)
def test_whole_numbers_that_were_measured_are_taken(name, column):
    assert init(SITES[["x", "y"]].assign(**{name: column})).table.value == name


@pytest.mark.parametrize("suffix", ["gpkg", "mixed.gpkg", "shp", "geojson", "parquet"])
def test_polygons_give_way_to_columns_of_coordinates(capsys, suffix):
    gpd = pytest.importorskip("geopandas")
    shapes = list(gpd.points_from_xy(1000 * X, 1000 * Y).buffer(10))
    if suffix == "mixed.gpkg":  # the layer's type is then any geometry
        shapes[1] = shapes[1].union(shapes[2])
    tracts = gpd.GeoDataFrame(SITES, geometry=shapes, crs=32618)
    for name, frame in (("tracts", tracts), ("bare", tracts[["zinc", "geometry"]])):
        options = {"promote_to_multi": False} if suffix == "mixed.gpkg" else {}
        (frame.to_parquet if suffix == "parquet" else frame.to_file)(f"{name}.{suffix}", **options)
    table = init(f"tracts.{suffix}").table
    assert (table.x, table.y, table.value) == ("x", "y", "zinc")
    assert "geom" not in capsys.readouterr().out
    with pytest.raises(SystemExit, match=r"no points.*--x and --y.*Its columns are zinc\."):
        init(f"bare.{suffix}", folder="bare")


def test_a_layer_of_any_geometry_may_hold_points():
    gpd = pytest.importorskip("geopandas")
    points = gpd.GeoDataFrame({"zinc": Z}, geometry=gpd.points_from_xy(X, Y, Z), crs=32618)
    points.to_file("sites.gpkg", geometry_type="Unknown")
    assert init("sites.gpkg").table.x is None


@pytest.mark.parametrize(
    ("columns", "flags", "time"),
    [(["Sample date"], [], "Sample date"), (["date"], ["--time", "none"], None), (["start_date", "end"], [], None)],
)
def test_only_the_time_of_the_observation_is_taken(columns, flags, time):
    days = pd.date_range("2020-01-01", periods=60)
    assert init(SITES.assign(**dict.fromkeys(columns, days)), *flags).table.time == time


def test_postcodes_and_accuracies_are_passed_over_and_a_stray_site_is_named(capsys):
    sites = pd.DataFrame({"zipcode": Z * 1e3 // 1, "GPS accuracy": Z / 9, "UTM_E": X + 5e5, "UTM_N": Y + 6e6, "pH": Z})
    sites.loc[7, ["UTM_E", "UTM_N"]] = 0
    config = init(sites)
    assert (config.table.x, config.table.value, config.model.family) == ("UTM_E", "pH", "exponential")
    assert "1 site over 30 times as far out as most, the first on line 9" in capsys.readouterr().out


def test_a_path_that_snakemake_would_misread_is_refused():
    SITES.to_csv("a{b}.csv")
    with pytest.raises(SystemExit, match="for a wildcard"):
        init("a{b}.csv")
    with pytest.raises(ValueError, match="for a wildcard"):
        Paths(validate({"table": {"source": "a{b}.csv", "value": "zinc", "x": "x", "y": "y"}}))


def test_fill_codes_are_listed_and_told(capsys):
    sites = SITES.rename(columns={"x": "lon", "y": "lat"})
    sites.loc[:5, "zinc"], sites.loc[6, "lat"] = -999.9, -9999
    assert init(sites).table.missing == ["-9999", "-999.9"]
    assert "-9999, -999.9 count as missing" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["no", "1.10", "a: b # c", 'say "it\'s"', "two\nlines: [", "é\u00a0{k:}\x7f"])
def test_users_text_stays_text(name):
    SITES.rename(columns={"zinc": name}).assign(**{f"{name} too": Z}).to_csv(f"{name}.csv", index=False)
    table = init(f"{name}.csv").table
    assert (table.source, table.value) == (f"{name}.csv", name)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "geoparquet", "gpkg", "geojson", "shp", "zip", "txt"])
def test_every_format_of_table(suffix):
    path, frame = Path(f"survey.{suffix}"), SITES.assign(id=range(60))[["id", "x", "y", "zinc"]]
    if suffix == "xlsx":
        with pd.ExcelWriter(path) as book:
            frame[["id", "zinc"]].to_excel(book, sheet_name="notes")
            frame.to_excel(book, sheet_name="sites", startrow=2)
    elif suffix == "txt":
        path.write_text("Zinc at x and y\n\n" + frame.to_csv(sep=";", decimal=",", index=False), "utf-16")
    else:
        gpd = pytest.importorskip("geopandas")
        points = gpd.GeoDataFrame(frame[["id", "zinc"]], geometry=gpd.points_from_xy(X, Y), crs=4326)
        write = {"parquet": frame.to_parquet, "geoparquet": points.to_parquet}.get(suffix, points.to_file)
        write(path.with_suffix(".shp") if suffix == "zip" else path)
        if suffix == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                for part in ("shp", "shx", "dbf", "prj"):
                    archive.write(f"survey.{part}")
    config, is_planar = init(path), suffix in ("xlsx", "parquet", "txt")
    assert (config.name, config.table.value, config.table.x) == ("survey", "zinc", "x" if is_planar else None)
    assert (config.projection.method == "chordal") != is_planar


def test_a_pattern_gives_its_last_complete_time_and_first_level(monkeypatch):
    sst = field(pd.date_range("2001-01", periods=6, freq="MS"), depth=[0.5, 10])
    sst[5], sst[4, :, 2:] = np.nan, np.nan
    Path("data").mkdir()
    for k in (0, 3):
        xr.Dataset({"mask": sst[0, 0].drop_vars(["time", "depth"]), "sst": sst[k : k + 3]}).to_netcdf(f"data/s.{k}.nc")
    with pytest.raises(SystemExit, match="no data for 1999-01: set --time"):
        init("data/s.*.nc", "--time", "1999-01")
    config = init("data/s.*.nc", folder="a/b")
    assert (config.grid.variable, config.grid.time, config.grid.select) == ("sst", "2001-04", {"depth": 0.5})
    assert "{from: 2001-01, to: 2001-04}" in " ".join(Path("a/b/config.yaml").read_text().replace("#", "").split())
    monkeypatch.chdir("a/b")
    assert list(Paths(config).files.values()) == ["../../data/s.0.nc", "../../data/s.3.nc"]


@pytest.mark.parametrize("source", ["sites.csv", "demo"])
def test_the_file_meets_its_schema_and_inherits_nothing_as_an_overlay(source):
    SITES.to_csv("sites.csv")
    field(pd.date_range("2001-01", periods=1)).to_netcdf("demo")
    config, text = init(source), Path("config.yaml").read_text()
    overlaid = validate(merged(read_config(workflow_root() / "config.yaml"), read_config("config.yaml")))
    assert overlaid == config
    assert not (config.is_demo or Paths(overlaid).urls)
    schema = Path(text.splitlines()[0].removeprefix("# yaml-language-server: $schema="))
    jsonschema.validate(yaml.safe_load(text), json.loads(schema.read_text()))
    with pytest.raises(SystemExit, match="exists, and was left"):
        init(source)


def test_a_smooth_field_gets_a_smooth_family_and_its_repeats_a_held_nugget():
    sites = pd.concat([SITES, SITES[:3]]).assign(zinc=lambda each: each.x + each.y)
    model = init(sites).model
    assert (model.family, model.fixed) == ("matern32", {"nugget": round(sites.zinc.var(ddof=0) / 10_000, 2)})
    assert init(SITES, folder="rough").model.family == "exponential"


@pytest.mark.parametrize(
    ("n", "chosen"), [(50, ("ml", 50, False)), (40_000, ("vecchia", 0, True)), (3_000_000, ("vecchia", 0, False))]
)
def test_the_work_suits_the_size(n, chosen):
    draft = Draft()
    draft_work(draft, n)
    config = validate(draft.entries | {"grid": {"source": "a.nc"}})
    assert (config.methods[0].method, config.bootstrap.replicates, config.godambe.enabled) == chosen


@pytest.mark.parametrize(
    ("frame", "flags", "message"),
    [
        (SITES[:12], [], "only 12 sites"),
        (SITES.set_axis(["a", "b", "c"], axis=1), [], "give --lon and --lat .* Its columns are a, b, c"),
        (SITES.assign(zinc=range(60)), [], "No column .* give --value"),
        (SITES.assign(zinc=1), ["--value", "zinc"], "the same all over"),
        (SITES, ["--value", "lead"], "no column 'lead'"),
        (SITES, ["--x", "x"], "--x with --y"),
        (SITES, ["--select", "depth=0"], "is a table"),
        (SITES.assign(zinc=["<1", *Z[1:]]), [], "list it under --missing"),
        (SITES.assign(date=["01/02/2020", "03/04/2020"] * 30), [], "--date-format.*--time none"),
    ],
)
def test_a_refusal_names_the_fix_and_writes_nothing(frame, flags, message):
    with pytest.raises(SystemExit, match=message):
        init(frame, *flags, folder="new")
    assert not Path("new").exists()


def test_the_command_starts_without_the_readers():
    check = "import sys, blocklik.cli.main; sys.exit(bool({'numpy', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tables/rainfall.csv", {"value": "precip", "lon": "lon"}),
        ("tables/argo2016.csv.gz", {"value": "temp100", "time": "day"}),
        ("providers/isd-history.csv.gz", {"value": "ELEV(M)", "time": None, "missing": ["-999.9", "-999"]}),
        ("providers/NY8_bna_utm18.gpkg", {"value": "POP8", "x": "X", "y": "Y"}),
        ("tables/sic97.csv", {"value": "rainfall"}),
        ("providers/cluster.dat", {"value": "Primary", "x": "Xlocation"}),
        ("providers/seismic.asc", {"value": "3", "x": "1"}),
        ("providers/uv300.nc", {"variable": "U", "time": None, "select": {"time": 7}}),
        ("providers/sub.nc", {"time": "2017-08-20 10:00", "select": {"level": 825}}),
        ("cobe.ltm.1991-2020.nc", {"variable": "sst", "time": "0001-12"}),
    ],
)
def test_providers_files(real_data, name, expected):
    config = init(real_data / name)
    assert (config.table or config.grid).model_dump(include=set(expected)) == expected
