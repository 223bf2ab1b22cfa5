"""Where a run's files are."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from blocklik.analysis import slots
from blocklik.analysis.settings import chunks_of
from blocklik.analysis.slots import Slot
from blocklik.analysis.store import FolderStore
from blocklik.config.data_sections import DEMO
from blocklik.config.loading import named_sources
from blocklik.config.schema import Config
from blocklik.errors import BlocklikError
from blocklik.io.download.locations import is_url, local_path
from blocklik.io.files import SAVED_FILES
from blocklik.io.grid.archives import matching_paths


def check_no_wildcard(path: str) -> None:
    """Refuse a path with braces in it that Snakemake would take for a wildcard."""
    if found := re.search(r"\{\s*[.\w]+\s*(,.*)?\}", path):
        raise BlocklikError(
            f"Snakemake would take the {found[0]} in {path!r} for a wildcard: rename that, or link to it."
        )


def with_record(path: str) -> list[str]:
    """Return a file of arrays or a table, and the JSON file that describes it."""
    return [path, f"{path.rpartition('.')[0]}.json"]


class Paths:
    """The paths of a run's files. They are relative to the working folder, and are strings, as rules take them."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.out = f"results/{config.name}"
        self.work, self.logs = f"{self.out}/work", f"{self.out}/logs"
        self.frame, self.summary, self.times = self.of(slots.PREPARATION), self.of(slots.SUMMARY), self.of(slots.TIMES)
        self.factors = f"{self.out}/{slots.FACTORS}"
        self.is_series = config.time_mode == "separate"
        sources: dict[str, str] = {}  # the files of an archive are grid.source, grid.source_2 and so on
        for key, given in named_sources(config).items():
            if key.startswith("grid"):
                given = [path for each in given for path in ([each] if is_url(each) else matching_paths(each))]
            for number, source in enumerate(given, 1):
                sources[key if number == 1 else f"{key}_{number}"] = source
        self.urls = {key: source for key, source in sources.items() if is_url(source)}
        self.files = {key: self._locate(key, source) for key, source in sources.items()}

    def _locate(self, key: str, source: str) -> str:
        """Return the local path of a source in the config: a simulated file, a download, or a file that must exist."""
        if source == DEMO and self.config.is_demo:
            return f"{self.work}/simulated.{key.removeprefix('grid.')}.nc"
        if is_url(source):
            return str(local_path(source))
        if not (os.path.isfile(source) or (key.startswith("grid") and os.path.isdir(source))):  # Zarr is a folder
            key = key.partition("_")[0]
            raise BlocklikError(f"In the config, {key} is {source!r}, and there is no such file from {os.getcwd()}.")
        check_no_wildcard(source)
        return source

    def missing_downloads(self) -> dict[str, str]:
        """Return the config's key for each file that has yet to be fetched, by the file's path."""
        return {self.files[key]: key for key in self.urls if not Path(self.files[key]).exists()}

    def check_is_not_saved_analysis(self) -> None:
        """Refuse a folder from `Analysis.save`. The run would overwrite its files, or take them for its own."""
        if Path(self.out, SAVED_FILES).exists():
            raise BlocklikError(
                f"{self.out} holds an analysis that was saved from Python. Give this run another `name`, or move that "
                "folder."
            )

    def begin_records(self) -> str:
        """Return the path of a file that is as old as Snakemake's records of this run, and make it if need be.

        Snakemake keeps each file's params in .snakemake, and takes a file with no such record as current. The first
        rules have this input, so results that arrive without their records are made again.
        """
        path = Path(".snakemake/records_begun", self.config.name)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        return str(path)

    def of(self, slot: Slot[Any]) -> str:
        """Return the path of the file that holds a slot."""
        return f"{self.out}/{slot.file}"

    def for_each_method(self, *slots_of: Callable[[str], Slot[Any]]) -> list[str]:
        """Return the paths of these slots, such as `slots.fit`, for the design of every method."""
        return [self.of(slot_of(method.design)) for slot_of in slots_of for method in self.config.labelled_methods()]

    def chunks(self) -> list[str]:
        """Return the names of the chunks of separate times, once they are read."""
        return sorted(set(FolderStore(self.out)[slots.TIMES].chunks().values()))

    def chunk(self, name: str) -> list[str]:
        """Return the two files of a chunk of separate times."""
        return with_record(self.of(slots.chunk(name)))

    def forget_lost_chunks(self) -> None:
        """Delete the list of times if one of its chunks is gone. No rule makes a chunk, so all must be read again."""
        with suppress(OSError, BlocklikError):
            if not all(os.path.exists(file) for name in self.chunks() for file in self.chunk(name)):
                os.remove(self.times)

    def refits(self) -> list[str]:
        """Return the files of every chunk of the bootstrap's refits, for every design."""
        chunks = chunks_of(self.config.bootstrap.replicates)
        tables = [self.of(slots.refits(design, chunk)) for chunk in chunks for design in self.config.designs()]
        return [file for table in tables for file in with_record(table)]

    def variograms(self) -> list[str]:
        """Return the paths of the sample semivariograms. The last is the one that the figure shows."""
        paths = [self.of(slots.VARIOGRAM)]
        if self.config.requested.ratio is not None:
            paths.append(self.of(slots.DIRECTIONAL_VARIOGRAM))
        return paths

    def figure(self, stem: str, category: str | None = None) -> list[str]:
        """Return the paths of a figure's PNG and PDF. With a category, `snakemake --report` shows the PNG."""
        from snakemake.io import report

        name, png = Path(stem).name, f"{self.out}/{stem}.png"
        if category:
            png = report(png, caption=f"../report/{name}.rst", category=category, labels={"shows": name})
        return [png, f"{self.out}/{stem}.pdf"]
