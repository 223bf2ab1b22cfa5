"""A program written against blocklik 0.2.0. It calls every public name, by position and by keyword.

Run by that release, it prints numbers.json. Neither file changes afterwards. Each result has a key of its own, so that
one can be listed as corrected while the others stay pinned. The wording of notes and messages is not recorded.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

import blocklik as bl

HERE = Path(__file__).parent
SQUARE = {"west": 0, "east": 100, "south": 0, "north": 100}
PROSE = ["notes", "data", "message"]


def describe_model(model):
    names = ["family", "nugget", "variance", "range", "smoothness", "ratio", "angle", "time_range", "power", "sill"]
    described = {name: getattr(model, name) for name in names}
    fixed = None if model.fixed is None else list(model.fixed)
    return described | {"parameters": model.parameters, "estimated": list(model.estimated), "fixed": fixed}


def describe_fit(fit):
    return {
        "model": describe_model(fit.model),
        "loglik": fit.loglik,
        "coefficients": None if fit.coefficients is None else fit.coefficients.tolist(),
        "converged": fit.converged,
        "at_bound": list(fit.at_bound),
        "undetermined": list(fit.undetermined),
        "has a message": bool(fit.message),
        "was evaluated": fit.evaluations > 0,
    }


def describe_godambe(result):
    of_coefficients = result.coefficient_covariance
    return {
        "names": list(result.names),
        "se": result.se,
        "covariance": result.covariance.tolist(),
        "coefficient_se": result.coefficient_se,
        "coefficient_covariance": None if of_coefficients is None else of_coefficients.tolist(),
        "penalty": result.penalty,
        "replicates": result.replicates,
        "clic": [result.clic(-100.0), result.clic(-100.0, 3), result.clic(loglik=-100.0, fields=2)],
    }


def describe_validation(result):
    arrays = {name: getattr(result, name)[:4].tolist() for name in ("mean", "sd", "residuals")}
    scores = {name: getattr(result, name) for name in ("rmse", "mae", "crps", "coverage")}
    return arrays | scores | {"scores": result.scores()}


def describe_table(table, rows=4):
    """Return a table's length and its first rows, without the columns of prose."""
    first = table.head(rows).drop(columns=PROSE, errors="ignore")
    return {"rows": len(table), "index": list(map(str, first.index)), "columns": first.to_dict("list")}


