"""The model, and as much work as lets a first run end in about a minute on two cores."""

import numpy as np

from blocklik.data.observations import Observations
from blocklik.data.wording import counted
from blocklik.errors import BlocklikError
from blocklik.starter.draft import Draft

FEWEST_SITES, FEWEST_STATIONS = 30, 10  # the second where they are observed again and again
FULL_UP_TO, EXACT_UP_TO, GODAMBE_UP_TO = 1000, 4000, 200_000


def draft_analysis(draft: Draft, observations: Observations, source: str) -> None:
    n, has_time = len(observations.values), observations.time is not None
    sites = len(np.unique(observations.coordinates @ [1, 1j]))
    if n < FEWEST_SITES or sites < (FEWEST_STATIONS if has_time else FEWEST_SITES):
        raise BlocklikError(
            f"{source} has values at only {counted(sites, 'site')}, and it takes about {FEWEST_SITES} to tell a "
            "nugget, a variance and a range apart: use data with more sites."
        )
    if not np.ptp(observations.values):
        raise BlocklikError(f"{observations.quantity!r} is the same all over {source}: give another --value or --time.")

    if observations.geographic:
        draft.put("projection", {"method": "chordal"}, "distances in km through the sphere, valid for any region")
    draft.put("model.family", "exponential", "safe on unknown data; matern also estimates the smoothness")
    draft.put("model.mean", "constant", "estimated with the covariance; or linear")
    distance = " of chordal distance" * observations.geographic
    draft.say(f"The model is a constant mean and an exponential covariance{distance}, with a nugget")

    count = counted(n, "site") if n == sites else f"{n:,} observations at {counted(sites, 'site')}"
    if n <= FULL_UP_TO:
        method, why = {"method": "ml"}, f"the full likelihood, which is quick for {count}"
    else:
        method = {"method": "vecchia", "neighbours": 30 if n <= GODAMBE_UP_TO else 15}
        why = f"Vecchia's likelihood, as the full one is slow for {count}; neighbours suit any spacing"
    draft.say(f"The method is {why}")
    draft.put("methods", [method], f"{why}. To compare a composite one, add {{method: bicl, neighbours: 10}}")

    draft.put("bootstrap", {"replicates": 0}, "100 gives standard errors and intervals by refitting, and takes longer")
    if n <= GODAMBE_UP_TO:
        sampled = {"replicates": 100} if n > FULL_UP_TO else {}
        draft.put("godambe", {"enabled": True} | sampled, "standard errors with no refitting")
        draft.say("Standard errors come from the Godambe information, which needs no refitting")
    else:
        draft.put("godambe", {"enabled": False, "replicates": 100}, "true gives standard errors, in some minutes")
        draft.say("There are no standard errors, which would take some minutes: godambe.enabled turns them on")
    if n > EXACT_UP_TO:
        scale = {"exact_up_to": EXACT_UP_TO} | ({"loo_neighbours": 20} if n > GODAMBE_UP_TO else {})
        draft.put("scale", scale, "above this many sites, simulation and kriging use neighbours")
