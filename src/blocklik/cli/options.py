"""The flags that overrule what `init --data` would choose. Each has the name of the config's key."""

from typing import Any

_COLUMN = {"metavar": "COLUMN"}
CHOICES: dict[str, dict[str, Any]] = {
    "value": {"metavar": "NAME", "help": "the table's column, or the grid's variable, to analyse"},
    "x": _COLUMN | {"help": "with --y, a table's planar coordinates"},
    "y": _COLUMN,
    "lon": _COLUMN | {"help": "with --lat, a table's coordinates in degrees"},
    "lat": _COLUMN,
    "time": {"help": "a table's column of times, or none to use no time; a grid's month, day or hour"},
    "date_format": {"metavar": "FORMAT", "help": "of a table's dates, such as %%d/%%m/%%Y"},
    "missing": {"action": "append", "metavar": "MARK", "help": "a table's mark of no value; may be repeated"},
    "sheet": {"help": "of a workbook"},
    "layer": {"help": "of a GeoPackage, or of a zip of shapefiles"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "a table's decimal mark"},
    "encoding": {"help": "a table's code page, such as cp1251"},
    "select": {"action": "append", "metavar": "NAME=VALUE", "help": "a grid's level, depth or member; may be repeated"},
    "region": {"nargs": 4, "type": float, "metavar": ("W", "E", "S", "N"), "help": "a grid's edges, in degrees"},
}


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")