def describe_array(array):
    """Return an array's shape, about eight evenly spread values, and a count and a mean that depend on all of them."""
    values = np.ravel(array)
    return {
        "shape": list(np.shape(array)),
        "values": values[:: 1 + values.size // 8].tolist(),
        "missing": int(np.isnan(values).sum()),
        "mean": float(np.nanmean(values)),
    }


def describe_grid(grid):
    """Return the axes and the values of a Dataset, or of a DataArray of draws."""
    variables = {"draws": grid} if isinstance(grid, xr.DataArray) else grid.data_vars
    described = {name: describe_array(each) | {"dims": list(each.dims)} for name, each in variables.items()}
    axes = {name: grid[name].values.tolist() for name in grid.dims if name != "time"}
    if "time" in grid.dims:
        axes["time"] = grid["time"].dt.strftime("%Y-%m-%d %H:%M").values.tolist()
    return described | {"axes": axes}


def raised(call):
    try:
        call()
    except bl.NotPositiveDefiniteError:
        return "NotPositiveDefiniteError"
    except bl.BlocklikError as error:
        return ["BlocklikError", isinstance(error, ValueError)]


def scattered(count, seed):
    return pd.DataFrame(np.random.default_rng(seed).uniform(0, 100, (count, 2)), columns=["x", "y"])


def with_trend(xy):
    return np.column_stack([np.ones(len(xy)), xy[:, 0]])


def models():
    xy = scattered(30, 1).to_numpy()
    for name, model in {
        "Model": bl.Model("matern", 0.1, 2.0, 25.0, 1.2, 0.5, 40.0, None),
        "Model gaussian": bl.Model("gaussian", 0.1, 2.0, 25.0),
        "Model spherical": bl.Model("spherical", 0.1, 2.0, 25.0, fixed=["nugget"]),
        "WrappedModel": bl.WrappedModel("matern", 0.02, 0.8, 30.0, 1.2, 0.5, 40.0, None),
        "WrappedModel keywords": bl.WrappedModel(family="cauchy", nugget=0.02, variance=0.8, range=30.0),
        "SkewModel": bl.SkewModel("matern", 0.1, 1.0, 30.0, 1.2, 0.5, 40.0, None, skew=2.0),
        "SkewModel keywords": bl.SkewModel(family="cauchy", nugget=0.1, variance=1.0, range=30.0, skew=-1.5),
    }.items():
        yield name, describe_model(model) | {"skew": getattr(model, "skew", None)}
        yield f"{name}: semivariogram", model.semivariogram([0, 5, 20], [0, 70, 130]).tolist()
        yield f"{name}: simulate", describe_array(bl.simulate(xy, model, 2, 3))

    parameters = {"nugget": 0.1, "variance": 2, "range": 25, "smoothness": 0.8, "ratio": 0.4, "angle": 100}
    timed = bl.Model(family="matern", **parameters, time_range=4, power=None, fixed=[])
    yield "Model keywords", describe_model(timed)
    yield "Model in time: semivariogram", timed.semivariogram([5, 20], 30, [1, 2]).tolist()
    yield "Model in time: semivariogram keywords", timed.semivariogram(distances=[5], direction=None, lag=3).tolist()


def arrays():
    xy, new = scattered(200, 2).to_numpy(), scattered(4, 3).to_numpy()
    truth = bl.Model("matern32", 0.2, 2.0, 35.0, ratio=0.5, angle=40)
    fields, x = bl.simulate(xy, truth, 12, 1, None, 0), with_trend(xy)
    z = fields[0]
    y = 5 + 0.02 * xy[:, 0] + z
    sparse = bl.simulate(xy=xy, model=truth, replicates=2, seed=4, neighbours=10, first=7, time=None)
    yield "simulate", describe_array(fields)
    yield "simulate keywords", describe_array(sparse)

    designs = {
        "pcl": bl.pairwise(xy, 20, None),
        "bicl": bl.biconditional(xy, 25, None, 2, 5, None),
        "bcl": bl.blockwise(xy, 8, 2, None, 6, None),
        "vecchia": bl.vecchia(xy, 12),
        "vecchia like a model": bl.vecchia(xy, 12, like=truth),
        "ml": bl.full(xy),
    }
    for name, design in designs.items():
        yield f"{name}: design", [isinstance(design, bl.Design), design.method, design.n, design.terms]
        yield f"{name}: loglik", bl.loglik(design, z, truth)
        yield f"{name}: anisotropic fit", describe_fit(bl.fit(design, z, "matern32", anisotropy=True))

    design, options = designs["vecchia"], {"anisotropy": True, "fixed": {"nugget": 0.2}, "reml": True}
    fit = bl.fit(design=design, z=y, family="matern", covariates=x, smoothness=1.5, **options)
    yield "fit keywords", describe_fit(fit)
    yield "fit of the smoothness", describe_fit(bl.fit(design, z, "matern", None, None, fixed={"nugget": 0.2}))
    yield "fit with a fixed angle", describe_fit(bl.fit(design, z, "matern32", fixed={"angle": 40}))
    yield "fit by REML", describe_fit(bl.fit(designs["ml"], y, "matern32", x, reml=True))
    yield "fit gaussian", describe_fit(bl.fit(design, z, "gaussian"))
    yield "fit of several fields", describe_fit(bl.fit(design, fields[:3] + 5, "matern32", x))
    yield "loglik of several fields", bl.loglik(design=design, z=fields[:3], model=truth)
    yield "Fit", describe_fit(bl.Fit(truth, -1.5, True, ("nugget",), 3, np.array([2.0]), undetermined=("range",)))

    refits = bl.fit_many(design, fields + 5, "matern", x, 1.5, **options)
    plain = bl.fit_many(design=design, fields=fields[:2], family="matern32", covariates=None, smoothness=None)
    exact = bl.godambe(design, fit.model, x, 0, 0)
    held = bl.Model("matern32", 0.2, 2.0, 35.0, fixed=["nugget"])
    simulated = bl.godambe(design=designs["bicl"], model=held, covariates=None, replicates=50, seed=2)
    yield "fit_many", describe_table(refits)
    yield "fit_many keywords", describe_table(plain)
    yield "godambe", describe_godambe(exact)
    yield "godambe keywords", describe_godambe(simulated)
    yield "intervals from refits", describe_table(bl.intervals(fit.model, refits), 5)
    yield "intervals from godambe", describe_table(bl.intervals(fit.model, exact, 0.8), 5)
    yield "intervals keywords", describe_table(bl.intervals(model=held, source=simulated, level=0.9), 5)

    kriged = bl.predict(xy, y, truth, new, 40, x, with_trend(new))
    yield "loo", describe_validation(bl.loo(xy, z, truth))
    yield "loo local with a mean", describe_validation(bl.loo(xy, y, truth, 20, x))
    yield "predict", describe_validation(kriged.validate(np.arange(4.0, 8.0)))
    yield "Prediction", describe_validation(bl.Prediction(mean=z[:4], sd=np.ones(4)).validate(observed=z[4:8]))
    yield "Validation", describe_validation(bl.Validation(z[:4], np.ones(4), z[4:8]).validate(z[8:12]))
    yield "semivariogram by direction", describe_table(bl.semivariogram(xy, z, 3, 30.0, 150, 1, 2), 6)
    classes = [(fit, bl.Fit), (exact, bl.Godambe), (kriged, bl.Prediction), (bl.loo(xy, z, truth), bl.Validation)]
    yield "classes of results", [isinstance(*pair) for pair in classes]

    lon, lat = xy[:, 0] / 10 - 5, xy[:, 1] / 10
    on_sphere = bl.vecchia(bl.chordal(lon=lon, lat=lat), 12)
    yield "chordal", describe_array(bl.chordal(lon, lat))
    yield "sinusoidal", describe_array(bl.sinusoidal(lon, lat, 1))
    yield "sinusoidal keywords", describe_array(bl.sinusoidal(lon=lon, lat=lat, central_meridian=-1))
    yield "anisotropic fit on the sphere", describe_fit(bl.fit(on_sphere, z, "matern32", anisotropy=True))

    twice = np.vstack([xy, xy[:3]])
    yield "error", raised(lambda: bl.fit(designs["pcl"], y, "matern32", x, reml=True))
    yield "singular", raised(lambda: bl.loo(twice, np.append(z, z[:3]), bl.Model("exponential", 0, 1, 20)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bl.pairwise(xy, 3)
    yield "warning", any(issubclass(each.category, bl.BlocklikWarning) for each in caught)


def arrays_in_time():
    xy, new = scattered(200, 4).to_numpy(), scattered(4, 5).to_numpy()
    time, truth = np.random.default_rng(6).uniform(0, 10, 200), bl.Model("matern32", 0.2, 2, 60, time_range=8)
    z, x, timed = bl.simulate(xy, truth, seed=1, time=time)[0], with_trend(xy), {"time": time, "like": truth}
    yield "in time: simulate", describe_array(z)
    for name, design in {
        "pcl": bl.pairwise(xy=xy, cutoff=None, neighbours=8, **timed),
        "bicl": bl.biconditional(xy=xy, cutoff=35, neighbours=None, configurations=2, seed=1, pairings=None, **timed),
        "bcl": bl.blockwise(xy=xy, blocks=6, neighbours=2, cutoff=None, seed=1, labels=None, **timed),
        "vecchia": bl.vecchia(xy=xy, neighbours=12, **timed),
        "vecchia like no model": bl.vecchia(xy, 12, time=time),
        "ml": bl.full(xy=xy, **timed),
    }.items():
        yield f"in time: {name}", [design.terms, bl.loglik(design, z, truth)]
    yield "in time: fit", describe_fit(bl.fit(bl.vecchia(xy, 12, **timed), z, "matern32"))

    given = {"xy": xy, "z": z, "model": truth, "neighbours": None, "covariates": x, "time": time}
    kriged = bl.predict(**given, new_xy=new, new_covariates=with_trend(new), new_time=[1, 2.5, 7, 11])
    bins = {"bins": 2, "max_distance": 40, "sample": None, "seed": 0, "directions": None, "max_lag": 4}
    yield "in time: loo", describe_validation(bl.loo(**given))
    yield "in time: predict", describe_validation(kriged.validate(np.zeros(4)))
    yield "in time: semivariogram", describe_table(bl.semivariogram(xy=xy, z=z, time=time, **bins), 10)


def soil_samples():
    """Return 150 sites with a covariate, classes and skewed values, and four more to predict at."""
    soil, random = scattered(154, 7), np.random.default_rng(8)
    soil["height"] = random.uniform(0, 2, len(soil))
    soil["kind"] = random.choice(["clay", "loam", "sand"], len(soil))
    soil["code"] = random.choice([10, 20], len(soil))
    field = bl.simulate(soil[["x", "y"]], bl.Model("matern32", 0.08, 0.5, 30), seed=9)[0]
    soil["level"] = 5 + 0.3 * soil["height"] + 0.4 * (soil["kind"] == "clay") + field
    soil["zinc"] = np.exp(soil["level"] - 3)
    soil["lead"] = (soil["level"] - 2) ** 2
    return soil[:150], soil[150:].set_axis(["well", "school", "farm", "mill"])


def model_options():
    soil, new = soil_samples()
    for name, (value, model) in {
        "defaults": ("level", None),
        "centred": ("level", {"mean": "centred", "family": "cauchy"}),
        "linear by REML": ("level", {"mean": "linear", "reml": True}),
        "anisotropy": ("level", {"anisotropy": True, "fixed": {"nugget": 0.1}}),
        "classes": ("level", {"covariates": ["height", "kind", "code"], "classes": ["code"]}),
        "sd_trend": ("level", {"sd_trend": {"x": 2}}),
        "sd_covariates": ("level", {"sd_covariates": ["height"]}),
        "log": ("zinc", {"transform": "log"}),
        "sqrt": ("lead", {"transform": "sqrt"}),
        "boxcox": ("lead", {"transform": "boxcox"}),
        "fixed boxcox": ("lead", {"transform": "boxcox", "fixed": {"power": 0.3}}),
    }.items():
        a = bl.analyse(soil, value, x="x", y="y", model=model, godambe={"enabled": True})
        yield f"{name}: estimates", describe_table(a.estimates)
        yield f"{name}: predict", describe_table(a.predict(new))
        yield f"{name}: draw", describe_array(a.draw(new, 3, 1))

    raw = bl.analyse(soil, "zinc", x="x", y="y")
    yield "findings", raw.findings["finding"].tolist()
    yield "findings: lines to try", raw.findings["try"].tolist()
    yield "findings: columns", [name in raw.findings for name in ("finding", "message", "try")]
    yield "printed", ["Findings" in repr(raw), "<table" in raw._repr_html_()]

    scale = {"exact_up_to": 0, "simulation_neighbours": 15, "loo_neighbours": 20, "prediction_neighbours": 25}
    local = bl.analyse(soil, "level", x="x", y="y", scale=scale)
    yield "local: loo", describe_table(local.loo())
    yield "local: predict", describe_table(local.predict(new))
    yield "local: draw", describe_array(local.draw(new, 3, 1))


def table_analysis():
    soil, new = soil_samples()
    a = bl.analyse(
        data=soil,
        value="zinc",
        x="x",
        y="y",
        units="mg/kg",
        model={"transform": "log"},
        methods=[{"method": "vecchia", "neighbours": 12}, {"label": "Pairs", "method": "pcl", "cutoff": 20}],
        bootstrap={"replicates": 12},
        variogram={"bins": 5, "max_distance": 40},
        diagnostics={"enabled": False},
        plot={"dpi": 30, "title": "Zinc"},
        seed=3,
    )
    yield "Analysis", [isinstance(a, bl.Analysis), a.series is None]
    yield "estimates", describe_table(a.estimates)
    yield "model", describe_model(a.model)
    yield "models", {label: describe_model(model) for label, model in a.models.items()}
    yield "refits", describe_table(a.refits)
    yield "summary", {key: a.summary[key] for key in ("n", "mean", "units", "geographic", "transform")}
    yield "Analysis.loo", describe_table(a.loo("Pairs"))
    yield "Analysis.loo keywords", describe_table(a.loo(label=None))
    yield "variogram", describe_table(a.variogram())
    yield "variogram by direction", describe_table(a.variogram(2), 10)
    yield "variogram keywords", describe_table(a.variogram(directions=4))
    yield "envelope", describe_table(a.envelope("Pairs"))
    yield "envelope keywords", describe_table(a.envelope(label=None))

    yield "predict keywords on a table", describe_table(a.predict(new=new, label="Pairs"))
    yield "draw keywords on a table", describe_array(a.draw(new=new, replicates=3, seed=0, label="Pairs"))
    yield "area_mean on a table", describe_table(a.area_mean(new, 20, 1))
    yield "area_mean keywords on a table", describe_table(a.area_mean(new=new, replicates=20, seed=2, label="Pairs"))
    yield "area_mean on a table without a seed", describe_table(a.area_mean(new))

    cells = xr.DataArray(np.ones((3, 4)), {"y": [75.0, 50, 25], "x": [20.0, 40, 60, 80]}, ("y", "x"))
    yield "predict on a stepped grid", describe_grid(a.predict(step=25, region=SQUARE))
    yield "predict near the sites", describe_grid(a.predict(step=25, region=SQUARE, max_distance=6))
    yield "draw on a stepped grid", describe_grid(a.draw(None, 3, 1, step=25, region=SQUARE))
    yield "predict on an array", describe_grid(a.predict(cells))
    yield "predict on an array's mask", describe_grid(a.predict(cells.where(cells["x"] < 70), cells="mask"))
    yield "draw on an array", describe_grid(a.draw(cells, 3, 1))

    # The release gives these three wrongly, so no other key depends on what they do.
    yield "area_mean on a stepped grid", describe_table(a.area_mean(None, 20, 1, step=25, region=SQUARE))
    yield "predict with a step that does not divide the region", describe_grid(a.predict(step=30, region=SQUARE))
    yield "draw without a seed", describe_array(a.draw(new, 3))

    yield from plots(a, cells)
    with tempfile.TemporaryDirectory() as folder:
        path = a.report(Path(folder, "report.html"), new)
        page = path.read_text(encoding="utf-8")
    sections = ["Data", "Model", "Estimates", "Variogram", "Predictions", "Methods", "Provenance"]
    yield "report", [path.name, [name for name in sections if f">{name}</h2>" in page]]


def plots(a, cells):
    """Record that each plot draws on the axes that it is given, and returns them. Its looks may change."""
    for name, plot in {
        "plot_map": a.plot_map,
        "plot_variogram": a.plot_variogram,
        "plot_prediction": lambda ax: a.plot_prediction(cells, ax),
        "plot_qq": a.plot_qq,
        "plot_observed": a.plot_observed,
        "plot_spread": a.plot_spread,
        "plot_envelope": a.plot_envelope,
        "plot_map keywords": lambda ax: a.plot_map(ax=ax),
        "plot_variogram keywords": lambda ax: a.plot_variogram(ax=ax),
        "plot_prediction keywords": lambda ax: a.plot_prediction(
            new=None, ax=ax, column="sd", label="Pairs", step=25, region=SQUARE
        ),
        "plot_qq keywords": lambda ax: a.plot_qq(ax=ax, label="Pairs"),
        "plot_observed keywords": lambda ax: a.plot_observed(ax=ax, label="Pairs"),
        "plot_spread keywords": lambda ax: a.plot_spread(ax=ax, label="Pairs"),
        "plot_envelope keywords": lambda ax: a.plot_envelope(ax=ax, label="Pairs"),
    }.items():
        ax = Figure().subplots()
        yield name, [plot(ax) is ax, ax.has_data()]
    yield "plot_diagnostics", [ax.has_data() for ax in a.plot_diagnostics(Figure().subplots(2, 2)).flat]
    yield "plot_diagnostics keywords", a.plot_diagnostics(ax=Figure().subplots(4), label="Pairs").size
    ax = a.plot_map()
    yield "plot on a new figure", ax.has_data()
    pyplot.close(ax.figure)


def geodataframes():
    import geopandas

    def as_points(table):
        points = geopandas.points_from_xy(500_000 + 100 * table["x"], 5_700_000 + 100 * table["y"])
        return geopandas.GeoDataFrame(table[["level"]], geometry=points, crs="EPSG:32631")

    soil, new = map(as_points, soil_samples())
    a = bl.analyse(soil, "level")
    yield "GeoDataFrame: estimates", describe_table(a.estimates)
    yield "GeoDataFrame: predict", describe_table(a.predict(new))
    yield "GeoDataFrame: predict in another CRS", describe_table(a.predict(new.to_crs("EPSG:4326")))
    yield "GeoDataFrame in degrees: estimates", describe_table(bl.analyse(soil.to_crs("EPSG:4326"), "level").estimates)


def fields():
    """Analyse gridded fields by the full likelihood and by a cutoff, so that no tie between neighbours matters."""
    lon, lat = np.arange(0.0, 24, 2), np.arange(30.0, 50, 2)
    centres = bl.chordal(*(each.ravel() for each in np.meshgrid(lon, lat)))
    values = 15 + bl.simulate(centres, bl.Model("matern32", 0.2, 1, 800), 4, 10).reshape(4, len(lat), len(lon))
    values[:, 4:6, 3:6] = np.nan
    coords = {"time": pd.date_range("2020-01-01", periods=4, freq="MS"), "lat": lat, "lon": lon}
    record = xr.DataArray(values, coords, ("time", "lat", "lon"), "sst", {"units": "K"})

    a = bl.analyse(record.isel(time=0, drop=True))
    yield "field: estimates", describe_table(a.estimates)
    yield "field: loo", describe_table(a.loo())
    yield "field: predict", describe_grid(a.predict())
    yield "field: predict its gaps", describe_grid(a.predict(cells="gaps"))
    yield "field: predict on a table", describe_table(a.predict(pd.DataFrame({"lon": [7.3], "lat": [39.1]})))
    yield "field: draw its gaps", describe_grid(a.draw(replicates=3, seed=1, cells="gaps"))
    yield "field: area_mean", describe_table(a.area_mean(replicates=20, seed=1))
    yield "field: area_mean of its gaps", describe_table(a.area_mean(replicates=20, seed=1, cells="gaps"))

    region = {"west": 1, "east": 21, "south": 29, "north": 47}
    chosen = {"time": "2020-02", "region": region, "projection": {"method": "chordal"}}
    yield "Dataset: estimates", describe_table(bl.analyse(record.to_dataset(), "sst", **chosen).estimates)

    methods = [{"method": "pcl", "cutoff": 700}]
    series = bl.analyse(record, model={"fixed": {"nugget": 0.2}}, methods=methods, godambe={"enabled": True})
    yield "separate times: series", describe_table(series.series)
    yield "separate times: estimates", describe_table(series.estimates)
    yield "separate times: loo", describe_table(series.loo())
    yield "separate times: variogram", describe_table(series.variogram())
    yield "separate times: predict", raised(series.predict)
    yield "plot_series", [ax.has_data() for ax in series.plot_series(Figure().subplots(2))]
    yield "plot_series keywords", series.plot_series(ax=Figure().subplots(2)).size


def table_in_time():
    days = pd.Series(pd.date_range("2024-05-01", periods=6), name="day")
    readings = scattered(30, 11).merge(days, how="cross")
    truth = bl.Model("matern32", 3, 25, 50, time_range=5)
    readings["ozone"] = 50 + bl.simulate(readings[["x", "y"]], truth, seed=12, time=readings["day"])[0]
    new = scattered(3, 13).assign(day=pd.to_datetime(["2024-05-02 00:00", "2024-05-04 12:00", "2024-05-07 00:00"]))
    grid = {"step": 50, "region": SQUARE, "time": ["2024-05-03 12:00", "2024-05-07"]}

    a = bl.analyse(readings, "ozone", x="x", y="y", time="day", variogram={"bins": 3, "max_lag": 2.5})
    yield "joint: estimates", describe_table(a.estimates)
    yield "joint: variogram", describe_table(a.variogram(), 9)
    yield "joint: predict", describe_table(a.predict(new))
    yield "joint: predict at one time", describe_table(a.predict(new[["x", "y"]], time="2024-05-03"))
    yield "joint: predict on a stepped grid", describe_grid(a.predict(**grid))
    yield "joint: draw", describe_array(a.draw(new, 3, 1))
    yield "joint: area_mean on a table", describe_table(a.area_mean(new, 20, 1))


def other_distributions():
    sites, new = scattered(200, 14), scattered(3, 15)
    directions = (340 + bl.simulate(sites, bl.WrappedModel("matern32", 0.05, 0.8, 30), seed=16)[0]) % 360
    skewed = bl.simulate(sites, bl.SkewModel("matern32", 0.1, 0.5, 15, skew=3), seed=17)[0]
    for name, values, kind in (("wrapped", directions, bl.WrappedModel), ("skew", skewed, bl.SkewModel)):
        a = bl.analyse(sites.assign(z=values), "z", x="x", y="y", model={"distribution": name})
        yield f"{name}: model", describe_model(a.model) | {"has its class": isinstance(a.model, kind)}
        yield f"{name}: estimates", describe_table(a.estimates)
        yield f"{name}: loo", describe_table(a.loo())
        yield f"{name}: predict", describe_table(a.predict(new))


def files():
    a = bl.analyse(HERE / "table/sites.csv", "zinc", x="x", y="y", model={"transform": "log"})
    yield "analyse a table's file", describe_model(a.model)
    yield "predict at a file's sites", describe_table(a.predict(HERE / "table/new.csv"))
    yield "analyse a field's file", describe_model(bl.analyse(str(HERE / "series/record.nc"), time="2020-03").model)
    yield "load", describe_model(bl.load(HERE / "table/results/pinned").model)

    series = bl.load(folder=str(HERE / "series/results/pinned"))
    yield "load keywords", describe_table(series.series)
    with tempfile.TemporaryDirectory() as folder:
        path = series.report(path=str(Path(folder, "series.html")), new=None)
        yield "report keywords", ">Series</h2>" in path.read_text(encoding="utf-8")


PARTS = [
    models,
    arrays,
    arrays_in_time,
    model_options,
    table_analysis,
    geodataframes,
    fields,
    table_in_time,
    other_distributions,
    files,
]


def run():
    bl.set_threads(1)
    bl.set_threads(count=1)
    results = {}
    for part in PARTS:
        for key, value in part():
            assert key not in results, key
            results[key] = value
    return results


if __name__ == "__main__":
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in run().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
