"""Numbers that stand for "no value" although the file does not say so."""

import numpy as np

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999]
CUSTOMARY = np.array([*(-each for each in _NINES), *_NINES[3:], -1000, -32768, -32767, 32767, 65535], dtype=np.float32)
# Also codes, but too often true values for a grid to be masked by them.
_LESS_SURE = [*_NINES[:3], 99.999, -9, -9.9, -9.99, -9.999, -99.999, -888, -998, -9998, -6999, -7777, -8888, 7777, 8888]
_ALL_CODES = np.array([*CUSTOMARY, *_LESS_SURE], dtype=np.float32)
HUGE = 1e9
_REPEATED = 5


def suspected_fill_values(values: np.ndarray) -> list[float]:
    """Customary codes (-9999), huge constants (1e20) and much-repeated extremes that lie well outside the rest."""
    if _has_ordinary_ends(values):
        return []
    values = values[np.isfinite(values)]
    huge = np.abs(values) >= HUGE
    if len(np.unique(values[huge])) > 3:  # the quantity itself is that large
        huge = np.abs(values) >= 1e30
    suspect = huge | _is_among(values, CUSTOMARY)
    codes, counts = np.unique(values[suspect], return_counts=True)
    if suspect.all():
        return codes.tolist()
    rest = values[~suspect]
    odd = [end for end in {rest.min(), rest.max()} if _stands_alone(end, rest)]
    rest = rest[~np.isin(rest, odd)]
    low, high = rest.min(), rest.max()
    margins = np.where(counts >= _REPEATED, 0.1, 2) * (high - low)
    sunken = (codes <= -999) & ((low >= 0) | ((counts >= _REPEATED) & (codes < 2 * low)))
    far = (codes < low - margins) | (codes > high + margins) | sunken
    return sorted([*codes[far].tolist(), *map(float, odd)])


def doubtful_codes(values: np.ndarray) -> list[float]:
    """Those, and for a warning only, codes that stand out less: past a gap in a tail, or heaped among rare values."""
    found = suspected_fill_values(values)
    values = values[np.isfinite(values) & ~np.isin(values, found)]
    if not _is_among(values, _ALL_CODES).any():
        return found
    distinct, counts = np.unique(values, return_counts=True)
    is_code = _is_among(distinct, _ALL_CODES)
    rest, rest_counts = distinct[~is_code], counts[~is_code]
    for code, count in zip(distinct[is_code].tolist(), counts[is_code], strict=True) if len(rest) >= 4 else ():
        place, digits = np.searchsorted(rest, code), len(f"{abs(code):g}".replace(".", ""))
        if 0 < place < len(rest):
            heaped = count >= 10 * rest_counts[max(place - 10, 0) : place + 10].max()
            is_odd = heaped and (code <= -99 or code >= 999) and code != -1000 and len(rest) >= 20
        else:
            # The longer and the more often repeated a code is, the less it can be chance. 99.9 may be a ceiling.
            tail = (rest if place == 0 else rest[::-1])[: max(10, len(rest) // 20)]
            evidence = digits + min(count, 3) if len(rest) >= 10 and code != -1000 else 0
            least_gap = 3 if evidence < 4 else 1 if evidence == 4 or 0 < code < 999 else 0.3
            is_odd = abs(code - tail[0]) > least_gap * np.ptp(tail)
            is_odd |= code < 0 <= rest[0] and evidence >= 4  # the only negative value
        found += [code] if is_odd else []
    return sorted(found)


def _is_among(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.isin(values.clip(-HUGE, HUGE).astype(np.float32), codes)


def _has_ordinary_ends(values: np.ndarray) -> bool:
    """A quick acquittal: neither extreme is a code, and some value lies midway between them."""
    if not values.size:
        return True
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)], dtype=float)
    if not (np.abs(ends) < HUGE).all() or _is_among(ends, CUSTOMARY).any():
        return False
    return bool((np.abs(values.flat[:: 1 + values.size // 1000] - ends.mean()) < np.ptp(ends) / 6.1).any())


def _stands_alone(value: float, values: np.ndarray) -> bool:
    """Whether it is much repeated, and far from others that vary freely."""
    others = values[values != value]
    if len(values) - len(others) < _REPEATED or len(others) < 20:
        return False
    return bool(np.abs(others - value).min() > 2 * np.ptp(others) and len(np.unique(others)) >= 20)
