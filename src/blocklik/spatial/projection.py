"""From longitude and latitude to coordinates in km, on a sphere of radius 6371 km."""

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import finite_array
from blocklik.errors import BlocklikError

EARTH_RADIUS_KM = 6371.0


def sinusoidal(lon: ArrayLike, lat: ArrayLike, central_meridian: float = 0.0) -> np.ndarray:
    """(n, 2) sites in the paper's projection. It keeps areas, and shears distances far from its centre."""
    from pyproj import Proj

    project = Proj(proj="sinu", R=EARTH_RADIUS_KM * 1000, lon_0=central_meridian, units="km")
    return np.column_stack(project(*_degrees(lon, lat)))


def chordal(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """(n, 3) sites on the sphere. Their straight-line distance is the chord, valid for every family."""
    east, north = np.radians(_degrees(lon, lat))
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def longitude_span(lon: np.ndarray) -> tuple[float, float]:
    """West and east ends of the shortest arc that holds every longitude, with west in -180..180."""
    around = np.unique(lon % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = gaps.argmax()
    west = (around[(widest + 1) % len(around)] + 180) % 360 - 180
    return float(west), float(west + 360 - gaps[widest])


def default_meridian(west: float, east: float) -> float:
    """0 if the arc from `west` eastwards to `east` holds Greenwich, else its middle."""
    width = 360 if east - west >= 360 else (east - west) % 360
    return 0.0 if -west % 360 <= width else (west + width / 2 + 180) % 360 - 180


def _degrees(lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    east, north = finite_array("lon", lon).ravel(), finite_array("lat", lat).ravel()
    if len(east) != len(north):
        raise BlocklikError(f"There are {len(east):,} longitudes and {len(north):,} latitudes.")
    if (np.abs(north) > 90).any() or (np.abs(east) > 720).any():
        raise BlocklikError("These are not degrees of longitude and latitude. Are they swapped, or planar?")
    return east, north
