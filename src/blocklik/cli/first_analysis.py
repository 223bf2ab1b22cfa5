"""The analysis that `init` proposes: a model that is safe to try first, and methods that suit the size of the data.

The work is as much as lets a first run end in about a minute on two cores.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from blocklik.cli.draft import Draft
from blocklik.errors import BlocklikError
from blocklik.io.observations import Observations
from blocklik.model.compatibility import Choices, first_conflict
from blocklik.model.directions import cosine_and_sine, look_like_directions
from blocklik.spatial.projection import chordal
from blocklik.wording import counted

FEWEST_SITES = 30
_FEWEST_STATIONS = 10  # where they are observed again and again
_STRAY = 30  # times the distance from the middle within which nine sites in ten lie
_SMOOTH = 1.2  # An exponential semivariogram rises as the power 1 of distance at most, and a smooth field's as 2.

# These are the most observations for which each is proposed.
_FULL_UP_TO = 500
_BOOTSTRAP_UP_TO = 2000
_EXACT_UP_TO = 4000
_GODAMBE_UP_TO = 200_000


def draft_model(draft: Draft, observations: Observations, source: str) -> None:
    """Add to the draft a projection and a model that suit the observations, or refuse data that can bear none."""
    xy = chordal(*observations.coordinates.T).round(6) if observations.geographic else observations.coordinates
    is_distinct = ~pd.DataFrame(xy).duplicated().to_numpy()
    _check_can_be_fitted(observations, int(is_distinct.sum()), source)

    distances = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    is_stray = distances > _STRAY * np.quantile(distances[is_distinct], 0.9)
    if is_stray.any():
        draft.say(
            f"Warning: {source} has {counted(int(is_stray.sum()), 'site')} over {_STRAY} times as far out as most, "
            f"the first {observations.place(int(is_stray.argmax()))}. Correct its coordinates if they are a slip"
        )
    if observations.geographic:
        why = "through the sphere, in km, which suits any region"
        draft.put("projection", {"method": "chordal"}, why, said="Distances are chordal")

    values = observations.values
    if look_like_directions(xy, values):
        why = "neighbours often differ by nearly 360; remove this line if they are not directions"
        draft.put("model.distribution", "wrapped", why, said="The values are taken as directions in degrees")
        values = cosine_and_sine(values)[1]

    is_ordinary = is_distinct & ~is_stray
    is_smooth = observations.time is None and _semivariogram_power(xy[is_ordinary], values[is_ordinary]) > _SMOOTH
    _draft_family_and_mean(draft, is_smooth)
    if is_smooth and not is_distinct.all():
        _hold_nugget_if_repeats_agree(draft, xy, values, int((~is_distinct).sum()))


def _check_can_be_fitted(observations: Observations, distinct_sites: int, source: str) -> None:
    """Refuse data that have too few sites, or the same value everywhere."""
    has_enough_values = len(observations.values) >= FEWEST_SITES
    fewest = FEWEST_SITES if observations.time is None else _FEWEST_STATIONS
    if not has_enough_values or distinct_sites < fewest:
        message = (
            f"{source} has values at only {counted(distinct_sites, 'site')}, and it takes about {FEWEST_SITES} "
            "to tell a nugget, a variance and a range apart: use data with more sites."
        )
        if has_enough_values:
            message += " If they are stations, --time names the column of their dates."
        raise BlocklikError(message)
    if not np.ptp(observations.values):
        raise BlocklikError(f"{observations.quantity!r} is the same all over {source}: give another --value or --time.")


def _semivariogram_power(xy: np.ndarray, values: np.ndarray) -> float:
    """Estimate the power of distance by which the semivariogram rises, from the 4 nearest neighbours to the next 12."""
    sample = slice(None, None, 1 + len(xy) // 20_000)
    distances, neighbours = KDTree(xy, balanced_tree=False).query(xy[sample], 17)
    squares = (values[neighbours] - values[sample, None]) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        growth_of_squares = np.log(squares[:, 5:].mean() / squares[:, 1:5].mean())
        growth_of_distances = np.log(distances[:, 5:].mean() / distances[:, 1:5].mean())
    return float(growth_of_squares / growth_of_distances)


def _draft_family_and_mean(draft: Draft, is_smooth: bool) -> None:
    """Add a constant mean to the draft, and the exponential family, or matern32 for a smooth field."""
    family = "matern32" if is_smooth else "exponential"
    why = "neighbouring values are too alike for the exponential" if is_smooth else "safe on unknown data"
    why += "; matern estimates the smoothness"
    draft.put("model.family", family, why, said=f"The model is a constant mean and the {family} family")

    why = "estimated with the covariance"
    if not first_conflict(Choices(distribution=_distribution(draft), mean="linear")):
        why += "; or linear"
    draft.put("model.mean", "constant", why)


def _hold_nugget_if_repeats_agree(draft: Draft, xy: np.ndarray, values: np.ndarray, repeats: int) -> None:
    """Fix the nugget at a small value if all the `repeats` of a site repeat its value too."""
    if pd.DataFrame(xy).assign(z=values).duplicated().sum() != repeats:
        return
    nugget = float(f"{1e-4 * values.var():.0e}")
    why = "some sites are repeated with equal values, which would drive it to 0 and break the fit"
    draft.put("model.fixed", {"nugget": nugget}, why, said=f"The nugget is held at {nugget:g}")


def _distribution(draft: Draft) -> str:
    """Return the name of the distribution that the draft's model has."""
    return str(draft.entries.get("model", {}).get("distribution", "gaussian"))


