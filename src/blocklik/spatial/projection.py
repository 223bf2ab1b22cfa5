"""From longitude and latitude to coordinates in km, on a sphere of radius 6371 km."""

from __future__ import annotations

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import finite_array, same_rows
from blocklik.errors import BlocklikError, warn
from blocklik.headings import contradiction
from blocklik.randomness import stream

EARTH_RADIUS_KM = 6371.0
_TOLERATED = 1.25  # a typical site's worst stretch or squeeze. In the paper's region it is 1.15
_AVOIDABLE = 1.1  # the same, where another central meridian would mend it


def sinusoidal(lon: ArrayLike, lat: ArrayLike, central_meridian: float = 0.0) -> np.ndarray:
    """Turn degrees into planar sites by the paper's projection, which keeps areas and shears far from its centre.

    It warns if it distorts the distances between near sites by much.

    Parameters
    ----------
    lon, lat : array
        The longitudes and latitudes of n sites, in degrees. Arrays of several dimensions are flattened.
    central_meridian : float, default 0
        The longitude of the centre, in degrees. Use the same one for any new sites.

    Returns
    -------
    ndarray of shape (n, 2)
        The sites in km, east and north, for a sphere of radius 6371 km.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.sinusoidal(np.array([0, 1]), np.array([0, 1])).round().tolist()
    [[0.0, 0.0], [111.0, 111.0]]
    """
    east, north = _checked_degrees(lon, lat)
    if isinstance(central_meridian, bool) or not isinstance(central_meridian, Real) or not abs(central_meridian) <= 720:
        raise BlocklikError(f"central_meridian must be a longitude in degrees, not {central_meridian!r}.")
    report_distortion(east, north, float(central_meridian))
    return project_sinusoidal(east, north, float(central_meridian))


def project_sinusoidal(lon: np.ndarray, lat: np.ndarray, central_meridian: float) -> np.ndarray:
    """Return the sinusoidal coordinates, in km, of longitudes and latitudes that are already checked."""
    from pyproj import Proj

    project = Proj(proj="sinu", R=EARTH_RADIUS_KM * 1000, lon_0=central_meridian, units="km")
    return np.column_stack(project(lon, lat))


def report_distortion(lon: np.ndarray, lat: np.ndarray, central_meridian: float) -> float:
    """Warn if the sinusoidal projection distorts distances much, and return a typical site's worst distortion.

    That is its greatest stretch or squeeze. It compares projected distances with true ones, from each of a sample of
    sites to its nearest in that sample.
    """
    from scipy.spatial import cKDTree

    if len(lon) < 2:
        return 1.0
    sample = stream(0, "distortion").permutation(len(lon))[:2000]
    lon, lat = lon[sample], lat[sample]
    on_sphere = chordal(lon, lat)
    chords, near = cKDTree(on_sphere).query(on_sphere, min(len(lon), 9))
    apart = chords > 1e-6
    if not apart.any():
        return 1.0
    true = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(1, chords / (2 * EARTH_RADIUS_KM)))

    def distortion(meridian: float) -> tuple[np.ndarray, float, bool]:
        """Measure how the projection about this meridian distorts the distances between near sites.

        It returns projected over true distances, a typical site's worst, and whether the map's edge parts near sites.
        """
        xy = project_sinusoidal(lon, lat, meridian)
        projected = np.linalg.norm(xy[:, None] - xy[near], axis=2)
        ratios = np.divide(projected, true, np.ones_like(true), where=apart)
        worst = np.maximum(ratios, 1 / ratios).max(axis=1)[apart.any(axis=1)]
        return ratios[apart], float(np.median(worst)), bool(ratios.max() > 5)

    west, east = longitude_span(lon)
    middle = round(((west + east) / 2 + 180) % 360 - 180)
    ratios, typical, is_cut = distortion(central_meridian)
    _, centred, is_cut_centred = distortion(middle)
    centring_helps = is_cut or centred - 1 < (typical - 1) / 3
    centring_mends = not is_cut_centred and centred < _TOLERATED and centring_helps
    tolerated = _AVOIDABLE if centring_mends else _TOLERATED
    if is_cut or typical > tolerated:
        low, high = np.quantile(ratios, [0.01, 1 if is_cut else 0.99])
        warn(
            f"The sinusoidal projection about {central_meridian:g}° gives near sites {low:.2f} to {high:.2f} times "
            "their true distances, which biases the fit. Use `chordal` (projection.method in the workflow)"
            + (f", or a central_meridian of {middle} for these sites and any new ones." if centring_mends else ".")
        )
    return typical


def report_scale(crs: str, xy: np.ndarray) -> None:
    """Warn if a source's own projection stretches distances much at the middle of its sites, which are in metres."""
    from pyproj import CRS, Proj

    system = CRS(crs)
    if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
        return
    project = Proj(system)
    x, y = np.median(xy, axis=0)
    factors = project.get_factors(*project(x, y, inverse=True))
    scale = factors.tissot_semimajor
    if _TOLERATED < scale < np.inf:
        warn(
            f"The projection {system.name} makes distances here up to {scale:.2f} times those on the ground, and so "
            "the range too. Reproject the data to longitude and latitude, or to a local projection such as UTM."
        )


def chordal(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Turn degrees into sites on the sphere. Their straight-line distance is the chord, valid for every family.

    Parameters
    ----------
    lon, lat : array
        The longitudes and latitudes of n sites, in degrees. Arrays of several dimensions are flattened.

    Returns
    -------
    ndarray of shape (n, 3)
        The sites in km, on a sphere of radius 6371 km whose third axis points to the North Pole.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.chordal(np.array([0, 0]), np.array([0, 90])).round().tolist()
    [[6371.0, 0.0, 0.0], [0.0, 0.0, 6371.0]]
    """
    east, north = np.radians(_checked_degrees(lon, lat))
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def longitude_span(lon: np.ndarray) -> tuple[float, float]:
    """Return the west and east ends of the shortest arc that holds every longitude, with west in -180..180."""
    around = np.unique(lon % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = gaps.argmax()
    west = (around[(widest + 1) % len(around)] + 180) % 360 - 180
    return float(west), float(west + 360 - gaps[widest])


def default_meridian(west: float, east: float) -> float:
    """Return the central meridian for the arc eastwards from `west` to `east`.

    It is 0 if the arc holds Greenwich, and otherwise the arc's middle.
    """
    width = 360 if east - west >= 360 else (east - west) % 360
    holds_greenwich = -west % 360 <= width
    if holds_greenwich:
        return 0.0
    return (west + width / 2 + 180) % 360 - 180


def _checked_degrees(lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return longitudes and latitudes as flat arrays, or refuse them if they do not match or cannot be degrees."""
    east, north = finite_array("lon", lon), finite_array("lat", lat)
    if east.size == north.size and east.ndim == north.ndim > 1 and east.squeeze().shape != north.squeeze().shape:
        raise BlocklikError(f"lon has the shape {east.shape} and lat has {north.shape}. Is one of them transposed?")
    east, north = east.ravel(), north.ravel()
    same_rows(lon=lon, lat=lat)
    amiss = contradiction(getattr(lon, "name", None), getattr(lat, "name", None), geographic=True)
    if amiss:
        warn(amiss)
    if len(east) != len(north):
        raise BlocklikError(f"There are {len(east):,} longitudes and {len(north):,} latitudes.")
    if (np.abs(north) > 90).any() or (np.abs(east) > 720).any():
        raise BlocklikError("These are not degrees of longitude and latitude. Are they swapped, or planar?")
    return east, north
