"""Where a field's cells are: its horizontal coordinates, and their reference system."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.grid import angles
from blocklik.io.grid.packing import coordinate_values, text_attribute
from blocklik.wording import listed


@dataclass(frozen=True)
class Signs:
    """How a horizontal coordinate shows itself: in degrees, and on a plane or about a rotated pole."""

    standard_name: str
    directions: str  # that follow "degrees" in its units
    names: str
    axis: str
    grid_names: str


EAST = Signs("longitude", "e(ast)?|w(est)?", r"(nav_|x|g\d_)?lon(g|gitude)?s?(_?\d+)?", "X", "xc?|easting|rlon")
NORTH = Signs("latitude", "n(orth)?|s(outh)?", r"(nav_|[xy]|g\d_)?lat(itude)?s?(_?\d+)?", "Y", "yc?|northing|rlat")
LENGTHS = {"m": r"m|met(er|re)s?", "km": r"km|kilomet(er|re)s?"}


@dataclass(frozen=True)
class Layout:
    """On a regular grid `dims` are those of `y` and of `x`. Otherwise both arrays have all of `dims`."""

    dims: tuple[Any, ...]
    x: np.ndarray
    y: np.ndarray
    geographic: bool
    crs: str = ""
    units: str = ""

    @property
    def is_regular(self) -> bool:
        return self.x.ndim < len(self.dims)


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "fiu"


def is_place(array: xr.DataArray) -> bool:
    return bool(_evidence(array, EAST) or _evidence(array, NORTH))


def find_layout(array: xr.DataArray | xr.Dataset, described: str) -> Layout:
    coordinates = [_unmoving(each) for each in array.coords.values() if each.ndim and is_numeric(each)]
    named = text_attribute(array, "coordinates").split()
    lon, lat = (_in_degrees(coordinates, signs, named) for signs in (EAST, NORTH))
    x, y = (_on_grid(coordinates, signs) for signs in (EAST, NORTH))
    mapping = _grid_mapping(array, [x, y, lon, lat], described)
    crs = _crs(mapping, "" if x is None else _length(text_attribute(x, "units")), described)
    is_rotated = crs is not None and crs.is_geographic and crs.is_derived
    globe = crs if crs is not None and crs.is_geographic and not is_rotated else None

    if crs is not None and crs.is_projected and x is not None and y is not None:
        return _planar(x, y, crs, described)
    if lon is not None and lat is not None and not (is_rotated and lon.dims != lat.dims):
        rivals = [each.name for each in coordinates if each.ndim == lon.ndim == 2 and _evidence(each, EAST)]
        if len(rivals) > 1 and lon.name not in named:  # a staggered grid, whose attribute xarray's arithmetic drops
            warn(
                f"{described} does not say which of {listed(rivals)} places it. "
                f"{lon.name} is used: if that is wrong, drop it and its latitude."
            )
        return _geographic(lon, lat, globe, mapping, described)
    x, y = (lon, lat) if lon is not None and lat is not None else (x, y)
    if x is not None and y is not None:
        if crs is not None and is_rotated:
            _require_coordinates(x.size if x.dims == y.dims else x.size * y.size, described)
            turned = _geographic(x, y, None, mapping, described)
            dims, east, north = turned.dims, turned.x, turned.y
            east, north = np.meshgrid(east, north) if east.ndim < len(dims) else (east, north)
            east, north = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform(east, north)
            return Layout(dims, east, north, True)
        if globe is not None:
            return _geographic(x, y, globe, mapping, described)
        if not (text_attribute(x, "units").lower().startswith("deg") or x.name == "rlon"):
            return _planar(x, y, None, described)
    elif {"x", "y"} <= set(array.dims) and not {"x", "y"} & set(array.coords):
        warn(f"{described} has no coordinates along x and y, so its cells are taken to be 1 apart.")
        return _planar(array["x"], array["y"], None, described)
    raise BlocklikError(
        f"{described} (dimensions: {listed(array.dims)}) has no longitude and latitude in degrees, no planar x and y, "
        "and no rotated axes with a grid_mapping: add them, or export the cells as rows and use `table:`."
    )


def _unmoving(coordinate: xr.DataArray) -> xr.DataArray:
    """WRF repeats its coordinates at each time."""
    repeated = coordinate.ndim == 3 and is_place(coordinate) and np.array_equal(coordinate[0], coordinate[-1])
    return coordinate[0] if repeated else coordinate


def _evidence(array: xr.DataArray, signs: Signs) -> int:
    """2 where CF attributes name a longitude or latitude, 1 where custom does, else 0."""
    units, standard_name, long_name = (
        text_attribute(array, key).lower() for key in ("units", "standard_name", "long_name")
    )
    if array.name in ("rlon", "rlat") or "rotated" in long_name or standard_name.startswith(("grid_", "projection_")):
        return 0
    if angles.other_angle(units):  # it ranks below the same coordinate in degrees
        is_named = re.fullmatch(signs.names, str(array.name).lower()) is not None
        return int(is_named or signs.standard_name in (standard_name, long_name))
    if units and not units.startswith(("deg", "°", "decimal")):
        return 0
    if re.fullmatch(f"{angles.DEGREES}({signs.directions})", units) or standard_name == signs.standard_name:
        return 2
    return int(
        re.fullmatch(signs.names, str(array.name).lower()) is not None
        or long_name == signs.standard_name
        or (bool(units) and text_attribute(array, "axis").upper() == signs.axis)
    )


def _in_degrees(coordinates: list[xr.DataArray], signs: Signs, named: list[str]) -> xr.DataArray | None:
    def rank(each: xr.DataArray) -> tuple[object, ...]:
        # Ocean models give nominal axes beside the true positions.
        return each.ndim == 2 and each.name in named, each.name in each.dims, _evidence(each, signs), -each.ndim

    return max((each for each in coordinates if each.ndim <= 2 and _evidence(each, signs)), key=rank, default=None)


def _on_grid(coordinates: list[xr.DataArray], signs: Signs) -> xr.DataArray | None:
    standard_names = (f"projection_{signs.axis.lower()}_coordinate", f"grid_{signs.standard_name}")
    found = [
        each
        for each in coordinates
        if text_attribute(each, "standard_name") in standard_names
        or text_attribute(each, "axis").upper() == signs.axis
        or re.fullmatch(signs.grid_names, str(each.name).lower())
        if each.ndim <= 2 and not is_place(each)
    ]
    return max(found, key=lambda each: (each.ndim, each.name in each.dims), default=None)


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
    coordinates_of = {name: own.split() for name, own in zip(parts[::2], parts[1::2], strict=True) if name in mappings}
    for axis in axes:
        for name, own in coordinates_of.items():
            if axis is not None and axis.name in own:
                return mappings[name]

    names = list(coordinates_of or mappings)
    if len({str(mappings[name].get("crs_wkt", mappings[name])) for name in names}) > 1:
        warn(
            f"{described} does not say which of the grid mappings {listed(names)} is its own. "
            f"{names[0]} is used: if that is wrong, name the other in the attribute grid_mapping."
        )
    return mappings[names[0]] if names else {}


def _crs(mapping: dict[str, Any], units: str, described: str) -> pyproj.CRS | None:
    is_plain = mapping.get("grid_mapping_name") == "latitude_longitude" and "crs_wkt" not in mapping
    if not mapping or (is_plain and not mapping.get("longitude_of_prime_meridian")):
        return None
    try:
        if units == "km":  # CF gives these in the units of x, and pyproj takes metres
            mapping = mapping | {key: 1000 * float(mapping[key]) for key in mapping if key.startswith("false_")}
        # Told nothing of the meridian, pyproj spends half a second in looking Greenwich up.
        return pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0.0, **mapping})
    except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError) as error:
        warn(f"The grid_mapping of {described} is not understood ({listed([error])}), and is not used.")
        return None


def _geographic(
    lon: xr.DataArray, lat: xr.DataArray, crs: pyproj.CRS | None, mapping: dict[str, Any], described: str
) -> Layout:
    """Place the cells in degrees east of Greenwich and north, whatever the file counts in."""
    unit, meridian, wkt = 1.0, 0.0, ""
    if crs is not None:
        meridian, wkt = angles.meridian_of(crs), angles.in_degrees_from_greenwich(crs).to_wkt()
        # GDAL and rioxarray, which write `spatial_ref`, keep the system's unit even in axes that they label as degrees.
        if "spatial_ref" in mapping or not text_attribute(lon, "units"):
            unit = angles.unit_of(crs)
    lon, lat = _spread(lon, lat, described)
    east, north = angles.to_degrees(lon, unit, meridian, described), angles.to_degrees(lat, unit, 0.0, described)
    return Layout(*_cells(lon, lat, east, north, described, degrees=True), True, wkt)


def _planar(x: xr.DataArray, y: xr.DataArray, crs: pyproj.CRS | None, described: str) -> Layout:
    own = crs.axis_info[0].unit_name if crs is not None else ""
    own, units, y_units = map(_length, (own, text_attribute(x, "units") or own, text_attribute(y, "units") or own))
    if units and y_units and units != y_units:
        raise BlocklikError(f"{described} has x in {units} and y in {y_units}: give both the same units.")
    if crs is not None and (own, units) == ("m", "km"):
        definition = crs.to_json_dict()
        projected = definition.get("source_crs", definition)
        projected.pop("id", None)
        for axis in projected["coordinate_system"]["axis"]:
            axis["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
        crs = pyproj.CRS.from_json_dict(definition)
    elif crs is not None and own != units and (own == "m" or units in LENGTHS):
        warn(f"{described} has x and y in {units} but a grid_mapping in {own}, which is not used.")
        crs = None
    x, y = _spread(x, y, described)
    cells = _cells(x, y, coordinate_values(x), coordinate_values(y), described, degrees=False)
    return Layout(*cells, False, "" if crs is None else crs.to_wkt(), units)


def _length(units: str) -> str:
    return next((symbol for symbol, spellings in LENGTHS.items() if re.fullmatch(spellings, units.lower())), units)


def _spread(x: xr.DataArray, y: xr.DataArray, described: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Give both coordinates two dimensions if either has."""
    _require_coordinates(max(x.size, y.size), described)
    return xr.broadcast(x, y) if x.ndim == 2 or y.ndim == 2 else (x, y)


