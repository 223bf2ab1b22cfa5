"""Where a field's cells are: its horizontal coordinates, and their reference system.

Longitudes and latitudes come in any unit, direction and prime meridian, and leave as degrees east of Greenwich and
degrees north.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from pyproj.crs import GeographicCRS
from pyproj.crs.datum import CustomDatum

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.packing import coordinate_values, text_attribute
from blocklik.wording import listed


@dataclass(frozen=True)
class AxisConventions:
    """The names and attributes by which files mark the eastward coordinate, or the northward one."""

    standard_name: str
    directions: str  # a pattern for what follows "degrees" in its units
    names: str  # a pattern for its name as a longitude or a latitude
    axis: str  # CF's attribute `axis`
    grid_names: str  # a pattern for its name on a plane or about a rotated pole


EAST = AxisConventions(
    "longitude", "e(ast)?|w(est)?", r"(nav_|x|g\d_)?lon(g|gitude)?s?(_?\d+)?", "X", "xc?|easting|rlon"
)
NORTH = AxisConventions(
    "latitude", "n(orth)?|s(outh)?", r"(nav_|[xy]|g\d_)?lat(itude)?s?(_?\d+)?", "Y", "yc?|northing|rlat"
)
LENGTHS = {"m": r"m|met(er|re)s?", "km": r"km|kilomet(er|re)s?"}

_DEGREES = r"(?:decimal[_ ]?)?(?:deg(?:rees?)?\.?|°)[_ ]?"
_WEST_OR_SOUTH = _DEGREES + "(w(est)?|s(outh)?)"
_DEGREES_IN = {
    r"rad(ian)?s?": 180 / math.pi,
    r"grad(e|ian)?s?|gons?": 0.9,
    r"arc[_ -]?min(ute)?s?": 1 / 60,
    r"arc[_ -]?sec(ond)?s?": 1 / 3600,
}


@dataclass(frozen=True)
class HorizontalGrid:
    """The coordinates of all a field's cells or stations, in the file's own order.

    On a regular grid `x` and `y` are axes, and `dims` are those of `y` and of `x`. Otherwise both have all of `dims`.
    """

    dims: tuple[Any, ...]
    x: np.ndarray
    y: np.ndarray
    geographic: bool  # whether x and y are longitude and latitude
    crs: str = ""  # as WKT
    units: str = ""  # of planar x and y

    @property
    def is_regular(self) -> bool:
        """Whether `x` and `y` are two axes, and not a position for each cell."""
        return self.x.ndim < len(self.dims)


def is_numeric(array: xr.DataArray) -> bool:
    """Tell whether an array holds integers or floating-point numbers."""
    return array.dtype.kind in "fiu"


def is_place(array: xr.DataArray) -> bool:
    """Tell whether a variable is a longitude or a latitude."""
    return bool(_lon_lat_evidence(array, EAST) or _lon_lat_evidence(array, NORTH))


def find_grid(array: xr.DataArray | xr.Dataset, described: str) -> HorizontalGrid:
    """Find where the cells of an array are, from its coordinates and its grid mapping.

    Projected axes with a reference system come first, then longitude and latitude, and then any other x and y.
    """
    coordinates = [_without_time(each) for each in array.coords.values() if each.ndim and is_numeric(each)]
    declared = text_attribute(array, "coordinates").split()
    lon = _find_lon_or_lat(coordinates, EAST, declared)
    lat = _find_lon_or_lat(coordinates, NORTH, declared)
    x = _find_x_or_y(coordinates, EAST)
    y = _find_x_or_y(coordinates, NORTH)

    mapping = _grid_mapping(array, [x, y, lon, lat], described)
    x_units = "" if x is None else _length_symbol(text_attribute(x, "units"))
    crs = _parse_grid_mapping(mapping, x_units, described)
    is_rotated = crs is not None and crs.is_geographic and crs.is_derived
    geographic_crs = crs if crs is not None and crs.is_geographic and not is_rotated else None

    if crs is not None and crs.is_projected and x is not None and y is not None:
        return _planar_grid(x, y, crs, described)
    if lon is not None and lat is not None:
        if not is_rotated or lon.dims == lat.dims:
            _warn_of_rival_longitudes(lon, coordinates, declared, described)
            return _geographic_grid(lon, lat, geographic_crs, mapping, described)
        x, y = lon, lat  # Despite their names, these are the axes about the rotated pole.
    if x is not None and y is not None:
        if crs is not None and is_rotated:
            return _rotated_pole_grid(x, y, crs, mapping, described)
        if geographic_crs is not None:
            return _geographic_grid(x, y, geographic_crs, mapping, described)
        are_angles = text_attribute(x, "units").lower().startswith("deg") or x.name == "rlon"
        if not are_angles:
            return _planar_grid(x, y, None, described)
    elif {"x", "y"} <= set(array.dims) and not {"x", "y"} & set(array.coords):
        warn(f"{described} has no coordinates along x and y, so its cells are taken to be 1 apart.")
        return _planar_grid(array["x"], array["y"], None, described)
    raise BlocklikError(
        f"{described} (dimensions: {listed(array.dims)}) has no longitude and latitude in degrees, no planar x and y, "
        "and no rotated axes with a grid_mapping: add them, or export the cells as rows and use `table:`."
    )


def _warn_of_rival_longitudes(
    lon: xr.DataArray, coordinates: list[xr.DataArray], declared: list[str], described: str
) -> None:
    """Warn if a field has several two-dimensional longitudes, and does not declare `lon` as its own.

    That happens on a staggered grid, as xarray's arithmetic drops the attribute `coordinates`.
    """
    rivals = [each.name for each in coordinates if each.ndim == lon.ndim == 2 and _lon_lat_evidence(each, EAST)]
    if len(rivals) > 1 and lon.name not in declared:
        warn(
            f"{described} does not say which of {listed(rivals)} places it. "
            f"{lon.name} is used: if that is wrong, drop it and its latitude."
        )


def _without_time(coordinate: xr.DataArray) -> xr.DataArray:
    """Drop the time dimension of a longitude or latitude that is repeated at each time, as WRF's are."""
    is_repeated = coordinate.ndim == 3 and is_place(coordinate) and np.array_equal(coordinate[0], coordinate[-1])
    return coordinate[0] if is_repeated else coordinate


