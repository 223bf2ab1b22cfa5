"""What happens as a run starts and ends."""

import atexit
import fcntl
import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from blocklik.config.paper import paper_climatology
from blocklik.data.download.locations import record_placed
from blocklik.pipeline.closing import ENDING, first_table, fits_text, scores_text, warnings_in
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.settings import config_text, logger
from blocklik.pipeline.stopping import stop, stopping_on_error


class Hooks:
    def __init__(self, paths: Paths) -> None:
        self.paths, self.config, self.out = paths, paths.config, Path(paths.out)

    def start(self, is_local: bool) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        self._hold_lock()
        self._open_factor_folder(is_local)
        (self.out / ".lock").touch()
        self.started = (self.out / ".lock").stat().st_mtime  # by the file system's clock
        for key, url in self.paths.urls.items():
            record_placed(url, Path(self.paths.files[key]))
        if not paper_climatology(self.config):
            for suffix in ("csv", "md", "tex"):  # left by an earlier config, they would label other data
                (self.out / f"comparison.{suffix}").unlink(missing_ok=True)

    def succeed(self, jobs: Collection[Any]) -> None:
        """`jobs` are all those behind the targets, whether they ran or not."""
        left = self._left_from_earlier_runs({Path(file) for job in jobs for file in job.output})
        self.write_config()
        with stopping_on_error():
            if not self._written("estimates.txt"):
                self._show_fits(jobs)
            for path in self._written("*.txt") + self._written("*/*.txt"):
                text = path.read_text(encoding="utf-8")
                ENDING.add(text, first_table(path) if path.stem == "estimates" else text.replace("\n\n", "\n"))
            lines = [scores_text(path, self.paths) for path in self._written("prediction/sites.json")]
        lines += warnings_in(self._written("logs/predict_*.log"))  # the other stages' warnings are in the tables
        lines += [f"The report is {path}" for path in self._written("report.html")]
        if left:
            lines.append(f"Not remade by this target, and perhaps out of date: {', '.join(left)}")
        ENDING.add("\n".join([*lines, f"The outputs are in {self.out.resolve()}"]))

    def idle(self, jobs: Collection[Any]) -> None:
        """In place of the other two, for a run with nothing to do."""
        self.restore_config()
        with stopping_on_error():
            self._show_fits(jobs)
        if self.out.is_dir():
            ENDING.add(f"The outputs are in {self.out.resolve()}")

    def write_config(self) -> None:
        (self.out / "config.yaml").write_text(config_text(self.config), encoding="utf-8")

    def restore_config(self) -> None:
        if self.out.is_dir() and not (self.out / "config.yaml").exists():
            self.write_config()

    def _show_fits(self, jobs: Collection[Any]) -> None:
        fits = self.paths.for_each_method("fit.json")
        if any(job.rule.name == "fit" for job in jobs) and all(map(os.path.exists, fits)):  # --until may stop short
            ENDING.add(fits_text(self.paths))

    def _hold_lock(self) -> None:
        """One run at a time for each name. The system frees the lock when the process ends, however it ends."""
        self._lock = (self.out / ".lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stop(f"Another run is writing to {self.out}. Wait for it, or give this one another `name`.")
        except OSError:
            logger.warning(f"This file system has no locks, so take care to start one run at a time on {self.out}.")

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
        earlier = self.out / "config.yaml"
        same_config = earlier.exists() and earlier.read_bytes() == config_text(self.config).encode()
        if same_config and not self._written("work/sites.nc") + self._written("work/*/fit.json"):
            return []
        shown = sorted([*self.out.glob("[!.]*.*"), *self.out.glob("prediction/*")])
        return [str(path.relative_to(self.out)) for path in shown if path not in {*current, earlier}]
