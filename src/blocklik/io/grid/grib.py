"""A GRIB file as datasets, with what cfgrib leaves out: each message's period, and the messages that it would hide.

cfgrib lays a variable's messages out by member, forecast, step and level. It fills a place that has no message with
NaN, and of several messages for one place it takes the first.
"""

import datetime
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError
from blocklik.io import file_formats as signatures
from blocklik.io.grid.scanning import Scanning, read_scanning, rearranged
from blocklik.wording import listed

# The coordinates that are added, with an entry for each place of a message. Times are in seconds from 1970.
IS_STORED, START, END, REFUSAL = "message_is_stored", "message_start", "message_end", "message_refusal"

# The keys of `grid.select` that choose among messages. All are those of ecCodes but `stepLength`, which is in hours.
PERIOD_KEYS = ("stepRange", "startStep", "stepLength")
OTHER_KEYS = ("percentileValue", "lowerLimit", "upperLimit", "bottomLevel", "parameterCategory", "parameterNumber")
CHOOSING_KEYS = ("stepType", *PERIOD_KEYS, *OTHER_KEYS)

_VARIABLE_KEYS = ("paramId", "typeOfLevel", "stepType", "dataType", "gridType", "numberOfPoints")
_FILE_KEYS = ("edition", "centre", "subCentre")
_PLACE_KEYS = ("number", "directionNumber", "frequencyNumber")
_OVER_FORECASTS = range(113, 126)  # in GRIB 1's table of time ranges


@dataclass(frozen=True)
class Message:
    """What the header of one message says."""

    keys: dict[str, Any]
    place: dict[str, Any]  # by the names of cfgrib's dimensions
    period: tuple[float, float]
    scanning: Scanning


def open_grib(path: Path, wanted: Mapping[str, Any], options: Mapping[str, Any]) -> list[xr.Dataset]:
    """Return a dataset for each variable on each kind of level. `options` are those of xarray."""
    cfgrib = signatures.optional_library("cfgrib", path, signatures.GRIB)
    stream = cfgrib.FileStream(str(path.resolve()), errors="raise")
    scannings: dict[str, Scanning] = {}
    messages = [_read_header(message, scannings) for _, message in stream.items()]

    chosen = {key: value for key, value in wanted.items() if key in CHOOSING_KEYS}
    filters = {}
    for key, value in chosen.items():
        messages = _with_value(messages, key, value, path)
        known_key = "stepRange" if key == "stepLength" else key
        filters[known_key] = list({message.keys[known_key] for message in messages})

    decoded = ["parameter", "time", "vertical"]
    is_plain = all(message.scanning.is_plain for message in messages)
    if is_plain:
        decoded.append("geography")
    with tempfile.TemporaryDirectory() as folder:  # or the index would be left beside the data
        settings: dict[str, Any] = {"indexpath": folder + "/{short_hash}.idx", "errors": "raise"}
        settings |= {"filter_by_keys": filters, "encode_cf": tuple(decoded)}
        merged = cfgrib.open_datasets(stream.path, backend_kwargs=settings, **options)

    datasets = []
    for dataset in (each[[name]] for each in merged for name in each.data_vars):
        own = _messages_of(dataset, messages)
        if not is_plain:
            dataset = rearranged(dataset, own[0].scanning, path)
        datasets.append(dataset.assign_coords(_describe_places(dataset, own) | chosen))
    return datasets


