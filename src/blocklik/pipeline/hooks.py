"""What happens as a run starts and ends."""

import atexit
import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from blocklik.analysis import slots
from blocklik.analysis.store import FolderStore
from blocklik.config.loading import config_text, read_config, validate
from blocklik.errors import BlocklikError
from blocklik.io.download.locations import record_placed
from blocklik.paper.comparison import paper_climatology
from blocklik.pipeline.closing import ENDING, first_table, fits_text, scores_text
from blocklik.pipeline.ownership import take_folder
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.stopping import stopping_on_error

_NOT_IN_THE_TABLES = {"name", "variogram", "plot", "diagnostics", "prediction", "advice", "simulation"}


def _outputs_of(jobs: Collection[Any]) -> set[Path]:
    return {Path(file) for job in jobs for file in job.output}


class Hooks:
    def __init__(self, paths: Paths) -> None:
        self.paths, self.config, self.out = paths, paths.config, Path(paths.out)
        self._config_file = self.out / "config.yaml"

    def start(self, is_local: bool) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        with stopping_on_error():
            self._lock = take_folder(self.out, is_local)
        self._open_factor_folder(is_local)
        (self.out / ".lock").touch()
        self._earlier_config = self._stored_config()
        self.started = (self.out / ".lock").stat().st_mtime  # by the file system's clock
        for key, url in self.paths.urls.items():
            record_placed(url, Path(self.paths.files[key]))
        if not paper_climatology(self.config):
            for suffix in ("csv", "md", "tex"):  # left by an earlier config, they would label other data
                (self.out / f"comparison.{suffix}").unlink(missing_ok=True)

    def succeed(self, jobs: Collection[Any]) -> None:
        """`jobs` are all those behind the targets, whether they ran or not."""
        left = self._left_from_earlier_runs(_outputs_of(jobs))
        self.store_config(jobs)
        with stopping_on_error():
            if not self._written("estimates.txt"):
                self._show_fits(jobs)
            for path in self._written("*.txt") + self._written("*/*.txt"):
                text = path.read_text(encoding="utf-8")
                ENDING.add(text, first_table(path) if path.stem == "estimates" else text.replace("\n\n", "\n"))
            lines = [scores_text(self.paths)] if self._written(slots.prediction("sites").file) else []
            lines += self._warnings_of_predictions()  # The other stages' warnings are in the tables.
        lines += [f"The report is {path}" for path in self._written("report.html")]
        if left:
            lines.append(f"Not remade by this target, and perhaps out of date: {', '.join(left)}")
        ENDING.add("\n".join([*lines, f"The outputs are in {self.out.resolve()}"]))

    def idle(self, jobs: Collection[Any]) -> None:
        """In place of the other two, for a run with nothing to do."""
        self.store_config(jobs)
        with stopping_on_error():
            self._show_fits(jobs)
        if self.out.is_dir():
            ENDING.add(f"The outputs are in {self.out.resolve()}")

    def store_config(self, finished: Collection[Any]) -> None:
        """Write config.yaml, unless the folder holds tables of another config. `finished` are jobs that are up to date.

        `load` takes this file for the config of the tables, so the job that makes them writes it too.
        """
        tables = self.out / "estimates.csv"
        if not self.out.is_dir():
            return
        if tables.exists() and tables not in _outputs_of(finished) and not self._gives_the_stored_tables():
            return
        text = config_text(self.config)
        if self._stored_config() != text.encode():
            self._config_file.write_text(text, encoding="utf-8")

    def _warnings_of_predictions(self) -> list[str]:
        """Return the warnings of the predictions that this run made."""
        made = [slot for slot in map(slots.prediction, ("grid", "sites")) if self._written(slot.file)]
        notes = [note for slot in made for note in FolderStore(self.out)[slot].notes]
        return [f"Warning: {note}" for note in dict.fromkeys(notes)]

    def _stored_config(self) -> bytes | None:
        return self._config_file.read_bytes() if self._config_file.exists() else None

    def _gives_the_stored_tables(self) -> bool:
        """Tell whether this config differs from the stored one only in sections that the tables do not depend on."""
        try:
            stored = validate(read_config(self._config_file))
        except BlocklikError:
            return False
        return config_text(stored, without=_NOT_IN_THE_TABLES) == config_text(self.config, without=_NOT_IN_THE_TABLES)

    def _show_fits(self, jobs: Collection[Any]) -> None:
        fits = self.paths.for_each_method(slots.fit)
        if any(job.rule.name == "fit" for job in jobs) and all(map(os.path.exists, fits)):  # --until may stop short
            ENDING.add(fits_text(self.paths))

    def _open_factor_folder(self, is_local: bool) -> None:
        """On one machine, jobs hand each other their Cholesky factors. On a cluster they run side by side instead."""
        folder = Path(self.paths.factors).resolve()
        shutil.rmtree(folder, ignore_errors=True)  # left by a killed run
        if is_local and (self.config.bootstrap.replicates or self.config.prediction):
            folder.mkdir(parents=True)
            atexit.register(shutil.rmtree, folder, ignore_errors=True)

    def _written(self, pattern: str) -> list[Path]:
        """In this run."""
        return [path for path in sorted(self.out.glob(pattern)) if path.stat().st_mtime >= self.started]

    def _left_from_earlier_runs(self, current: set[Path]) -> list[str]:
        same_config = self._earlier_config == config_text(self.config).encode()
        if same_config and not self._written("work/sites.nc") + self._written("work/*/fit.json"):
            return []
        shown = sorted([*self.out.glob("[!.]*.*"), *self.out.glob("prediction/*")])
        return [str(path.relative_to(self.out)) for path in shown if path not in {*current, self._config_file}]
