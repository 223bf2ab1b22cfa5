"""The ways in which data can have time: one field at one time, one field in space and time, or separate times.

The stages that differ between them are the methods of one object for each. Like the stages, the methods import
their numerical code when they are called.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from blocklik.analysis import slots
from blocklik.analysis.preparing import prepare_sites, typical_time
from blocklik.analysis.reading import Source
from blocklik.analysis.records import ChunkFits, FitRecord, LeaveOneOut, Preparation, SampledFits, TimeFit, TimeList
from blocklik.analysis.settings import (
    DesignSettings,
    ErrorSettings,
    FitOptions,
    FrameSettings,
    Scale,
    TimeModeName,
    VariogramSettings,
    times_per_job,
)
from blocklik.analysis.site_files import describe_observations
from blocklik.analysis.sites import Sites, neighbours_within
from blocklik.analysis.store import Store
from blocklik.errors import noting
from blocklik.io.observations import Moment, Observations

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.analysis.series import Pool

_TIMES_IN_A_SAMPLE = 30


class Overview(NamedTuple):
    """What can be said of data that have been read, before any choice of model or method."""

    n: int  # the most sites that one fit will have
    geographic: bool


class TimeMode(ABC):
    """The stages whose work depends on how the data have time."""

    @abstractmethod
    def read(self, store: Store, source: Source) -> None:
        """Read the source into the store."""

    @abstractmethod
    def overview(self, store: Store) -> Overview:
        """Return the size and the kind of coordinates of the data that `read` has stored."""

    @abstractmethod
    def prepare(self, store: Store, settings: FrameSettings) -> None:
        """Project the sites, and centre the values or lay out the terms of their mean."""

    def fit_each_time(  # noqa: B027
        self, store: Store, frame: FrameSettings, design: DesignSettings, options: FitOptions, errors: ErrorSettings
    ) -> None:
        """Fit each of the separate times by itself, as `fit` needs. One field has none."""

    @abstractmethod
    def fit(self, store: Store, design: DesignSettings, options: FitOptions) -> FitRecord:
        """Fit the model to all the data, with one design."""

    @abstractmethod
    def cross_validate(self, store: Store, design: str, scale: Scale) -> tuple[dict[str, np.ndarray], LeaveOneOut]:
        """Predict each site from the others, and return the columns of the results and their scores."""

    @abstractmethod
    def variogram(
        self, store: Store, design: str, scale: Scale, settings: VariogramSettings, directions: int | None
    ) -> pd.DataFrame:
        """Compute the sample semivariogram of what one design's fit describes."""

    def keep_for_later(self, store: Store, design: str, kept: Store) -> None:  # noqa: B027
        """Copy to `kept` what an `Analysis` needs beyond the records that every mode has."""


class OneField(TimeMode):
    """The data are one field, at one time."""

    def read(self, store: Store, source: Source) -> None:
        with noting() as notes:
            observations = self._read_field(source)
        store[slots.OBSERVATIONS] = observations
        store[slots.DESCRIPTION] = replace(describe_observations(observations), inputs=source.inputs, notes=notes)

    def overview(self, store: Store) -> Overview:
        description = store[slots.DESCRIPTION]
        return Overview(description.n, description.geographic)

    def prepare(self, store: Store, settings: FrameSettings) -> None:
        _store_sites(store, *prepare_sites(store[slots.OBSERVATIONS], settings))

    def fit(self, store: Store, design: DesignSettings, options: FitOptions) -> FitRecord:
        from blocklik.analysis.fitting import fit_method

        return fit_method(store[slots.SITES], design, options)

    def cross_validate(self, store: Store, design: str, scale: Scale) -> tuple[dict[str, np.ndarray], LeaveOneOut]:
        from blocklik.analysis.fitting import Fitted
        from blocklik.analysis.validation import cross_validate

        return cross_validate(Fitted.of(store[slots.SITES], store[slots.fit(design)]), scale, store.factoriser())

    def variogram(
        self, store: Store, design: str, scale: Scale, settings: VariogramSettings, directions: int | None
    ) -> pd.DataFrame:
        """Compute the sample semivariogram. It needs the design's fit only for a power or a varying variance."""
        from blocklik.analysis.fitting import Fitted
        from blocklik.analysis.variograms import sample_variogram

        sites, fit = store[slots.SITES], store.get(slots.fit(design))
        return sample_variogram(sites, Fitted.of(sites, fit) if fit else None, scale, settings, directions)

    def _read_field(self, source: Source) -> Observations:
        return source.one_field()


class SpaceTimeField(OneField):
    """The data are one field, with time as a further coordinate."""

    def prepare(self, store: Store, settings: FrameSettings) -> None:
        """Prepare the sites as for one time, and fit the pilot by which designs weigh time against distance."""
        from blocklik.analysis.fitting import with_pilot

        observations = store[slots.OBSERVATIONS]
        sites, preparation = prepare_sites(observations, settings)
        _store_sites(store, *with_pilot(sites, preparation, observations.calendar))

    def _read_field(self, source: Source) -> Observations:
        return source.space_time_field()


