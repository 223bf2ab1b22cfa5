"""How `init` drafts the section `table` of a config, from the table itself."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blocklik.cli import roles
from blocklik.cli.draft import Draft
from blocklik.cli.init_flags import Flags
from blocklik.config.data_sections import Table
from blocklik.config.loading import from_arguments
from blocklik.errors import BlocklikError
from blocklik.io.fill_values import doubtful_codes, suspected_fill_values
from blocklik.io.table.cells import Request
from blocklik.io.table.formats import read_cells
from blocklik.io.table.header import locate, plain
from blocklik.io.table.listing import Listing, list_columns
from blocklik.io.table.reader import read_table
from blocklik.wording import listed

_PAIRS = (("lon", "lat"), ("x", "y"))
_SAMPLE = 2000  # rows by which a column is judged


def draft_table(draft: Draft, path: Path, flags: Flags) -> None:
    """Add the section `table` to the draft: the columns of the coordinates, value and time, and the missing codes."""
    listing = _choose_sheet_or_layer(draft, path, flags)
    # The readers refuse a name that stands twice, so such a column is no candidate.
    names = [name for name in listing.names if plain(name) and listing.names.count(name) == 1]
    flags = _spelled_as_in_header(flags, listing, path)
    axes = _choose_coordinates(draft, path, listing, names, flags)

    others = [name for name in names if name not in axes.values() and name != flags.time]
    times = [name for name in others if roles.is_about_time(name) and name != flags.value]
    candidates = []
    if flags.value is None:
        candidates = [name for name in others if not (name in times or roles.axis_of(name) or roles.is_label(name))]
    columns = _read_as_text(path, [*axes.values(), *times, *candidates], listing, flags.encoding)

    if flags.value is None:
        ruled_out = {name: "a label or a flag" for name in others if roles.is_label(name)}
        ruled_out |= dict.fromkeys(times, "a time")
        _choose_value(draft, path, names, {name: columns[name] for name in candidates}, ruled_out)
    else:
        draft.put("table.value", flags.value)

    if flags.time is None:
        varying = [name for name in times if len(set(columns[name]) - {""}) > 1]
        _choose_time(draft, varying)
    elif flags.time != "none":
        draft.put("table.time", flags.time, "makes the model one field in space and time")

    for key, value in flags.given("date_format", "decimal", "encoding", "missing").items():
        draft.put(f"table.{key}", value)
    _draft_missing_codes(draft, path, [columns[name] for name in axes.values()])


def _choose_sheet_or_layer(draft: Draft, path: Path, flags: Flags) -> Listing:
    """Return the columns of the sheet or layer that was asked for, or else of the likeliest to hold the sites."""
    listings = [listing for listing in list_columns(path, flags.encoding) if listing.names]
    if not listings:
        raise BlocklikError(f"{path} is not a grid, and holds no table with two coordinates and a value in each row.")
    key = next(iter(listings[0].part), "")  # "sheet" or "layer", or empty if the format has neither
    asked = flags.given("sheet", "layer")
    for other in asked:
        if other != key:
            raise BlocklikError(f"{path} has no {other}s: leave out --{other}.")

    titles = [listing.part.get(key, "") for listing in listings]
    matching = [listing for listing in listings if not asked or plain(listing.part[key]) == plain(asked[key])]
    if not matching:
        raise BlocklikError(f"{path} has no table in a {key} {asked[key]!r}: give --{key} one of {listed(titles)}.")

    def suitability(listing: Listing) -> tuple[bool, bool]:
        has_coordinates = listing.has_points or any(map(roles.axis_of, listing.names))
        return has_coordinates, flags.value in listing.names

    chosen = max(matching, key=suitability)
    if len(listings) > 1:
        title = chosen.part[key]
        why = f"--{key} picks another of {listed(titles)}"
        draft.put(f"table.{key}", title, why, said="" if asked else f"The {key} is {title!r}")
    return chosen


def _spelled_as_in_header(flags: Flags, listing: Listing, path: Path) -> Flags:
    """Return the flags with each column's name spelled as the table spells it. A column's number is left as it is."""
    spellings: dict[str, Any] = {}
    for key, name in flags.given("value", "x", "y", "lon", "lat", "time").items():
        if name.isdigit() or (key == "time" and name == "none"):
            continue
        position = locate(listing.names, [name], str(path))[0]
        spellings[key] = listing.names[position]
    return replace(flags, **spellings)


def _choose_coordinates(draft: Draft, path: Path, listing: Listing, names: list[str], flags: Flags) -> dict[str, str]:
    """Add the coordinates' columns to the draft, and return them by axis. There are none if the file has points."""
    axes = flags.given("lon", "lat", "x", "y")
    if axes:
        if tuple(axes) not in _PAIRS:
            raise BlocklikError("Give --x with --y, or --lon with --lat.")
        why = ""
    elif listing.has_points:
        draft.say("The coordinates are those of the file's points")
        return {}
    elif names == ["1", "2", "3"] and flags.value in (None, "3"):
        axes = {"x": "1", "y": "2"}
        why = "with no header, three columns are taken as planar x, y and a value"
        why += "; for degrees, give --lon and --lat their numbers"
    else:
        axes = _coordinates_by_name(path, names)
        why = "degrees, by their names" if "lon" in axes else "planar, by their names; --lon and --lat take degrees"

    (first, east), (second, north) = axes.items()
    draft.put(f"table.{first}", east, why, said=f"The coordinates are {east!r} and {north!r}" if why else "")
    draft.put(f"table.{second}", north)
    return axes


