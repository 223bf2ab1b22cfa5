# Threads, memory and run time, from the size of the problem.
#
# Each kind of job has a function that estimates its `Cost`. Snakemake asks again just before it submits
# a job, by when the sites have been counted. Until then a small problem stands in.

import json
import math
from typing import NamedTuple

MAX_THREADS = 8
BASE_MB = 700  # the interpreter, its libraries and compilation
FLOPS = 1e10  # of dense algebra on one slow core
EVALUATIONS = 12  # in a fit, generously


class Cost(NamedTuple):
    seconds: float  # on one core
    size: float  # bytes


def threads_for(cost):
    """About one for every half minute of work: short jobs do better side by side."""
    return lambda wildcards: max(1, min(MAX_THREADS, int(cost(wildcards).seconds / 30)))


def memory_for(cost):
    return lambda wildcards, attempt: math.ceil((BASE_MB + 1.3 * cost(wildcards).size / 1e6) * 2 ** (attempt - 1))


def runtime_for(cost):
    """In minutes, and long enough for one thread."""
    return lambda wildcards, attempt: math.ceil(5 + 2 * cost(wildcards).seconds / 60) * 2 ** (attempt - 1)


def problem():
    try:
        return json.loads(Path(FRAME).read_bytes())
    except (OSError, ValueError):
        return {"n": 1000, "neighbours_within": []}


def evaluation_cost(design, n, neighbours_within):
    """Of one evaluation of a design, by how many sets it has and how large they are."""
    method, count = design["method"], design.get("neighbours")
    if count is None:
        cutoff = design.get("cutoff", 0)
        count = next((within for radius, within in neighbours_within if radius >= cutoff), n) / 2
    if method == "vecchia":
        return Cost(n * (4e-9 * count**2 + 1e-10 * count**3), 20 * n * count + 2000 * count**2)
    if method == "pcl":
        return Cost(1e-8 * n * count, 56 * n * count)
    if method == "bicl":
        terms = design["configurations"] * n * count / (2 if "neighbours" in design else 4)
        return Cost(4e-8 * terms, 64 * terms)
    blocks = design.get("blocks", 1)
    sets, size = blocks * (count if "neighbours" in design else max(1, count * blocks / n)), min(n, 2.5 * n / blocks)
    return Cost(sets * size**3 / FLOPS, 8 * size**2 * min(sets, MAX_THREADS) + 40 * sets * size)


def design_cost(evaluations, bytes_per_site):
    def cost(wildcards):
        sites = problem()
        one = evaluation_cost(DESIGNS[wildcards.design], sites["n"], sites["neighbours_within"])
        return Cost(evaluations * one.seconds + 2e-5 * sites["n"], one.size + bytes_per_site * sites["n"])

    return cost


def algebra_cost(factorisations, neighbours, targets=0):
    """Of a stage that is exact up to `scale.exact_up_to` sites and local above."""

    def cost(wildcards):
        n = problem()["n"]
        count = targets() if targets else n
        if n <= CONFIG.scale.exact_up_to:
            return Cost(
                (factorisations * n**3 / 3 + bool(targets) * count * n**2) / FLOPS, 8 * n**2 + 2e8 + 200 * count
            )
        return Cost(count * (4e-9 * neighbours**2 + 1e-10 * neighbours**3), (24 * neighbours + 500) * (n + count))

    return cost


def reading_cost(wildcards):
    # A table is held whole, as text. Of a netCDF file only a slice is read.
    size = sum(os.path.getsize(path) for path in FILES.values() if os.path.exists(path))
    expansion = 150 if CONFIG.table and CONFIG.table.source.lower().endswith((".gz", ".xlsx")) else 30
    return Cost(size / 1e7, expansion * size if CONFIG.table else min(30 * size, 2e9))


def light_cost(wildcards):
    n = problem()["n"]
    return Cost(3e-5 * n * len(LABELS), 400 * n * len(LABELS))


def variogram_cost(wildcards):
    n = problem()["n"]
    used = n if n <= CONFIG.scale.exact_up_to else min(n, CONFIG.scale.variogram_sample)
    return Cost(3e-9 * used**2, 200 * n)


def godambe_cost(wildcards):
    n, replicates = problem()["n"], CONFIG.godambe.replicates or 1000
    cost = design_cost(20 + replicates / 2, 1500)(wildcards)
    factor = 7 if DESIGNS[wildcards.design]["method"] in ("ml", "bcl") else 1
    return Cost(cost.seconds + 3e-7 * n * replicates, factor * cost.size + min(8e4 * n, 1.5e9))


def advice_cost(wildcards):
    n = min(problem()["n"], CONFIG.advice.max_sites)
    return Cost(1e-5 * n * CONFIG.advice.replicates, 60 * n * CONFIG.advice.replicates + 4e8)


def study_cost(wildcards):
    n, replicates = CONFIG.simulation.sites.count, CONFIG.simulation.replicates
    return Cost(replicates * (1e-5 * n + n**3 / FLOPS / 4), 40 * n * (n + replicates))


def timing_cost(wildcards):
    timing = CONFIG.simulation.timing
    largest = 3 * max(timing.sizes) / min(timing.blocks)
    pairs = CONFIG.simulation.configurations * max(timing.sizes) ** 2 * min(1, math.pi * timing.cutoff**2) / 8
    seconds = len(timing.sizes) * timing.repeats * min(timing.blocks) * largest**3 / 3 / FLOPS
    return Cost(seconds, 8 * largest**2 * min(timing.blocks) / 2 + 64 * pairs)


def prediction_targets():
    """About how many sites or nodes there are to predict at."""
    prediction, count = CONFIG.prediction, 0
    if prediction.sites and os.path.exists(path := FILES["prediction.sites.source"]):
        count += os.path.getsize(path) / 5
    if grid := prediction.grid:
        box = grid.region
        width, height = (abs(box.east - box.west), box.north - box.south) if box else problem().get("extent", (0, 0))
        count += (width / grid.step + 1) * (height / grid.step + 1)
    return count


def demo_cost(wildcards):
    n = 16_000 / CONFIG.demo.resolution**2
    return Cost(n**3 / 3 / FLOPS, 8 * n**2)
