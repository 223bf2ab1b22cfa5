"""A config for a user's file, proved by reading the file with it."""

import glob
import os
import re
from pathlib import Path

from blocklik.cli.draft import Draft
from blocklik.cli.first_analysis import draft_model, draft_work
from blocklik.cli.grid_section import draft_grid
from blocklik.cli.init_flags import Flags, flag, in_terms_of_flags
from blocklik.cli.table_section import draft_table
from blocklik.config.data_sections import DEMO
from blocklik.config.loading import validate
from blocklik.errors import BlocklikError, noting
from blocklik.io.download.locations import is_url
from blocklik.io.file_formats import is_grid
from blocklik.io.grid.archives import matching_paths
from blocklik.io.grid.reader import read_grid
from blocklik.io.observations import Observations
from blocklik.io.table.reader import read_table
from blocklik.pipeline.paths import check_no_wildcard


def propose(data: str, flags: Flags, folder: Path) -> Draft:
    """Draft a config for the file or pattern `data`, to be kept in `folder`. The `flags` overrule its choices."""
    if is_url(data):
        raise BlocklikError("--data takes a local file: download it first. The config's source may then be its URL.")
    data = os.path.expanduser(data)
    paths = [Path(match) for match in matching_paths(data)]
    if not data or not paths[0].exists():
        raise BlocklikError(f"There is no file {data!r} from {os.getcwd()}: correct --data.")
    kind = "grid" if paths[0].is_dir() or is_grid(paths[0]) else "table"
    if kind == "table" and len(paths) > 1:
        raise BlocklikError(f"{data} matches {len(paths):,} files, and only grids can be joined: name one table.")
    _check_flags_apply(flags, kind, data)
    if kind == "table":
        data = str(paths[0])

    draft = Draft()
    draft.put("name", _analysis_name(Path(data)), "outputs go to results/<name>/")
    draft.put(f"{kind}.source", _source_seen_from(folder, Path(data)))
    try:
        _draft_data_section(draft, kind, paths, flags)
        with noting(quietly=True) as notes:
            observations = _read_as_drafted(draft, paths)
    except BlocklikError as error:
        table = draft.entries.get("table") or {}
        raise BlocklikError(in_terms_of_flags(str(error), table.get("time"))) from None
    draft_model(draft, observations, data)
    draft_work(draft, len(observations.values))
    validate(draft.entries)
    for note in notes:
        draft.say(f"Warning: {note}")
    return draft


def _check_flags_apply(flags: Flags, kind: str, data: str) -> None:
    """Refuse a flag that is for grids if the data are a table, and one that is for tables if they are a grid."""
    given = set(flags.given())
    of_grids = {"select", "region"}
    unused = given & of_grids if kind == "table" else given - of_grids - {"value", "time"}
    if unused:
        raise BlocklikError(f"{data} is a {kind}, for which {flag(min(unused))} means nothing: leave it out.")


def _draft_data_section(draft: Draft, kind: str, paths: list[Path], flags: Flags) -> None:
    """Add the section `table` or `grid` to the draft, as `kind` says, and set the other to null."""
    with noting(quietly=True):  # Trial readings warn of what the config goes on to settle.
        if kind == "table":
            draft_table(draft, paths[0], flags)
        else:
            draft_grid(draft, paths, flags)
    other_kind = "grid" if kind == "table" else "table"
    draft.put(other_kind, None, "inherits none, if this file is laid over another")


def _read_as_drafted(draft: Draft, paths: list[Path]) -> Observations:
    """Read the files with the draft's settings, as a run would."""
    config = validate(draft.entries)
    if config.table:
        return read_table(paths[0], **config.table.reading())
    assert config.grid is not None
    return read_grid(paths, **config.grid.model_dump(exclude={"source"}))


def _analysis_name(path: Path) -> str:
    """Make a name for the results' folder from a file's name, without its extensions and odd characters."""
    stem = re.sub(r"(?i)(\.[a-z]\w{0,9})?(\.(gz|bz2|xz|zip))?$", "", path.name, count=1)
    safe = re.sub(r"[^\w-]+", "_", stem)
    shortened = safe.encode()[:80].decode(errors="ignore")
    return shortened.strip("_-") or "analysis"


def _source_seen_from(folder: Path, path: Path) -> str:
    """Return the path of the data as a config in `folder` must give it.

    It is relative, so that the two can move together, unless it was given as absolute and lies outside the folder.
    """
    config_folder = folder.resolve()
    base = next(parent for parent in path.parents if parent.is_dir())  # What follows it may be a pattern.
    if ".." in base.parts or base.resolve().is_relative_to(config_folder):
        data_folder = base.resolve()
    else:
        data_folder = base.absolute()
    stays_absolute = path.is_absolute() and not data_folder.is_relative_to(config_folder)
    prefix = str(data_folder) if stays_absolute else os.path.relpath(data_folder, config_folder)
    if not path.exists():
        prefix = glob.escape(prefix)

    source = str(Path(prefix, path.relative_to(base)))
    check_no_wildcard(source)
    if source != source.rstrip():
        raise BlocklikError(f"The name {source!r} ends in a space, which a config drops: rename the file.")
    would_be_misread = source == DEMO or source[0] == "~" or source[0].isspace()
    return f"./{source}" if would_be_misread else source
