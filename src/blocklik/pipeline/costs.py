"""What each kind of job costs, from the size of the problem.

Snakemake asks again just before it submits a job, by when the sites have been counted. Until then a small problem
stands in.
"""

import json
import math
import os
from pathlib import Path
from typing import Any

from blocklik.analysis.forms import CHUNK
from blocklik.config.methods import design_name
from blocklik.covariance.families import FAMILIES
from blocklik.nongaussian.models import distribution_of
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.resources import MAX_THREADS, Cost

FLOPS = 1e10  # of dense algebra on one slow core
EVALUATIONS = 12  # in a fit, generously


def evaluation_cost(
    design: dict[str, Any], n: int, neighbours_within: list[list[float]], further: tuple[float, float] = (0, 0)
) -> Cost:
    """Of one evaluation of a design, by how many sets it has and how large they are.

    `further` is what a density that is not Gaussian adds, in seconds for a set of two sites and for one of four.
    """
    method, count = design["method"], design.get("neighbours")
    if count is None:
        cutoff = design.get("cutoff", 0)
        count = next((within for radius, within in neighbours_within if radius >= cutoff), n) / 2
    if method == "vecchia":
        return Cost(n * (4e-9 * count**2 + 1e-10 * count**3), 20 * n * count + 2000 * count**2)
    if method == "pcl":
        return Cost((1e-8 + further[0]) * n * count, (80 if further[0] else 56) * n * count)
    if method == "bicl":
        terms = design["configurations"] * n * count / (2 if "neighbours" in design else 4)
        return Cost((4e-8 + further[1]) * terms, (400 if further[1] else 64) * terms)
    blocks = design.get("blocks", 1)
    sets, size = blocks * (count if "neighbours" in design else max(1, count * blocks / n)), min(n, 2.5 * n / blocks)
    return Cost(sets * size**3 / FLOPS, 8 * size**2 * min(sets, MAX_THREADS) + 40 * sets * size)


