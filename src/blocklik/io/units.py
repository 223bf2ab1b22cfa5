"""Units as files spell them: tidied for display, converted between temperatures, and spelled as CF requires."""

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

# These patterns match the units that UDUNITS, on which CF relies, reads as their author meant them.
_PREFIX = "(?i:nano|micro|milli|centi|deci|hecto|kilo|mega|giga)?"
_LENGTH = (
    rf"[nucdmk]?m|in|ft|yd|mi|{_PREFIX}(?i:met(?:er|re)s?)"
    r"|(?i:(?:us_survey_)?f(?:oo|ee)t|inch(?:es)?|(?:yard|(?:nautical_)?mile)s?)"
)
_SYMBOL = (
    r"[pnumcdhkMG]?(?:g|L|l|s|mol|Pa|bar|W|J|N|S|V|Hz|Bq|Sv|Gy|Gal)|[num]T|[MG]?t|K|deg_?[CFK]|h|hr|min|d|yr|ha"
    r"|%|pp[mb]v?|atm|psi|rad|sr|DU|mmHg"
)
_NAME = (
    rf"{_PREFIX}(?i:(?:gram|lit(?:er|re)|second|mole|pascal|bar|watt|joule|newton|volt|kelvin|becquerel)s?)"
    r"|(?i:(?:tonne|minute|hour|day|week|month|year|hectare|acre|knot|degree|radian|count)s?|percent)"
)
_FACTOR = rf"(?:{_LENGTH}|{_SYMBOL}|{_NAME})(?:(?:\^|\*\*)?-?[1-9])?"
_NUMBER = r"(?:[1-9]\d*(?:\.\d+)?|0\.0*[1-9]\d*)(?:e-?\d\d?)?"
# Nothing multiplies after a slash, because readers differ on what "kg/m2 s" means.
_UNITS = re.compile(rf"(?:{_NUMBER}|{_FACTOR})(?:[ .*]{_FACTOR})*(?:/{_FACTOR})*", re.ASCII)
# In "mg N/L" the N is nitrogen, not newtons; "10³" would become 103; and UDUNITS splits " percent" at "per".
_MISREAD = re.compile(r" [NSKV](?![-\d^*⁻²])|\d[¹²³]|\S +percent")
_PLAIN = str.maketrans("µμ⁻¹²³·", "uu-123 ")


def tidy_units(units: str) -> str:
    """Spell units for display: a temperature by its symbol, no units as "", and others with single spaces."""
    squeezed = re.sub(r"[\s_.]", "", units).lower()
    for symbol, spellings in TEMPERATURES.items():
        if re.fullmatch(spellings, squeezed):
            return symbol
    return "" if squeezed in ("1", "none", "unitless", "dimensionless", "-") else " ".join(units.split())


def convert(values: np.ndarray, source: str, target: str) -> np.ndarray | None:
    """Convert values from the `source` units to the `target`. Return None unless they are the same or temperatures."""
    if _unit_powers(source) == _unit_powers(target):
        return values
    if source not in TO_KELVIN or target not in TO_KELVIN:
        return None
    slope, intercept = TO_KELVIN[source]
    target_slope, target_intercept = TO_KELVIN[target]
    return (slope * values + intercept - target_intercept) / target_slope


def _unit_powers(units: str) -> list[tuple[str, float]]:
    """Split units into a sorted list of names and powers, which is the same for "mm/day" and "mm d**-1"."""
    factors = []
    pattern = r"(/?)\s*(?:([^\W\d_]+|%)(?:\^|\*\*)?(-?\d+)?|(\d[\d.e-]*))"
    for divided, name, power, number in re.findall(pattern, units.lower()):
        name = name.removesuffix("s") if len(name) > 3 else name
        exponent = float(power or 1)
        factors.append((SYNONYMS.get(name, name or number), -exponent if divided else exponent))
    return sorted(factors)


def cf_units(units: str) -> str | None:
    """Spell units for a CF attribute. Return None if they are absent, or not known to mean the same to UDUNITS."""
    tidied = tidy_units(units)
    if tidied in TO_KELVIN:
        return tidied.replace("°", "deg")
    spelled = re.sub(" ?/ ?", "/", " ".join(units.translate(_PLAIN).split()))
    spelled = "degree" if spelled == "°" else spelled.replace("°", "deg")
    return spelled if _UNITS.fullmatch(spelled) and not _MISREAD.search(units) else None


def is_length(units: str) -> bool:
    """Return whether these are units of length, such as km or feet."""
    return re.fullmatch(_LENGTH, cf_units(units) or "") is not None
