"""A GRIB file as datasets, with what cfgrib leaves out: each message's period, and the messages that it would hide.

cfgrib lays a variable's messages out by member, forecast, step and level. Each combination of those is a slot. It
fills a slot that has no message with NaN, and of several messages for one slot it takes the first. Neither it nor
ecCodes follows every order in which a message may run through its cells, so the unusual orders are undone here.
"""

import datetime
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from xarray.core import indexing

from blocklik.errors import BlocklikError
from blocklik.io import file_formats as signatures
from blocklik.wording import listed

# These coordinates are added, with an entry for each slot.
IS_STORED = "message_is_stored"
START = "message_start"  # of its period, in seconds from 1970
END = "message_end"
REFUSAL = "message_refusal"  # why it cannot be read, or ""

IS_DISPUTED = "scanning_is_disputed"  # a key of a variable's encoding

# These keys of `grid.select` choose among messages. All are those of ecCodes but `stepLength`, which is in hours.
PERIOD_KEYS = ("stepRange", "startStep", "stepLength")
OTHER_KEYS = ("percentileValue", "lowerLimit", "upperLimit", "bottomLevel", "parameterCategory", "parameterNumber")
CHOOSING_KEYS = ("stepType", *PERIOD_KEYS, *OTHER_KEYS)

_VARIABLE_KEYS = ("paramId", "typeOfLevel", "stepType", "dataType", "gridType", "numberOfPoints")
_FILE_KEYS = ("edition", "centre", "subCentre")
_SLOT_KEYS = ("number", "directionNumber", "frequencyNumber")
_OVER_FORECASTS = range(113, 126)  # in GRIB 1's table of time ranges
# ecCodes places the cells of these grids as if they ran east and north along rows, whatever the message says.
_PROJECTED = ("lambert", "mercator", "polar_stereographic")


@dataclass(frozen=True)
class Message:
    """What the header of one message says."""

    keys: dict[str, Any]
    slot: dict[str, Any]  # by the names of cfgrib's dimensions
    period: tuple[float, float]
    scanning: "Scanning"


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
    with tempfile.TemporaryDirectory() as folder:  # Otherwise the index would be left beside the data.
        settings: dict[str, Any] = {"indexpath": folder + "/{short_hash}.idx", "errors": "raise"}
        settings |= {"filter_by_keys": filters, "encode_cf": tuple(decoded)}
        merged = cfgrib.open_datasets(stream.path, backend_kwargs=settings, **options)

    datasets = []
    for group in merged:
        for name in group.data_vars:
            dataset = group[[name]]
            its_messages = _messages_of(dataset, messages)
            if not is_plain:
                dataset = _in_rows_and_columns(dataset, its_messages[0].scanning, path)
            datasets.append(dataset.assign_coords(_describe_slots(dataset, its_messages) | chosen))
    return datasets