class SeparateTimes(TimeMode):
    """The data are independent fields with one covariance. One typical time stands for them where a field is needed."""

    def read(self, store: Store, source: Source, times_per_chunk: Callable[[int], int] | None = None) -> None:
        """Read the times into chunks, and list them. The function says how many times of n sites a chunk holds."""
        with noting() as notes:
            moments, details = source.separate_times()
            entries = store.add_times(moments, times_per_chunk or partial(times_per_job, has_errors=False))
        entries.sort(key=lambda entry: entry.time)
        store[slots.TIMES] = TimeList(inputs=source.inputs, notes=notes, details=details, times=entries)

    def overview(self, store: Store) -> Overview:
        n = max((entry.n for entry in store[slots.TIMES].times), default=0)
        first = next((moment.observations for moment in self._moments(store)), None)
        return Overview(n, first is not None and first.geographic)

    def prepare(self, store: Store, settings: FrameSettings) -> None:
        """Choose the typical time, and store it as the observations and the sites."""
        listed = store[slots.TIMES]

        def observations_at(label: str) -> Observations:
            moments = store[slots.chunk(listed.chunks()[label])]
            return next(moment.observations for moment in moments if moment.label == label and moment.observations)

        observations, sites, preparation = typical_time(listed.times, observations_at, settings)
        observations = replace(observations, details=observations.details | listed.details)
        store[slots.OBSERVATIONS] = observations
        description = describe_observations(observations)
        store[slots.DESCRIPTION] = replace(description, inputs=listed.inputs, notes=listed.notes)
        _store_sites(store, sites, preparation)

    def fit_each_time(
        self, store: Store, frame: FrameSettings, design: DesignSettings, options: FitOptions, errors: ErrorSettings
    ) -> None:
        for chunk in set(store[slots.TIMES].chunks().values()):
            self.fit_chunk(store, chunk, frame, design, options, errors)

    def fit_chunk(
        self,
        store: Store,
        chunk: str,
        frame: FrameSettings,
        design: DesignSettings,
        options: FitOptions,
        errors: ErrorSettings,
    ) -> None:
        """Fit each time of one chunk by itself, with its standard errors."""
        from blocklik.analysis.series import fit_times

        moments = store[slots.chunk(chunk)]
        rows = fit_times(moments, frame, design, options, errors)
        store[slots.chunk_fits(design.name, chunk)] = ChunkFits(rows=rows)

    def fit(self, store: Store, design: DesignSettings, options: FitOptions) -> FitRecord:
        from blocklik.analysis.pooling import fit_pool

        return fit_pool(self._pool(store, design.name))

    def cross_validate(self, store: Store, design: str, scale: Scale) -> tuple[dict[str, np.ndarray], LeaveOneOut]:
        from blocklik.analysis.validation import cross_validate_pool

        return cross_validate_pool(self._pool(store, design), store[slots.fit(design)], scale)

    def variogram(
        self, store: Store, design: str, scale: Scale, settings: VariogramSettings, directions: int | None
    ) -> pd.DataFrame:
        """Compute one semivariogram from the pairs within each of a sample of the times."""
        from blocklik.analysis.series import Pool
        from blocklik.analysis.variograms import pooled_variogram

        moments, fits = self._sample(store, design)
        pool = Pool(moments, fits.rows, store[slots.SITES], store[slots.PREPARATION])
        return pooled_variogram(pool, fits.out_of, scale, settings, directions)

    def keep_for_later(self, store: Store, design: str, kept: Store) -> None:
        """Copy the series and the variogram's sample of times, which is small however long the record is."""
        kept[slots.SERIES] = store[slots.SERIES]
        kept[slots.SAMPLED_TIMES], kept[slots.SAMPLED_FITS] = self._sample(store, design)

    def time_fits(self, store: Store, design: str) -> dict[str, TimeFit]:
        """Return one design's fit to each time that has values, by the times' labels and in their order."""
        chunk_of = store[slots.TIMES].chunks()
        fits = {chunk: store[slots.chunk_fits(design, chunk)] for chunk in set(chunk_of.values())}
        return {label: fits[chunk].rows[label] for label, chunk in chunk_of.items()}

    def _moments(self, store: Store) -> Iterator[Moment]:
        """Yield the observations of each listed time, holding one chunk at once."""
        chunk_of = store[slots.TIMES].chunks()
        for chunk in dict.fromkeys(chunk_of.values()):
            moments = store[slots.chunk(chunk)]
            for moment in moments:
                if chunk_of.get(moment.label) == chunk:
                    yield moment

    def _pool(self, store: Store, design: str) -> Pool:
        """Gather all the times that one design has fitted."""
        from blocklik.analysis.series import Pool

        return Pool(self._moments(store), self.time_fits(store, design), store[slots.SITES], store[slots.PREPARATION])

    def _sample(self, store: Store, design: str) -> tuple[list[Moment], SampledFits]:
        """Choose some fitted times, spread evenly over the record. An `Analysis` holds no others."""
        if slots.SAMPLED_FITS in store:
            return store[slots.SAMPLED_TIMES], store[slots.SAMPLED_FITS]
        rows = self.time_fits(store, design)
        labels = [label for label, row in rows.items() if row.fit]
        if labels:
            positions = np.linspace(0, len(labels) - 1, _TIMES_IN_A_SAMPLE).round().astype(int)
            rows = {labels[k]: rows[labels[k]] for k in positions}
        moments = [moment for moment in self._moments(store) if moment.label in rows]
        return moments, SampledFits(rows=rows, out_of=len(labels))


SEPARATE_TIMES = SeparateTimes()
TIME_MODES: dict[TimeModeName, TimeMode] = {None: OneField(), "joint": SpaceTimeField(), "separate": SEPARATE_TIMES}


def time_mode_of(store: Store) -> TimeMode:
    """Return the mode of the data that a store holds, once they are prepared."""
    return TIME_MODES[store[slots.PREPARATION].time_mode]


def _store_sites(store: Store, sites: Sites, preparation: Preparation) -> None:
    """Store the sites and their record, with the measure of their density by which later jobs are sized."""
    store[slots.SITES] = sites
    store[slots.PREPARATION] = replace(preparation, neighbours_within=neighbours_within(sites.measured))
