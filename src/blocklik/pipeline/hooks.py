"""What happens as a run starts and ends, and the results that it prints."""

import atexit
import os
import shutil
from collections.abc import Collection
from pathlib import Path

from blocklik.analysis import slots, stages
from blocklik.analysis.store import FolderStore
from blocklik.config.loading import config_text, read_config, validate
from blocklik.errors import BlocklikError
from blocklik.io.download.locations import record_placed
from blocklik.paper.comparison import paper_climatology
from blocklik.pipeline.display import ENDING
from blocklik.pipeline.failures import stopping_on_error
from blocklik.pipeline.ownership import take_folder
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.snakemake_internals import Job
from blocklik.report.labels import field_title, number, shown, symbol_of, with_units
from blocklik.report.markup import Table
from blocklik.report.time_wording import extent_of

_NOT_IN_THE_TABLES = {"name", "variogram", "plot", "diagnostics", "prediction", "advice", "simulation"}


def outputs_of(jobs: Collection[Job]) -> set[Path]:
    return {Path(file) for job in jobs for file in job.outputs}


class Hooks:
    """The work on a results folder that belongs to no job: before the first, and after the last."""

    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self.config = paths.config
        self.out = Path(paths.out)
        self._config_file = self.out / "config.yaml"

    def start(self, is_local: bool) -> None:
        """Take the results folder for this run, and make it ready for the jobs."""
        self.out.mkdir(parents=True, exist_ok=True)
        with stopping_on_error():
            self._lock = take_folder(self.out, is_local)
        self._open_factor_folder(is_local)
        (self.out / ".lock").touch()
        self._earlier_config = self._stored_config()
        self._started = (self.out / ".lock").stat().st_mtime  # by the file system's clock
        for key, url in self.paths.urls.items():
            record_placed(url, Path(self.paths.files[key]))
        if not paper_climatology(self.config):
            for suffix in ("csv", "md", "tex"):  # If an earlier config left these, they would label other data.
                (self.out / f"comparison.{suffix}").unlink(missing_ok=True)

    def succeed(self, jobs: Collection[Job] | None) -> None:
        """Store the config, and print what the run made.

        `jobs` are all those behind the targets, whether they ran or not, or None if they are unknown.
        """
        left_over = [] if jobs is None else self._left_from_earlier_runs(outputs_of(jobs))
        self.store_config(outputs_of(jobs or []))
        lines = []
        with stopping_on_error():
            if not self._written_in_this_run("estimates.txt"):
                self._show_fits(jobs or [])
            self._show_new_tables()
            if self._written_in_this_run(slots.prediction("sites").file):
                lines.append(_scores_text(self.paths))
            lines += self._warnings_of_predictions()  # The other stages' warnings are in the tables.
        lines += [f"The report is {path}" for path in self._written_in_this_run("report.html")]
        if left_over:
            lines.append(f"Not remade by this target, and perhaps out of date: {', '.join(left_over)}")
        ENDING.add("\n".join([*lines, f"The outputs are in {self.out.resolve()}"]))

    def idle(self, jobs: Collection[Job]) -> None:
        """Store the config and say where the results are, in a run with nothing to do. No other hook is called then."""
        self.store_config(outputs_of(jobs))
        with stopping_on_error():
            self._show_fits(jobs)
        if self.out.is_dir():
            ENDING.add(f"The outputs are in {self.out.resolve()}")

    def store_config(self, up_to_date: set[Path]) -> None:
        """Write config.yaml, unless the folder holds tables of another config. `up_to_date` are outputs of this one.

        `load` takes this file for the config of the tables, so the job that makes them writes it too.
        """
        tables = self.out / slots.ESTIMATES.file
        if not self.out.is_dir():
            return
        if tables.exists() and tables not in up_to_date and not self._gives_the_stored_tables():
            return
        text = config_text(self.config)
        if self._stored_config() != text.encode():
            self._config_file.write_text(text, encoding="utf-8")

    def _warnings_of_predictions(self) -> list[str]:
        """Return the warnings of the predictions that this run made."""
        notes = []
        for slot in map(slots.prediction, ("grid", "sites")):
            if self._written_in_this_run(slot.file):
                notes += FolderStore(self.out)[slot].notes
        return [f"Warning: {note}" for note in dict.fromkeys(notes)]

    def _stored_config(self) -> bytes | None:
        """Return the contents of the results folder's config.yaml, if it has one."""
        return self._config_file.read_bytes() if self._config_file.exists() else None

    def _gives_the_stored_tables(self) -> bool:
        """Tell whether this config differs from the stored one only in sections that the tables do not depend on."""
        try:
            stored = validate(read_config(self._config_file))
        except BlocklikError:
            return False
        return config_text(stored, without=_NOT_IN_THE_TABLES) == config_text(self.config, without=_NOT_IN_THE_TABLES)

    def _show_new_tables(self) -> None:
        """Print the text tables that this run wrote."""
        for path in self._written_in_this_run("*.txt") + self._written_in_this_run("*/*.txt"):
            text = path.read_text(encoding="utf-8")
            brief = first_table(path) if path.stem == "estimates" else text.replace("\n\n", "\n")
            ENDING.add(text, brief)

    def _show_fits(self, jobs: Collection[Job]) -> None:
        """Print the estimates if `fit` was a target, which writes no table."""
        fits = self.paths.for_each_method(slots.fit)
        if any(job.rule == "fit" for job in jobs) and all(map(os.path.exists, fits)):  # --until may stop short.
            ENDING.add(_fits_text(self.paths))

    def _open_factor_folder(self, is_local: bool) -> None:
        """Make the temporary folder in which jobs hand each other their Cholesky factors.

        That is for one machine. On a cluster the jobs run side by side instead.
        """
        folder = Path(self.paths.factors).resolve()
        shutil.rmtree(folder, ignore_errors=True)  # A killed run may have left it.
        if is_local and (self.config.bootstrap.replicates or self.config.prediction):
            folder.mkdir(parents=True)
            atexit.register(shutil.rmtree, folder, ignore_errors=True)

    def _written_in_this_run(self, pattern: str) -> list[Path]:
        """Return the files of the results folder that match a pattern and were written since the run started."""
        return [path for path in sorted(self.out.glob(pattern)) if path.stat().st_mtime >= self._started]

    def _left_from_earlier_runs(self, current: set[Path]) -> list[str]:
        """Name the results that are not among the `current` outputs, if the config, the sites or a fit has changed."""
        is_same_config = self._earlier_config == config_text(self.config).encode()
        remade = self._written_in_this_run(slots.SITES.file) + self._written_in_this_run(slots.fit("*").file)
        if is_same_config and not remade:
            return []
        results = sorted([*self.out.glob("[!.]*.*"), *self.out.glob("prediction/*")])
        return [str(path.relative_to(self.out)) for path in results if path not in {*current, self._config_file}]