def _read_header(message: Any, scannings: dict[str, "Scanning"]) -> Message:
    """Read one message's header. `scannings` keeps those of the grids met so far, which most messages share."""
    from cfgrib.cfmessage import from_grib_date_time, from_grib_step

    names = (*_VARIABLE_KEYS, *_FILE_KEYS, "stepRange", "startStep", *OTHER_KEYS)
    keys = {name: message.get(name) for name in names}
    issued = from_grib_date_time(message)
    first_hour = from_grib_step(message, "startStep:int")
    last_hour = from_grib_step(message)
    keys["stepLength"] = last_hour - first_hour
    slot = {name: message.get(name) for name in _SLOT_KEYS}
    slot |= {"time": issued, "step": last_hour, keys["typeOfLevel"]: message.get("level:float")}

    year, month = divmod(message.get("verifyingMonth") or 0, 100)
    if year and 1 <= month <= 12:  # This is a seasonal forecast's monthly mean, which calls itself an instant.
        period = _start_of_month(year, month), _start_of_month(year + month // 12, month % 12 + 1)
    elif keys["edition"] == 1 and message.get("timeRangeIndicator") in _OVER_FORECASTS:
        # Its steps are those of the first forecast that it averages, so they lie at the start of its period.
        period = issued + 3600 * last_hour, issued + 3600 * last_hour
    else:
        period = issued + 3600 * first_hour, issued + 3600 * last_hour

    grid = message["md5GridSection"]
    if grid not in scannings:
        scannings[grid] = _read_scanning(message)
    return Message(keys, slot, period, scannings[grid])


def _start_of_month(year: int, month: int) -> float:
    """Return the first instant of a month, in seconds from 1970."""
    return datetime.datetime(year, month, 1, tzinfo=datetime.UTC).timestamp()


def _text(value: Any) -> str:
    """Write the value of a GRIB key as text, so that 6, 6.0 and "6" compare as equal."""
    return f"{value:g}" if isinstance(value, int | float) else str(value)


def _distinct_values(messages: list[Message], key: str) -> list[str]:
    """Return the distinct values that these messages have for a GRIB key, as text."""
    return list(dict.fromkeys(_text(message.keys[key]) for message in messages if message.keys[key] is not None))


def _with_value(messages: list[Message], key: str, value: Any, path: Path) -> list[Message]:
    """Keep the messages in which a key of `grid.select` has the value, and refuse a value that none has."""
    kept = [message for message in messages if _text(message.keys[key]) == _text(value)]
    if not kept:
        offered = listed(_distinct_values(messages, key), 40)
        raise BlocklikError(f"{path} has no {key} of {value}: set grid.select.{key} to one of {offered}.")
    return kept


def _messages_of(dataset: xr.Dataset, messages: list[Message]) -> list[Message]:
    """Return the messages of the dataset's one variable."""
    (array,) = dataset.data_vars.values()
    attributes = dataset.attrs | array.attrs
    stated = {key: attributes[f"GRIB_{key}"] for key in _VARIABLE_KEYS + _FILE_KEYS if f"GRIB_{key}" in attributes}
    return [message for message in messages if stated.items() <= message.keys.items()]


def _describe_slots(dataset: xr.Dataset, messages: list[Message]) -> dict[str, Any]:
    """Return coordinates that say whether each member, time and level has a message, its period, and any refusal."""
    dims = [dim for dim in messages[0].slot if dim in dataset.dims]
    positions = {}
    for dim in dims:
        positions[dim] = {value: k for k, value in enumerate(dataset[dim].values.tolist())}
    by_slot = defaultdict(list)
    for message in messages:
        slot = tuple(positions[dim][message.slot[dim]] for dim in dims)
        by_slot[slot].append(message)

    shape = [dataset.sizes[dim] for dim in dims]
    start = np.full(shape, np.nan)
    end = np.full(shape, np.nan)
    refusal = np.full(shape, "", object)
    for slot, rivals in by_slot.items():
        start[slot], end[slot] = rivals[0].period
        refusal[slot] = _refusal(rivals, messages[0].scanning)
    return {IS_STORED: (dims, np.isfinite(end)), START: (dims, start), END: (dims, end), REFUSAL: (dims, refusal)}


def _refusal(rivals: list[Message], scanning: "Scanning") -> str:
    """Say why the messages for one member, time and level cannot be read as one field, or return "" if they can.

    A message that is merely repeated does no harm.
    """
    ranges = _distinct_values(rivals, "stepRange")
    if len(ranges) > 1:
        return (
            f"has {len(ranges)} totals or means that end together: set grid.select.stepRange to one of "
            f"{listed(ranges)}. For a series, select their startStep, or their stepLength in hours"
        )
    for key in OTHER_KEYS:
        values = _distinct_values(rivals, key)
        if len(values) > 1:
            return f"has {len(values)} fields for one time and level: set grid.select.{key} to one of {listed(values)}"
    if rivals[0].scanning != scanning:
        return "changes its grid from one message to another: split the file by grid, as with grib_copy"
    return ""


@dataclass(frozen=True)
class Scanning:
    """The order in which a GRIB message runs through its cells.

    A message may run west or east, south or north, along rows or along columns, and may turn back at the end of each.
    """

    shape: tuple[int, int] | None  # rows and columns; None where the rows differ in length, or there are none
    westward: bool
    southward: bool
    by_columns: bool
    alternating: bool
    projection: str  # for PROJ, on the grids that ecCodes may misplace
    first_cell: tuple[Any, Any]

    @property
    def is_plain(self) -> bool:
        """Whether cfgrib reads this order rightly by itself."""
        return not (self.westward or self.by_columns or self.alternating or (self.projection and self.southward))

    @property
    def is_disputed(self) -> bool:
        """Whether centres differ on which corner the first grid point is. A Mercator grid states its last point too."""
        return bool(self.projection) and "+proj=merc" not in self.projection and (self.westward or self.southward)

    def as_rows(self, stored: np.ndarray) -> np.ndarray:
        """Fold a message's sequence into rows and columns, as if every line of it ran the same way."""
        assert self.shape is not None
        return stored.reshape(self.shape, order="F" if self.by_columns else "C")

    def positions(self) -> np.ndarray:
        """Return the position in the message of each row's and column's value."""
        assert self.shape is not None
        positions = self.as_rows(np.arange(self.shape[0] * self.shape[1]))
        if self.alternating:
            lines = positions.T if self.by_columns else positions
            lines[1::2] = lines[1::2, ::-1]
        return positions


def _read_scanning(message: Any) -> Scanning:
    """Read from a GRIB message's header the shape of its grid and the order of its cells."""
    rows, columns = message.get("Ny"), message.get("Nx")
    is_rectangle = rows and columns and rows * columns == message.get("numberOfPoints")
    return Scanning(
        shape=(rows, columns) if is_rectangle else None,
        westward=bool(message.get("iScansNegatively")),
        southward=not message.get("jScansPositively"),
        by_columns=bool(message.get("jPointsAreConsecutive")),
        alternating=bool(message.get("alternativeRowScanning")),
        projection=message["projString"] if message.get("gridType") in _PROJECTED else "",
        first_cell=(
            message.get("longitudeOfFirstGridPointInDegrees"),
            message.get("latitudeOfFirstGridPointInDegrees"),
        ),
    )


def _in_rows_and_columns(dataset: xr.Dataset, scanning: Scanning, path: Path) -> xr.Dataset:
    """Turn the dimension `values` of a dataset's one variable into rows and columns, each cell at its true place."""
    if scanning.shape is None and not scanning.is_plain:
        raise BlocklikError(
            f"{path} has rows of different lengths in an unusual scanning mode, whose cells cannot be placed: "
            "convert it to a regular grid, as with wgrib2 or CDO."
        )
    if scanning.shape is None or "longitude" not in dataset.coords:
        return dataset
    ((name, array),) = dataset.data_vars.items()
    lon, lat = dataset["longitude"], dataset["latitude"]
    if scanning.projection and (scanning.westward or scanning.southward or scanning.by_columns):
        east, north = _projected_cells(lon.values, lat.values, scanning)
    elif np.ptp(lat.values[: scanning.shape[1]]) == 0:  # ecCodes lists a Gaussian grid by rows in any case.
        east, north = lon.values.reshape(scanning.shape), lat.values.reshape(scanning.shape)
    else:
        east, north = scanning.as_rows(lon.values), scanning.as_rows(lat.values)
    values = indexing.LazilyIndexedArray(_RowsAndColumns(array.variable, scanning.positions()))
    encoding = array.encoding | {IS_DISPUTED: scanning.is_disputed}
    variable = xr.Variable((*array.dims[:-1], "y", "x"), values, array.attrs, encoding)
    cells = {"longitude": (("y", "x"), east, lon.attrs), "latitude": (("y", "x"), north, lat.attrs)}
    return dataset.drop_dims("values").assign({name: variable}).assign_coords(cells)


def _projected_cells(lon: np.ndarray, lat: np.ndarray, scanning: Scanning) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes of a projected grid's cells, laid out in the message's own directions.

    ecCodes's `lon` and `lat` give only the first cell and the grid's size.
    """
    assert scanning.shape is not None
    is_mercator = "+proj=merc" in scanning.projection
    projection = pyproj.Proj(scanning.projection + (" +over" if is_mercator else ""))
    if is_mercator:  # Its plane has a seam, which the grid may cross.
        lon = lon[0] + (lon - lon[0]) % 360
    x, y = projection(lon, lat)
    width = -np.ptp(x) if scanning.westward else np.ptp(x)
    height = -np.ptp(y) if scanning.southward else np.ptp(y)
    rows, columns = scanning.shape
    cells = np.meshgrid(np.linspace(x[0], x[0] + width, columns), np.linspace(y[0], y[0] + height, rows))
    return projection(*cells, inverse=True)


class _RowsAndColumns(xr.backends.BackendArray):
    """A variable whose last dimension is put into rows and columns as it is read."""

    def __init__(self, stored: xr.Variable, positions: np.ndarray) -> None:
        """Wrap a `stored` variable, given each row's and column's position along its last dimension."""
        self.stored = stored
        self.positions = positions
        self.shape = stored.shape[:-1] + positions.shape
        self.dtype = stored.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        """Read the part of the variable that xarray asks for, in rows and columns."""
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """Read the messages that `key` selects, and pick from each the rows and columns in its last two entries."""
        return self.stored[key[:-2]].values[..., self.positions[key[-2:]]]
