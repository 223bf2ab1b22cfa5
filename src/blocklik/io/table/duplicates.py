"""Rows that share a site, whether they are repeated readings or points at several heights."""

import numpy as np
import pandas as pd

from blocklik.errors import warn
from blocklik.io.table.cells import Cells
from blocklik.io.table.geometry import point_heights
from blocklik.wording import counted


def report_duplicates(cells: Cells, has_time: bool) -> int:
    """Warn of the rows at the site and time of an earlier row, and return their number."""
    x, y = cells.columns[:2]
    if cells.geographic:
        x = np.where(np.abs(y) == 90, 0, np.round(x % 360, 10))
    time = cells.columns[-1] if has_time else np.zeros(len(x))
    mixed = np.sort(x / 8 + y / np.pi + time / np.e)
    if (mixed[1:] != mixed[:-1]).all():  # the usual case, and quicker to see
        return 0
    sites = pd.DataFrame({"x": x, "y": y, "time": time})
    shares_site = sites.duplicated().to_numpy()
    is_repeat = sites.assign(height=_unused_heights(cells)).duplicated().to_numpy()
    at_one_time = " at one time" if has_time else ""

    stacked = np.flatnonzero(shares_site & ~is_repeat)
    if stacked.size:
        warn(
            f"{cells.source} has {counted(stacked.size, 'point')} directly above or below another{at_one_time} (first "
            f"on {cells.place(stacked[0])}). Their heights (Z) differ, but heights are ignored, so the change with "
            "height counts as noise at one site. Keep the points of one height or depth, or fit each level by itself. "
            "An average would mix the levels."
        )
    repeats = np.flatnonzero(is_repeat)
    if repeats.size:
        warn(
            f"{cells.source} has {counted(repeats.size, 'duplicate site')}{at_one_time} (first on "
            f"{cells.place(repeats[0])}). Each row counts as an observation, which needs a nugget above 0."
        )
    return int(shares_site.sum())


def _unused_heights(cells: Cells) -> np.ndarray:
    """Return the points' heights, or zeros if the model has them already as its value or as a covariate."""
    heights = point_heights(cells)
    for column in cells.columns[2:]:
        if column.dtype.kind == "f" and np.allclose(np.abs(column), np.abs(heights)):  # a depth has the other sign
            return np.zeros(len(heights))
    return heights
