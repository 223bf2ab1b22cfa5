"""The list of a record's times, and the one that stands for them all."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites, prepare_sites
from blocklik.data.observations import Moment, Observations
from blocklik.data.stacking import notes_by_time, period_between, with_period
from blocklik.errors import BlocklikError


def entry_of(moment: Moment) -> Record:
    """What lists a time in its record."""
    observations = moment.observations
    entry = {"label": moment.label, "time": moment.time, "n": 0, "notes": moment.notes}
    if observations is None:
        return entry
    values = observations.values
    return entry | {"n": len(values), "period": observations.details.get("period"), "least": float(values.min())}


def typical_time(
    entries: list[Record], read: Callable[[str], Observations], settings: dict[str, Any]
) -> tuple[Observations, Sites, Record]:
    """Of the times that can be prepared, the latest whose number of sites is nearest the median.

    It stands for the record wherever one field is needed: in maps, checks and simulations.
    """
    usable = sorted((each for each in entries if each["n"]), key=lambda each: each["time"])
    median, errors = np.median([each["n"] for each in usable] or 0), []
    for entry in sorted(usable, key=lambda each: (abs(each["n"] - median), -each["time"])):
        observations = read(entry["label"])
        try:
            sites, record = prepare_sites(observations, settings)
        except BlocklikError as error:
            errors.append(f"At {entry['label']}: {error}")
            continue
        first, last = usable[0], usable[-1]
        observations = with_period(observations, period_between(first["period"], last["period"]))
        times = {"mode": "separate", "count": len(entries), "first": first["label"], "last": last["label"]}
        notes = notes_by_time({each["label"]: each["notes"] for each in usable})
        record |= {"times": times, "settings": settings, "notes": record["notes"] + notes}
        of_the_record = {"typical_time": entry["label"], "least_value": min(each["least"] for each in usable)}
        return replace(observations, details=observations.details | of_the_record), sites, record
    raise BlocklikError(
        f"No time can be used. {[*errors, *notes_by_time({e['label']: e['notes'] for e in entries})][0]}"
    )
