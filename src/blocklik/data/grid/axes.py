"""Find a file's fields, and each field's longitude, latitude and time."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocklik.data.grid.netcdf import text_attribute
from blocklik.data.wording import listed
from blocklik.errors import BlocklikError


@dataclass(frozen=True)
class Signs:
    """How a horizontal coordinate shows itself."""

    standard_name: str
    units: str
    names: str
    axis: str


LONGITUDE = Signs("longitude", r"degrees?[_ ]?e(ast)?", r"(nav_|x|g\d_)?lon(g|gitude)?s?(_?\d+)?", "X")
LATITUDE = Signs("latitude", r"degrees?[_ ]?n(orth)?", r"(nav_|y|g\d_)?lat(itude)?s?(_?\d+)?", "Y")
TIME_NAMES = ("time", "t", "valid_time", "date", "month", "time_counter")


@dataclass(frozen=True)
class Axes:
    """Coordinate variables. `time` may be a scalar."""

    lon: Any
    lat: Any
    time: Any | None


def choose_variable(dataset: Any, name: str | None, source: str) -> Any:
    fields = list_fields(dataset)
    if name is None and len(fields) == 1:
        return fields[0]
    if name is not None and (variable := find_variable(dataset, name)) is not None:
        return variable
    groups = f" (groups are not read: {listed(dataset.groups)})" if dataset.groups else ""
    problem = "does not hold exactly one field" if name is None else f"has no variable {name!r}"
    choices = listed(field.name for field in fields or dataset.variables.values())
    raise BlocklikError(f"{source} {problem}: set grid.variable to one of {choices}{groups}.")


def find_variable(dataset: Any, name: str) -> Any | None:
    if name in dataset.variables:
        return dataset.variables[name]
    alike = [each for key, each in dataset.variables.items() if key.lower() == name.strip().lower()]
    return alike[0] if len(alike) == 1 else None


def list_fields(dataset: Any) -> list[Any]:
    """The variables that are data in their own right."""
    variables = dataset.variables.values()
    auxiliary = {"valid_yr_count"}
    for variable in variables:
        for attribute in ("bounds", "climatology", "coordinates", "ancillary_variables"):
            auxiliary.update(text_attribute(variable, attribute).split())
    return [
        variable
        for variable in variables
        if variable.ndim >= 2
        and _is_numeric(variable)
        and variable.name not in auxiliary
        and not variable.name.endswith(("_bnds", "_bounds"))
        and not (_evidence(variable, LONGITUDE) or _evidence(variable, LATITUDE))
    ]


def find_axes(variable: Any, source: str) -> Axes:
    described = f"{variable.name!r} in {source} (dimensions: {listed(variable.dimensions)})"
    if not _is_numeric(variable):
        raise BlocklikError(f"{described} does not hold numbers: set grid.variable to a field.")
    coordinates = [
        each
        for each in variable.group().variables.values()
        if each.name != variable.name and each.ndim <= 1 and set(each.dimensions) <= set(variable.dimensions)
    ]
    lon, lat = _horizontal(coordinates, LONGITUDE), _horizontal(coordinates, LATITUDE)
    if lon is None or lat is None or lon.dimensions == lat.dimensions:
        raise BlocklikError(
            f"{described} has no longitude and latitude axes in degrees. Curvilinear, rotated, projected and "
            "unstructured grids are not read: export the cells as rows of a CSV file and use `table:`."
        )
    horizontal = {*lon.dimensions, *lat.dimensions}
    time = _time([each for each in coordinates if not horizontal & set(each.dimensions)])
    known = horizontal | set(() if time is None else time.dimensions)
    for dimension, length in zip(variable.dimensions, variable.shape, strict=True):
        if length == 0:
            raise BlocklikError(f"{described} is empty along {dimension!r}: use a file that holds data.")
        if dimension not in known and length > 1:
            raise BlocklikError(
                f"{described} has {length} steps along {dimension!r}, which is not a dated time axis: "
                f"cut one out first, as with `ncks -d {dimension},0 in.nc out.nc`."
            )
    return Axes(lon, lat, time)


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def _evidence(variable: Any, signs: Signs) -> int:
    """2 where CF attributes name the coordinate, 1 where custom does, else 0."""
    units = text_attribute(variable, "units").lower()
    standard_name = text_attribute(variable, "standard_name").lower()
    rotated = variable.name in ("rlon", "rlat") or "rotated" in text_attribute(variable, "long_name").lower()
    if rotated or standard_name.startswith(("grid_", "projection_")):
        return 0
    if units and not units.startswith(("deg", "°", "decimal")):
        return 0
    if re.fullmatch(signs.units, units) or standard_name == signs.standard_name:
        return 2
    return int(
        re.fullmatch(signs.names, variable.name.lower()) is not None
        or text_attribute(variable, "long_name").lower() == signs.standard_name
        or (bool(units) and text_attribute(variable, "axis").upper() == signs.axis)
    )


def _horizontal(coordinates: list[Any], signs: Signs) -> Any | None:
    found = [each for each in coordinates if each.ndim == 1 and _is_numeric(each) and _evidence(each, signs)]
    return max(found, key=lambda each: (each.name in each.dimensions, _evidence(each, signs)), default=None)


def _time(coordinates: list[Any]) -> Any | None:
    def is_dated(variable: Any) -> bool:
        return re.search(r" (since|as) ", text_attribute(variable, "units").lower()) is not None

    def is_named(variable: Any) -> bool:
        return variable.name.lower() in TIME_NAMES or text_attribute(variable, "axis").upper() == "T"

    def rank(variable: Any) -> tuple[object, ...]:
        # A forecast's valid time outranks the time at which it was issued.
        valid = text_attribute(variable, "standard_name") == "time"
        return variable.size > 1, is_dated(variable), valid, variable.name in variable.dimensions

    found = [
        each for each in coordinates if _is_numeric(each) and (is_dated(each) or (is_named(each) and each.size > 1))
    ]
    return max(found, key=rank, default=None)
