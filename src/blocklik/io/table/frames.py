"""The cells of a data frame, whose coordinates may be a geometry of points."""

import numpy as np
import pandas as pd

from blocklik.io.table.cells import Cells, Request, entry
from blocklik.io.table.geometry import with_points
from blocklik.io.table.header import locate
from blocklik.io.table.rows import remarks_in


def read_frame(frame: pd.DataFrame, request: Request, source: str = "the data frame") -> Cells:
    series = [frame.iloc[:, position] for position in range(frame.shape[1])]
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series += [frame.index.get_level_values(name).to_series() for name in dict.fromkeys(levels)]
    header = [str(each.name) for each in series]
    chosen = [series[position] for position in locate(header, request.names, source)]
    first = 2 * request.from_geometry
    has_geometry = getattr(frame, "active_geometry_name", None) in header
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
        has_time_zone=request.has_time and chosen[-1].dtype.kind == "M" and chosen[-1].dt.tz is not None,
        index=frame.index,
        classes=frozenset(index for index, each in enumerate(chosen, first) if _typed_as_classes(each)),
        shapes=frame.geometry.reset_index(drop=True) if has_geometry else None,
    )
    return with_points(cells, request) if request.from_geometry else cells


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
