"""What each kind of job costs, from the size of the problem, and the threads, memory and run time that follow.

Snakemake asks again just before it submits a job, by when the sites have been counted. Until then a small problem
stands in.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from blocklik.analysis.chunks import ChunkDescription
from blocklik.analysis.records import ProblemSize
from blocklik.analysis.settings import CHUNK, DesignSettings
from blocklik.errors import BlocklikError
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.io.records import read_record
from blocklik.model.families import FAMILIES
from blocklik.pipeline.paths import Paths

FLOPS = 1e10  # of dense algebra on one slow core
EVALUATIONS = 12  # in a fit, generously
MAX_THREADS = 8
BASE_MB = 700  # the interpreter, its libraries and compilation


class Cost(NamedTuple):
    seconds: float  # on one core
    size: float  # bytes


Estimate = Callable[[Any], Cost]
"""A function that gives a job's cost from its wildcards."""


def threads_for(cost: Estimate) -> Callable[[Any], int]:
    """Return a rule's `threads`: about one for every half minute of work, since short jobs do better side by side."""
    return lambda wildcards: max(1, min(MAX_THREADS, int(cost(wildcards).seconds / 30)))


def memory_for(cost: Estimate) -> Callable[[Any, int], int]:
    """Return a rule's `mem_mb`, which doubles with each retry."""
    return lambda wildcards, attempt: math.ceil((BASE_MB + 1.3 * cost(wildcards).size / 1e6) * 2 ** (attempt - 1))


def runtime_for(cost: Estimate) -> Callable[[Any, int], int]:
    """Return a rule's `runtime` in minutes, which is enough for one thread and doubles with each retry."""
    return lambda wildcards, attempt: math.ceil(5 + 2 * cost(wildcards).seconds / 60) * 2 ** (attempt - 1)


def evaluation_cost(
    design: DesignSettings, n: int, neighbours_within: list[list[float]], further: tuple[float, float] = (0, 0)
) -> Cost:
    """Estimate the cost of one evaluation of a design, by how many sets it has and how large they are.

    `further` is what a density that is not Gaussian adds, in seconds for a set of two sites and for one of four.
    """
    count: float | None
    method, count = design.method, design.neighbours
    if count is None:
        cutoff = design.cutoff or 0
        count = next((within for radius, within in neighbours_within if radius >= cutoff), n) / 2
    if method == "vecchia":
        return Cost(n * (4e-9 * count**2 + 1e-10 * count**3), 20 * n * count + 2000 * count**2)
    if method == "pcl":
        return Cost((1e-8 + further[0]) * n * count, (80 if further[0] else 56) * n * count)
    if method == "bicl":
        terms = (design.configurations or 1) * n * count / (2 if design.neighbours else 4)
        return Cost((4e-8 + further[1]) * terms, (400 if further[1] else 64) * terms)
    blocks = design.blocks or 1
    sets, size = blocks * (count if design.neighbours else max(1, count * blocks / n)), min(n, 2.5 * n / blocks)
    return Cost(sets * size**3 / FLOPS, 8 * size**2 * min(sets, MAX_THREADS) + 40 * sets * size)


_SMALL_PROBLEM = ProblemSize(n=1000, cells=1000)


