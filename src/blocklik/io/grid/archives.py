"""The files behind a source: those that a pattern matches, and those inside a Zarr store.

The workflow imports this while it plans, so it must load no numerical library.
"""

import glob
import hashlib
import os
from pathlib import Path
from typing import Any

from blocklik.errors import BlocklikError
from blocklik.io.download.locations import InputFile, describe, stamp


def matching_paths(source: str) -> list[str]:
    """Return the files that a pattern matches, in order. Any other path stands for itself."""
    if os.path.exists(source) or glob.escape(source) == source:
        return [source]
    paths = sorted(glob.glob(source, recursive=True))
    if not paths:
        raise BlocklikError(f"No file matches the pattern {source!r} from {os.getcwd()}: correct it.")
    return paths


def source_stamp(path: Path) -> list[Any] | None:
    """Return a cheap fingerprint that changes when the source does, or any file inside it if it is a Zarr store."""
    if not path.is_dir():
        return stamp(path)
    listing = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in _files_under(path)]
    return [hashlib.sha256(repr(listing).encode()).hexdigest()]


def source_provenance(path: Path) -> InputFile:
    """Return the path, size and checksum of a source, which may be a folder.

    A folder's checksum is that of the lines "checksum  relative path" of its files.
    """
    if not path.is_dir():
        return describe(path)
    files = _files_under(path)
    checksum = hashlib.sha256()
    for file in files:
        with file.open("rb") as contents:
            digest = hashlib.file_digest(contents, "sha256").hexdigest()
        checksum.update(f"{digest}  {file.relative_to(path)}\n".encode())
    size = sum(file.stat().st_size for file in files)
    return {"path": str(path), "size": size, "sha256": checksum.hexdigest(), "url": None}


def _files_under(folder: Path) -> list[Path]:
    """List in order the files in a folder and its subfolders."""
    return sorted(file for file in folder.rglob("*") if file.is_file())
