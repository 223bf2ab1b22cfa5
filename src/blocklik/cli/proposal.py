"""A config for a user's file, proved by reading the file with it."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from blocklik.cli.draft import Draft
from blocklik.cli.first_model import draft_model
from blocklik.cli.from_grid import draft_grid
from blocklik.cli.from_table import draft_table
from blocklik.cli.options import CHOICES, flag
from blocklik.cli.sizing import draft_work
from blocklik.config.loading import validate
from blocklik.config.places import DEMO
from blocklik.errors import BlocklikError, noting
from blocklik.io.download.locations import is_url
from blocklik.io.file_formats import is_grid
from blocklik.io.grid.archives import matching_paths
from blocklik.io.grid.reader import read_grid
from blocklik.io.observations import Observations
from blocklik.io.table.columns import read_table
from blocklik.pipeline.paths import check_no_wildcard


def propose(data: str, given: dict[str, Any], folder: Path) -> tuple[str, list[str]]:
    """The text of a config to be kept in `folder`, and an account of its choices. `given` has the user's own."""
    if is_url(data):
        raise BlocklikError("--data takes a local file: download it first. The config's source may then be its URL.")
    data, draft = os.path.expanduser(data), Draft()
    paths = [Path(each) for each in matching_paths(data)]
    if not data or not paths[0].exists():
        raise BlocklikError(f"There is no file {data!r} from {os.getcwd()}: correct --data.")
    kind = "grid" if paths[0].is_dir() or is_grid(paths[0]) else "table"
    if kind == "table" and len(paths) > 1:
        raise BlocklikError(f"{data} matches {len(paths):,} files, and only grids can be joined: name one table.")
    of_grids = {"select", "region"}
    if unused := sorted(given.keys() & of_grids if kind == "table" else given.keys() - of_grids - {"value", "time"}):
        raise BlocklikError(f"{data} is a {kind}, for which {flag(unused[0])} means nothing: leave it out.")

    data = str(paths[0]) if kind == "table" else data
    draft.put("name", _name(Path(data)), "outputs go to results/<name>/")
    draft.put(f"{kind}.source", _seen_from(folder, Path(data)))
    try:
        with noting(quietly=True):  # trial readings warn of what the config goes on to settle
            draft_table(draft, paths[0], given) if kind == "table" else draft_grid(draft, paths, given)
        draft.put("grid" if kind == "table" else "table", None, "inherits none, if this file is laid over another")
        with noting(quietly=True) as notes:
            observations = _read(draft, paths)
    except BlocklikError as error:
        raise BlocklikError(_with_flags(str(error), draft)) from None
    draft_model(draft, observations, data)
    draft_work(draft, len(observations.values))
    validate(draft.entries)
    for note in notes:
        draft.say(f"Warning: {note}")
    return draft.text(), draft.account


def _read(draft: Draft, paths: list[Path]) -> Observations:
    config = validate(draft.entries)
    if config.table:
        return read_table(paths[0], **config.table.reading())
    assert config.grid is not None
    return read_grid(paths, **config.grid.model_dump(exclude={"source"}))


def _name(path: Path) -> str:
    stem = re.sub(r"(?i)(\.[a-z]\w{0,9})?(\.(gz|bz2|xz|zip))?$", "", path.name, count=1)
    return re.sub(r"[^\w-]+", "_", stem).encode()[:80].decode(errors="ignore").strip("_-") or "analysis"


def _seen_from(folder: Path, path: Path) -> str:
    """Relative, so that the two can move together, unless it was given as absolute and lies outside the folder."""
    base = next(parent for parent in path.parents if parent.is_dir())  # what follows may be a pattern
    place, home = base.resolve() if ".." in base.parts else base.absolute(), folder.resolve()
    if base.resolve().is_relative_to(home):
        place = base.resolve()
    way = str(place) if path.is_absolute() and not place.is_relative_to(home) else os.path.relpath(place, home)
    source = str(Path(way if path.exists() else glob.escape(way), path.relative_to(base)))
    check_no_wildcard(source)
    if source != source.rstrip():
        raise BlocklikError(f"The name {source!r} ends in a space, which a config drops: rename the file.")
    return f"./{source}" if source == DEMO or source[0] == "~" or source[0].isspace() else source


def _with_flags(message: str, draft: Draft) -> str:
    """The readers name keys of a config, and there is none yet."""
    message = re.sub(r"\bgrid\.select\.(\w+) to", r"--select \1=VALUE, with VALUE", message)
    message = re.sub(r"\bgrid\.variable\b", "--value", message).replace("In the config, ", "")
    message = re.sub(rf"(?<![\w/.-])(?:table|grid)\.({'|'.join(CHOICES)})\b", lambda key: flag(key[1]), message)
    time = (draft.entries.get("table") or {}).get("time")
    return message + (" To use no time, give --time none." if time and repr(time) in message else "")