def _lon_lat_evidence(array: xr.DataArray, conventions: AxisConventions) -> int:
    """Score how surely a variable is the longitude or latitude: 2 if CF's attributes say so, 1 if custom does, or 0."""
    units = text_attribute(array, "units").lower()
    standard_name = text_attribute(array, "standard_name").lower()
    long_name = text_attribute(array, "long_name").lower()
    if array.name in ("rlon", "rlat") or "rotated" in long_name or standard_name.startswith(("grid_", "projection_")):
        return 0
    has_usual_name = re.fullmatch(conventions.names, str(array.name).lower()) is not None
    if _degrees_per_unit(units):  # A coordinate in radians, say, ranks below the same one in degrees.
        return int(has_usual_name or conventions.standard_name in (standard_name, long_name))
    if units and not units.startswith(("deg", "°", "decimal")):
        return 0
    if re.fullmatch(f"{_DEGREES}({conventions.directions})", units) or standard_name == conventions.standard_name:
        return 2
    is_axis_in_degrees = bool(units) and text_attribute(array, "axis").upper() == conventions.axis
    return int(has_usual_name or long_name == conventions.standard_name or is_axis_in_degrees)


def _find_lon_or_lat(
    coordinates: list[xr.DataArray], conventions: AxisConventions, declared: list[str]
) -> xr.DataArray | None:
    """Return the likeliest longitude or latitude. `declared` are the names in the field's attribute `coordinates`."""

    def rank(coordinate: xr.DataArray) -> tuple[object, ...]:
        """Return a key that is greatest for the likeliest longitude or latitude."""
        # Ocean models give nominal axes beside the true positions.
        is_true_position = coordinate.ndim == 2 and coordinate.name in declared
        is_axis = coordinate.name in coordinate.dims
        return is_true_position, is_axis, _lon_lat_evidence(coordinate, conventions), -coordinate.ndim

    candidates = [each for each in coordinates if each.ndim <= 2 and _lon_lat_evidence(each, conventions)]
    return max(candidates, key=rank, default=None)


