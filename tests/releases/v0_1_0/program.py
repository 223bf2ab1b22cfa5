"""A program written against blocklik 0.1.0. It calls every public name, by position and by keyword.

Run by that release, it prints numbers.json. Neither file changes afterwards.
"""

import json
import warnings

import numpy as np

import blocklik as bl


def describe_model(model):
    return [model.family, model.nugget, model.variance, model.range, model.smoothness, model.sill]


def describe_fit(fit):
    coefficients = None if fit.coefficients is None else fit.coefficients.tolist()
    state = [fit.converged, list(fit.at_bound), fit.message, fit.evaluations > 0]
    return [*describe_model(fit.model), fit.loglik, coefficients, *state]


def describe_validation(result):
    arrays = [result.mean[:5].tolist(), result.sd[:5].tolist(), result.residuals[:5].tolist()]
    return [*arrays, result.rmse, result.mae, result.crps, result.coverage, result.scores()]


def raised(call):
    try:
        call()
    except bl.NotPositiveDefiniteError:
        return "NotPositiveDefiniteError"
    except bl.BlocklikError as error:
        return ["BlocklikError", isinstance(error, ValueError)]


def run():
    bl.set_threads(1)
    bl.set_threads(count=1)
    random, out = np.random.default_rng(1), {}
    xy, new = random.uniform(0, 100, (240, 2)), random.uniform(0, 100, (5, 2))
    x, new_x = (np.column_stack([np.ones(len(sites)), sites[:, 0]]) for sites in (xy, new))

    truth = bl.Model("matern32", 0.1, 2.0, 25.0)
    models = [
        truth,
        bl.Model("exponential", 0.1, 2.0, 25.0, None),
        bl.Model(family="cauchy", nugget=0.1, variance=2.0, range=25.0, smoothness=None),
        *(bl.Model("matern", 0.1, 2.0, 25.0, smoothness) for smoothness in (0.2, 0.5, 0.8, 1, 1.5, 2.5, 30)),
    ]
    out["models"] = [[*describe_model(model), model.semivariogram([0, 1, 10, 40]).tolist()] for model in models]
    out["semivariogram method"] = truth.semivariogram(distances=np.array([[2.0, 3.0]])).tolist()

    z = bl.simulate(xy, truth)[0]
    y = 5 + 0.02 * xy[:, 0] + z
    fields = bl.simulate(xy, truth, 60, 3, None, 2)
    sparse = bl.simulate(xy=xy, model=models[5], replicates=2, seed=4, neighbours=10, first=7)
    out["simulate"] = [z[:5].tolist(), fields[[0, -1], -5:].tolist(), sparse[:, :5].tolist()]

    pairings = [np.argsort(xy[:, axis]).reshape(-1, 2) for axis in (0, 1)]
    labels = (xy // 34) @ [1, 3]
    designs = {
        "pcl": bl.pairwise(xy, 15),
        "pcl nearest": bl.pairwise(xy, None, 6),
        "pcl keywords": bl.pairwise(xy=xy, cutoff=20, neighbours=None),
        "bicl": bl.biconditional(xy, 25),
        "bicl nearest": bl.biconditional(xy, None, 3, 2, 5, None),
        "bicl keywords": bl.biconditional(
            xy=xy, cutoff=30, neighbours=None, configurations=2, seed=0, pairings=pairings
        ),
        "bcl": bl.blockwise(xy, 8, 2),
        "bcl cutoff": bl.blockwise(xy, 9, None, 45, 6, None),
        "bcl keywords": bl.blockwise(xy=xy, blocks=None, neighbours=1, cutoff=None, seed=0, labels=labels),
        "vecchia": bl.vecchia(xy),
        "vecchia 5": bl.vecchia(xy, 5),
        "vecchia keywords": bl.vecchia(xy=xy, neighbours=12),
        "ml": bl.full(xy=xy),
    }
    for name, design in designs.items():
        out[name] = {
            "design": [isinstance(design, bl.Design), design.method, design.n, design.terms],
            "loglik": [bl.loglik(design, z, model) for model in models],
            "fit": describe_fit(bl.fit(design, z, "matern32")),
            "fit with a mean": describe_fit(bl.fit(design, y, "matern", x, 1.2)),
        }

    design = designs["bicl"]
    fit = bl.fit(design=design, z=y, family="cauchy", covariates=x, smoothness=None)
    out["fit keywords"] = [*describe_fit(fit), bl.loglik(design=design, z=z, model=fit.model)]
    out["fit on a bound"] = describe_fit(
        bl.fit(design, bl.simulate(xy, bl.Model("matern32", 0, 1, 40))[0], "exponential")
    )
    out["Fit"] = describe_fit(bl.Fit(truth, -1.5, True, ("nugget",), 3, np.array([2.0])))

    for name, table in {
        "fit_many": bl.fit_many(designs["ml"], fields, "matern32"),
        "fit_many with a mean": bl.fit_many(design, fields[:3] + 5, "matern", x, 1.2),
        "fit_many keywords": bl.fit_many(
            design=designs["pcl"], fields=fields[:3], family="cauchy", covariates=None, smoothness=None
        ),
    }.items():
        out[name] = table.head(6).to_dict("list")

    for name, result in {
        "godambe": bl.godambe(designs["pcl"], truth),
        "godambe simulated": bl.godambe(design, truth, x, 50, 2),
        "godambe keywords": bl.godambe(design=designs["vecchia"], model=models[8], covariates=x, replicates=0, seed=0),
    }.items():
        out[name] = [result.se, result.covariance.tolist(), result.coefficient_se, result.clic(-100.0)]

    out["loo"] = describe_validation(bl.loo(xy, z, truth))
    out["loo local"] = describe_validation(bl.loo(xy, z, truth, 20))
    out["loo with a mean"] = describe_validation(bl.loo(xy=xy, z=y, model=truth, neighbours=None, covariates=x))
    out["loo local with a mean"] = describe_validation(bl.loo(xy, y, truth, 20, x))
    for name, result in {
        "predict": bl.predict(xy, z, truth, new),
        "predict local": bl.predict(xy, y, truth, new, 40, x, new_x),
        "predict keywords": bl.predict(
            xy=xy, z=y, model=models[5], new_xy=new, neighbours=None, covariates=x, new_covariates=new_x
        ),
    }.items():
        out[name] = describe_validation(result.validate(np.arange(5.0)))

    out["semivariogram"] = [
        table.to_dict("list")
        for table in (
            bl.semivariogram(xy, z),
            bl.semivariogram(xy, z, 4, 30.0, 100, 1),
            bl.semivariogram(xy=xy, z=z, bins=3, max_distance=None, sample=None, seed=0),
        )
    ]

    lon, lat = xy[:, 0] / 5 - 10, xy[:, 1] / 5
    projected = [
        bl.sinusoidal(lon, lat),
        bl.sinusoidal(lon, lat, 3),
        bl.sinusoidal(lon=lon, lat=lat, central_meridian=-2),
    ]
    projected += [bl.chordal(lon, lat), bl.chordal(lon=lon, lat=lat)]
    out["projections"] = [sites[:3].tolist() for sites in projected]
    out["on the sphere"] = describe_fit(bl.fit(bl.vecchia(projected[-1], 10), z, "matern32"))
    out["on a line"] = bl.loglik(bl.vecchia(xy[:, :1], 4), z, truth)

    grid = np.indices((15, 15)).reshape(2, -1).T * 100
    on_grid = [bl.pairwise(grid, 200), bl.pairwise(grid, neighbours=6), bl.vecchia(grid, 7), bl.blockwise(grid, 6, 1)]
    out["on a grid"] = [[each.terms, bl.loglik(each, z[:225], bl.Model("cauchy", 0.1, 2, 300))] for each in on_grid]

    twice = np.vstack([xy, xy[:3]])
    out["errors"] = [
        raised(lambda: bl.pairwise(xy)),
        raised(lambda: bl.Model("linear", 0, 1, 1)),
        raised(lambda: bl.loo(twice, np.append(z, z[:3]), bl.Model("exponential", 0, 1, 20))),
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bl.pairwise(xy, 3)
    out["warnings"] = [issubclass(each.category, bl.BlocklikWarning) for each in caught]
    return out


if __name__ == "__main__":
    print(json.dumps(run(), indent=1))
