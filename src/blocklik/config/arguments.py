"""The arrays, frames and shapes that a call may give, as the lists and sections that a config holds."""

from numbers import Real
from typing import Any

import numpy as np

from blocklik.errors import BlocklikError

_BOUNDS = ("west", "south", "east", "north")  # the order of GeoPandas, Shapely and Rasterio
_AS_EDGES = "{'west': ..., 'east': ..., 'south': ..., 'north': ...}"


def as_plain(value: Any, name: str) -> Any:
    """Turn the argument `name`, and whatever it holds, into what a section takes. Other values are left as they are."""
    if name == "region":
        return _as_region(value)
    if isinstance(value, dict):
        return {key: as_plain(each, key) for key, each in value.items()}
    if isinstance(value, list):
        return [as_plain(each, name) for each in value]
    if not _is_array(value):
        return value
    if np.ndim(value) > 1 or hasattr(value, "data_vars"):
        raise BlocklikError(
            f"The argument {name} is a whole {type(value).__name__}, and takes one value or a list of values."
        )
    array = np.asarray(value)
    if array.dtype.kind == "M":  # `tolist` would make whole numbers of dates.
        return list(array) if array.ndim else array[()]
    return array.tolist()


def is_shapes(value: Any) -> bool:
    """Return whether this is a GeoDataFrame, a GeoSeries or one of their shapes."""
    return hasattr(type(value), "geom_type")


def bounding_box(shapes: Any, geographic: bool, crs: str) -> dict[str, float]:
    """Return the edges of shapes in degrees, or else in the planar `crs`. Without a CRS they are taken as they are."""
    import shapely

    shapes_crs = getattr(shapes, "crs", None)
    geometries = np.atleast_1d(getattr(shapes, "geometry", shapes))
    whole = shapely.GeometryCollection([geometry for geometry in geometries if geometry])
    if whole.is_empty:
        raise BlocklikError("The argument region has no shapes, or only empty ones. Check how they were selected.")
    target = crs or ("EPSG:4326" if geographic else None)
    if shapes_crs is not None and target is None and shapes_crs.is_geographic:
        raise BlocklikError(
            "The argument region is in degrees, and the data are planar and state no CRS. Put the shapes in the "
            "data's coordinates with `to_crs`."
        )
    if shapes_crs is None or target is None:
        return dict(zip(_BOUNDS, whole.bounds, strict=True))
    return _reprojected_box(whole, shapes_crs, target, geographic)


def _reprojected_box(shape: Any, crs: Any, target: str, geographic: bool) -> dict[str, float]:
    """Return the edges of a shape once it is moved from `crs` to `target`, heeding the date line and the poles."""
    import shapely
    from pyproj import Transformer

    from blocklik.spatial.projection import longitude_span

    transformer = Transformer.from_crs(crs, target, always_xy=True)
    west, south, east, north = shape.bounds
    extent = max(east - west, north - south)
    outline = shapely.segmentize(shape, extent / 500) if extent else shape  # Straight edges bend in another CRS.
    x, y = transformer.transform(*shapely.get_coordinates(outline).T)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise BlocklikError("The argument region cannot be put in the data's CRS. Check that its own CRS is right.")
    box = dict(zip(_BOUNDS, map(float, (x.min(), y.min(), x.max(), y.max())), strict=True))
    if not geographic:
        return box
    west, east = longitude_span(x)
    if east - west < 180 < np.ptp(x):  # The shapes lie across the date line.
        box |= {"west": west, "east": east}
    for edge, latitude in (("south", -90.0), ("north", 90.0)):
        pole = shapely.Point(transformer.transform(0, latitude, direction="INVERSE"))
        if crs.is_projected and any(part.contains(pole) for part in shape.geoms):
            box |= {"west": -180.0, "east": 180.0, edge: latitude}
    return box


def _as_region(region: Any) -> Any:
    """Turn the argument `region` into named edges: shapes give their box in degrees, and four numbers are bounds."""
    if is_shapes(region):
        return bounding_box(region, geographic=True, crs="")
    is_row_of_table = _is_array(region) and hasattr(region, "keys") and set(region.keys()) == set(_BOUNDS)
    if is_row_of_table:
        region = dict(region)
    if isinstance(region, dict):
        return {edge: as_plain(each, edge) for edge, each in region.items()}
    if not (_is_array(region) or isinstance(region, list | tuple)):
        return region

    bounds = list(region) if isinstance(region, list | tuple) or np.ndim(region) == 1 else []
    if len(bounds) != 4 or not all(isinstance(each, Real) for each in bounds):
        raise BlocklikError(
            f"The argument region must be {_AS_EDGES}, four bounds (west, south, east, north), or a GeoDataFrame. "
            f"This {type(region).__name__} is none of them."
        )
    west, south, east, north = map(float, bounds)
    if not (west < east and south < north):
        raise BlocklikError(
            f"The argument region has the bounds ({west:g}, {south:g}, {east:g}, {north:g}), which enclose nothing in "
            f"the order (west, south, east, north). Reorder them, or name the edges as in {_AS_EDGES}, where east "
            "may be across the date line."
        )
    return dict(zip(_BOUNDS, (west, south, east, north), strict=True))


def _is_array(value: Any) -> bool:
    """Return whether a value is an array of NumPy, pandas or xarray, as opposed to a scalar or a list."""
    return hasattr(type(value), "__array__") and not isinstance(value, np.generic)
