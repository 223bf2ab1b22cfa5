"""What a table's geometry says of its sites: their coordinates, their CRS and their heights.

Columns that are named as the coordinates need not be in the geometry's CRS. They may have other units, and `to_crs`
leaves them as they were. So they are taken to be in a CRS only if the sites then lie on their own shapes.
"""

import dataclasses
from typing import Any

import numpy as np

from blocklik.errors import BlocklikError, warn
from blocklik.io.observations import Details
from blocklik.io.table.cells import Cells, Request
from blocklik.wording import counted

LENGTHS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft"}
WGS84 = "EPSG:4326"
_CONTROL_POINTS = 9
_SHARE_ASTRAY = 0.1  # if more sites than this are off their shapes, the cause is another CRS and not a slip


def with_points(cells: Cells, request: Request) -> Cells:
    """Put the coordinates of a table's points before its other columns, and record their CRS."""
    if cells.shapes is None:
        raise request.no_coordinates(cells.source)
    _check_single_points(cells, request)
    shapes = _in_wanted_crs(cells.shapes, request, cells.source)
    crs = shapes.crs
    x, y = shapes.bounds.to_numpy(dtype=np.float64, copy=True)[:, :2].T

    # Points in the data's own CRS are of the data's kind, even if those are degrees that were named as x and y.
    follows_request = crs is None or (request.crs and request.geographic is False)
    geographic = bool(request.geographic if follows_request else crs.is_geographic)
    if request.geographic not in (None, geographic):
        kind = "longitude and latitude" if geographic else "planar"
        raise BlocklikError(f"The points of {cells.source} are {kind} ({crs.name}), unlike the data: reproject them.")
    if crs is None and request.geographic is None and not ((np.abs(x) > 360) | (np.abs(y) > 90)).any():
        warn(f"{cells.source} states no CRS, so its points are taken as planar. If they are degrees, give it its CRS.")
    headings = ["lon", "lat"] if geographic else ["x", "y"]
    cells = dataclasses.replace(
        cells, headings=[*headings, *cells.headings], columns=[x, y, *cells.columns], geographic=geographic
    )
    return cells if crs is None else _with_crs(cells, crs)


def _check_single_points(cells: Cells, request: Request) -> None:
    """Refuse a geometry in which some shape is neither empty nor a single point."""
    shapes = cells.shapes
    parts = np.where(shapes.is_empty.to_numpy(), 0, shapes.count_geometries().to_numpy())
    is_point = shapes.geom_type.isin(["Point", "MultiPoint"]).to_numpy()
    other = np.flatnonzero((parts > 1) | ((parts == 1) & ~is_point))
    if other.size:
        raise BlocklikError(
            f"The geometry in {cells.place(other[0])} of {cells.source} is a {shapes[other[0]].geom_type}, and a site "
            "is one point: convert the shapes to points, such as their centroids, or name columns of coordinates as "
            f"{request.key('x')} and {request.key('y')}."
        )


def _in_wanted_crs(shapes: Any, request: Request, source: str) -> Any:
    """Reproject points to the requested CRS. With none requested, only angles that are not degrees are converted."""
    if shapes.crs is None:
        return shapes
    if not _is_map_crs(shapes.crs):
        raise BlocklikError(f"The CRS of {source}, {shapes.crs.name}, is not of a map: reproject the points.")
    if request.crs:
        return _reprojected(shapes, request.crs, source)
    if shapes.crs.is_geographic and not _is_in_degrees(shapes.crs):
        return _reprojected(shapes, WGS84, source)
    return shapes