def _find_x_or_y(coordinates: list[xr.DataArray], conventions: AxisConventions) -> xr.DataArray | None:
    """Return the likeliest x or y on a plane or about a rotated pole, or None if there is none."""
    standard_names = (f"projection_{conventions.axis.lower()}_coordinate", f"grid_{conventions.standard_name}")
    candidates = []
    for coordinate in coordinates:
        is_marked = (
            text_attribute(coordinate, "standard_name") in standard_names
            or text_attribute(coordinate, "axis").upper() == conventions.axis
            or re.fullmatch(conventions.grid_names, str(coordinate.name).lower())
        )
        if is_marked and coordinate.ndim <= 2 and not is_place(coordinate):
            candidates.append(coordinate)
    return max(candidates, key=lambda each: (each.ndim, each.name in each.dims), default=None)


def _grid_mapping(array: xr.DataArray | xr.Dataset, axes: list[xr.DataArray | None], described: str) -> dict[str, Any]:
    """Return the attributes of the field's grid mapping. Of several, it is that of the first of `axes` to have one."""
    mappings = {
        str(name): each.attrs
        for name, each in array.coords.variables.items()
        if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(each.attrs)
    }
    owners = [array, *array.variables.values()] if isinstance(array, xr.Dataset) else [array]
    stated = next(filter(None, (text_attribute(owner, "grid_mapping") for owner in owners)), "")
    if stated in mappings:
        return mappings[stated]

    # CF's extended form lists each mapping with its coordinates, as in "crsOSGB: x y crsWGS84: lat lon".
    parts = re.split(r"([^\s:]+) ?:", stated)[1:]
    pairs = zip(parts[::2], parts[1::2], strict=True)
    coordinates_of = {name: text.split() for name, text in pairs if name in mappings}
    for axis in axes:
        for name, coordinate_names in coordinates_of.items():
            if axis is not None and axis.name in coordinate_names:
                return mappings[name]

    names = list(coordinates_of or mappings)
    if len({str(mappings[name].get("crs_wkt", mappings[name])) for name in names}) > 1:
        warn(
            f"{described} does not say which of the grid mappings {listed(names)} is its own. "
            f"{names[0]} is used: if that is wrong, name the other in the attribute grid_mapping."
        )
    return mappings[names[0]] if names else {}


def _parse_grid_mapping(mapping: dict[str, Any], units: str, described: str) -> pyproj.CRS | None:
    """Return the reference system of a CF grid mapping, given the `units` of x.

    The result is None for plain longitude and latitude, and for a mapping that is absent or not understood.
    """
    is_plain = mapping.get("grid_mapping_name") == "latitude_longitude" and "crs_wkt" not in mapping
    if not mapping or (is_plain and not mapping.get("longitude_of_prime_meridian")):
        return None
    try:
        if units == "km":  # CF gives the false origin in the units of x, and pyproj takes metres.
            mapping = mapping | {key: 1000 * float(mapping[key]) for key in mapping if key.startswith("false_")}
        # Told nothing of the meridian, pyproj spends half a second in looking Greenwich up.
        return pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0.0, **mapping})
    except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError) as error:
        warn(f"The grid_mapping of {described} is not understood ({listed([error])}), and is not used.")
        return None


