"""A record of separate times on disk: chunks of times, and a list that says which chunk has each.

A chunk is named after its contents and never rewritten. So when a period is extended, or its file grows, Snakemake
finds the fits of the old chunks up to date.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from blocklik.analysis.results import Record
from blocklik.analysis.typical import entry_of
from blocklik.data.observations import Moment, Observations
from blocklik.data.stacking import split, stack
from blocklik.errors import BlocklikError
from blocklik.spatial.projection import chordal
from blocklik.storage.files import File, read_json
from blocklik.storage.inputs import describe, load_observations, neighbours_within, save_observations


def save_times(moments: Iterable[Moment], folder: Path, times_per_job: Callable[[int], int]) -> list[Record]:
    """The entries of the list, in order of time. Only one chunk is in memory at once."""
    folder.mkdir(parents=True, exist_ok=True)
    known, entries = _stored(folder), []
    pending: dict[str, Moment] = {}

    def flush() -> None:
        digest = sha256("".join(pending).encode()).hexdigest()[:12]
        name = re.sub(r"\W+", "-", next(iter(pending.values())).label) + f"_{digest}"
        own = {
            key: {"label": each.label, "time": each.time, "title": field.title, "details": field.details}
            for key, each in pending.items()
            if (field := each.observations)
        }
        whole = replace(stack(list(pending.values())), lines=None)  # which change as a table gains rows
        largest = _size_of_largest(pending.values())
        save_observations(whole, folder / f"{name}.nc", folder / f"{name}.json", times=own, largest=largest)
        known.update(dict.fromkeys(pending, name))
        pending.clear()

    for moment in moments:
        entries.append(entry := entry_of(moment))
        if moment.observations:
            entry["chunk"] = key = _digest(moment.label, moment.observations)
            pending |= {} if key in known else {key: moment}
            if len(pending) >= times_per_job(entry["n"]):
                flush()
    if pending:
        flush()
    entries = [entry | ({"chunk": known[entry["chunk"]]} if "chunk" in entry else {}) for entry in entries]
    used = {entry.get("chunk") for entry in entries}
    for path in [*folder.iterdir(), *folder.parent.glob(f"*/{folder.name}/*")]:  # the chunks, and their fits
        if path.stem not in used:
            path.unlink()
    return sorted(entries, key=lambda entry: entry["time"])


def load_chunk(arrays: File) -> Iterator[Moment]:
    description = Path(arrays).with_suffix(".json")
    by_time = {each["time"]: each for each in read_json(description)["times"].values()}
    for moment in split(load_observations(arrays, description)):
        own, field = by_time[moment.time], moment.observations
        yield moment._replace(
            label=own["label"], observations=field and replace(field, title=own["title"], details=own["details"])
        )


class StoredTimes:
    """A chunk may also hold times that an earlier run wanted. The list has the last word."""

    def __init__(self, listing: File) -> None:
        self.folder, self.record = Path(listing).with_suffix(""), read_json(listing)
        self.entries: list[Record] = self.record["times"]
        self._chunks = {entry["label"]: entry["chunk"] for entry in self.entries if "chunk" in entry}

    def moments(self) -> Iterator[Moment]:
        for chunk in dict.fromkeys(self._chunks.values()):
            yield from (
                each for each in load_chunk(self.folder / f"{chunk}.nc") if self._chunks.get(each.label) == chunk
            )

    def observations(self, label: str) -> Observations:
        moments = load_chunk(self.folder / f"{self._chunks[label]}.nc")
        return next(each.observations for each in moments if each.label == label and each.observations)

    def rows(self, design: File) -> dict[str, Record]:
        """Those of `fit_times`, from the folder of a design."""
        fits = {
            chunk: read_json(Path(design, self.folder.name, f"{chunk}.json")) for chunk in set(self._chunks.values())
        }
        return {label: fits[chunk]["rows"][label] for label, chunk in self._chunks.items()}


def _size_of_largest(moments: Iterable[Moment]) -> Record:
    """Describe the time with the most sites as sites.json would, so that a scheduler can size the chunk's job."""
    field = max((each.observations for each in moments if each.observations), key=lambda each: len(each.values))
    points = chordal(*field.coordinates.T) if field.geographic else field.coordinates
    return {"n": len(points), "neighbours_within": neighbours_within(points)}


def _stored(folder: Path) -> dict[str, str]:
    """The chunk of each time that is there already, by its digest. The description is written last."""
    known: dict[str, str] = {}
    for path in sorted(folder.glob("*.nc")):
        with suppress(OSError, BlocklikError):  # its times are then stored again
            known |= dict.fromkeys(read_json(path.with_suffix(".json"))["times"], path.stem)
    return known


def _digest(label: str, field: Observations) -> str:
    described = describe(field) | ({"details": None} if field.raster is None else {})  # a table's count all its rows
    digest = sha256(json.dumps([label, described]).encode())
    cells = [field.raster.x, field.raster.y, field.raster.present] if field.raster else []
    for array in (field.coordinates, field.values, *field.covariates.values(), *cells):
        digest.update(array.tobytes())
    return digest.hexdigest()[:24]