def _coordinates_by_name(path: Path, names: list[str]) -> dict[str, str]:
    """Return by axis the two columns that are named as lon and lat, or else as x and y. Any doubt is refused."""
    for first, second in _PAIRS:
        eastings = roles.named_for(first, names)
        northings = roles.named_for(second, names)
        if len(eastings) == len(northings) == 1:
            return {first: eastings[0], second: northings[0]}
        if eastings and northings:
            break
    raise BlocklikError(
        f"{path} has no points, and its names do not say which two columns are the coordinates: give --lon and "
        f"--lat for degrees, or --x and --y. Its columns are {listed(names, 30)}."
    )


def _read_as_text(path: Path, names: list[str], listing: Listing, encoding: str | None) -> dict[str, np.ndarray]:
    """Read the named columns as text, which keeps the leading zeros that tell a code from a measurement."""
    if not names:
        return {}
    request = Request(
        names=names,
        classes=names,
        from_geometry=False,
        geographic=None,
        crs="",
        sheet=listing.part.get("sheet"),
        layer=listing.part.get("layer"),
        decimal=None,
        encoding=encoding,
        words=frozenset(),
        codes=[],
        section="table",
    )
    return dict(zip(names, read_cells(path, request).columns, strict=True))


def _choose_value(
    draft: Draft, path: Path, names: list[str], candidates: dict[str, np.ndarray], ruled_out: dict[str, str]
) -> None:
    """Add to the draft the column that is likeliest to be the measurement, and say which were passed over.

    `ruled_out` says what each column holds whose name alone has kept it from the `candidates`.
    """
    objections = dict(ruled_out)
    measured = []
    for name, cells in candidates.items():
        sample = cells[:: 1 + len(cells) // _SAMPLE]
        objection = roles.why_not_measured(name, list(map(str, sample)))
        if objection is None:
            measured.append(name)
        else:
            objections[name] = objection
    passed_over = listed((f"{name} ({objections[name]})" for name in names if name in objections), 30)
    if not measured:
        raise BlocklikError(
            f"No column of {path} looks like a measurement. Beside the coordinates, it has: {passed_over}. "
            "If one of these is measured after all, give --value its name."
        )

    # A column that is named like the file, or just "value", comes first.
    subject = roles.words_in(path.name.partition(".")[0]) | {"value"}
    best, *rest = sorted(measured, key=lambda name: (not roles.words_in(name) <= subject, roles.is_auxiliary(name)))
    why = f"the likeliest measurement; --value picks another: {listed(rest)}" if rest else "the only measurement"
    draft.put("table.value", best, why, said=f"The value is {best!r}")
    if objections:
        draft.say(f"These were passed over as no measurements: {passed_over}")


def _choose_time(draft: Draft, names: list[str]) -> None:
    """Add to the draft the one of these columns that is plainly the time of observation, or say that none is."""
    time = roles.time_of_observation(names)
    if time:
        why = "so the model is one field in space and time; --time none ignores it"
        draft.put("table.time", time, why, said=f"The time is {time!r}")
    elif names:
        why = f"none of {listed(names)} is plainly that of the observation; --time picks one"
        draft.put("table.time", None, why, said="No time is used")


def _draft_missing_codes(draft: Draft, path: Path, coordinates: list[np.ndarray]) -> None:
    """Add to `table.missing` the numbers, such as -999, that look like codes for no value."""
    section = draft.entries["table"]
    from_user = section.get("missing", [])

    # The codes of the coordinates are found first, as the reader refuses a latitude of -999.
    codes: list[float] = []
    for column in coordinates:
        numbers = pd.to_numeric(column, errors="coerce") * 1.0
        codes += [code for code in suspected_fill_values(numbers) if abs(code) > 90]
    table = from_arguments(Table, section | {"source": str(path), "missing": from_user + _as_marks(codes)})
    codes += doubtful_codes(read_table(path, **table.reading()).values)

    found = [mark for mark in _as_marks(codes) if mark not in from_user]
    if found:
        why = "such numbers are unlike the rest, and look like codes; remove any that is a true value"
        draft.put("table.missing", from_user + found, why, said=f"Rows with {listed(found)} count as missing")


def _as_marks(codes: list[float]) -> list[str]:
    """Write the distinct codes for no value as sorted text, with seven digits if single precision needs no more."""
    return [f"{code:.7g}" if np.float32(f"{code:.7g}") == code else repr(code) for code in sorted(set(codes))]
