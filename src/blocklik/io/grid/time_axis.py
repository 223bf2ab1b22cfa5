"""A field's steps in one line, though a forecast stores them by its start and its lead."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import warn
from blocklik.io.grid import grib
from blocklik.io.grid.packing import text_attribute
from blocklik.io.grid.variables import INDEX, labels

_ALONG, _BOUNDS = "valid_step", "valid_step_bounds"
_REMOVE = "remove the duplicate steps or files"
_MONTHLY_STATISTICS = ("fcmean", "fcmax", "fcmin", "fcstdev")  # of ECMWF's archive, whose messages say "instant"


@dataclass(frozen=True)
class TimeAxis:
    stamps: xr.DataArray  # of one dimension at most
    dataset: xr.Dataset  # which holds their bounds, if they have any
    dims: tuple[Any, ...]  # of the field, along which the steps lie
    places: np.ndarray  # of each step along those, as (steps, dims)
    on_repeats: str  # how to choose among steps of one time

    def blocks(self, positions: slice) -> Iterator[dict[Any, Any]]:
        """Yield the arguments of `isel` that take these steps in order, as few as can be."""
        places = self.places[positions]
        next_in_line = np.eye(len(self.dims), dtype=int)[-1]
        breaks = np.flatnonzero((np.diff(places, axis=0) != next_in_line).any(axis=1)) + 1
        for run in np.split(places, breaks):
            *leading, first = run[0].tolist()
            yield dict(zip(self.dims, [*leading, slice(first, first + len(run))], strict=True))


def time_axis(
    dataset: xr.Dataset, array: xr.DataArray, time: xr.DataArray, described: str, *, has_leads: bool
) -> TimeAxis:
    """Line up the steps of `array`, which has no dimensions but those of its cells and of `time`.

    A file that `has_leads` holds several steps of a forecast, of which one may have been selected.
    """
    places = np.argwhere(np.ones(time.shape, bool))
    is_from_messages = grib.IS_STORED in array.coords
    if not is_from_messages and _is_over_period(array):  # cfgrib has opened it, and has not kept its periods
        warn(f"Each step of {described} is over a period, and is dated by its end: mind that in grid.time.")
    if not is_from_messages and time.ndim < 2:
        advice = _REMOVE
        if time.ndim:
            advice += f", or choose one by its position, from 0, with grid.select.{time.dims[0]}{INDEX}"
        return TimeAxis(time, dataset, time.dims, places, advice)

    is_stored = array[grib.IS_STORED] if is_from_messages else time.notnull()
    kept = is_stored.transpose(*time.dims).values.ravel()
    if not kept.any():  # a member or a level has yet to be chosen, and the first stands in for it
        kept = ~kept

    def in_line(coordinate: xr.DataArray) -> np.ndarray:
        own = coordinate.transpose(*time.dims, ...).values
        return own.reshape(kept.size, *own.shape[time.ndim :])[kept]

    stamps = xr.DataArray(in_line(time), dims=_ALONG, name=time.name, attrs=time.attrs)
    bounds = None
    if is_from_messages:
        periods = np.column_stack([in_line(array[grib.START]), in_line(array[grib.END])])
        if has_leads and _overlap(periods):
            warn(f"The steps of {described} are over periods that overlap, so each is dated by its end.")
        elif (periods[:, 0] < periods[:, 1]).any():
            stamps, bounds = stamps.copy(data=periods[:, 1]), xr.Variable((_ALONG, "edge"), periods)
    elif (own := dataset.get(text_attribute(time, "bounds"))) is not None and own.size == 2 * time.size:
        bounds = xr.Variable((_ALONG, "edge"), in_line(own), own.attrs)
    holder = xr.Dataset()
    if bounds is not None:
        stamps, holder = stamps.assign_attrs(bounds=_BOUNDS), xr.Dataset({_BOUNDS: bounds})
    return TimeAxis(stamps, holder, time.dims, places[kept], _on_repeated_forecasts(time, places[kept]))


def _is_over_period(array: xr.DataArray) -> bool:
    is_instant = text_attribute(array, "GRIB_stepType") in ("", "instant")
    return not is_instant or text_attribute(array, "GRIB_dataType") in _MONTHLY_STATISTICS


def _overlap(periods: np.ndarray) -> bool:
    """Whether the periods overlap as running totals do, whose middles date nothing."""
    distinct = np.unique(periods, axis=0)
    return bool((distinct[1:, 0] < distinct[:-1, 1]).any())


def _on_repeated_forecasts(time: xr.DataArray, places: np.ndarray) -> str:
    if time.ndim < 2:
        return _REMOVE
    start, lead = time.dims
    leads = time[lead][np.unique(places[:, 1])]
    return (
        f"several forecasts reach it, so set grid.select.{lead} to one of {labels(leads)}, or "
        f"grid.select.{start} to the start of one forecast"
    )
