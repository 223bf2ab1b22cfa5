"""A field's mean over time steps, in memory that does not depend on their number."""

from collections.abc import Iterable, Sequence

import numpy as np

from blocklik.errors import warn
from blocklik.io.fill_values import suspected_fill_values
from blocklik.io.grid.field import Field
from blocklik.io.grid.masks import named_masks
from blocklik.io.grid.region import Window
from blocklik.io.grid.timeline import Step
from blocklik.wording import counted, listed

_FEWEST_MASKED = 5  # fewer zeros might coincide with a mask by chance


def mean_over(field: Field, window: Window, groups: Sequence[Sequence[Step]]) -> np.ndarray:
    """The mean over groups of each group's mean over its steps. NaN where no step has data, or outside the region."""
    read, runs = _runs(window)
    screen, present = _Screen(), np.zeros(tuple(map(len, read)), np.int32)

    def group_mean(steps: Sequence[Step]) -> np.ndarray:
        mean, count = _mean_of_present(screen(*each) for each in field.maps(runs, steps))
        np.add(present, count, out=present)
        return mean

    mean = _mean_of_present(map(group_mean, groups))[0]
    order = np.ix_(*map(np.searchsorted, read, window.indices))
    mean, present = np.where(window.inside, mean[order], np.nan), present[order] * window.inside

    subject, total = f"{field.name!r} in {field.source}", sum(map(len, groups))
    if screen.found:
        codes = listed(f"{fill:g}" for fill in sorted(screen.found))
        warn(f"{subject} holds {codes}, far from its other values: taken as an undeclared fill value.")
    if screen.out_of_range:
        warn(f"{subject} has {counted(screen.out_of_range, 'value')} outside its valid range: taken as missing.")
    if partial := int(((present > 0) & (present < total)).sum()):
        warn(
            f"{subject} lacks some of the {total} time steps averaged in {counted(partial, 'cell')}: "
            "each has the mean of the steps it does have."
        )
    return mean


def mask_of_zeros(field: Field, window: Window, values: np.ndarray, step: Step) -> tuple[str, float] | None:
    """Find a mask in the file that leaves out the field's zeros and nothing else. Return its name and what it keeps."""
    is_zero = values == 0
    is_other = np.isfinite(values) & ~is_zero
    if is_zero.sum() < _FEWEST_MASKED or not is_other.any():
        return None
    read, runs = _runs(window)
    for name in named_masks(field.array):
        mask = field.mask(name, runs, step)
        if mask is not None:
            mask = mask[np.ix_(*map(np.searchsorted, read, window.indices))]
            kept = mask[is_other][0]
            if (mask[is_other] == kept).all() and (mask[is_zero] != kept).all() and np.ptp(values[is_other]):
                return name, float(kept)
    return None


def _runs(window: Window) -> tuple[list[np.ndarray], list[list[slice]]]:
    """Return the indices to read along each dimension, and the same as slices, which are far faster.

    A region across the file's seam takes two slices.
    """
    *rows, columns = (np.sort(each) for each in window.indices)
    read = [*(np.arange(each[0], each[-1] + 1) for each in rows), columns]
    runs = [[slice(r[0], r[-1] + 1) for r in np.split(each, np.flatnonzero(np.diff(each) > 1) + 1)] for each in read]
    return read, runs


class _Screen:
    """Blanks undeclared fill values. The search is slow, so it is repeated only for a map with new extremes."""

    def __init__(self) -> None:
        self.low, self.high, self.out_of_range = np.inf, -np.inf, 0
        self.fills: list[float] = []
        self.found: set[float] = set()

    def __call__(self, values: np.ndarray, out_of_range: int) -> np.ndarray:
        self.out_of_range += out_of_range
        clean = self._without_fills(values)
        low, high = np.fmin.reduce(clean, None), np.fmax.reduce(clean, None)
        margin = max(0.0, self.high - self.low) / 20
        if low < self.low - margin or high > self.high + margin:
            self.fills = suspected_fill_values(values)
            self.found.update(self.fills)
            clean = self._without_fills(values)
            self.low = np.fmin.reduce(clean, None, initial=self.low)
            self.high = np.fmax.reduce(clean, None, initial=self.high)
        return clean

    def _without_fills(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isin(values, self.fills), np.nan, values) if self.fills else values


def _mean_of_present(maps: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """And the count. This overwrites the maps."""
    total = count = None
    for values in maps:
        present = values == values
        np.copyto(values, 0, where=~present)
        if total is None or count is None:
            total, count = values, present.astype(np.int32)
        else:
            total += values
            count += present
    assert total is not None and count is not None
    return total / np.where(count > 0, count, np.nan), count
