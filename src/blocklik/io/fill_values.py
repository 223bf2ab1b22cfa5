"""Numbers that stand for "no value" although the file does not say so."""

import numpy as np

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999]
CUSTOMARY = np.array(
    [*(-nines for nines in _NINES), *_NINES[3:], -1000, -32768, -32767, 32767, 65535], dtype=np.float32
)
# These are codes too, but are too often true values for a grid to be masked by them.
_LESS_SURE = [*_NINES[:3], 99.999, -9, -9.9, -9.99, -9.999, -99.999, -888, -998, -9998, -6999, -7777, -8888, 7777, 8888]
_ALL_CODES = np.array([*CUSTOMARY, *_LESS_SURE], dtype=np.float32)
HUGE = 1e9
_REPEATED = 5


def suspected_fill_values(values: np.ndarray) -> list[float]:
    """Return the numbers among these that very likely stand for "no value".

    They are customary codes (-9999), huge constants (1e20) and much-repeated extremes that lie well outside the rest.
    """
    if _has_ordinary_ends(values):
        return []
    values = values[np.isfinite(values)]
    huge = np.abs(values) >= HUGE
    if len(np.unique(values[huge])) > 3:  # The quantity itself is that large.
        huge = np.abs(values) >= 1e30
    suspect = huge | _is_among(values, CUSTOMARY)
    codes, counts = np.unique(values[suspect], return_counts=True)
    if suspect.all():
        return codes.tolist()

    rest = values[~suspect]
    outliers = [end for end in {rest.min(), rest.max()} if _is_repeated_outlier(end, rest)]
    rest = rest[~np.isin(rest, outliers)]
    low, high = rest.min(), rest.max()
    is_repeated = counts >= _REPEATED
    margins = np.where(is_repeated, 0.1, 2) * (high - low)
    is_far_below_zero = (codes <= -999) & ((low >= 0) | (is_repeated & (codes < 2 * low)))
    is_far = (codes < low - margins) | (codes > high + margins) | is_far_below_zero
    return sorted([*codes[is_far].tolist(), *map(float, outliers)])


def doubtful_codes(values: np.ndarray) -> list[float]:
    """Return the numbers among these that may stand for "no value", which is enough for a warning.

    Besides the suspected fill values, they are codes that lie past a gap in a tail, or are heaped among rare values.
    """
    found = suspected_fill_values(values)
    values = values[np.isfinite(values) & ~np.isin(values, found)]
    if not _is_among(values, _ALL_CODES).any():
        return found
    distinct, counts = np.unique(values, return_counts=True)
    is_code = _is_among(distinct, _ALL_CODES)
    rest = distinct[~is_code]
    rest_counts = counts[~is_code]
    if len(rest) < 4:
        return found
    for code, count in zip(distinct[is_code].tolist(), counts[is_code], strict=True):
        place = int(np.searchsorted(rest, code))
        if 0 < place < len(rest):
            is_doubtful = _is_heaped(code, count, place, rest_counts)
        else:
            is_doubtful = _lies_past_gap(code, count, rest, is_below=place == 0)
        if is_doubtful:
            found.append(code)
    return sorted(found)


def _is_heaped(code: float, count: int, place: int, rest_counts: np.ndarray) -> bool:
    """Return whether a code that lies among the other values is far more frequent than its neighbours there.

    `rest_counts` are the counts of the other distinct values, in order, and `place` is the code's among them.
    """
    if -99 < code < 999 or code == -1000 or len(rest_counts) < 20:
        return False
    neighbours = rest_counts[max(place - 10, 0) : place + 10]
    return bool(count >= 10 * neighbours.max())


def _lies_past_gap(code: float, count: int, rest: np.ndarray, is_below: bool) -> bool:
    """Return whether a code below or above all the other distinct values, `rest`, is too far from them to be one."""
    # The longer and the more often repeated a code is, the less it can be chance.
    digits = len(f"{abs(code):g}".replace(".", ""))
    evidence = digits + min(count, 3) if len(rest) >= 10 and code != -1000 else 0
    if evidence >= 4 and code < 0 <= rest[0]:  # It is the only negative value.
        return True
    if evidence < 4:
        least_gap = 3.0
    elif evidence == 4 or 0 < code < 999:  # 99.9 may be a ceiling.
        least_gap = 1.0
    else:
        least_gap = 0.3
    nearest_first = rest if is_below else rest[::-1]
    tail = nearest_first[: max(10, len(rest) // 20)]
    return bool(abs(code - tail[0]) > least_gap * np.ptp(tail))


def _is_among(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return which values equal one of the codes in single precision, in which a file may have held them."""
    return np.isin(values.clip(-HUGE, HUGE).astype(np.float32), codes)


def _has_ordinary_ends(values: np.ndarray) -> bool:
    """Return whether values plainly have no fill value: neither extreme is a code, and some lie midway."""
    if not values.size:
        return True
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)], dtype=float)
    if not (np.abs(ends) < HUGE).all() or _is_among(ends, CUSTOMARY).any():
        return False
    sample = values.flat[:: 1 + values.size // 1000]
    is_midway = np.abs(sample - ends.mean()) < np.ptp(ends) / 6.1
    return bool(is_midway.any())


def _is_repeated_outlier(value: float, values: np.ndarray) -> bool:
    """Return whether a value is much repeated, and lies far from the other values, which vary freely."""
    others = values[values != value]
    if len(values) - len(others) < _REPEATED or len(others) < 20:
        return False
    return bool(np.abs(others - value).min() > 2 * np.ptp(others) and len(np.unique(others)) >= 20)