class Costs:
    """Each public method is an `Estimate`. `size` describes the sites, where they are not those of sites.json."""

    def __init__(self, paths: Paths, size: ProblemSize | None = None) -> None:
        self.paths, self.config = paths, paths.config
        self._size = size
        self._distribution = DISTRIBUTIONS[self.config.model.distribution]
        self.designs = self.config.designs()

    def demo(self, wildcards: Any) -> Cost:
        """Estimate the cost of simulating the demo's field."""
        n = 16_000 / self.config.demo.resolution**2
        return Cost(n**3 / 3 / FLOPS, 8 * n**2)

    def reading(self, wildcards: Any) -> Cost:
        """Estimate the cost of reading or preparing the data, from the size of their files."""
        # A table is held whole, as text. Of a netCDF file only a slice is read.
        table = self.config.table
        size = sum(os.path.getsize(path) for path in self.paths.files.values() if os.path.exists(path))
        expansion = 150 if table and table.source.lower().endswith((".gz", ".xlsx")) else 30
        return Cost(size / 1e7, expansion * size if table else min(30 * size, 2e9))

    def fit(self, wildcards: Any) -> Cost:
        """Estimate the cost of one design's fit. Pooled times are all held, with a gigabyte of designs at the most."""
        cost = self._design(wildcards.design, EVALUATIONS * self._times(), bytes_per_site=500 + 60 * self._times())
        return Cost(cost.seconds, cost.size + min(1.5e9, cost.size * (self._times() - 1)))

    def chunk(self, wildcards: Any) -> Cost:
        """Estimate the cost of fitting a chunk of times, by its largest, as the job does not wait for the sites."""
        times, largest = 1, None
        with suppress(OSError, BlocklikError):  # The job that reads a damaged file will name it.
            description = read_record(self.paths.chunk(wildcards.chunk)[1], ChunkDescription)
            times, largest = len(description.times), description.largest
        one_time = Costs(self.paths, largest)
        fits = 1 + self.config.bootstrap.replicates
        parts = [one_time._design(wildcards.design, EVALUATIONS * fits, 500 + 100 * times + 40 * min(fits, CHUNK))]
        if self.config.bootstrap.replicates:
            parts.append(one_time._simulation())
        if self.config.godambe.enabled:
            parts.append(one_time.godambe(wildcards))
        return Cost(times * sum(each.seconds for each in parts), sum(each.size for each in parts))

    def refit(self, wildcards: Any) -> Cost:
        """Estimate the cost of simulating and fitting a chunk of the bootstrap's fields."""
        fits = self._design(wildcards.design, EVALUATIONS * CHUNK, bytes_per_site=500 + 40 * CHUNK)
        simulation = self._simulation()
        return Cost(fits.seconds + simulation.seconds, fits.size + simulation.size)

    def _simulation(self) -> Cost:
        """Return the cost of simulating a chunk of fields."""
        one, factor = self._algebra(1, self.config.scale.simulation_neighbours), self._distribution.simulation_cost
        return Cost(factor * one.seconds, factor * one.size)

    def loo(self, wildcards: Any) -> Cost:
        """Estimate the cost of one design's leave-one-out validation."""
        cost = self._algebra(2 * self._distribution.krigings, self.config.scale.loo_neighbours)
        values = self._problem().n * (self._times() - 1)
        return Cost(cost.seconds + 5e-5 * values, cost.size + 100 * values)

    def kriging(self, wildcards: Any) -> Cost:
        """Estimate the cost of predicting at the config's new places, with any draws."""
        scale, targets = self.config.scale, self._prediction_targets()
        cost = self._algebra(self._distribution.krigings, scale.prediction_neighbours, targets)
        draws = self.config.prediction.draws if self.config.prediction else 0
        if not draws:
            return cost
        places = self._problem().n + targets
        dense = min(places, scale.exact_up_to)  # `targets` is rough, so the draws may be exact after all
        seconds = dense**3 / 3 / FLOPS + 1e-6 * draws * places
        return Cost(3 * cost.seconds + seconds, max(cost.size, 8 * dense**2) + (40 * draws + 1500) * places)

    def checks(self, wildcards: Any) -> Cost:
        """Estimate the cost of trying wider models, or of drawing the diagnostics."""
        light = self.light(wildcards)
        return Cost(light.seconds + 60, light.size + 2e8)

    def godambe(self, wildcards: Any) -> Cost:
        """Estimate the cost of one design's Godambe information."""
        n, replicates = self._problem().n, self.config.godambe.replicates or 1000
        cost = self._design(wildcards.design, 20 + replicates * self._distribution.score_cost, bytes_per_site=1500)
        factor = 7 if self.designs[wildcards.design].method in ("ml", "bcl") else 1
        return Cost(cost.seconds + 3e-7 * n * replicates, factor * cost.size + min(8e4 * n, 1.5e9))

    def light(self, wildcards: Any) -> Cost:
        """Estimate the cost of a job that only writes a table or draws a figure."""
        values = self._problem().n * len(self.config.methods)
        return Cost(3e-5 * values, 400 * values)

    def variogram(self, wildcards: Any) -> Cost:
        """Estimate the cost of the sample semivariogram."""
        n, scale = self._problem().n, self.config.scale
        used = n if n <= scale.exact_up_to else min(n, scale.variogram_sample)
        return Cost(3e-9 * used**2 * min(self._times(), 30), (140 + 60 * self._times()) * n)

    def advice(self, wildcards: Any) -> Cost:
        """Estimate the cost of comparing designs for the target `advise`."""
        values = min(self._problem().n, self.config.advice.max_sites) * self.config.advice.replicates
        return Cost(1e-5 * values, 60 * values + 4e8)

    def study(self, wildcards: Any) -> Cost:
        """Estimate the cost of fitting one design to all the replicates of the simulation study."""
        n, replicates = self.config.simulation.sites.count, self.config.simulation.replicates
        return Cost(replicates * (1e-5 * n + n**3 / FLOPS / 4), 40 * n * (n + replicates))

    def nongaussian(self, wildcards: Any) -> Cost:
        """Estimate the cost of a chunk of the study of wrapped and skew fields."""
        study = self.config.simulation
        n, distribution = (
            study.sites.count,
            DISTRIBUTIONS[study.nongaussian_models()[wildcards.scenario]["distribution"]],
        )
        terms = study.configurations * n**2 * min(1, math.pi * study.main_cutoff**2) / 8
        return Cost(
            30 + CHUNK * EVALUATIONS * terms * distribution.density_seconds[1] + n**3 / FLOPS, 400 * terms + 20 * n**2
        )

    def timing(self, wildcards: Any) -> Cost:
        """Estimate the cost of the study that times the objectives."""
        timing, configurations = self.config.simulation.timing, self.config.simulation.configurations
        largest = 3 * max(timing.sizes) / min(timing.blocks)
        pairs = configurations * max(timing.sizes) ** 2 * min(1, math.pi * timing.cutoff**2) / 8
        seconds = len(timing.sizes) * timing.repeats * min(timing.blocks) * largest**3 / 3 / FLOPS
        return Cost(seconds, 8 * largest**2 * min(timing.blocks) / 2 + 64 * pairs)

    def _times(self) -> int:
        """Return the number of separate fields."""
        return self._time_steps() if self.paths.is_series else 1

    def _time_steps(self) -> int:
        """Return the number of distinct times in the data."""
        span = self._problem().times
        return span.count if span else 1

    def _problem(self) -> ProblemSize:
        """Return the size of the problem, for which a small one stands in until the sites are counted."""
        with suppress(OSError, BlocklikError):  # The job that reads a damaged file will name it.
            return self._size or read_record(self.paths.frame, ProblemSize)
        return _SMALL_PROBLEM

    def _design(self, name: str, evaluations: float, bytes_per_site: int) -> Cost:
        """Estimate the cost of that many evaluations of a design, for the paper's three parameters or for more."""
        sites = self._problem()
        one = evaluation_cost(self.designs[name], sites.n, sites.neighbours_within, self._distribution.density_seconds)
        model = self.config.requested
        # Each further parameter adds to the evaluations and to their cost, and a corner adds starts.
        estimated = len(model.estimated) + self._sd_terms()
        evaluations *= max(1, estimated / 3) ** 2 * (5 if FAMILIES[model.family].has_corner else 1)
        return Cost(evaluations * one.seconds + 2e-5 * sites.n, one.size + bytes_per_site * sites.n)

    def _sd_terms(self) -> int:
        """Count the terms of the standard deviation. Until the sites are prepared, a covariate of classes is one."""
        prepared = self._problem().sd_terms
        if prepared:
            return len(prepared)
        return len(self.config.model.sd_covariates) + sum(self.config.model.sd_trend.values())

    def _algebra(self, factorisations: int, neighbours: int, targets: float = 0) -> Cost:
        """Estimate the cost of kriging or simulation, which is exact up to `scale.exact_up_to` sites."""
        n = self._problem().n
        count = targets or n
        if n <= self.config.scale.exact_up_to:
            return Cost((factorisations * n**3 / 3 + targets * n**2) / FLOPS, 8 * n**2 + 2e8 + 200 * count)
        return Cost(count * (4e-9 * neighbours**2 + 1e-10 * neighbours**3), (24 * neighbours + 500) * (n + count))

    def _prediction_targets(self) -> float:
        """Return about how many sites or nodes there are to predict at."""
        table = self.paths.files.get("prediction.sites.source", "")
        count = os.path.getsize(table) / 5 if os.path.exists(table) else 0
        grid = self.config.prediction.grid if self.config.prediction else None
        if grid:
            box = grid.region
            width, height = (abs(box.east - box.west), box.north - box.south) if box else self._problem().extent
            count += (width / grid.step + 1) * (height / grid.step + 1) if grid.step else self._problem().cells
            count *= len(grid.time) if grid.time else self._time_steps()
        return count
