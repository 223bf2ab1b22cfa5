"""Numbers that stand for "no value" although the file does not say so."""

import numpy as np

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999]
CUSTOMARY = np.array([*(-each for each in _NINES), *_NINES[3:], -1000, -32768, -32767, 32767, 65535], dtype=np.float32)
HUGE = 1e9


def suspected_fill_values(values: np.ndarray) -> list[float]:
    """Customary codes (-9999) and huge constants (1e20) that lie far outside the rest of the values."""
    values = values[np.isfinite(values)]
    huge = np.abs(values) >= HUGE
    if len(np.unique(values[huge])) > 3:  # the quantity itself is that large
        huge = np.abs(values) >= 1e30
    suspect = huge | np.isin(np.where(huge, 0, values.clip(-HUGE, HUGE)).astype(np.float32), CUSTOMARY)
    codes = np.unique(values[suspect])
    if suspect.all():
        return codes.tolist()
    low, high = values[~suspect].min(), values[~suspect].max()
    margin = 2 * (high - low)
    far = (codes < low - margin) | (codes > high + margin) | ((codes <= -999) & (low >= 0))
    return codes[far].tolist()
