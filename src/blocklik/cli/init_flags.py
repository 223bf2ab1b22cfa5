"""The flags that overrule what `init --data` would choose. Most have the name of the config's key."""

import argparse
import re
from dataclasses import dataclass
from typing import Any

_COLUMN = {"metavar": "COLUMN"}
_ARGUMENTS: dict[str, dict[str, Any]] = {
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


@dataclass(frozen=True)
class Flags:
    """What the user gave for each flag, which is None for one that was left out."""

    value: str | None
    x: str | None
    y: str | None
    lon: str | None
    lat: str | None
    time: str | None
    date_format: str | None
    missing: list[str] | None
    sheet: str | None
    layer: str | None
    decimal: str | None
    encoding: str | None
    select: list[str] | None
    region: list[float] | None

    @classmethod
    def from_options(cls, options: argparse.Namespace) -> "Flags":
        """Take the flags from the parsed command line."""
        return cls(**{key: getattr(options, key) for key in _ARGUMENTS})

    def given(self, *keys: str) -> dict[str, Any]:
        """Return by key the values of those flags that the user gave, among `keys` or else among all."""
        return {key: getattr(self, key) for key in keys or _ARGUMENTS if getattr(self, key) is not None}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare the flags, as a group of their own in the help of `blocklik init`."""
    group = parser.add_argument_group("with --data, to overrule what it chooses")
    for key, settings in _ARGUMENTS.items():
        group.add_argument(flag(key), **settings)


def flag(key: str) -> str:
    """Spell a key as its command-line flag, such as --date-format for date_format."""
    return "--" + key.replace("_", "-")


def in_terms_of_flags(message: str, time_column: str | None) -> str:
    """Reword a reader's error to name flags in place of config keys, since there is no config yet."""
    message = re.sub(r"\bgrid\.select\.(\w+) to", r"--select \1=VALUE, with VALUE", message)
    message = re.sub(r"\bgrid\.variable\b", "--value", message)
    message = message.replace("In the config, ", "")
    keys = "|".join(_ARGUMENTS)
    message = re.sub(rf"(?<![\w/.-])(?:table|grid)\.({keys})\b", lambda match: flag(match[1]), message)
    if time_column and repr(time_column) in message:
        message += " To use no time, give --time none."
    return message
