"""Which design suits given sites: efficiency from the Godambe information, against measured cost."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitting import fit_method
from blocklik.analysis.records import AdviceBasis
from blocklik.analysis.settings import AdviceSettings, DesignSettings, FitOptions
from blocklik.analysis.sites import Sites
from blocklik.checks import require_memory
from blocklik.designs.blockwise import full
from blocklik.designs.builders import build_design
from blocklik.designs.placement import place
from blocklik.designs.vecchia import vecchia
from blocklik.errors import BlocklikError, noting, warn
from blocklik.inference.uncertainty.godambe import EXACT_UP_TO, sandwich, unit_fields
from blocklik.model.compatibility import Choices, first_conflict
from blocklik.model.model import Model, covariance_part
from blocklik.model.parameter_space import ParameterSpace
from blocklik.progress import progress
from blocklik.spatial.close_pairs import cutoff_for
from blocklik.spatial.points import rounding_of, tie_margin

EVALUATIONS_PER_FIT = 6
GOOD_ENOUGH = 0.97  # of a method's best efficiency
_PILOT = DesignSettings("vecchia", neighbours=20)
_REFERENCE_NEIGHBOURS = 60
Settings = dict[str, Any]


@dataclass(frozen=True)
class Ladder:
    """Rungs left at None are chosen from the sites. An empty list leaves the method out."""

    cutoffs: list[float] | None = None
    blocks: list[int] | None = None
    neighbours: list[int] | None = None

    def rungs(self, points: np.ndarray, share_of_sites: float) -> list[Settings]:
        n = len(points)
        cutoffs, blocks, neighbours = self.cutoffs, self.blocks, self.neighbours
        if cutoffs is None:
            cutoffs = sorted({float(f"{1.05 * cutoff_for(points, k):.2g}") for k in (2, 4, 8, 16, 32, 64)} - {0})
        if blocks is None:
            blocks = [round(n / share_of_sites / size) for size in (10, 25, 60, 150) if n / size >= 3]
        if neighbours is None:
            neighbours = [k for k in (3, 5, 10, 20, 40) if k < n]
        return [
            *({"method": "pcl", "cutoff": cutoff} for cutoff in cutoffs),
            *({"method": "bicl", "cutoff": cutoff, "configurations": 5} for cutoff in cutoffs),
            *({"method": "bcl", "blocks": count, "neighbours": 2} for count in blocks),
            *({"method": "vecchia", "neighbours": count} for count in neighbours),
        ]


def advise(sites: Sites, options: FitOptions, settings: AdviceSettings) -> tuple[pd.DataFrame, AdviceBasis]:
    """Compare a ladder of designs on the sites, at the model that a pilot fit gives."""
    with noting() as notes:
        model = covariance_part(fit_method(sites, _PILOT, options).model)
        rows = central_sites(sites.measured, settings.max_sites)
        timing = {} if sites.time is None else sites.timing | {"time": sites.time[rows]}
        if len(rows) < len(sites.xy):
            warn(f"Designs were tried on the central {len(rows):,} sites; blocks and times are scaled up to all.")
        ladder = Ladder(settings.cutoffs, settings.blocks, settings.neighbours)
        if first_conflict(Choices(reml=options.reml, composite_method="pcl")):
            ladder = Ladder([], [], settings.neighbours or None)
            warn("Only Vecchia designs were tried, because the composite likelihoods cannot be used with model.reml.")
        share = len(rows) / len(sites.xy)
        table = compare_designs(sites.xy[rows], model, ladder, settings.replicates, settings.seed, share, **timing)
    return table, AdviceBasis(model=model, reference=reference_name(len(rows)), notes=notes)


def central_sites(xy: np.ndarray, count: int) -> np.ndarray:
    """Rows of a compact patch. Unlike a random sample it keeps the sites' spacing, on which efficiency depends."""
    h = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    edge = np.sort(h)[:count][-1]
    return np.flatnonzero(h <= edge + tie_margin(edge, rounding_of(xy)))


