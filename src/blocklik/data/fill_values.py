"""Numbers that stand for "no value" although the file does not say so."""

import numpy as np

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999]
CUSTOMARY = np.array([*(-each for each in _NINES), *_NINES[3:], -1000, -32768, -32767, 32767, 65535], dtype=np.float32)
HUGE = 1e9
_REPEATED = 5


def suspected_fill_values(values: np.ndarray) -> list[float]:
    """Customary codes (-9999), huge constants (1e20) and much-repeated extremes that lie well outside the rest."""
    values = values[np.isfinite(values)]
    huge = np.abs(values) >= HUGE
    if len(np.unique(values[huge])) > 3:  # the quantity itself is that large
        huge = np.abs(values) >= 1e30
    suspect = huge | np.isin(np.where(huge, 0, values.clip(-HUGE, HUGE)).astype(np.float32), CUSTOMARY)
    codes, counts = np.unique(values[suspect], return_counts=True)
    if suspect.all():
        return codes.tolist()
    rest = values[~suspect]
    odd = [end for end in {rest.min(), rest.max()} if _stands_alone(end, rest)]
    rest = rest[~np.isin(rest, odd)]
    low, high = rest.min(), rest.max()
    margins = np.where(counts >= _REPEATED, 0.1, 2) * (high - low)
    far = (codes < low - margins) | (codes > high + margins) | ((codes <= -999) & (low >= 0))
    return sorted([*codes[far].tolist(), *map(float, odd)])


def _stands_alone(value: float, values: np.ndarray) -> bool:
    """Whether it is much repeated, and far from others that vary freely."""
    others = values[values != value]
    if len(values) - len(others) < _REPEATED or len(others) < 20:
        return False
    return bool(np.abs(others - value).min() > 2 * np.ptp(others) and len(np.unique(others)) >= 20)
