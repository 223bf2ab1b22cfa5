"""The files behind a source. Planning imports this: standard library only."""

import glob
import hashlib
import os
from pathlib import Path
from typing import Any

from blocklik.errors import BlocklikError
from blocklik.io.download.locations import InputFile, describe, stamp


def matching_paths(source: str) -> list[str]:
    """The files that a pattern matches, in order. Any other path stands for itself."""
    if os.path.exists(source) or glob.escape(source) == source:
        return [source]
    if not (paths := sorted(glob.glob(source, recursive=True))):
        raise BlocklikError(f"No file matches the pattern {source!r} from {os.getcwd()}: correct it.")
    return paths


def source_stamp(path: Path) -> list[Any] | None:
    """As `stamp`, but it also changes with any file inside a Zarr store."""
    if not path.is_dir():
        return stamp(path)
    listing = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in _contents(path)]
    return [hashlib.sha256(repr(listing).encode()).hexdigest()]


def source_provenance(path: Path) -> InputFile:
    """As `describe`. A folder's checksum is that of the lines "checksum  relative path" of its files."""
    if not path.is_dir():
        return describe(path)
    checksum, files = hashlib.sha256(), _contents(path)
    for file in files:
        with file.open("rb") as contents:
            checksum.update(
                f"{hashlib.file_digest(contents, 'sha256').hexdigest()}  {file.relative_to(path)}\n".encode()
            )
    size = sum(file.stat().st_size for file in files)
    return {"path": str(path), "size": size, "sha256": checksum.hexdigest(), "url": None}


def _contents(folder: Path) -> list[Path]:
    return sorted(file for file in folder.rglob("*") if file.is_file())
