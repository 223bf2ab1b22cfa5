"""Longitudes and latitudes in any unit, direction and prime meridian, as degrees east of Greenwich and north."""

import math
import re
from contextlib import suppress

import numpy as np
import pyproj
import xarray as xr
from pyproj.crs import GeographicCRS
from pyproj.crs.datum import CustomDatum

from blocklik.errors import warn
from blocklik.io.grid.packing import coordinate_values, text_attribute

DEGREES = r"(?:decimal[_ ]?)?(?:deg(?:rees?)?\.?|°)[_ ]?"
_BACKWARDS = DEGREES + "(w(est)?|s(outh)?)"
_DEGREES_IN = {
    r"rad(ian)?s?": 180 / math.pi,
    r"grad(e|ian)?s?|gons?": 0.9,
    r"arc[_ -]?min(ute)?s?": 1 / 60,
    r"arc[_ -]?sec(ond)?s?": 1 / 3600,
}


def other_angle(units: str) -> float | None:
    """Return the degrees in a unit of angle other than the degree, or None if this is no such unit."""
    return next((size for spellings, size in _DEGREES_IN.items() if re.fullmatch(spellings, units.lower())), None)


def to_degrees(angles: xr.DataArray, unit: float, origin: float, described: str) -> np.ndarray:
    """Return degrees east or north. `unit` holds unless the coordinate names another, and its 0 lies at `origin`."""
    values, units = coordinate_values(angles), text_attribute(angles, "units")
    if re.fullmatch(_BACKWARDS, units.lower()):
        if (values < 0).any() and not (values > 0).any():
            warn(
                f"{angles.name!r} of {described} is negative in {units}, and so is read as lying the other way: "
                "if its sign gives the direction already, correct its units."
            )
        values = 0.0 - values
    unit = other_angle(units) or unit
    return values if (unit, origin) == (1, 0) else origin + unit * values


def unit_of(crs: pyproj.CRS) -> float:
    """Return the degrees in the unit of a geographic system's axes."""
    return round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)


def meridian_of(crs: pyproj.CRS) -> float:
    """Return the degrees east of Greenwich at which a geographic system's longitudes start."""
    meridian = crs.prime_meridian
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0


def in_degrees_from_greenwich(crs: pyproj.CRS) -> pyproj.CRS:
    """Return the system that the converted coordinates are in: the same datum, where that has such a system."""
    if not meridian_of(crs):
        return crs if unit_of(crs) == 1 else GeographicCRS(name=f"{crs.name} in degrees", datum=crs.datum)
    name = re.sub(r"\s*\(.*", "", crs.name)  # EPSG has "NTF" beside "NTF (Paris)"
    with suppress(pyproj.exceptions.CRSError):
        twin = pyproj.CRS(name)
        is_twin = twin.name == name and twin.is_geographic and twin.ellipsoid == crs.ellipsoid
        if is_twin and not meridian_of(twin) and unit_of(twin) == 1:
            return twin
    return GeographicCRS(name=f"{name} from Greenwich", datum=CustomDatum(ellipsoid=crs.ellipsoid))