def _read_header(message: Any, scannings: dict[str, Scanning]) -> Message:
    """Read one message's header. `scannings` keeps those of the grids met so far, which most messages share."""
    from cfgrib.cfmessage import from_grib_date_time, from_grib_step

    names = (*_VARIABLE_KEYS, *_FILE_KEYS, "stepRange", "startStep", *OTHER_KEYS)
    keys = {name: message.get(name) for name in names}
    issued = from_grib_date_time(message)
    first_hour, last_hour = from_grib_step(message, "startStep:int"), from_grib_step(message)
    keys["stepLength"] = last_hour - first_hour
    place = {name: message.get(name) for name in _PLACE_KEYS}
    place |= {"time": issued, "step": last_hour, keys["typeOfLevel"]: message.get("level:float")}

    year, month = divmod(message.get("verifyingMonth") or 0, 100)
    if year and 1 <= month <= 12:  # a seasonal forecast's monthly mean, which calls itself an instant
        period = _start_of(year, month), _start_of(year + month // 12, month % 12 + 1)
    elif keys["edition"] == 1 and message.get("timeRangeIndicator") in _OVER_FORECASTS:
        # Its steps are those of the first forecast that it averages, so they lie at the start of its period.
        period = issued + 3600 * last_hour, issued + 3600 * last_hour
    else:
        period = issued + 3600 * first_hour, issued + 3600 * last_hour

    grid = message["md5GridSection"]
    if grid not in scannings:
        scannings[grid] = read_scanning(message)
    return Message(keys, place, period, scannings[grid])


def _start_of(year: int, month: int) -> float:
    return datetime.datetime(year, month, 1, tzinfo=datetime.UTC).timestamp()


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, int | float) else str(value)


def _values(messages: list[Message], key: str) -> list[str]:
    return list(dict.fromkeys(_text(message.keys[key]) for message in messages if message.keys[key] is not None))


def _with_value(messages: list[Message], key: str, value: Any, path: Path) -> list[Message]:
    kept = [message for message in messages if _text(message.keys[key]) == _text(value)]
    if not kept:
        offered = listed(_values(messages, key), 40)
        raise BlocklikError(f"{path} has no {key} of {value}: set grid.select.{key} to one of {offered}.")
    return kept


def _messages_of(dataset: xr.Dataset, messages: list[Message]) -> list[Message]:
    """Return the messages of the dataset's one variable."""
    (array,) = dataset.data_vars.values()
    attributes = dataset.attrs | array.attrs
    stated = {key: attributes[f"GRIB_{key}"] for key in _VARIABLE_KEYS + _FILE_KEYS if f"GRIB_{key}" in attributes}
    return [message for message in messages if stated.items() <= message.keys.items()]


def _describe_places(dataset: xr.Dataset, messages: list[Message]) -> dict[str, Any]:
    """Return the coordinates that say, for each place of a message, whether it has one and what period that covers."""
    dims = [dim for dim in messages[0].place if dim in dataset.dims]
    positions = {dim: {value: k for k, value in enumerate(dataset[dim].values.tolist())} for dim in dims}
    by_place = defaultdict(list)
    for message in messages:
        by_place[tuple(positions[dim][message.place[dim]] for dim in dims)].append(message)

    shape = [dataset.sizes[dim] for dim in dims]
    start, end, refusal = np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, "", object)
    for place, rivals in by_place.items():
        start[place], end[place] = rivals[0].period
        refusal[place] = _refusal(rivals, messages[0].scanning)
    return {IS_STORED: (dims, np.isfinite(end)), START: (dims, start), END: (dims, end), REFUSAL: (dims, refusal)}


def _refusal(rivals: list[Message], scanning: Scanning) -> str:
    """Say why the place of these messages cannot be read, or nothing if it can. A message may be repeated."""
    if len(ranges := _values(rivals, "stepRange")) > 1:
        return (
            f"has {len(ranges)} totals or means that end together: set grid.select.stepRange to one of "
            f"{listed(ranges)}. For a series, select their startStep, or their stepLength in hours"
        )
    for key in OTHER_KEYS:
        if len(values := _values(rivals, key)) > 1:
            return f"has {len(values)} fields for one time and level: set grid.select.{key} to one of {listed(values)}"
    if rivals[0].scanning != scanning:
        return "changes its grid from one message to another: split the file by grid, as with grib_copy"
    return ""
