"""blocklik's contestants. Each runs in a process of its own, and some in release 0.1.0 too."""

import math
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import blocklik as bl
from benchmarks.field import DESIGNS, sites_and_values
from benchmarks.harness import timed

_FITTED = bl.Model("matern32", 1e-4, 0.2, 2700)
FIRST_CALLS = {
    "Vecchia with a mean": {"family": "matern32"},
    "Vecchia with a mean, smoothness and anisotropy": {"family": "matern", "anisotropy": True},
}
SCATTERED_DESIGNS = {
    "PCL": {"method": "pcl", "cutoff": 3},
    "bi-CL": {"method": "bicl", "cutoff": 3, "configurations": 5},
    "Vecchia": {"method": "vecchia", "neighbours": 30},
}


def build_design(xy: np.ndarray, settings: dict[str, Any]) -> Any:
    """By public names, which every release has."""
    builders = {"pcl": bl.pairwise, "bicl": bl.biconditional, "bcl": bl.blockwise, "vecchia": bl.vecchia}
    return builders[settings["method"]](xy, **{key: value for key, value in settings.items() if key != "method"})


def _design_and_fit(xy: np.ndarray, z: np.ndarray, settings: dict[str, Any], repeats: int) -> dict[str, Any]:
    def work(count: int | None = None) -> Any:
        return bl.fit(build_design(xy[:count], settings), z[:count], "matern32")

    work(15_000)  # loads the compiled code
    times, (fit, *_) = zip(*(timed(work) for _ in range(repeats)), strict=True)
    estimates = [fit.model.nugget, fit.model.variance, fit.model.range]
    return {
        "seconds": median(times),
        "estimates": estimates,
        "converged": fit.converged,
        "evaluations": fit.evaluations,
    }


def field_fit(label: str) -> dict[str, Any]:
    return _design_and_fit(*sites_and_values(), DESIGNS[label], repeats=9)


def write_scattered(n: int, path: str) -> dict[str, Any]:
    """Uniform sites in random order, one to a unit of area, so that every size has the same local structure."""
    xy = np.random.default_rng(0).uniform(0, math.sqrt(n), (n, 2))
    np.save(path, np.column_stack([xy, bl.simulate(xy, bl.Model("matern32", 0.1, 1, 8), neighbours=30)[0]]))
    return {}


def scattered_fit(label: str, path: str, repeats: int = 3) -> dict[str, Any]:
    xy, z = map(np.copy, np.hsplit(np.load(path), [2]))
    return _design_and_fit(xy, z[:, 0], SCATTERED_DESIGNS[label], repeats)


def evaluation(label: str) -> dict[str, Any]:
    """Median times of one evaluation with derivatives: on one thread and two, and with a Matérn of any smoothness."""
    from blocklik.model.correlation import standardised

    xy, z = sites_and_values()
    design = build_design(xy, DESIGNS[label])
    tabulated = bl.Model("matern", 1e-4, 0.2, 2700, smoothness=1.2)
    cases = {"one": (1, _FITTED), "two": (2, _FITTED), "matern": (2, tabulated)}
    design.sums(standardised(_FITTED), z[None])  # loads the compiled code

    times: dict[str, list[float]] = {name: [] for name in cases}
    while sum(map(sum, times.values())) < 4 or len(times["one"]) < 15:
        for name, (threads, model) in cases.items():  # taking turns spreads the machine's drift evenly
            bl.set_threads(threads)
            times[name] += [timed(partial(design.sums, standardised(model), z[None]))[0] for _ in range(5)]
    return {name: median(each) for name, each in times.items()}


def first_call(case: str) -> dict[str, Any]:
    """The extra time of a first fit, or of those by the paper's three methods. Run it with an empty cache."""
    random = np.random.default_rng(0)
    xy = random.uniform(0, 5000, (3000, 2))
    z = np.sin(xy / 300).sum(axis=1) + random.normal(0, 0.3, len(xy))

    def work() -> None:
        if case in FIRST_CALLS:
            bl.fit(bl.vecchia(xy), z, covariates=np.ones(len(z)), **FIRST_CALLS[case])
        for label in ("PCL", "bi-CL", "BCL") if case == "paper" else ():
            bl.fit(build_design(xy, DESIGNS[label]), z, "matern32")

    return {"seconds": timed(work)[0] - timed(work)[0]}


def many_fits() -> dict[str, Any]:
    from blocklik.studies.sites import jittered_grid

    xy = jittered_grid(500, 0.03, 0.01, seed=0)
    design, fields = bl.full(xy), bl.simulate(xy, bl.Model("matern32", 0.1, 1, 0.15), 1000)
    bl.fit_many(design, fields[:100], "matern32")
    bl.fit(design, fields[0], "matern32")
    together, table = timed(lambda: bl.fit_many(design, fields, "matern32"))
    apart, fits = timed(lambda: [bl.fit(design, z, "matern32").model for z in fields])
    gap = max(np.abs(table[name] / [getattr(fit, name) for fit in fits] - 1).max() for name in ("variance", "range"))
    return {"together": together, "apart": apart, "gap": gap}