def _geographic_grid(
    lon: xr.DataArray, lat: xr.DataArray, crs: pyproj.CRS | None, mapping: dict[str, Any], described: str
) -> HorizontalGrid:
    """Place the cells in degrees east of Greenwich and north, whatever the file counts in."""
    unit = 1.0
    meridian = 0.0
    wkt = ""
    if crs is not None:
        meridian = _prime_meridian(crs)
        wkt = _crs_in_degrees_from_greenwich(crs).to_wkt()
        # GDAL and rioxarray, which write `spatial_ref`, keep the system's unit even in axes that they label as degrees.
        if "spatial_ref" in mapping or not text_attribute(lon, "units"):
            unit = _angular_unit(crs)
    lon, lat = _broadcast(lon, lat, described)
    east = _to_degrees(lon, unit, meridian, described)
    north = _to_degrees(lat, unit, 0.0, described)
    dims, east, north = _reduce_to_axes(lon, lat, east, north)
    _check_coordinate(lon.name, east, dims, described, limit=720, kind="degrees")
    _check_coordinate(lat.name, north, dims, described, limit=90.001, kind="degrees")
    return HorizontalGrid(dims, east, north, geographic=True, crs=wkt)


def _rotated_pole_grid(
    x: xr.DataArray, y: xr.DataArray, crs: pyproj.CRS, mapping: dict[str, Any], described: str
) -> HorizontalGrid:
    """Place the cells of a grid about a rotated pole at their true longitudes and latitudes."""
    _require_memory_for_coordinates(x.size if x.dims == y.dims else x.size * y.size, described)
    rotated = _geographic_grid(x, y, None, mapping, described)
    east, north = rotated.x, rotated.y
    if rotated.is_regular:
        east, north = np.meshgrid(east, north)
    lon, lat = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform(east, north)
    return HorizontalGrid(rotated.dims, lon, lat, geographic=True)


def _planar_grid(x: xr.DataArray, y: xr.DataArray, crs: pyproj.CRS | None, described: str) -> HorizontalGrid:
    """Place the cells on a plane, in the units of `x` and `y`. The reference system is kept if it can be in those."""
    crs_units = "" if crs is None else _length_symbol(crs.axis_info[0].unit_name)
    units = _length_symbol(text_attribute(x, "units")) or crs_units
    y_units = _length_symbol(text_attribute(y, "units")) or crs_units
    if units and y_units and units != y_units:
        raise BlocklikError(f"{described} has x in {units} and y in {y_units}: give both the same units.")
    if crs is not None and crs_units == "m" and units == "km":
        crs = _crs_in_kilometres(crs)
    elif crs is not None and crs_units != units and (crs_units == "m" or units in LENGTHS):
        warn(f"{described} has x and y in {units} but a grid_mapping in {crs_units}, which is not used.")
        crs = None
    x, y = _broadcast(x, y, described)
    dims, east, north = _reduce_to_axes(x, y, coordinate_values(x), coordinate_values(y))
    _check_coordinate(x.name, east, dims, described, limit=1e30, kind="numbers")
    _check_coordinate(y.name, north, dims, described, limit=1e30, kind="numbers")
    return HorizontalGrid(dims, east, north, geographic=False, crs="" if crs is None else crs.to_wkt(), units=units)


def _crs_in_kilometres(crs: pyproj.CRS) -> pyproj.CRS:
    """Return the same projection with its axes in kilometres."""
    definition = crs.to_json_dict()
    projected = definition.get("source_crs", definition)
    projected.pop("id", None)
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
    return pyproj.CRS.from_json_dict(definition)


def _length_symbol(units: str) -> str:
    """Return "m" or "km" for any spelling of those units, and other units as they are."""
    for symbol, spellings in LENGTHS.items():
        if re.fullmatch(spellings, units.lower()):
            return symbol
    return units


