"""The cells of a data frame, whose coordinates may be a geometry of points."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from blocklik.data.table.cells import Cells, Request, entry
from blocklik.data.table.header import locate
from blocklik.data.table.rows import remarks_in
from blocklik.errors import BlocklikError, warn

LENGTHS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft"}


def read_frame(frame: pd.DataFrame, request: Request, source: str = "the data frame") -> Cells:
    series = [frame.iloc[:, position] for position in range(frame.shape[1])]
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series += [frame.index.get_level_values(name).to_series() for name in dict.fromkeys(levels)]
    header = [str(each.name) for each in series]
    chosen = [series[position] for position in locate(header, request.names, source)]
    first = 2 * request.from_geometry
    cells = Cells(
        source,
        headings=[str(each.name) for each in chosen],
        columns=[
            _times(each) if request.is_time(k) else _column(each, request.names[k] in request.classes)
            for k, each in enumerate(chosen)
        ],
        lines=np.arange(len(frame)),
        remarks=remarks_in(series[0] if series else pd.Series(range(len(frame)))),
        unit="row",
        index=frame.index,
        classes=frozenset(index for index, each in enumerate(chosen, first) if _typed_as_classes(each)),
    )
    return _with_points(cells, frame, request) if request.from_geometry else cells


def _column(series: pd.Series, as_text: bool) -> np.ndarray:
    if series.dtype.kind in "iuf" and not as_text:
        return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    convert = str if as_text else entry
    pairs = zip(series.tolist(), series.isna().tolist(), strict=True)
    return np.array(["" if gap else convert(stored) for stored, gap in pairs], dtype=object)


def _times(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if series.dtype.kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None).to_numpy()
    if series.dtype.kind == "m":
        return pd.TimedeltaIndex(series).to_numpy()
    if series.dtype.kind in "iuf":
        return _column(series, as_text=False)
    which, distinct = pd.factorize(series)
    return np.array([*(entry(each, is_time=True) for each in distinct.tolist()), ""], dtype=object)[which]


def _typed_as_classes(series: pd.Series) -> bool:
    """Text is, if it is whole numbers: pandas leaves measurements as text too, once one of them reads `<0.1`."""
    kind = pd.api.types.infer_dtype(series)
    whole = kind == "string" and series.dropna().str.fullmatch(r"\s*\d*(\.0)?\s*").all()
    return bool(whole) or kind in ("categorical", "boolean")


def _with_points(cells: Cells, frame: Any, request: Request) -> Cells:
    if not getattr(frame, "active_geometry_name", None):
        raise request.no_coordinates(cells.source)
    shapes = frame.geometry.reset_index(drop=True)
    parts = shapes.count_geometries().to_numpy() * ~shapes.is_empty.to_numpy()
    other = np.flatnonzero((parts > 1) | (parts == 1) & ~shapes.geom_type.isin(["Point", "MultiPoint"]).to_numpy())
    if other.size:
        raise BlocklikError(
            f"The geometry in {cells.place(other[0])} of {cells.source} is a {shapes[other[0]].geom_type}, and a site "
            "is one point: convert the shapes to points, such as their centroids."
        )
    if (crs := shapes.crs) is not None:
        if not (crs.is_geographic or crs.is_projected or crs.is_engineering):
            raise BlocklikError(f"The CRS of {cells.source}, {crs.name}, is not of a map: reproject the points.")
        in_grads = crs.is_geographic and not np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180)
        if target := request.crs or (in_grads and "EPSG:4326"):
            shapes = _reprojected(shapes, target, cells.source)
            crs = shapes.crs
    x, y = shapes.bounds.to_numpy(dtype=np.float64, copy=True)[:, :2].T
    geographic = bool(request.geographic if crs is None else crs.is_geographic)
    if request.geographic not in (None, geographic):
        kind = "longitude and latitude" if geographic else "planar"
        raise BlocklikError(f"The points of {cells.source} are {kind} ({crs.name}), unlike the data: reproject them.")
    if crs is None and request.geographic is None and not ((np.abs(x) > 360) | (np.abs(y) > 90)).any():
        warn(f"{cells.source} states no CRS, so its points are taken as planar. If they are degrees, give it its CRS.")
    units = "" if crs is None or geographic else crs.axis_info[0].unit_name
    return dataclasses.replace(
        cells,
        headings=[*(("lon", "lat") if geographic else ("x", "y")), *cells.headings],
        columns=[x, y, *cells.columns],
        geographic=geographic,
        crs="" if crs is None else crs.to_wkt(),
        distance_units="" if units == "unknown" else LENGTHS.get(units.lower(), units),
    )


def _reprojected(shapes: Any, crs: str, source: str) -> Any:
    try:
        return shapes.to_crs(crs)
    except RuntimeError as error:  # pyproj's
        raise BlocklikError(f"The points of {source} cannot be put in the CRS of the data: {error}") from None