def _cells(
    x: xr.DataArray, y: xr.DataArray, east: np.ndarray, north: np.ndarray, described: str, *, degrees: bool
) -> tuple[tuple[Any, ...], np.ndarray, np.ndarray]:
    """Check `east` and `north`, which are the values of `x` and `y`, and reduce a regular grid's to its axes."""
    dims = tuple(dict.fromkeys(y.dims + x.dims))
    for flip in (False, True) if x.ndim == 2 else ():  # a regular grid may spell out every cell
        a, b = (east.T, north.T) if flip else (east, north)
        if (a == a[:1]).all() and (b == b[:, :1]).all():
            dims, east, north = dims[:: -1 if flip else 1], a[0], b[:, 0]
            break
    for name, values, limit in ((x.name, east, 720), (y.name, north, 90.001)):
        is_axis = values.ndim < len(dims)
        known = values if is_axis else values[np.isfinite(values)]
        limit = limit if degrees else 1e30
        if not np.all(np.abs(known) <= limit) or (is_axis and len(np.unique(known)) < len(known)):
            raise BlocklikError(
                f"{name!r} of {described} runs from {known.min():g} to {known.max():g} and is not an axis of distinct "
                f"{'degrees' if degrees else 'numbers'}: correct it, or export the cells and use `table:`."
            )
    return dims, east, north


def _require_coordinates(cells: int, described: str) -> None:
    require_memory(200 * cells, f"The coordinates of {described}", "Cut a part out first.")
