"""Values on a circle: their mean, whether they are any, and whether a model can take them."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocklik.errors import BlocklikError, warn

LOOK_CIRCULAR = "The values look like directions in degrees: neighbours often differ by nearly a whole turn."
SUGGESTION = f"{LOOK_CIRCULAR} If they are, set model.distribution to wrapped, or the results will be wrong."
RADIANS = ("rad", "radian", "radians")
_PROBES = 5000


def mean_direction(degrees: np.ndarray) -> float:
    """Return the circular mean of directions, in degrees from -180 to 180."""
    return float(np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True))


def cosine_and_sine(degrees: np.ndarray) -> list[np.ndarray]:
    """Return the cosines and sines of directions about their mean. Their semivariograms add up to that of 1 - cos."""
    turns = np.radians(degrees - mean_direction(degrees))
    return [np.cos(turns), np.sin(turns)]


def look_like_directions(xy: np.ndarray, values: np.ndarray) -> bool:
    """Return whether the values look like directions in degrees, by how neighbours differ at their range's ends.

    Near the point where the circle closes, a direction has neighbours on both sides of it, and few far from it.
    A plain number at an end of its range is more often beside a middling one, and an outlier is beside none like it.
    """
    low, high = values.min(), values.max()
    within_one_turn = any(start <= low and high <= start + 360 for start in (0, -180, -360))
    if not (high - low > 300 and within_one_turn):
        return False
    from scipy.spatial import KDTree

    tree = KDTree(xy, balanced_tree=False)
    verdicts = []
    for end in (np.flatnonzero(values < low + 30), np.flatnonzero(values > high - 30)):
        probes = end[:: 1 + len(end) // _PROBES]
        _, neighbours = tree.query(xy[probes], range(2, min(len(xy), 7) + 1))
        jumps = np.abs(values[neighbours] - values[probes, None])
        across = jumps > 270
        middling = abs(jumps - 180) < 45
        is_common = across.any(axis=1).sum() >= 3 and (jumps < 90).mean() > 0.1
        verdicts.append(is_common and across.sum() >= 4 + 2 * middling.sum())
    return all(verdicts)


def check_degrees(values: np.ndarray, quantity: str) -> None:
    """Refuse directions that are beyond -360 to 360 degrees."""
    outside = np.abs(values) > 360
    if outside.any():
        raise BlocklikError(
            f"Directions are in degrees, from -360 to 360, and {quantity} has {outside.sum():,} beyond that, such as "
            f"{values[outside][0]:.10g}. If that stands for a calm or a gap, mark it as missing."
        )


def check_directions(values: np.ndarray, quantity: str, units: str, steps_averaged: int) -> None:
    """Refuse values that the wrapped model cannot take as directions in degrees, and warn if they look like radians."""
    check_degrees(values, quantity)
    if units.lower() in RADIANS:
        raise BlocklikError(f"Directions must be in degrees, and {quantity} is in {units}. Multiply it by 180 / π.")
    if steps_averaged > 1:
        raise BlocklikError(
            f"Each value of {quantity} is the plain mean of {steps_averaged:,} time steps, which is wrong for "
            "directions: 350° and 10° would give 180°. Choose one step, or average the sines and cosines first."
        )
    if np.ptp(values % 360) == 0:
        raise BlocklikError("The directions are all the same, so there is no covariance to estimate.")
    if np.abs(values).max() < 6.2832 and not units.lower().startswith(("deg", "°")):
        warn(f"{quantity} is within 2π of 0 everywhere, as radians are, and the model takes it for degrees.")


def as_bearing(degrees: Any) -> Any:
    """Return angles in degrees as bearings, from 0 up to 360."""
    return degrees % 360 % 360  # the first gives 360 for a tiny negative angle


def turn_between(degrees: Any, origin: Any) -> Any:
    """Return the shorter turn from the direction `origin` to `degrees`, with clockwise positive."""
    difference = degrees - origin
    return difference - 360 * np.round(difference / 360)
