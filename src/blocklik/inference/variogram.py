"""The sample semivariogram, with no n x n matrix."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import positive_number, same_rows, site_array, time_array, value_array, whole_number
from blocklik.errors import BlocklikError
from blocklik.model.matrices import distances_to_later
from blocklik.numerics.compiled import inlined, kernel
from blocklik.numerics.threads import run_in_ranges
from blocklik.progress import progress
from blocklik.randomness import stream
from blocklik.spatial.points import as_points, diameter, rounding_of, tie_margin

if TYPE_CHECKING:
    import pandas as pd

_STRIPES = 64  # of rows, each with its own sums
_PAIRS_AT_ONCE = 10**8
_LAG_CLASSES = 5


def semivariogram(
    xy: ArrayLike,
    z: ArrayLike,
    bins: int = 30,
    max_distance: float | None = None,
    sample: int | None = None,
    seed: int = 0,
    directions: int | None = None,
    *,
    time: ArrayLike | None = None,
    max_lag: float | None = None,
) -> pd.DataFrame:
    """Compute the sample semivariogram by Matheron's estimator, in equal bins of distance.

    Parameters
    ----------
    xy, z : array
        The sites, of shape (n, d) with one to three coordinates, and their values, of shape (n,).
    bins : int, default 30
        The number of bins.
    max_distance : float, optional
        Where the last bin ends, in the sites' units. The default is a third of their extent.
    sample : int, optional
        Use only the pairs among this many random sites. By default all pairs are used.
    seed : int, default 0
        The seed of that sample.
    directions : int, optional
        Sort the pairs into this many evenly spaced directions, each pair into the nearest. This adds the column
        `direction`, in degrees. On two coordinates it is the azimuth, clockwise from +y. On three it is the angle
        from the third axis, so that for chordal sites 90 is east-west and lower angles are nearer north-south.
    time : array of shape (n,), optional
        Each site's time, by which the pairs are sorted into up to five classes of time lag. This adds the columns
        `lag_class`, the middle of the class, and `lag`, the mean of the bin's pairs. Pairs at one place then have
        a bin of their own.
    max_lag : float, optional
        The classes run from 0 to about this lag, in days for dates. The default is a third of the times' span.

    Returns
    -------
    DataFrame
        A row for each bin that holds a pair, with the mean `distance`, the `semivariance` and the number of `pairs`.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.semivariogram([[0], [1], [2]], np.array([0, 1, 4]), bins=2, max_distance=3)
       distance  semivariance  pairs
    0       1.0           2.5      2
    1       2.0           8.0      1
    """
    same_rows(xy=xy, z=z, time=time)
    sites = site_array(xy, at_least=2)
    values = value_array(z, len(sites))
    return semivariograms(sites, values[:, None], bins, max_distance, sample, seed, directions, time, max_lag)[0]


def semivariograms(
    sites: np.ndarray,
    values: np.ndarray,
    bins: int,
    max_distance: float | None,
    sample: int | None = None,
    seed: int = 0,
    directions: int | None = None,
    time: ArrayLike | None = None,
    max_lag: float | None = None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Compute the semivariogram of each column of `values`, in one pass over the pairs.

    Returns the table that `semivariogram` describes for the first column, and the semivariances of all the columns.
    """
    import pandas as pd

    points = as_points(sites)
    times = np.zeros(len(points)) if time is None else time_array(time, len(points))
    if time is None and max_lag is not None:
        raise BlocklikError("max_lag needs each site's `time`.")
    lag_step, classes = _lag_classes(times, max_lag)
    angles = np.zeros(1) if directions is None else direction_centres(directions, sites.shape[1])
    if max_distance is None and diameter(points) == 0:
        raise BlocklikError("All sites are at one place, so they have no semivariogram.")
    reach = diameter(points) / 3 if max_distance is None else positive_number("max_distance", max_distance)
    if sample is not None and whole_number("sample", sample, 2, math.inf) < len(points):
        chosen = stream(seed, "variogram").choice(len(points), sample, replace=False)
        points, values, times = points[chosen], values[chosen], times[chosen]

    bins = whole_number("bins", bins, at_most=10**6 // len(angles) // classes)
    all_bins = bins if time is None else bins + 1  # with times, pairs at one place have a bin of their own
    sums = np.zeros((_STRIPES, classes, len(angles), all_bins, 3 + values.shape[1]))
    order = np.argsort(points[:, 0], kind="stable")
    turned = np.radians(angles) - 1e-6  # so that a pair midway between two directions goes to the later
    arguments = (
        points[order].T.copy(),
        values[order],
        (times[order] - times.min()) / lag_step,
        bins,
        reach,
        tie_margin(min(reach, diameter(points)), rounding_of(points)),
        np.column_stack([np.sin(turned), np.cos(turned)]),
        sites.shape[1] == 3,
        sums,
    )
    rows = _STRIPES * max(1, _PAIRS_AT_ONCE // (_STRIPES * len(points)))
    for first in progress(range(0, len(points), rows), "Pairing sites", "batches"):
        last = min(len(points), first + rows)
        seconds_per_stripe = 2e-9 * (last - first) * len(points) / _STRIPES
        run_in_ranges(partial(_accumulate, *arguments, first, last), _STRIPES, seconds_per_stripe)

    totals = sums.sum(axis=0)
    has_pairs = totals[..., 0] > 0
    lag_class, direction, _ = has_pairs.nonzero()
    (pairs, lengths, lags), squares = np.split(totals[has_pairs].T, [3])
    semivariances = squares / (2 * pairs)
    table = pd.DataFrame({"distance": lengths / pairs, "semivariance": semivariances[0], "pairs": pairs.astype(int)})
    if directions is not None:
        table = table.assign(direction=angles[direction])
    if time is not None:
        table = table.assign(lag_class=lag_step * lag_class, lag=lag_step * lags / pairs)
    return table, semivariances.T


def _lag_classes(times: np.ndarray, max_lag: float | None) -> tuple[float, int]:
    """Return the step between the classes of time lag, and their number.

    The step is a whole number of the times' own typical steps.
    """
    span = np.ptp(times)
    if not span:
        return 1.0, 1
    typical_step = float(np.median(np.diff(np.unique(times))))
    longest = span / 3 if max_lag is None else positive_number("max_lag", max_lag)
    step = typical_step * max(1, round(longest / (_LAG_CLASSES - 1) / typical_step + 1e-6))
    return step, 1 + min(max(1, round(longest / step + 1e-6)), _LAG_CLASSES - 1)


def direction_centres(count: int, coordinates: int) -> np.ndarray:
    """Return `count` evenly spaced directions in degrees: azimuths in a plane, or else angles from the third axis."""
    count = whole_number("directions", count, 2, 180)
    if coordinates == 1:
        raise BlocklikError("Sites on a line have one direction. Leave `directions` out.")
    return np.arange(count) * (180 / count) if coordinates == 2 else np.linspace(0, 90, count)


@inlined
def _nearest_axis(columns: np.ndarray, i: int, j: int, axes: np.ndarray, is_3d: bool) -> int:
    """Return the number of the direction, among `axes`, that is nearest to the one from site i to site j."""
    across, along = columns[0, j] - columns[0, i], columns[1, j] - columns[1, i]
    if is_3d:
        across, along = math.sqrt(across**2 + along**2), abs(columns[2, j] - columns[2, i])
    nearest, longest = 0, -math.inf
    for axis in range(len(axes)):
        length = abs(across * axes[axis, 0] + along * axes[axis, 1])
        if length > longest:
            nearest, longest = axis, length
    return nearest


@kernel
def _accumulate(
    columns: np.ndarray,
    z: np.ndarray,
    times: np.ndarray,
    bins: int,
    reach: float,
    margin: float,
    axes: np.ndarray,
    is_3d: bool,
    sums: np.ndarray,
    first: int,
    last: int,
    start: int,
    stop: int,
) -> None:
    """Add the pairs of the sites `first` to `last` to the semivariogram's `sums`, for the stripes `start` to `stop`.

    `sums` is indexed by stripe, class of time lag, direction and bin of distance. Each entry totals the pairs, their
    distances, their time lags and each field's squared differences. `times` count in steps between the classes.

    The sites are sorted by x, so each row can stop at the first site out of reach in x.
    A distance within `margin` of the edge between two bins is on it, and belongs to the farther.
    """
    scratch, is_timed = np.empty(len(z)), sums.shape[3] > bins
    for stripe in range(start, stop):
        for i in range(first + stripe, last, len(sums)):
            h = distances_to_later(columns, i, scratch)
            for k in range(len(h)):
                if h[k] + margin < reach:
                    b = min(int((h[k] + margin) * (bins / reach)), bins - 1)
                    lag = abs(times[i] - times[i + 1 + k])
                    lag_class = int(lag + 0.500001)
                    if lag_class >= sums.shape[1]:
                        continue
                    b += 1 if is_timed and h[k] > margin else 0
                    direction = _nearest_axis(columns, i, i + 1 + k, axes, is_3d) if len(axes) > 1 else 0
                    sums[stripe, lag_class, direction, b, 0] += 1.0
                    sums[stripe, lag_class, direction, b, 1] += h[k]
                    sums[stripe, lag_class, direction, b, 2] += lag
                    for field in range(z.shape[1]):
                        sums[stripe, lag_class, direction, b, 3 + field] += (z[i, field] - z[i + 1 + k, field]) ** 2
                elif columns[0, i + 1 + k] - columns[0, i] >= reach:
                    break