def reference_name(n: int) -> str:
    return "the full likelihood" if n <= EXACT_UP_TO else f"Vecchia with {_REFERENCE_NEIGHBOURS} neighbours"


def compare_designs(
    xy: np.ndarray, model: Model, ladder: Ladder, replicates: int, seed: int, share_of_sites: float = 1.0, **timing: Any
) -> pd.DataFrame:
    """A row per rung. `xy` may be a patch that holds `share_of_sites` of the data; blocks and times are for all.

    All designs are scored on the same simulated fields, so their ratios are steadier than each alone.
    """
    exact, sites = len(xy) <= EXACT_UP_TO, place(xy, timing.get("time"), timing.get("like"))
    if not exact:
        require_memory(
            8 * replicates * len(xy), f"{replicates:,} fields of {len(xy):,} sites", "Lower advice.replicates."
        )
    fields = None if exact else list(unit_fields(sites.points, model, replicates, seed))
    reference = sandwich(
        full(xy, **timing) if exact else vecchia(xy, _REFERENCE_NEIGHBOURS, **timing), model, None, fields
    )
    z = np.linspace(-1.0, 1.0, len(xy))[None]  # any values cost the same
    evaluated = (space := ParameterSpace(model)).covariance(space.point(model.parameters))
    rows = []
    for rung in progress(ladder.rungs(sites.measured, share_of_sites), "Trying designs", "designs"):
        settings = rung | ({"seed": seed} if rung["method"] in ("bicl", "bcl") else {})
        if "blocks" in rung:
            settings["blocks"] = max(3, round(rung["blocks"] * share_of_sites))
        try:
            with noting(quietly=True):  # efficiency shows left-out sites
                design = build_design(xy, settings, **timing)
                start = time.perf_counter()
                build_design(xy, settings, **timing)
                building = time.perf_counter() - start
            covariance = sandwich(design, model, None, fields).covariance
        except BlocklikError as error:
            warn(f"The advice leaves out {', '.join(f'{key} {value}' for key, value in rung.items())}. {error}")
            continue
        evaluating = best_time(partial(design.sums, evaluated, z), 3)
        efficiencies = relative_efficiency(reference.covariance, covariance)
        rows.append(
            {
                **dict.fromkeys(("method", "cutoff", "blocks", "neighbours", "configurations")),
                **rung,
                **{
                    f"{name}_efficiency": value
                    for name, value in zip((*model.estimated, "global"), efficiencies, strict=True)
                },
                "seconds": (building + EVALUATIONS_PER_FIT * evaluating) / share_of_sites,
            }
        )
    if not rows:
        raise BlocklikError("No design of the ladder can be used on these sites. Check the `advice` section.")
    table = pd.DataFrame(rows).astype(dict.fromkeys(("blocks", "neighbours", "configurations"), "Int64"))
    best = table.groupby("method")["global_efficiency"].transform("max")
    good = table[table["global_efficiency"] >= GOOD_ENOUGH * best]
    return table.assign(recommended=table.index.isin(good.groupby("method")["seconds"].idxmin()))


def relative_efficiency(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    """From two (..., p, p) mean squared error matrices: the p ratios of RMSEs, then (|G_ML| / |G|)^(1 / 2p)."""
    scale = np.sqrt(np.einsum("...ii->...i", reference))
    outer = scale[..., :, None] * scale[..., None, :]
    reference, other = reference / outer, other / outer
    overall = (np.linalg.det(reference) / np.linalg.det(other)) ** (0.5 / scale.shape[-1])
    return np.concatenate([np.einsum("...ii->...i", other) ** -0.5, overall[..., None]], axis=-1)


def best_time(work: Callable[[], object], repeats: int) -> float:
    """The least of `repeats` timings: noise and first-call compilation only ever add."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