def _broadcast(x: xr.DataArray, y: xr.DataArray, described: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Give both coordinates two dimensions if either has."""
    _require_memory_for_coordinates(max(x.size, y.size), described)
    return xr.broadcast(x, y) if x.ndim == 2 or y.ndim == 2 else (x, y)


def _reduce_to_axes(
    x: xr.DataArray, y: xr.DataArray, east: np.ndarray, north: np.ndarray
) -> tuple[tuple[Any, ...], np.ndarray, np.ndarray]:
    """Return a grid's dimensions and coordinates, reduced to two axes if a regular grid spells out every cell.

    `east` and `north` are the values of `x` and `y`.
    """
    dims = tuple(dict.fromkeys(y.dims + x.dims))
    if x.ndim == 2:
        if (east == east[:1]).all() and (north == north[:, :1]).all():
            return dims, east[0], north[:, 0]
        if (east == east[:, :1]).all() and (north == north[:1]).all():
            return dims[::-1], east[:, 0], north[0]
    return dims, east, north


def _check_coordinate(
    name: object, values: np.ndarray, dims: tuple[Any, ...], described: str, *, limit: float, kind: str
) -> None:
    """Refuse a coordinate whose size exceeds `limit`, and an axis with missing or repeated values."""
    is_axis = values.ndim < len(dims)
    known = values if is_axis else values[np.isfinite(values)]
    has_repeats = is_axis and len(np.unique(known)) < len(known)
    if has_repeats or not np.all(np.abs(known) <= limit):
        raise BlocklikError(
            f"{name!r} of {described} runs from {known.min():g} to {known.max():g} and is not an axis of distinct "
            f"{kind}: correct it, or export the cells and use `table:`."
        )


def _require_memory_for_coordinates(cells: int, described: str) -> None:
    """Refuse a grid of so many cells that their coordinates would not fit in memory."""
    require_memory(200 * cells, f"The coordinates of {described}", "Cut a part out first.")


def _degrees_per_unit(units: str) -> float | None:
    """Return the degrees in a unit of angle other than the degree, or None if this is no such unit."""
    for spellings, degrees in _DEGREES_IN.items():
        if re.fullmatch(spellings, units.lower()):
            return degrees
    return None


def _to_degrees(angles: xr.DataArray, unit: float, origin: float, described: str) -> np.ndarray:
    """Convert a longitude or a latitude to degrees east or north.

    It counts in steps of `unit` degrees, unless it names another unit of angle, and its 0 lies at `origin`.
    """
    values = coordinate_values(angles)
    units = text_attribute(angles, "units")
    if re.fullmatch(_WEST_OR_SOUTH, units.lower()):
        if (values < 0).any() and not (values > 0).any():
            warn(
                f"{angles.name!r} of {described} is negative in {units}, and so is read as lying the other way: "
                "if its sign gives the direction already, correct its units."
            )
        values = 0.0 - values
    unit = _degrees_per_unit(units) or unit
    if unit == 1 and origin == 0:
        return values
    return origin + unit * values


def _angular_unit(crs: pyproj.CRS) -> float:
    """Return the degrees in the unit of a geographic system's axes."""
    return round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)


def _prime_meridian(crs: pyproj.CRS) -> float:
    """Return the degrees east of Greenwich at which a geographic system's longitudes start."""
    meridian = crs.prime_meridian
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0


def _crs_in_degrees_from_greenwich(crs: pyproj.CRS) -> pyproj.CRS:
    """Return the counterpart of a geographic system that counts in degrees from Greenwich.

    It has the same datum, where that datum has such a system.
    """
    if not _prime_meridian(crs):
        return crs if _angular_unit(crs) == 1 else GeographicCRS(name=f"{crs.name} in degrees", datum=crs.datum)
    name = re.sub(r"\s*\(.*", "", crs.name)  # EPSG has "NTF" beside "NTF (Paris)"
    with suppress(pyproj.exceptions.CRSError):
        twin = pyproj.CRS(name)
        is_twin = twin.name == name and twin.is_geographic and twin.ellipsoid == crs.ellipsoid
        if is_twin and not _prime_meridian(twin) and _angular_unit(twin) == 1:
            return twin
    return GeographicCRS(name=f"{name} from Greenwich", datum=CustomDatum(ellipsoid=crs.ellipsoid))
