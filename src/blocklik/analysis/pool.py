"""The separate times of a record, each with its own fit, for the stages that take them all together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites, prepare_sites
from blocklik.data.observations import Moment, Observations
from blocklik.errors import BlocklikError, noting

_TIMES_IN_A_SAMPLE = 30


def mask_of(observations: Observations) -> bytes:
    return sha256(observations.coordinates.tobytes()).digest()


class Pool:
    """The times that one method has fitted. `prepared` is the record of the typical time's `sites`."""

    def __init__(self, moments: Iterable[Moment], rows: Mapping[str, Record], sites: Sites, prepared: Record) -> None:
        self.typical, self.prepared, self.rows = sites, prepared, rows
        masks: dict[bytes, dict[str, Any]] = {}
        timed = []
        with noting(quietly=True):  # each row has its own notes
            for moment in moments:
                if moment.observations and "fit" in rows[moment.label]:
                    shared = masks.setdefault(mask_of(moment.observations), {})
                    own = prepare_sites(moment.observations, prepared["settings"], shared)[0]
                    timed.append((moment.time, moment.label, Fitted(own, rows[moment.label]["fit"])))
        if not timed:
            label = min(rows)
            raise BlocklikError(f"No time could be fitted. At {label}: {rows[label]['notes'][-1]}")
        self.times = {label: fitted for _, label, fitted in sorted(timed, key=lambda each: each[0])}

    def groups(self, times: Iterable[Fitted]) -> list[list[Fitted]]:
        """Of the times that share their sites and their scaled covariates. The typical time comes first."""
        groups: dict[tuple[int, int], list[Fitted]] = {}
        for each in sorted(times, key=lambda each: not np.array_equal(each.sites.z, self.typical.z)):
            columns = each.sd if each.covariates is None else each.covariates
            groups.setdefault((id(each.sites.shared), hash(columns.tobytes())), []).append(each)
        return list(groups.values())


@dataclass(frozen=True)
class TimeSample:
    """Some fitted times, spread over a record. They stand for all of it in the variogram.

    It is small however long the record is, and holds only data, so an analysis can keep it and be sent elsewhere.
    """

    fitted: list[Fitted]
    out_of: int
    typical: Sites

    @classmethod
    def of(cls, moments: Iterable[Moment], rows: Mapping[str, Record], sites: Sites, prepared: Record) -> "TimeSample":
        """Take the arguments of `Pool`, with `rows` in order of time. Only the chosen moments are kept."""
        fitted = [label for label, row in rows.items() if "fit" in row]
        positions = np.linspace(0, len(fitted) - 1, _TIMES_IN_A_SAMPLE).round().astype(int)
        chosen = {fitted[k] for k in positions}
        pool = Pool((each for each in moments if each.label in chosen), rows, sites, prepared)
        return cls(list(pool.times.values()), len(fitted), sites)
