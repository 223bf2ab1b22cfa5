"""The section `table`, from the table itself."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blocklik.cli import roles
from blocklik.cli.draft import Draft
from blocklik.config.loading import from_arguments
from blocklik.config.table import Table
from blocklik.errors import BlocklikError
from blocklik.io.fill_values import doubtful_codes, suspected_fill_values
from blocklik.io.table.cells import Request
from blocklik.io.table.columns import read_table
from blocklik.io.table.formats import read_cells
from blocklik.io.table.header import locate, plain
from blocklik.io.table.listing import Listing, list_columns
from blocklik.wording import listed

_PAIRS = (("lon", "lat"), ("x", "y"))
_SAMPLE = 2000  # rows by which a column is judged


def draft_table(draft: Draft, path: Path, given: dict[str, Any]) -> None:
    listing = _choose_part(draft, path, given)
    # The readers refuse a name that stands twice, so such a column is no candidate.
    names = [name for name in listing.names if plain(name) and listing.names.count(name) == 1]
    given = given | {
        key: listing.names[locate(listing.names, [given[key]], str(path))[0]]
        for key in ("value", "x", "y", "lon", "lat", "time")
        if key in given and (key, given[key]) != ("time", "none") and not given[key].isdigit()
    }
    axes = _choose_coordinates(draft, path, listing, names, given)
    others = [name for name in names if name not in axes.values() and name != given.get("time")]
    times = [name for name in others if roles.is_about_time(name) and name != given.get("value")]
    rivals = [name for name in others if not (name in times or roles.axis_of(name) or roles.is_label(name))]
    rivals = [] if "value" in given else rivals
    columns = _as_text(path, [*axes.values(), *times, *rivals], listing, given)

    if "value" in given:
        draft.put("table.value", given["value"])
    else:
        by_name = {name: "a label or a flag" for name in others if roles.is_label(name)}
        by_name |= dict.fromkeys(times, "a time")
        _choose_value(draft, path, names, {name: columns[name] for name in rivals}, by_name)
    if "time" not in given:
        _choose_time(draft, [name for name in times if len(set(columns[name]) - {""}) > 1])
    elif given["time"] != "none":
        draft.put("table.time", given["time"], "makes the model one field in space and time")
    for key in ("date_format", "decimal", "encoding", "missing"):
        if key in given:
            draft.put(f"table.{key}", given[key])
    # Those of the coordinates go first, as the reader refuses a latitude of -999.
    in_axes = [suspected_fill_values(pd.to_numeric(columns[name], errors="coerce") * 1.0) for name in axes.values()]
    _list_codes(draft, path, [code for codes in in_axes for code in codes if abs(code) > 90])


def _choose_part(draft: Draft, path: Path, given: dict[str, Any]) -> Listing:
    parts = [each for each in list_columns(path, given.get("encoding")) if each.names]
    if not parts:
        raise BlocklikError(f"{path} is not a grid, and holds no table with two coordinates and a value in each row.")
    key = next(iter(parts[0].part), "")
    if unused := [each for each in ("sheet", "layer") if each in given and each != key]:
        raise BlocklikError(f"{path} has no {unused[0]}s: leave out --{unused[0]}.")
    titles = [each.part.get(key, "") for each in parts]
    named = [each for each in parts if key not in given or plain(each.part[key]) == plain(given[key])]
    if not named:
        raise BlocklikError(f"{path} has no table in a {key} {given[key]!r}: give --{key} one of {listed(titles)}.")
    chosen = max(
        named,
        key=lambda each: (each.has_points or any(map(roles.axis_of, each.names)), given.get("value") in each.names),
    )
    if len(parts) > 1:
        title = chosen.part[key]
        why = f"--{key} picks another of {listed(titles)}"
        draft.put(f"table.{key}", title, why, said="" if key in given else f"The {key} is {title!r}")
    return chosen


def _choose_coordinates(
    draft: Draft, path: Path, listing: Listing, names: list[str], given: dict[str, Any]
) -> dict[str, str]:
    axes, why = {key: given[key] for pair in _PAIRS for key in pair if key in given}, ""
    if axes and tuple(axes) not in _PAIRS:
        raise BlocklikError("Give --x with --y, or --lon with --lat.")
    if not axes and listing.has_points:
        draft.say("The coordinates are those of the file's points")
        return {}
    if not axes and names == ["1", "2", "3"] and given.get("value", "3") == "3":
        axes, why = {"x": "1", "y": "2"}, "with no header, three columns are taken as planar x, y and a value"
        why += "; for degrees, give --lon and --lat their numbers"
    for pair in () if axes else _PAIRS:
        found = [roles.named_for(axis, names) for axis in pair]
        if all(found):
            if len(found[0]) == len(found[1]) == 1:
                axes = {axis: each[0] for axis, each in zip(pair, found, strict=True)}
                why = (
                    "degrees, by their names"
                    if "lon" in axes
                    else "planar, by their names; --lon and --lat take degrees"
                )
            break
    if not axes:
        raise BlocklikError(
            f"{path} has no points, and its names do not say which two columns are the coordinates: give --lon and "
            f"--lat for degrees, or --x and --y. Its columns are {listed(names, 30)}."
        )
    (first, east), (second, north) = axes.items()
    draft.put(f"table.{first}", east, why, said=why and f"The coordinates are {east!r} and {north!r}")
    draft.put(f"table.{second}", north)
    return axes


def _as_text(path: Path, names: list[str], listing: Listing, given: dict[str, Any]) -> dict[str, np.ndarray]:
    """Text keeps the leading zeros that tell a code from a measurement."""
    request = Request(
        names=names,
        classes=names,
        from_geometry=False,
        geographic=None,
        crs="",
        sheet=listing.part.get("sheet"),
        layer=listing.part.get("layer"),
        decimal=None,
        encoding=given.get("encoding"),
        words=frozenset(),
        codes=[],
        section="table",
    )
    return dict(zip(names, read_cells(path, request).columns, strict=True)) if names else {}


def _choose_value(
    draft: Draft, path: Path, names: list[str], columns: dict[str, np.ndarray], by_name: dict[str, str]
) -> None:
    """`columns` are the candidates, and `by_name` says what those are that their names have ruled out."""
    samples = {name: list(map(str, cells[:: 1 + len(cells) // _SAMPLE])) for name, cells in columns.items()}
    kinds = by_name | {name: roles.why_not_measured(name, cells) for name, cells in samples.items()}
    measured = [name for name in columns if kinds[name] is None]
    passed_over = listed((f"{name} ({kinds[name]})" for name in names if kinds.get(name)), 30)
    if not measured:
        raise BlocklikError(
            f"No column of {path} looks like a measurement. Beside the coordinates, it has: {passed_over}. "
            "If one of these is measured after all, give --value its name."
        )
    subject = roles.words_in(path.name.partition(".")[0]) | {"value"}
    best, *rest = sorted(measured, key=lambda name: (not roles.words_in(name) <= subject, roles.is_aside(name)))
    why = f"the likeliest measurement; --value picks another: {listed(rest)}" if rest else "the only measurement"
    draft.put("table.value", best, why, said=f"The value is {best!r}")
    if len(measured) < len(kinds):
        draft.say(f"These were passed over as no measurements: {passed_over}")


def _choose_time(draft: Draft, names: list[str]) -> None:
    if time := roles.plain_time(names):
        why = "so the model is one field in space and time; --time none ignores it"
        draft.put("table.time", time, why, said=f"The time is {time!r}")
    elif names:
        why = f"none of {listed(names)} is plainly that of the observation; --time picks one"
        draft.put("table.time", None, why, said="No time is used")


def _list_codes(draft: Draft, path: Path, codes: list[float]) -> None:
    section = draft.entries["table"]
    own = section.get("missing", [])

    def marks() -> list[str]:
        return [f"{code:.7g}" if np.float32(f"{code:.7g}") == code else repr(code) for code in sorted(set(codes))]

    reading = from_arguments(Table, section | {"source": str(path), "missing": own + marks()}).reading()
    codes += doubtful_codes(read_table(path, **reading).values)
    if found := [mark for mark in marks() if mark not in own]:
        why = "such numbers are unlike the rest, and look like codes; remove any that is a true value"
        draft.put("table.missing", own + found, why, said=f"Rows with {listed(found)} count as missing")
