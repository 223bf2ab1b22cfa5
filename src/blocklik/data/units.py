"""Units as files spell them."""

import re

import numpy as np

TEMPERATURES = {
    "°C": r"(deg(ree)?s?|°|º)?(c|celsius|centigrade|celcius)|℃",
    "K": r"(deg(ree)?s?|°|º)?(k|kelvins?)",
    "°F": r"(deg(ree)?s?|°|º)?(f|fahrenheit)",
}
# kelvin = slope * value + intercept
TO_KELVIN = {"K": (1.0, 0.0), "°C": (1.0, 273.15), "°F": (5 / 9, 273.15 - 32 * 5 / 9)}
SYNONYMS = {"meter": "m", "metre": "m", "d": "day", "sec": "s", "second": "s", "percent": "%", "mb": "hpa"}


def tidy_units(units: str) -> str:
    squeezed = re.sub(r"[\s_.]", "", units).lower()
    for symbol, spellings in TEMPERATURES.items():
        if re.fullmatch(spellings, squeezed):
            return symbol
    return "" if squeezed in ("1", "none", "unitless", "dimensionless", "-") else " ".join(units.split())


def convert(values: np.ndarray, source: str, target: str) -> np.ndarray | None:
    """`values` in the `target` units, or None where the two are neither the same nor both temperatures."""
    if _factors(source) == _factors(target):
        return values
    if source not in TO_KELVIN or target not in TO_KELVIN:
        return None
    (slope, intercept), (target_slope, target_intercept) = TO_KELVIN[source], TO_KELVIN[target]
    return (slope * values + intercept - target_intercept) / target_slope


def _factors(units: str) -> list[tuple[str, float]]:
    """The same list for "mm/day", "mm day-1" and "mm d**-1"."""
    factors = []
    pattern = r"(/?)\s*(?:([^\W\d_]+|%)(?:\^|\*\*)?(-?\d+)?|(\d[\d.e-]*))"
    for divided, name, power, number in re.findall(pattern, units.lower()):
        name = name.removesuffix("s") if len(name) > 3 else name
        factors.append((SYNONYMS.get(name, name or number), float(power or 1) * (-1 if divided else 1)))
    return sorted(factors)
