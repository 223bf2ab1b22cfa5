"""Users' units as CF wants them: in the spelling of UDUNITS, or not at all.

The vocabulary is a part of that of UDUNITS. It leaves out what that library reads in a sense that a user is
unlikely to mean, such as pH (picohenry), mb (millibarn) and ppt (parts per trillion, not thousand).
"""

import re

from blocklik.data.units import TO_KELVIN, tidy_units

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


def cf_units(units: str) -> str | None:
    """None where the units are absent, or not known to mean the same to UDUNITS."""
    if (temperature := tidy_units(units)) in TO_KELVIN:
        return temperature.replace("°", "deg")
    spelled = re.sub(" ?/ ?", "/", " ".join(units.translate(_PLAIN).split()))
    spelled = "degree" if spelled == "°" else spelled.replace("°", "deg")
    return spelled if _UNITS.fullmatch(spelled) and not _MISREAD.search(units) else None


def is_length(units: str) -> bool:
    return re.fullmatch(_LENGTH, cf_units(units) or "") is not None