def first_table(path: Path) -> str:
    """Return the first table of estimates.txt, and say where any others are.

    Blank lines part a table's caption, rows and notes from each other and from the next table.
    """
    parts = path.read_text(encoding="utf-8").rstrip().split("\n\n")
    text = "\n\n".join(parts[:3])
    if len(parts) > 3:
        text += f"\nThe other tables are in {path}"
    return text


def _scores_text(paths: Paths) -> str:
    """Say how well the new sites were predicted."""
    store = FolderStore(paths.out)
    record = store[slots.prediction("sites")]
    units = store[slots.SUMMARY].units
    scores = record.scores
    if not scores:
        return f"Predicted at {record.n:,} sites, which have no values to score."
    errors = ", ".join(f"{name.upper()} {number(scores[name])}" for name in ("rmse", "mae", "crps"))
    if "one_minus_cos" in scores:
        errors += f"; mean of 1 - cos {number(scores['one_minus_cos'])}"
    heading = with_units(f"Scores at {record.scored:,} of {record.n:,} predicted sites", units)
    return f"{heading}: {errors}. The 95% intervals hold {scores['coverage']:.1%}."


def _fits_text(paths: Paths) -> str:
    """Tabulate the estimates alone, from what the target `fit` leaves."""
    store = FolderStore(paths.out)
    summary = stages.make_summary(store, paths.config.units, None)
    rows = []
    notes = ["φ is the practical range. The target `tables` writes the full table.", *summary.notes]
    for method in paths.config.labelled_methods():
        fit = store[slots.fit(method.design)]
        model = fit.model
        row = [method.label]
        for name in shown(model):
            estimate = number(model.parameters[name])
            row.append(f"{estimate} (fixed)" if name in model.held else estimate)
        rows.append(row)
        notes += [f"{method.label}: {note}" for note in fit.notes if note not in summary.notes]
    header = ["Method", *(symbol_of(model, name, summary) for name in shown(model))]
    caption = f"{summary.title}: {field_title(model)}, fitted to {extent_of(summary, fit.pooled)}"
    return Table(caption, header, rows, notes).text()
