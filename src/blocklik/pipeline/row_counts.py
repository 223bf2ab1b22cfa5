"""A CSV file cut at the end of a line still reads well. So a job records its tables' lengths, and the next checks."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from blocklik.io.files import damaged


def record_rows(files: Iterable[str], out: Path) -> None:
    """Record the number of rows in each CSV file among a job's outputs. `out` is the run's folder."""
    for table, record in _tables_with_records(files, out):
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(str(_count_rows(table)))


def check_rows(files: Iterable[str], out: Path) -> None:
    """Raise an error if a CSV file among a job's inputs has fewer rows than it was written with."""
    for table, record in _tables_with_records(files, out):
        written = 0
        with suppress(FileNotFoundError, ValueError):  # 0.1.0 kept no record
            written = int(record.read_text())
        found = _count_rows(table)
        if found < written:
            raise damaged(table, f"has {found} of its {written} rows")


def _tables_with_records(files: Iterable[str], out: Path) -> Iterator[tuple[Path, Path]]:
    """Yield each CSV file in the run's folder with the file that records its length. The others are the user's own."""
    for file in map(Path, files):
        if file.suffix == ".csv" and file.is_relative_to(out):
            yield file, out / "work/rows" / file.relative_to(out).with_suffix(".count")


def _count_rows(table: Path) -> int:
    """Count the lines of a CSV file below its header."""
    return max(0, len(table.read_bytes().splitlines()) - 1)