def with_crs_of_columns(cells: Cells, request: Request) -> Cells:
    """Give named coordinates the CRS in which they lie on their shapes, and put new sites in the data's CRS."""
    if request.from_geometry or not _can_be_compared(cells):
        return cells
    from pyproj import CRS

    stated = cells.shapes.crs
    if request.crs:
        return _in_crs_of_data(cells, CRS(request.crs), request)
    candidates = [stated]
    if cells.geographic:
        candidates = [crs for crs in (stated, CRS(WGS84), stated.geodetic_crs) if crs and _is_in_degrees(crs)]
    x, y = cells.columns[:2]
    distances = [_distances_off_shapes(x, y, cells.shapes, crs) for crs in candidates]
    tolerance = _rounding_tolerance(x, y)
    best = int(np.argmin([np.count_nonzero(distance > tolerance) for distance in distances]))
    astray = np.flatnonzero(distances[best] > tolerance)
    if len(astray) > _SHARE_ASTRAY * np.count_nonzero(~np.isnan(distances[best])):
        return cells
    if len(astray):
        warn(
            f"The coordinates of {counted(len(astray), 'site')} of {cells.source} do not lie on their geometry, as "
            f"those of the others do (first in {cells.place(astray[0])}). The columns are used: check them."
        )
    return _with_crs(cells, candidates[best])


def _in_crs_of_data(cells: Cells, target: Any, request: Request) -> Cells:
    """Put the coordinate columns of new sites in the data's CRS, `target`.

    They must be either in that CRS already, or in that of their own geometry.
    """
    if cells.geographic and not target.is_geographic:  # The caller projects these, as for a plain table.
        return cells
    x, y = cells.columns[:2]
    shapes = cells.shapes
    as_the_data = _distances_off_shapes(x, y, shapes, target)
    as_its_own = _distances_off_shapes(x, y, shapes, shapes.crs)
    is_in_own_crs = np.nanmax(as_its_own) < np.nanmax(as_the_data)
    distances = as_its_own if is_in_own_crs else as_the_data
    if np.nanmax(distances) > _rounding_tolerance(x, y):
        first, second = cells.headings[:2]
        worst = int(np.nanargmax(distances))
        raise BlocklikError(
            f"The columns {first!r} and {second!r} of {cells.source} are not the coordinates of its geometry, either "
            f"in the data's CRS ({target.name}) or in its own ({shapes.crs.name}), as in "
            f"{cells.place(worst)}. Leave out those columns to predict at the geometry's points, "
            "or leave out the geometry to predict at the columns."
        )
    if is_in_own_crs:
        import geopandas

        points = geopandas.GeoSeries.from_xy(x, y, crs=shapes.crs)
        moved = _reprojected(points, target, cells.source).bounds.to_numpy(dtype=np.float64, copy=True)
        moved[np.isnan(x) | np.isnan(y)] = np.nan
        cells = dataclasses.replace(cells, columns=[moved[:, 0], moved[:, 1], *cells.columns[2:]])
    return _with_crs(cells, target)


def control_points(cells: Cells) -> Details:
    """Return an entry for `details` if planar coordinates are in some unknown CRS other than their geometry's.

    It holds a few sites with the bounds of their shapes, by which `check_crs_of_new_sites` can try any CRS.
    """
    if cells.crs or cells.geographic or not _can_be_compared(cells):
        return {}
    rows = np.column_stack([*cells.columns[:2], cells.shapes.bounds])
    rows = rows[np.isfinite(rows).all(axis=1)]
    chosen = np.unique(np.linspace(0, len(rows) - 1, _CONTROL_POINTS).astype(int))
    return {"control_points": {"crs": cells.shapes.crs.to_wkt(), "sites": rows[chosen].tolist()}}


def check_crs_of_new_sites(new_crs: Any, details: Details) -> None:
    """Refuse points, cells or shapes in a CRS that the data are known not to be in. `details` are the data's."""
    control = details.get("control_points")
    if not (control and new_crs):
        return
    import geopandas
    import shapely
    from pyproj import CRS

    x, y, *bounds = np.transpose(control["sites"])
    shapes = geopandas.GeoSeries(shapely.box(*bounds), crs=control["crs"])
    crs = CRS(new_crs)
    if np.median(_distances_off_shapes(x, y, shapes, crs)) > _rounding_tolerance(x, y):
        raise BlocklikError(
            f"The new sites are in the CRS {crs.name}, and the data's x and y are not. Nor can the sites be "
            "reprojected, since those columns did not match the data's geometry, so that their CRS is unknown. Give "
            "the new sites in the data's own x and y, with no CRS, or fit again with no x and y, from the points."
        )


