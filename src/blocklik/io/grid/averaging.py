"""A field's mean over time steps, in memory that does not depend on their number."""

from collections.abc import Iterable, Sequence

import numpy as np

from blocklik.errors import warn
from blocklik.io.fill_values import suspected_fill_values
from blocklik.io.grid.field import Field
from blocklik.io.grid.region import Window
from blocklik.io.grid.timeline import Step
from blocklik.io.grid.variables import named_masks
from blocklik.wording import counted, listed

_FEWEST_MASKED = 5  # fewer zeros might coincide with a mask by chance


def mean_over(field: Field, window: Window, groups: Sequence[Sequence[Step]]) -> np.ndarray:
    """Average a field over the steps of each group, and then over the groups.

    A cell is NaN if no step has data in it, or if it is outside the region.
    """
    indices, runs = _indices_to_read(window)
    screen = _FillValueScreen()
    steps_present = np.zeros(tuple(map(len, indices)), np.int32)

    def group_mean(steps: Sequence[Step]) -> np.ndarray:
        """Return the mean map of these steps, and add to each cell's count of the steps that have data."""
        maps = (screen.clean(values, out_of_range) for values, out_of_range in field.maps(runs, steps))
        mean, count = _mean_and_count(maps)
        np.add(steps_present, count, out=steps_present)
        return mean

    mean, _ = _mean_and_count(map(group_mean, groups))
    order = _window_order(indices, window)
    _warn_of_missing_values(field, screen, steps_present[order] * window.inside, total=sum(map(len, groups)))
    return np.where(window.inside, mean[order], np.nan)


def _warn_of_missing_values(field: Field, screen: "_FillValueScreen", steps_present: np.ndarray, total: int) -> None:
    """Warn of values that were taken as missing, and of cells that have only some of the `total` steps averaged."""
    subject = f"{field.name!r} in {field.source}"
    if screen.found:
        codes = listed(f"{fill:g}" for fill in sorted(screen.found))
        warn(f"{subject} holds {codes}, far from its other values: taken as an undeclared fill value.")
    if screen.out_of_range:
        warn(f"{subject} has {counted(screen.out_of_range, 'value')} outside its valid range: taken as missing.")
    partial = int(((steps_present > 0) & (steps_present < total)).sum())
    if partial:
        warn(
            f"{subject} lacks some of the {total} time steps averaged in {counted(partial, 'cell')}: "
            "each has the mean of the steps it does have."
        )


def mask_of_zeros(field: Field, window: Window, values: np.ndarray, step: Step) -> tuple[str, float] | None:
    """Find a mask in the file that leaves out the field's zeros and nothing else. Return its name and what it keeps."""
    is_zero = values == 0
    is_other = np.isfinite(values) & ~is_zero
    if is_zero.sum() < _FEWEST_MASKED or not is_other.any():
        return None
    indices, runs = _indices_to_read(window)
    for name in named_masks(field.array):
        mask = field.mask(name, runs, step)
        if mask is not None:
            mask = mask[_window_order(indices, window)]
            kept = mask[is_other][0]
            if (mask[is_other] == kept).all() and (mask[is_zero] != kept).all() and np.ptp(values[is_other]):
                return name, float(kept)
    return None


def _indices_to_read(window: Window) -> tuple[list[np.ndarray], list[list[slice]]]:
    """Return the indices to read along each dimension, and the same as slices, which are far faster.

    A region across the file's seam takes two slices.
    """
    indices = [np.arange(rows.min(), rows.max() + 1) for rows in window.indices[:-1]]
    indices.append(np.sort(window.indices[-1]))
    return indices, [_as_slices(each) for each in indices]


def _as_slices(indices: np.ndarray) -> list[slice]:
    """Return a slice for each run of consecutive numbers in ascending `indices`."""
    breaks = np.flatnonzero(np.diff(indices) > 1) + 1
    return [slice(run[0], run[-1] + 1) for run in np.split(indices, breaks)]


def _window_order(indices: list[np.ndarray], window: Window) -> tuple[np.ndarray, ...]:
    """Return the index that puts a map, which was read at the file's `indices`, into the window's order."""
    return np.ix_(*map(np.searchsorted, indices, window.indices))


class _FillValueScreen:
    """A filter that blanks undeclared fill values in map after map, and remembers what was taken as missing."""

    def __init__(self) -> None:
        """Start with no range of values, so that the first map is searched for fill values."""
        self.low = np.inf  # the least and the greatest true values at the searches so far
        self.high = -np.inf
        self.fills: list[float] = []  # from the last search
        self.found: set[float] = set()  # by all searches
        self.out_of_range = 0

    def clean(self, values: np.ndarray, out_of_range: int) -> np.ndarray:
        """Return a map with NaN for its undeclared fill values, and tally its values that were `out_of_range`.

        The search for fill values is slow, so it is repeated only for a map with new extremes.
        """
        self.out_of_range += out_of_range
        clean = self._without_fills(values)
        low = np.fmin.reduce(clean, None)
        high = np.fmax.reduce(clean, None)
        margin = max(0.0, self.high - self.low) / 20
        if low < self.low - margin or high > self.high + margin:
            self.fills = suspected_fill_values(values)
            self.found.update(self.fills)
            clean = self._without_fills(values)
            self.low = np.fmin.reduce(clean, None, initial=self.low)
            self.high = np.fmax.reduce(clean, None, initial=self.high)
        return clean

    def _without_fills(self, values: np.ndarray) -> np.ndarray:
        """Return the values with NaN in place of the fill values that the last search found."""
        return np.where(np.isin(values, self.fills), np.nan, values) if self.fills else values


def _mean_and_count(maps: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's mean over the maps in which it is not NaN, and their number. The maps are overwritten."""
    total = count = None
    for values in maps:
        present = values == values  # Only NaN differs from itself.
        np.copyto(values, 0, where=~present)
        if total is None or count is None:
            total = values
            count = present.astype(np.int32)
        else:
            total += values
            count += present
    assert total is not None and count is not None
    return total / np.where(count > 0, count, np.nan), count