def draft_work(draft: Draft, n: int) -> None:
    """Add to the draft a method, a kind of standard errors and approximations that are quick for `n` observations."""
    _draft_method(draft, n)
    _draft_standard_errors(draft, n)
    if n > _EXACT_UP_TO:
        scale = {"exact_up_to": _EXACT_UP_TO}
        if n > _GODAMBE_UP_TO:
            scale["loo_neighbours"] = 20
        draft.put("scale", scale, "above this many sites, simulation and kriging use neighbours")


def _draft_method(draft: Draft, n: int) -> None:
    """Add to the draft the one estimation method that suits its distribution and `n` observations."""
    method: dict[str, object]
    invitation = "To compare a composite likelihood, add"
    if first_conflict(Choices(distribution=_distribution(draft), large_set_method="vecchia")):
        method = {"method": "pcl", "neighbours": 10}
        name = "the pairwise likelihood"
        why = "this distribution needs small sets of sites"
        invitation = "Or add"
    elif n <= _FULL_UP_TO:
        method = {"method": "ml"}
        name = "the full likelihood"
        why = f"it is quick for {n:,} observations"
    else:
        method = {"method": "vecchia", "neighbours": 30 if n <= _GODAMBE_UP_TO else 15}
        name = "Vecchia's"
        why = f"the full likelihood is slow for {n:,} observations, and neighbours suit any spacing"
    draft.say(f"The method is {name}: {why}")
    draft.put("methods", [method], f"{why}. {invitation} {{method: bicl, neighbours: 10}}")


def _draft_standard_errors(draft: Draft, n: int) -> None:
    """Add to the draft the bootstrap for few observations, Godambe's errors for more, and neither for very many."""
    if n <= _BOOTSTRAP_UP_TO:
        why = "more replicates make the standard errors steadier"
        draft.put("bootstrap", {"replicates": 50}, why, said="Standard errors are by bootstrap")
        return
    draft.put("bootstrap", {"replicates": 0}, "100 would give standard errors by refitting, which takes longer")
    if n <= _GODAMBE_UP_TO:
        why = "these standard errors need no refitting"
        draft.put("godambe", {"enabled": True, "replicates": 100}, why, said="Standard errors are Godambe's")
    else:
        why = "godambe.enabled gives standard errors, in some minutes"
        draft.put("godambe", {"enabled": False, "replicates": 100}, why, said="No uncertainty is estimated")
