"""A record of the files that a run's tables were made from.

A run of one stage, or one that fails, can leave the files of two configs side by side. By this record, `load` can tell.
"""

from collections.abc import Iterable
from hashlib import sha256
from pathlib import Path

from blocklik.storage.files import File, read_json, write_json

FINGERPRINTS = "work/tables.json"


def record_fingerprints(files: Iterable[File], out: Path) -> None:
    """Store a fingerprint of each of these files, which are in the run's folder `out`."""
    fingerprints = {Path(file).relative_to(out).as_posix(): _fingerprint(Path(file)) for file in files}
    write_json(out / FINGERPRINTS, {"made_from": fingerprints})


def changed_files(out: Path) -> list[str]:
    """List the files that have changed since the tables were made. Releases before 0.3.0 kept no record."""
    if not (out / FINGERPRINTS).exists():
        return []
    recorded = read_json(out / FINGERPRINTS)["made_from"]
    present = [name for name in recorded if (out / name).exists()]
    return [name for name in present if _fingerprint(out / name) != recorded[name]]


def _fingerprint(path: Path) -> str:
    """Digest a file whatever its line endings, which git or a transfer to Windows may change."""
    return sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
