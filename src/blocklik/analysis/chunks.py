"""Separate times on disk, in chunks of several times each.

A chunk is named after its contents and never rewritten. So when a period is extended, or its file grows, Snakemake
finds the fits of the old chunks up to date. A chunk may thus hold times that only an earlier run wanted, and the list
in work/times.json says which are wanted now.
"""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

from blocklik.analysis.records import Description, ProblemSize, TimeEntry
from blocklik.analysis.site_files import describe_observations, read_observations, write_observations
from blocklik.analysis.sites import neighbours_within
from blocklik.errors import BlocklikError
from blocklik.io.observations import Details, Moment, Observations
from blocklik.io.records import read_record, to_json, write_record
from blocklik.io.stacking import split, stack
from blocklik.spatial.projection import chordal


@dataclass(frozen=True)
class _StoredTime:
    """What sets one time of a chunk apart from the others, besides its arrays."""

    label: str
    time: float
    title: str
    details: Details


@dataclass(frozen=True, kw_only=True)
class ChunkDescription(Description):
    """A chunk's JSON file. It describes all the chunk's times as one set of observations."""

    times: dict[str, _StoredTime]  # by the digest of each
    largest: ProblemSize | None = None  # the time with the most sites, by which the chunk's job is sized


def list_entry(moment: Moment, chunk: str) -> TimeEntry:
    """Return the entry that lists a time. It names the chunk only if the time has values to keep there."""
    observations = moment.observations
    if observations is None:
        return TimeEntry(label=moment.label, time=moment.time, n=0, notes=moment.notes)
    return TimeEntry(
        label=moment.label,
        time=moment.time,
        n=len(observations.values),
        notes=moment.notes,
        period=observations.details.get("period"),
        least=float(observations.values.min()),
        chunk=chunk,
    )


def update_chunks(folder: Path, moments: Iterable[Moment], times_per_chunk: Callable[[int], int]) -> list[TimeEntry]:
    """Store the times that the folder lacks, delete the chunks that hold none of these, and list them all.

    Only one chunk is in memory at once.
    """
    folder.mkdir(parents=True, exist_ok=True)
    chunk_of = _chunks_by_digest(folder)
    pending: dict[str, Moment] = {}
    entries = []  # which name each time's digest until its chunk is known

    for moment in moments:
        digest = _digest(moment.label, moment.observations) if moment.observations else ""
        entries.append(list_entry(moment, chunk=digest))
        if digest and digest not in chunk_of:
            pending[digest] = moment
        if digest and len(pending) >= times_per_chunk(entries[-1].n):
            chunk_of |= _add_chunk(folder, pending)
            pending = {}
    if pending:
        chunk_of |= _add_chunk(folder, pending)

    entries = [replace(entry, chunk=chunk_of[entry.chunk]) if entry.chunk else entry for entry in entries]
    used = {entry.chunk for entry in entries}
    fits = folder.parent.glob(f"*/{folder.name}/*")
    for path in [*folder.iterdir(), *fits]:
        if path.stem not in used:
            path.unlink()
    return entries


def write_chunk(path: Path, moments: list[Moment]) -> None:
    """Write the arrays of these times to `path`, and then their description beside it."""
    times = {}
    for moment in moments:
        field = moment.observations
        if field:
            times[_digest(moment.label, field)] = _StoredTime(moment.label, moment.time, field.title, field.details)
    whole = replace(stack(moments), lines=None)  # The lines would change as a table gains rows.
    write_observations(path, whole)
    description = ChunkDescription(**vars(describe_observations(whole)), times=times, largest=_size_of_largest(moments))
    write_record(path.with_suffix(".json"), description)


def read_chunk(path: Path) -> list[Moment]:
    description = read_record(path.with_suffix(".json"), ChunkDescription)
    by_time = {each.time: each for each in description.times.values()}
    moments = []
    for moment in split(read_observations(path, description)):
        assert moment.observations is not None
        stored = by_time[moment.time]
        field = replace(moment.observations, title=stored.title, details=stored.details)
        moments.append(moment._replace(label=stored.label, observations=field))
    return moments


def _add_chunk(folder: Path, by_digest: dict[str, Moment]) -> dict[str, str]:
    """Write these times as a new chunk, and return its name for each of their digests."""
    moments = list(by_digest.values())
    first_label = re.sub(r"\W+", "-", moments[0].label)
    name = f"{first_label}_{sha256(''.join(by_digest).encode()).hexdigest()[:12]}"
    write_chunk(folder / f"{name}.nc", moments)
    return dict.fromkeys(by_digest, name)


def _chunks_by_digest(folder: Path) -> dict[str, str]:
    """Return the name of the chunk that holds each time which is in the folder already."""
    chunk_of: dict[str, str] = {}
    for path in sorted(folder.glob("*.nc")):
        with suppress(OSError, BlocklikError):  # The times of an unfinished chunk are stored again.
            description = read_record(path.with_suffix(".json"), ChunkDescription)
            chunk_of |= dict.fromkeys(description.times, path.stem)
    return chunk_of


def _size_of_largest(moments: list[Moment]) -> ProblemSize:
    """Measure the time that has the most sites."""
    field = max((each.observations for each in moments if each.observations), key=lambda each: len(each.values))
    points = chordal(*field.coordinates.T) if field.geographic else field.coordinates
    return ProblemSize(n=len(points), neighbours_within=neighbours_within(points))


def _digest(label: str, field: Observations) -> str:
    """Compute a checksum of one time's observations, which changes only if its fit would."""
    described = to_json(describe_observations(field))
    for key in ("levels", "inputs", "notes"):
        del described[key]
    if field.raster is None:
        described["details"] = None  # A table's details count the rows of all its times.
    digest = sha256(json.dumps([label, described]).encode())
    cells = [field.raster.x, field.raster.y, field.raster.present] if field.raster else []
    for array in (field.coordinates, field.values, *field.covariates.values(), *cells):
        digest.update(array.tobytes())
    return digest.hexdigest()[:24]
