"""A model that is safe to try first, if the data can bear one."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from blocklik.cli.draft import Draft
from blocklik.errors import BlocklikError
from blocklik.io.observations import Observations
from blocklik.model.directions import cosine_and_sine, look_like_directions
from blocklik.spatial.projection import chordal
from blocklik.wording import counted

FEWEST_SITES, FEWEST_STATIONS = 30, 10  # the second where they are observed again and again
STRAY = 30  # times the distance from the middle within which nine sites in ten lie
SMOOTH = 1.2  # an exponential semivariogram rises as the power 1 of distance at most, and a smooth field's as 2


def draft_model(draft: Draft, observations: Observations, source: str) -> None:
    xy = chordal(*observations.coordinates.T).round(6) if observations.geographic else observations.coordinates
    values, has_time = observations.values, observations.time is not None
    distinct = ~pd.DataFrame(xy).duplicated().to_numpy()
    if len(values) < FEWEST_SITES or distinct.sum() < (FEWEST_STATIONS if has_time else FEWEST_SITES):
        raise BlocklikError(
            f"{source} has values at only {counted(int(distinct.sum()), 'site')}, and it takes about {FEWEST_SITES} "
            "to tell a nugget, a variance and a range apart: use data with more sites."
            + " If they are stations, --time names the column of their dates."
            * (len(values) >= FEWEST_SITES)
        )
    if not np.ptp(values):
        raise BlocklikError(f"{observations.quantity!r} is the same all over {source}: give another --value or --time.")

    away = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    if (strays := away > STRAY * np.quantile(away[distinct], 0.9)).any():
        draft.say(
            f"Warning: {source} has {counted(int(strays.sum()), 'site')} over {STRAY} times as far out as most, "
            f"the first {observations.place(int(strays.argmax()))}. Correct its coordinates if they are a slip"
        )
    if observations.geographic:
        why = "through the sphere, in km, which suits any region"
        draft.put("projection", {"method": "chordal"}, why, said="Distances are chordal")
    if is_circular := look_like_directions(xy, values):
        why = "neighbours often differ by nearly 360; remove this line if they are not directions"
        draft.put("model.distribution", "wrapped", why, said="The values are taken as directions in degrees")
        values = cosine_and_sine(values)[1]
    is_smooth = not has_time and _rise(xy[distinct & ~strays], values[distinct & ~strays]) > SMOOTH
    family, why = "exponential", "safe on unknown data"
    if is_smooth:
        family, why = "matern32", "neighbouring values are too alike for the exponential"
    why += "; matern estimates the smoothness"
    draft.put("model.family", family, why, said=f"The model is a constant mean and the {family} family")
    draft.put("model.mean", "constant", "estimated with the covariance" + "; or linear" * (not is_circular))
    if is_smooth and not distinct.all() and pd.DataFrame(xy).assign(z=values).duplicated().sum() == (~distinct).sum():
        nugget = float(f"{1e-4 * values.var():.0e}")
        why = "some sites are repeated with equal values, which would drive it to 0 and break the fit"
        draft.put("model.fixed", {"nugget": nugget}, why, said=f"The nugget is held at {nugget:g}")


def _rise(xy: np.ndarray, values: np.ndarray) -> float:
    """The power of distance by which the semivariogram rises, from the 4 nearest neighbours to the next 12."""
    sample = slice(None, None, 1 + len(xy) // 20_000)
    distances, neighbours = KDTree(xy, balanced_tree=False).query(xy[sample], 17)
    squares = (values[neighbours] - values[sample, None]) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = [np.log(each[:, 5:].mean() / each[:, 1:5].mean()) for each in (squares, distances)]
    return float(growth[0] / growth[1])
