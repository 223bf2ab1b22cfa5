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
from blocklik.designs.design import Design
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
Rung = dict[str, Any]  # a method's name and its arguments, as `build_design` takes them


@dataclass(frozen=True)
class Ladder:
    """The designs to compare. A list left at None is chosen from the sites, and an empty one leaves its methods out."""

    cutoffs: list[float] | None = None
    blocks: list[int] | None = None
    neighbours: list[int] | None = None

    def rungs(self, points: np.ndarray, share_of_sites: float) -> list[Rung]:
        """List the settings of every design to try on these points, which are `share_of_sites` of all the sites."""
        n = len(points)
        cutoffs = self.cutoffs
        if cutoffs is None:
            cutoffs = sorted({float(f"{1.05 * cutoff_for(points, k):.2g}") for k in (2, 4, 8, 16, 32, 64)} - {0})
        blocks = self.blocks
        if blocks is None:
            blocks = [round(n / share_of_sites / size) for size in (10, 25, 60, 150) if n / size >= 3]
        neighbours = self.neighbours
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
    """Return the rows of the `count` sites nearest the middle, and of any that tie with the last.

    Unlike a random sample, such a patch keeps the sites' spacing, on which efficiency depends.
    """
    distances = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    edge = np.sort(distances)[:count][-1]
    return np.flatnonzero(distances <= edge + tie_margin(edge, rounding_of(xy)))


def reference_name(n: int) -> str:
    """Name the method against which efficiencies are measured on `n` sites."""
    return "the full likelihood" if n <= EXACT_UP_TO else f"Vecchia with {_REFERENCE_NEIGHBOURS} neighbours"


def compare_designs(
    xy: np.ndarray, model: Model, ladder: Ladder, replicates: int, seed: int, share_of_sites: float = 1.0, **timing: Any
) -> pd.DataFrame:
    """Tabulate the efficiency of each design of the ladder, and the seconds that a fit with it would take.

    `xy` may be a patch that holds `share_of_sites` of the data; blocks and times are for all. All designs are scored on
    the same simulated fields, so their ratios are steadier than each alone.
    """
    sites = place(xy, timing.get("time"), timing.get("like"))
    if len(xy) <= EXACT_UP_TO:
        fields = None
        reference = sandwich(full(xy, **timing), model, None, fields)
    else:
        what = f"{replicates:,} fields of {len(xy):,} sites"
        require_memory(8 * replicates * len(xy), what, "Lower advice.replicates.")
        fields = list(unit_fields(sites.points, model, replicates, seed))
        reference = sandwich(vecchia(xy, _REFERENCE_NEIGHBOURS, **timing), model, None, fields)

    z = np.linspace(-1.0, 1.0, len(xy))[None]  # Any values cost the same.
    space = ParameterSpace(model)
    evaluated = space.covariance(space.point(model.parameters))
    efficiency_columns = [f"{name}_efficiency" for name in (*model.estimated, "global")]
    rows = []
    for rung in progress(ladder.rungs(sites.measured, share_of_sites), "Trying designs", "designs"):
        try:
            design, building = _build_and_time(xy, _for_patch(rung, seed, share_of_sites), timing)
            covariance = sandwich(design, model, None, fields).covariance
        except BlocklikError as error:
            described = ", ".join(f"{key} {value}" for key, value in rung.items())
            warn(f"The advice leaves out {described}. {error}")
            continue
        evaluating = best_time(partial(design.sums, evaluated, z), 3)
        efficiencies = relative_efficiency(reference.covariance, covariance)
        row = dict.fromkeys(("method", "cutoff", "blocks", "neighbours", "configurations")) | rung
        row |= zip(efficiency_columns, efficiencies, strict=True)
        row["seconds"] = (building + EVALUATIONS_PER_FIT * evaluating) / share_of_sites
        rows.append(row)
    if not rows:
        raise BlocklikError("No design of the ladder can be used on these sites. Check the `advice` section.")
    table = pd.DataFrame(rows).astype(dict.fromkeys(("blocks", "neighbours", "configurations"), "Int64"))
    return table.assign(recommended=_is_recommended(table))


def _for_patch(rung: Rung, seed: int, share_of_sites: float) -> Rung:
    """Return the settings that build a rung's design on a patch of the sites: its share of the blocks, and any seed."""
    settings = dict(rung)
    if rung["method"] in ("bicl", "bcl"):
        settings["seed"] = seed
    if "blocks" in rung:
        settings["blocks"] = max(3, round(rung["blocks"] * share_of_sites))
    return settings


def _build_and_time(xy: np.ndarray, settings: Rung, timing: dict[str, Any]) -> tuple[Design, float]:
    """Build a design, and return it with the seconds that a second building takes, when nothing is left to compile."""
    with noting(quietly=True):  # Sites that a design leaves out show in its efficiency.
        design = build_design(xy, settings, **timing)
        return design, best_time(partial(build_design, xy, settings, **timing), 1)


def _is_recommended(table: pd.DataFrame) -> np.ndarray:
    """Mark for each method the quickest of its designs that come close to its best efficiency."""
    best = table.groupby("method")["global_efficiency"].transform("max")
    good = table[table["global_efficiency"] >= GOOD_ENOUGH * best]
    return table.index.isin(good.groupby("method")["seconds"].idxmin())


def relative_efficiency(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return an estimator's efficiency relative to a reference, for each of p parameters and then for all together.

    From two (..., p, p) mean squared error matrices, these are the p ratios of RMSEs, and (|G_ML| / |G|)^(1 / 2p).
    """
    scale = np.sqrt(np.einsum("...ii->...i", reference))
    outer = scale[..., :, None] * scale[..., None, :]
    reference = reference / outer
    other = other / outer
    overall = (np.linalg.det(reference) / np.linalg.det(other)) ** (0.5 / scale.shape[-1])
    return np.concatenate([np.einsum("...ii->...i", other) ** -0.5, overall[..., None]], axis=-1)


def best_time(work: Callable[[], object], repeats: int) -> float:
    """Time `work` several times, and return the least seconds: noise and first-call compilation only ever add."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
