"""What happens as a run starts and ends."""

import atexit
import fcntl
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from blocklik.config.paper import paper_climatology
from blocklik.data.download.locations import record_placed
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.settings import config_text, logger
from blocklik.pipeline.stopping import stop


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

    def succeed(self, jobs: Iterable[Any]) -> None:
        """`jobs` are all those behind the targets, whether they ran or not."""
        for path in self._written("*.txt") + self._written("prediction/*.txt"):
            print("\n" + path.read_text(encoding="utf-8"))
        for line in self._warnings("logs/predict_*.log"):  # the other stages' warnings are in the tables
            print(line)
        if left := self._left_from_earlier_runs({Path(file) for job in jobs for file in job.output}):
            print(f"Not remade by this target, and perhaps out of date: {', '.join(left)}")
        (self.out / "config.yaml").write_text(config_text(self.config), encoding="utf-8")
        print(f"The outputs are in {self.out.resolve()}")

    def idle(self) -> None:
        """A run with nothing to do still puts back a deleted config.yaml."""
        if self.out.is_dir() and not (self.out / "config.yaml").exists():
            (self.out / "config.yaml").write_text(config_text(self.config), encoding="utf-8")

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

    def _warnings(self, pattern: str) -> list[str]:
        """The distinct warnings in this run's logs."""
        logs = [path.read_text(encoding="utf-8", errors="replace") for path in self._written(pattern)]
        return list(dict.fromkeys(line for text in logs for line in re.findall(r"^Warning: .*", text, re.MULTILINE)))

    def _left_from_earlier_runs(self, current: set[Path]) -> list[str]:
        earlier = self.out / "config.yaml"
        same_config = earlier.exists() and earlier.read_bytes() == config_text(self.config).encode()
        if same_config and not self._written("work/sites.nc") + self._written("work/*/fit.json"):
            return []
        shown = sorted([*self.out.glob("[!.]*.*"), *self.out.glob("prediction/*")])
        return [str(path.relative_to(self.out)) for path in shown if path not in {*current, earlier}]