def _read_if_sound(path: str) -> dict[str, Any]:
    """Read a JSON file, or nothing if it is absent or damaged. The job that reads a damaged file will name it."""
    try:
        return dict(json.loads(Path(path).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


class Costs:
    """Each public method is an `Estimate`. `size` describes the sites, where they are not those of sites.json."""

    def __init__(self, paths: Paths, size: dict[str, Any] | None = None) -> None:
        self.paths, self.config = paths, paths.config
        self._size = size
        self._krigings = 1 + self.config.model.law.is_circular
        self.designs = {design_name(method): method.settings(self.config.seed) for method in self.config.methods}

    def demo(self, wildcards: Any) -> Cost:
        n = 16_000 / self.config.demo.resolution**2
        return Cost(n**3 / 3 / FLOPS, 8 * n**2)

    def reading(self, wildcards: Any) -> Cost:
        # A table is held whole, as text. Of a netCDF file only a slice is read.
        table = self.config.table
        size = sum(os.path.getsize(path) for path in self.paths.files.values() if os.path.exists(path))
        expansion = 150 if table and table.source.lower().endswith((".gz", ".xlsx")) else 30
        return Cost(size / 1e7, expansion * size if table else min(30 * size, 2e9))

    def fit(self, wildcards: Any) -> Cost:
        """Pooled times are all held, with a gigabyte of designs at the most."""
        cost = self._design(wildcards.design, EVALUATIONS * self._times(), bytes_per_site=500 + 60 * self._times())
        return Cost(cost.seconds, cost.size + min(1.5e9, cost.size * (self._times() - 1)))

    def chunk(self, wildcards: Any) -> Cost:
        """A chunk of separate times is sized by its own largest time, since its job does not wait for sites.json."""
        described = _read_if_sound(self.paths.chunk(wildcards.chunk)[1])
        times = len(described.get("times", ())) or 1
        one_time = Costs(self.paths, described.get("largest"))
        fits = 1 + self.config.bootstrap.replicates
        parts = [one_time._design(wildcards.design, EVALUATIONS * fits, 500 + 100 * times + 40 * min(fits, CHUNK))]
        if self.config.bootstrap.replicates:
            parts.append(one_time.fields(wildcards))
        if self.config.godambe.enabled:
            parts.append(one_time.godambe(wildcards))
        return Cost(times * sum(each.seconds for each in parts), sum(each.size for each in parts))

    def refit(self, wildcards: Any) -> Cost:
        return self._design(wildcards.design, EVALUATIONS * CHUNK, bytes_per_site=500 + 40 * CHUNK)

    def fields(self, wildcards: Any) -> Cost:
        one, model = self._algebra(1, self.config.scale.simulation_neighbours), self.config.requested
        return one if model.is_gaussian else Cost(2 * one.seconds, 2 * one.size)

    def loo(self, wildcards: Any) -> Cost:
        cost, values = (
            self._algebra(2 * self._krigings, self.config.scale.loo_neighbours),
            self._problem()["n"] * (self._times() - 1),
        )
        return Cost(cost.seconds + 5e-5 * values, cost.size + 100 * values)

    def kriging(self, wildcards: Any) -> Cost:
        scale, targets = self.config.scale, self._prediction_targets()
        cost = self._algebra(self._krigings, scale.prediction_neighbours, targets)
        if not (draws := self.config.prediction and self.config.prediction.draws):
            return cost
        places = self._problem()["n"] + targets
        dense = min(places, scale.exact_up_to)  # `targets` is rough, so the draws may be exact after all
        seconds = dense**3 / 3 / FLOPS + 1e-6 * draws * places
        return Cost(3 * cost.seconds + seconds, max(cost.size, 8 * dense**2) + (40 * draws + 1500) * places)

    def checks(self, wildcards: Any) -> Cost:
        light = self.light(wildcards)
        return Cost(light.seconds + 60, light.size + 2e8)

    def godambe(self, wildcards: Any) -> Cost:
        n, replicates = self._problem()["n"], self.config.godambe.replicates or 1000
        cost = self._design(
            wildcards.design, 20 + replicates / (2 if self.config.requested.is_gaussian else 1), bytes_per_site=1500
        )
        factor = 7 if self.designs[wildcards.design]["method"] in ("ml", "bcl") else 1
        return Cost(cost.seconds + 3e-7 * n * replicates, factor * cost.size + min(8e4 * n, 1.5e9))

    def light(self, wildcards: Any) -> Cost:
        values = self._problem()["n"] * len(self.config.methods)
        return Cost(3e-5 * values, 400 * values)

    def variogram(self, wildcards: Any) -> Cost:
        n, scale = self._problem()["n"], self.config.scale
        used = n if n <= scale.exact_up_to else min(n, scale.variogram_sample)
        return Cost(3e-9 * used**2 * min(self._times(), 30), (140 + 60 * self._times()) * n)

    def advice(self, wildcards: Any) -> Cost:
        values = min(self._problem()["n"], self.config.advice.max_sites) * self.config.advice.replicates
        return Cost(1e-5 * values, 60 * values + 4e8)

    def study(self, wildcards: Any) -> Cost:
        n, replicates = self.config.simulation.sites.count, self.config.simulation.replicates
        return Cost(replicates * (1e-5 * n + n**3 / FLOPS / 4), 40 * n * (n + replicates))

    def nongaussian(self, wildcards: Any) -> Cost:
        study = self.config.simulation
        n, law = study.sites.count, distribution_of(study.nongaussian_models()[wildcards.scenario])
        terms = study.configurations * n**2 * min(1, math.pi * study.main_cutoff**2) / 8
        return Cost(30 + CHUNK * EVALUATIONS * terms * law.seconds[1] + n**3 / FLOPS, 400 * terms + 20 * n**2)

    def timing(self, wildcards: Any) -> Cost:
        timing, configurations = self.config.simulation.timing, self.config.simulation.configurations
        largest = 3 * max(timing.sizes) / min(timing.blocks)
        pairs = configurations * max(timing.sizes) ** 2 * min(1, math.pi * timing.cutoff**2) / 8
        seconds = len(timing.sizes) * timing.repeats * min(timing.blocks) * largest**3 / 3 / FLOPS
        return Cost(seconds, 8 * largest**2 * min(timing.blocks) / 2 + 64 * pairs)

    def _times(self) -> int:
        return self._problem().get("times", {}).get("count", 1) if self.paths.is_series else 1

    def _problem(self) -> dict[str, Any]:
        small = {"n": 1000, "neighbours_within": [], "extent": (0, 0), "cells": 1000}
        return small | (self._size or _read_if_sound(self.paths.frame))

    def _design(self, name: str, evaluations: float, bytes_per_site: int) -> Cost:
        sites = self._problem()
        one = evaluation_cost(self.designs[name], sites["n"], sites["neighbours_within"], self.config.model.law.seconds)
        model = self.config.requested
        # Each further parameter adds to the evaluations and to their cost, and a corner adds starts.
        estimated = len(model.estimated) + self._sd_terms()
        evaluations *= max(1, estimated / 3) ** 2 * (5 if FAMILIES[model.family].has_corner else 1)
        return Cost(evaluations * one.seconds + 2e-5 * sites["n"], one.size + bytes_per_site * sites["n"])

    def _sd_terms(self) -> int:
        """Count the terms of the standard deviation. Until the sites are prepared, a covariate of classes is one."""
        if prepared := self._problem().get("sd_terms"):
            return len(prepared)
        return len(self.config.model.sd_covariates) + sum(self.config.model.sd_trend.values())

    def _algebra(self, factorisations: int, neighbours: int, targets: float = 0) -> Cost:
        """Of a stage that is exact up to `scale.exact_up_to` sites and local above."""
        n = self._problem()["n"]
        count = targets or n
        if n <= self.config.scale.exact_up_to:
            return Cost((factorisations * n**3 / 3 + targets * n**2) / FLOPS, 8 * n**2 + 2e8 + 200 * count)
        return Cost(count * (4e-9 * neighbours**2 + 1e-10 * neighbours**3), (24 * neighbours + 500) * (n + count))

    def _prediction_targets(self) -> float:
        """About how many sites or nodes there are to predict at."""
        table = self.paths.files.get("prediction.sites.source", "")
        count = os.path.getsize(table) / 5 if os.path.exists(table) else 0
        if self.config.prediction and (grid := self.config.prediction.grid):
            box = grid.region
            width, height = (abs(box.east - box.west), box.north - box.south) if box else self._problem()["extent"]
            count += (width / grid.step + 1) * (height / grid.step + 1) if grid.step else self._problem()["cells"]
            count *= len(grid.time) if grid.time else self._problem().get("times", {}).get("count", 1)
        return count
