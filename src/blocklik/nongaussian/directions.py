"""Values on a circle: their mean, whether they are any, and whether a model can take them."""

import numpy as np

from blocklik.errors import BlocklikError, warn

LOOK_CIRCULAR = "The values look like directions in degrees: neighbours often differ by nearly a whole turn."
SUGGESTION = f"{LOOK_CIRCULAR} If they are, set model.distribution to wrapped, or the results will be wrong."
_PROBES = 5000


def mean_direction(degrees: np.ndarray) -> float:
    return float(np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True))


def cosine_and_sine(degrees: np.ndarray) -> list[np.ndarray]:
    """About their mean direction. The semivariograms of the two add up to that of 1 - cos."""
    turns = np.radians(degrees - mean_direction(degrees))
    return [np.cos(turns), np.sin(turns)]


def look_like_directions(xy: np.ndarray, values: np.ndarray) -> bool:
    """Among plain numbers a large jump between neighbours is rarer than a middling one. Among directions it is not."""
    if not (300 < np.ptp(values) <= 360 and (values.min() >= 0 or values.max() <= 180) and abs(values).max() <= 360):
        return False
    from scipy.spatial import KDTree

    probes = slice(None, None, 1 + len(xy) // _PROBES)
    near = KDTree(xy, balanced_tree=False).query(xy[probes], range(1, min(len(xy), 5) + 1))[1]
    jumps = np.abs(values[near] - values[probes, None])
    across, middling = (jumps > 300).any(axis=1).sum(), (abs(jumps - 180) < 30).any(axis=1).sum()
    return bool(across >= 4 + 1.5 * middling)


def check_directions(values: np.ndarray, quantity: str, units: str, steps_averaged: int) -> None:
    if (outside := np.abs(values) > 360).any():
        raise BlocklikError(
            f"Directions are in degrees, from -360 to 360, and {quantity} has {outside.sum():,} beyond that, such as "
            f"{values[outside][0]:g}. If that stands for a calm or a gap, list it in table.missing."
        )
    if units.lower() in ("rad", "radian", "radians"):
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
