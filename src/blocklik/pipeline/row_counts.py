"""A CSV file cut at the end of a line still reads well. So a job records its tables' lengths, and the next checks."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from blocklik.io.files import damaged


def record_rows(files: Iterable[str], out: Path) -> None:
    """`out` is the run's folder. Tables outside it are the user's own."""
    for table, record in _tables(files, out):
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(str(_rows(table)))


def check_rows(files: Iterable[str], out: Path) -> None:
    for table, record in _tables(files, out):
        written = 0
        with suppress(FileNotFoundError, ValueError):  # 0.1.0 kept no record
            written = int(record.read_text())
        if (found := _rows(table)) < written:
            raise damaged(table, f"has {found} of its {written} rows")


def _tables(files: Iterable[str], out: Path) -> Iterator[tuple[Path, Path]]:
    for file in map(Path, files):
        if file.suffix == ".csv" and file.is_relative_to(out):
            yield file, out / "work/rows" / file.relative_to(out).with_suffix(".count")


def _rows(table: Path) -> int:
    return max(0, len(table.read_bytes().splitlines()) - 1)
