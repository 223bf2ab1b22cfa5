"""The results that a run prints as it ends."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from blocklik.analysis import slots, stages
from blocklik.analysis.store import FolderStore
from blocklik.pipeline.paths import Paths
from blocklik.report.estimates import extent_of, field_title, number, shown, symbol_of, with_units
from blocklik.report.markup import Table


class Ending:
    """Paragraphs for standard output. A quiet run holds them back until its display is closed."""

    def __init__(self) -> None:
        self.is_held, self._whole, self._brief = False, "", ""

    def add(self, text: str, brief: str | None = None) -> None:
        """`brief` stands in for the text where there is no room for all."""
        self._whole += f"\n{text.rstrip()}\n"
        self._brief += f"\n{(brief or text).rstrip()}\n"
        if not self.is_held:
            self.release()

    def mentions(self, text: str) -> bool:
        return " ".join(text.split()) in " ".join(self._brief.split())

    def release(self, room: int | None = None) -> None:
        print(self._whole if room is None or self._whole.count("\n") <= room else self._brief, end="", flush=True)
        self._whole = self._brief = ""


ENDING = Ending()


def first_table(path: Path) -> str:
    """Of estimates.txt, where blank lines part its caption, rows and notes from each other and from the next."""
    parts = path.read_text(encoding="utf-8").rstrip().split("\n\n")
    return "\n\n".join(parts[:3]) + f"\nThe other tables are in {path}" * (len(parts) > 3)


def warnings_in(logs: Iterable[str | Path]) -> list[str]:
    lines = []
    for log in logs:
        with suppress(OSError):  # a job may fail before it has one
            lines += re.findall(r"Warning: .*", Path(log).read_text(encoding="utf-8", errors="replace"))
    return list(dict.fromkeys(lines))


def scores_text(paths: Paths) -> str:
    """Say how well the new sites were predicted."""
    store = FolderStore(paths.out)
    record, units = store[slots.prediction("sites")], store[slots.SUMMARY].units
    scores = record.scores
    if not scores:
        return f"Predicted at {record.n:,} sites, which have no values to score."
    errors = ", ".join(f"{name.upper()} {number(scores[name])}" for name in ("rmse", "mae", "crps"))
    if "one_minus_cos" in scores:
        errors += f"; mean of 1 - cos {number(scores['one_minus_cos'])}"
    heading = with_units(f"Scores at {record.scored:,} of {record.n:,} predicted sites", units)
    return f"{heading}: {errors}. The 95% intervals hold {scores['coverage']:.1%}."


def fits_text(paths: Paths) -> str:
    """Tabulate the estimates alone, from what the target `fit` leaves."""
    store = FolderStore(paths.out)
    summary = stages.make_summary(store, paths.config.units, None)
    rows, notes = [], ["φ is the practical range. The target `tables` writes the full table.", *summary.notes]
    for method in paths.config.labelled_methods():
        fit = store[slots.fit(method.design)]
        model = fit.model
        cells = [number(model.parameters[name]) + " (fixed)" * (name in model.held) for name in shown(model)]
        rows.append([method.label, *cells])
        notes += [f"{method.label}: {note}" for note in fit.notes if note not in summary.notes]
    header = ["Method", *(symbol_of(model, name, summary) for name in shown(model))]
    caption = f"{summary.title}: {field_title(model)}, fitted to {extent_of(summary, fit.pooled)}"
    return Table(caption, header, rows, notes).text()