def point_heights(cells: Cells) -> np.ndarray:
    """Return each site's height, which is NaN unless its geometry is a point that has one."""
    if cells.shapes is None:
        return np.full(len(cells.lines), np.nan)
    import shapely

    return np.asarray(shapely.get_z(shapely.get_geometry(cells.shapes.to_numpy(), 0)))


def _can_be_compared(cells: Cells) -> bool:
    """Return whether a table's coordinate columns can be checked against its geometry.

    The geometry must have a CRS, and some row must have both a shape and two numbers as its coordinates.
    """
    if cells.shapes is None or cells.shapes.crs is None or not _is_map_crs(cells.shapes.crs):
        return False
    x, y = cells.columns[:2]
    if x.dtype == object or y.dtype == object:
        return False
    return bool(np.isfinite(x + y + cells.shapes.bounds["minx"].to_numpy()).any())


def _distances_off_shapes(x: np.ndarray, y: np.ndarray, shapes: Any, crs: Any) -> np.ndarray:
    """Return how far each site lies outside the bounds of its shape in `crs`, or NaN if it lacks either."""
    if shapes.crs != crs:
        try:
            shapes = shapes.to_crs(crs)
        except RuntimeError:  # pyproj knows no way from the one to the other.
            return np.full(len(x), np.inf)
    west, south, east, north = shapes.bounds.to_numpy().T
    with np.errstate(invalid="ignore"):  # A shape that the CRS cannot hold has infinite bounds.
        if crs.is_geographic:
            x = x - 360 * np.round((x - (west + east) / 2) / 360)
        distances = np.max([west - x, x - east, south - y, y - north, np.zeros(len(x))], axis=0)
    return np.where(np.isinf(west), np.inf, distances)


def _rounding_tolerance(x: np.ndarray, y: np.ndarray) -> float:
    """Return by how much columns may differ from a geometry for having been rounded, or held in single precision."""
    numbers = np.abs(np.concatenate([x, y]))
    numbers = numbers[np.isfinite(numbers)]
    size = numbers.max() or 1.0
    leading_digit = 10.0 ** np.floor(np.log10(size))
    for last_digit in leading_digit * 10.0 ** -np.arange(3, 7):
        multiples = numbers / last_digit
        if np.abs(multiples - multiples.round()).max() < 1e-6:
            return float(last_digit + 1e-6 * size)
    return float(1e-6 * size)


def _with_crs(cells: Cells, crs: Any) -> Cells:
    """Record a CRS in the cells, with the units of distance that it implies."""
    units = "" if crs.is_geographic else crs.axis_info[0].unit_name
    distance_units = "" if units == "unknown" else LENGTHS.get(units.lower(), units)
    return dataclasses.replace(cells, crs=crs.to_wkt(), distance_units=distance_units)


def _is_map_crs(crs: Any) -> bool:
    """Return whether a CRS gives positions on a map, which a vertical or a geocentric one does not."""
    return bool(crs.is_geographic or crs.is_projected or crs.is_engineering)


def _is_in_degrees(crs: Any) -> bool:
    """Return whether a CRS is of longitude and latitude in degrees, and not in grads or radians."""
    return bool(crs.is_geographic and np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180))


def _reprojected(shapes: Any, crs: Any, source: str) -> Any:
    """Return the shapes in the data's CRS, or raise an error that names their source."""
    try:
        return shapes.to_crs(crs)
    except RuntimeError as error:  # pyproj's errors are of this kind.
        raise BlocklikError(f"The points of {source} cannot be put in the CRS of the data: {error}") from None
