"""The fits of separate times, each by itself, and the pool of fitted times that the later stages take together."""

from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256

import numpy as np

from blocklik.analysis.fitting import Fitted, fit_method
from blocklik.analysis.preparing import prepare_sites
from blocklik.analysis.records import FitRecord, Preparation, TimeFit
from blocklik.analysis.settings import DesignSettings, ErrorSettings, FitOptions, FrameSettings
from blocklik.analysis.sites import SharedWork, Sites
from blocklik.analysis.uncertainty import bootstrap_errors, godambe_errors
from blocklik.errors import BlocklikError, TooLargeError, noting
from blocklik.io.observations import Moment, Observations
from blocklik.progress import progress


def fit_times(
    moments: Iterable[Moment], frame: FrameSettings, design: DesignSettings, options: FitOptions, errors: ErrorSettings
) -> dict[str, TimeFit]:
    """Fit each time just as a run of that time alone would, and return the results by the times' labels."""
    rows = {}
    for label, observations, shared in progress(_grouped_by_sites(moments), "Fitting times", "times"):
        try:
            with noting(quietly=True):  # Each row keeps its own notes.
                sites, preparation = prepare_sites(observations, frame, shared)
                fit = fit_method(sites, design, options)
                rows[label] = TimeFit(
                    mean_terms=preparation.mean_terms,
                    sd_terms=preparation.sd_terms,
                    notes=preparation.notes,
                    mean=sites.frame.mean,
                    fit=fit,
                    bootstrap=bootstrap_errors(sites, fit, errors.bootstrap) if errors.bootstrap else None,
                    godambe=godambe_errors(sites, fit, errors.godambe) if errors.godambe else None,
                )
        except TooLargeError:
            raise
        except BlocklikError as error:
            rows[label] = TimeFit(notes=[str(error)])
    return rows


class Pool:
    """The times that one method has fitted, in order. `typical` and `preparation` are those of the typical time."""

    def __init__(
        self, moments: Iterable[Moment], rows: Mapping[str, TimeFit], typical: Sites, preparation: Preparation
    ) -> None:
        assert preparation.settings is not None and preparation.times is not None
        self.typical = typical
        self.listed_times = preparation.times.count  # with those that could not be fitted
        self.fits: dict[str, FitRecord] = {label: row.fit for label, row in rows.items() if row.fit}
        if not self.fits:
            label = min(rows)
            raise BlocklikError(f"No time could be fitted. At {label}: {rows[label].notes[-1]}")

        shared_by_sites: dict[bytes, SharedWork] = {}
        prepared = {}
        with noting(quietly=True):  # Each row has its own notes.
            for moment in moments:
                if moment.observations and moment.label in self.fits:
                    shared = shared_by_sites.setdefault(_sites_digest(moment.observations), SharedWork())
                    prepared[moment.label], _ = prepare_sites(moment.observations, preparation.settings, shared)
        self.times = {label: Fitted.of(prepared[label], fit) for label, fit in self.fits.items()}

    def is_typical(self, time: Fitted) -> bool:
        """Tell whether this fitted time is the one that stands for the record."""
        return np.array_equal(time.sites.z, self.typical.z)

    def groups(self, times: Iterable[Fitted]) -> list[list[Fitted]]:
        """Group the times that share their sites and their scaled covariates. The typical time comes first."""
        groups: dict[tuple[int, int], list[Fitted]] = {}
        for time in sorted(times, key=lambda each: not self.is_typical(each)):
            columns = time.sd if time.covariates is None else time.covariates
            groups.setdefault((id(time.sites.shared), hash(columns.tobytes())), []).append(time)
        return list(groups.values())


def _grouped_by_sites(moments: Iterable[Moment]) -> Iterator[tuple[str, Observations, SharedWork]]:
    """Yield each time's label and observations. Times with the same sites come together, and share their work."""
    groups: dict[bytes, list[tuple[str, Observations]]] = {}
    for moment in moments:
        if moment.observations:
            groups.setdefault(_sites_digest(moment.observations), []).append((moment.label, moment.observations))
    for group in groups.values():
        shared = SharedWork()
        for label, observations in group:
            yield label, observations, shared


def _sites_digest(observations: Observations) -> bytes:
    """Compute a checksum of the coordinates, which is equal for times that have the same sites."""
    return sha256(observations.coordinates.tobytes()).digest()
