"""What a column's heading says of the coordinate in it."""

import re

_WORDS = {
    "lon": {"lon", "long", "lng", "longitude", "longitudes", "lons"},
    "lat": {"lat", "latitude", "latitudes", "lats"},
    "x": {"x", "easting", "eastings"},
    "y": {"y", "northing", "northings"},
}
_LENGTHS = {"m", "km", "metres", "meters", "ft", "feet", "utm"}


def axis_named(heading: object) -> str | None:
    """Return the axis that a heading names, lon, lat, x or y, or None if it names none.

    It reads headings such as `Longitude (°E)`, `decimalLatitude` or `UTM_X`.
    """
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(heading))}
    axes = [axis for axis, names in _WORDS.items() if words & names]
    if words & _LENGTHS:  # `lon_km` is planar
        axes = [{"lon": "x", "lat": "y"}.get(axis, axis) for axis in axes]
    return axes[0] if axes else None


def contradiction(first: object, second: object, geographic: bool) -> str | None:
    """Return a warning if two columns' headings contradict their use as longitude and latitude, or as x and y."""
    named = axis_named(first), axis_named(second)
    roles = "longitude and latitude" if geographic else "x and y"
    taken = f"The columns {first!r} and {second!r} are taken as {roles}"
    if geographic and (named[0] in ("lat", "y") or named[1] in ("lon", "x")):
        return f"{taken}, but their headings say the reverse. Swap them, or rename the columns."
    if not geographic and set(named) == {"lon", "lat"}:
        return (
            f"{taken}, so degrees count as planar distances, which distorts them. "
            "Name them as lon and lat instead, or rename the columns if they are planar."
        )
    return None
