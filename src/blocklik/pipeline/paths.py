"""Where a run's files are."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from blocklik.analysis.forms import BATCH, CHUNK
from blocklik.config.methods import design_name
from blocklik.config.places import DEMO
from blocklik.config.schema import Config
from blocklik.data.download.locations import is_url, local_path
from blocklik.data.grid.archives import matching_paths
from blocklik.errors import BlocklikError
from blocklik.pipeline.settings import named_sources
from blocklik.storage.files import read_json


def check_no_wildcard(path: str) -> None:
    if found := re.search(r"\{\s*[.\w]+\s*(,.*)?\}", path):
        raise BlocklikError(
            f"Snakemake would take the {found[0]} in {path!r} for a wildcard: rename that, or link to it."
        )


class Paths:
    """All are relative to the working folder, and strings, as rules take them."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.out = f"results/{config.name}"
        self.work, self.logs = f"{self.out}/work", f"{self.out}/logs"
        self.frame, self.summary = f"{self.work}/sites.json", f"{self.out}/summary.json"
        self.factors, self.times = f"{self.work}/factors", f"{self.work}/times.json"
        self.is_series = config.time_mode == "separate"
        sources: dict[str, str] = {}  # the files of an archive are grid.source, grid.source_2 and so on
        for key, given in named_sources(config).items():
            if key.startswith("grid"):
                given = [path for each in given for path in ([each] if is_url(each) else matching_paths(each))]
            sources |= {key + f"_{k}" * (k > 1): source for k, source in enumerate(given, 1)}
        self.urls = {key: source for key, source in sources.items() if is_url(source)}
        self.files = {key: self._locate(key, source) for key, source in sources.items()}

    def _locate(self, key: str, source: str) -> str:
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
        """The config's key for each file that has yet to be fetched."""
        return {self.files[key]: key for key in self.urls if not Path(self.files[key]).exists()}

    def begin_records(self) -> str:
        """A file as old as Snakemake's records of this name.

        Snakemake keeps each file's params in .snakemake, and takes a file with no such record as current. The first
        rules have this input, so results that arrive without their records are made again.
        """
        path = Path(".snakemake/records_begun", self.config.name)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        return str(path)

    def for_each_method(self, *files: str) -> list[str]:
        return [f"{self.work}/{design_name(method)}/{file}" for file in files for method in self.config.methods]

    def chunks(self) -> list[str]:
        """The names of the chunks of separate times, once they are read."""
        return sorted({each["chunk"] for each in read_json(self.times)["times"] if "chunk" in each})

    def chunk(self, name: str) -> list[str]:
        return [f"{self.work}/times/{name}.{suffix}" for suffix in ("nc", "json")]

    def forget_lost_chunks(self) -> None:
        """No rule names a chunk as its output, so a deleted one comes back only if the times are read again."""
        with suppress(OSError, BlocklikError):
            if not all(os.path.exists(file) for name in self.chunks() for file in self.chunk(name)):
                os.remove(self.times)

    def refits(self) -> list[str]:
        count = self.config.bootstrap.replicates
        return self.for_each_method(*(f"refits_{k}-{min(k + CHUNK, count)}.csv" for k in range(0, count, CHUNK)))

    def field_records(self) -> list[str]:
        return self.for_each_method(*(f"fields_{k}.json" for k in range(0, self.config.bootstrap.replicates, BATCH)))

    def variograms(self) -> list[str]:
        """The last is the one that the figure shows."""
        stems = ["variogram"] if self.config.requested.ratio is None else ["variogram", "variogram_directions"]
        return [f"{self.out}/{stem}.csv" for stem in stems]

    def batch_of(self, wildcards: Any) -> dict[str, str]:
        """The files that hold the fields of a chunk of refits."""
        stem = f"{self.work}/{wildcards.design}/fields_{int(wildcards.first) // BATCH * BATCH}"
        return {"fields": f"{stem}.nc", "record": f"{stem}.json"}

    def figure(self, stem: str, category: str | None = None) -> list[str]:
        """A PNG and a PDF. With a category, the report shows the PNG and its caption."""
        from snakemake.io import report

        name, png = Path(stem).name, f"{self.out}/{stem}.png"
        if category:
            png = report(png, caption=f"../report/{name}.rst", category=category, labels={"shows": name})
        return [png, f"{self.out}/{stem}.pdf"]
