"""The index of a data frame, stored as the distinct labels of each level in JSON and each row's position among them."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.errors import warn
from blocklik.io.records import read_record, write_record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _Labels:
    """The distinct labels of one level. Dates and durations are counts of their dtype's unit."""

    dtype: str
    values: list[Any]


@dataclass(frozen=True)
class _Level:
    name: Any
    labels: _Labels
    is_ordered: bool | None  # of a categorical level, whose labels are its categories. Any other has None.


@dataclass(frozen=True)
class _Index:
    levels: list[_Level]
    is_multiple: bool  # whether it is a MultiIndex, which may have just one level


def write_index(path: Path, index: pd.Index) -> np.ndarray:
    """Write an index's labels, and return the positions that `read_index` needs, with a column for each level."""
    import pandas as pd

    levels, positions = [], []
    for number, name in enumerate(index.names):
        level = index.get_level_values(number)
        if isinstance(level, pd.CategoricalIndex):
            codes, distinct, is_ordered = level.codes, level.categories, bool(level.ordered)
        else:
            codes, _ = level.factorize(use_na_sentinel=False)
            distinct, is_ordered = level[np.unique(codes, return_index=True)[1]], None
        name = name if isinstance(name, str | int | None) else str(name)
        levels.append(_Level(name, _storable_labels(distinct), is_ordered))
        positions.append(codes)
    write_record(path, _Index(levels, isinstance(index, pd.MultiIndex)))
    return np.column_stack(positions).astype(np.int64)


def read_index(path: Path, positions: np.ndarray) -> pd.Index:
    """Rebuild the index that `write_index` stored."""
    import pandas as pd

    stored = read_record(path, _Index)
    levels = []
    for level, codes in zip(stored.levels, positions.T, strict=True):
        distinct = _decoded(level.labels)
        if level.is_ordered is None:
            values = distinct[codes]
        else:
            values = pd.CategoricalIndex(pd.Categorical.from_codes(codes, distinct, level.is_ordered))
        levels.append(values.rename(level.name))
    return pd.MultiIndex.from_arrays(levels) if stored.is_multiple else levels[0]


def _storable_labels(distinct: pd.Index) -> _Labels:
    """Encode labels as they are if they can be read back so, and otherwise with a warning, in UTC or as text."""
    with suppress(TypeError, ValueError, AttributeError, NotImplementedError):
        labels = _encoded(distinct)
        through_json = json.loads(json.dumps(labels.values, allow_nan=False))
        decoded = _decoded(_Labels(labels.dtype, through_json))
        if decoded.dtype == distinct.dtype and decoded.equals(distinct):
            return labels
    if getattr(distinct, "tz", None) is not None:
        warn("The time zone of the data's index has no name that a file can hold, so its times are saved in UTC.")
        return _encoded(distinct.tz_convert("UTC"))
    warn("The data's index holds labels of a kind that a file cannot hold, so they are saved as text.")
    return _Labels("object", [str(label) for label in distinct])


def _encoded(distinct: pd.Index) -> _Labels:
    """Turn labels into plain numbers and text, with None for a missing one."""
    if distinct.dtype.kind in "mM":
        return _Labels(str(distinct.dtype), distinct.asi8.tolist())
    values = [label.item() if isinstance(label, np.generic) else label for label in distinct]
    is_missing = distinct.isna()
    return _Labels(str(distinct.dtype), [None if is_missing[k] else label for k, label in enumerate(values)])


def _decoded(labels: _Labels) -> pd.Index:
    """Rebuild the labels that `_encoded` took."""
    import pandas as pd

    is_counted = labels.dtype.startswith(("datetime64", "timedelta64"))
    return pd.Index(labels.values, dtype="int64" if is_counted else object, tupleize_cols=False).astype(labels.dtype)
