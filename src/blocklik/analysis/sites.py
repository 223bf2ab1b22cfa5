"""The sites, values and covariates that every stage after the preparation starts from."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from blocklik.analysis.frame import Frame
from blocklik.analysis.settings import DesignSettings
from blocklik.errors import noting, warn
from blocklik.model.model import Model

if TYPE_CHECKING:
    from blocklik.designs.design import Design

T = TypeVar("T")


class SharedWork:
    """The work that separate times with the same sites need do only once, such as building their design."""

    def __init__(self) -> None:
        self._done: dict[Hashable, tuple[Any, list[str]]] = {}
        self.keeps_designs: bool | None = None  # A pooled fit decides it, by the memory that is left.

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return what `make` gave when this key was first asked for, and repeat its warnings."""
        if key not in self._done:
            with noting(quietly=True) as notes:
                self._done[key] = make(), notes
        result, notes = self._done[key]
        for note in notes:
            warn(note)
        return result


@dataclass(frozen=True)
class Sites:
    xy: np.ndarray  # projected
    z: np.ndarray  # centred if the model says so, and not yet transformed
    covariates: np.ndarray | None  # the columns X of the mean
    frame: Frame
    sd_columns: np.ndarray | None = None  # the columns V of the standard deviation's log
    time: np.ndarray | None = None
    shared: SharedWork | None = None  # with the other times that have these sites

    @property
    def timing(self) -> dict[str, Any]:
        """The arguments that give a design the sites' times, and the model by which it weighs them against distance."""
        if self.time is None:
            return {}
        pilot = self.frame.pilot
        like = Model("exponential", 0, 1, pilot["range"], time_range=pilot["time_range"]) if pilot else None
        return {"time": self.time, "like": like}

    @property
    def measured(self) -> np.ndarray:
        """The coordinates, with any time as a further one, in the distance that it counts as."""
        pilot = self.frame.pilot
        if self.time is None or not pilot:
            return self.xy
        return np.column_stack([self.xy, self.time * (pilot["range"] / pilot["time_range"])])

    def design(self, settings: DesignSettings) -> Design:
        """Build a method's design on these sites."""
        from blocklik.designs.builders import build_design

        def build() -> Design:
            return build_design(self.xy, settings.given(), **self.timing)

        return self.shared.once(settings, build) if self.shared else build()


def neighbours_within(xy: np.ndarray) -> list[list[float]]:
    """Return pairs of a radius and the typical number of sites within it, from which a scheduler can size jobs."""
    counts = np.unique(np.geomspace(1, len(xy), 40).astype(int))
    probes = xy[np.linspace(0, len(xy) - 1, 21).astype(int)]
    squares = [np.sort(((xy - probe) ** 2).sum(axis=1))[counts - 1] for probe in probes]
    return np.column_stack([np.sqrt(np.median(squares, axis=0)), counts]).tolist()


def middle_period(time: np.ndarray, count: int) -> np.ndarray:
    """Return `count` rows of an unbroken period in the middle. Unlike a random sample, it keeps the short lags."""
    order = np.argsort(time, kind="stable")
    first = max(0, len(time) - count) // 2
    return np.sort(order[first : first + count])
