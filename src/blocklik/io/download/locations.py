"""Where a URL's file is kept, and the record beside it. The Snakefile imports this: standard library only."""

import contextlib
import hashlib
import json
import math
import os
import re
import zlib
from pathlib import Path
from typing import Any, TypedDict
from urllib.parse import SplitResult, unquote, urlsplit, urlunsplit

from blocklik.errors import BlocklikError

FORMAT_VERSION = 1
SECRET_PARAMETER = re.compile(
    r"((?:^|[&;])[^=&;]*(?:token|key|sig|secret|pass|pwd|auth|credential|user)[^=&;]*=)[^&;]*", re.IGNORECASE
)
LONGEST_NAME = 120
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_RASTER_PARTS = (".prj", ".tfw")
_PIECES = 256  # that are read for a file's stamp
_PIECE_BYTES = 1 << 14


def is_url(source: str) -> bool:
    """Return whether a source is a URL, of any scheme, and not a path."""
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", str(source).strip()) is not None


def public_url(url: str) -> str:
    """Return a URL without its credentials, fit for records and messages."""
    parts = _parse_url(url)
    host = parts.netloc.rpartition("@")[2]
    return urlunsplit((parts.scheme, host, parts.path, SECRET_PARAMETER.sub(r"\1***", parts.query), ""))


def local_path(url: str, folder: Path = Path("data")) -> Path:
    """Return where a URL's file is kept, which is `folder/<host>/<path>`.

    While that is absent, a file of the same name that was put directly in `folder` serves in its place.
    """
    parts = _parse_url(url)
    host = f"{parts.hostname}_{parts.port}" if parts.port else str(parts.hostname)
    *segments, name = [unquote(segment) for segment in parts.path.split("/")]
    name = name or "index"
    subfolders = [_safe_name(segment) for segment in segments if segment]
    mirrored = folder.joinpath(_safe_name(host), *subfolders, _safe_name(name, parts.query))
    if mirrored.exists():
        return mirrored

    # The name as a browser saves it is tried first, unless that would leave the folder or read as a wildcard.
    candidates = [folder / mirrored.name]
    if not re.search(r"[/\\{}\x00-\x1f]", name) and len(name) <= LONGEST_NAME:
        candidates.insert(0, folder / name)
    for placed in candidates:
        if placed.is_file() and _may_serve(placed, url):
            return placed
    return mirrored


def _may_serve(placed: Path, url: str) -> bool:
    """Return whether a file that the user supplied may stand for a URL, which it may unless it is tied to another."""
    recorded = read_record(placed).get("url")
    return not recorded or _without_scheme(str(recorded)) == _without_scheme(public_url(url))


class InputFile(TypedDict):
    """The provenance of a file that was read."""

    path: str
    size: int
    sha256: str
    url: str | None


def describe(path: Path) -> InputFile:
    """Return an input file's path, size, checksum and URL. A record that was made for other contents lends no URL."""
    checksum = _sha256(path)
    record = read_record(path)
    url = record.get("url") if record.get("sha256", checksum) == checksum else None
    return {"path": str(path), "size": path.stat().st_size, "sha256": checksum, "url": url}


def stamp(path: Path) -> list[int] | None:
    """Return numbers that change whenever an input file does, even if an older file takes its place.

    The stamp is None both for an absent file and for one that blocklik has downloaded, so a download is no change.
    """
    if not path.exists():
        return None
    status = path.stat()
    with contextlib.suppress(BlocklikError):
        record = read_record(path)
        if record.get("placed_by_hand") is False and record.get("size") == status.st_size:
            return None
    numbers = [status.st_size, status.st_mtime_ns, _sampled_checksum(path, status.st_size)]
    for companion in companions(path):
        numbers += stamp(companion) or []
    return numbers


def companions(path: Path) -> list[Path]:
    """List the files beside a shapefile that hold its values and its CRS, or beside a raster its CRS and position."""
    suffixes = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else _RASTER_PARTS
    found = []
    for suffix in suffixes:
        for spelling in (suffix, suffix.upper()):
            if spelling != path.suffix and path.with_suffix(spelling).is_file():
                found.append(path.with_suffix(spelling))
    return found


def _sampled_checksum(path: Path, size: int) -> int:
    """Return a checksum of pieces spread evenly over a file, which tells apart files of one size and date.

    Files of one archive can share both. Every dry run computes this, so it reads at most 4 MB.
    """
    step = max(_PIECE_BYTES, math.ceil(size / _PIECES))
    checksum = 0
    with contextlib.suppress(OSError), open(path, "rb") as file:  # The job that reads it will report the error.
        for start in range(0, size, step):
            file.seek(start)
            checksum = zlib.crc32(file.read(_PIECE_BYTES), checksum)
    return checksum


def record_placed(url: str, path: Path) -> None:
    """Tie a file that the user supplied to its URL, so that another URL with that file name won't take it."""
    if path.is_file() and not record_path(path).exists() and os.access(path.parent, os.W_OK):
        with contextlib.suppress(OSError):
            write_record(url, path, contents=path, placed_by_hand=True)


def record_path(path: Path) -> Path:
    """Return the path of the JSON record that says where a file came from."""
    return path.with_name(path.name + ".json")


def read_record(path: Path) -> dict[str, Any]:
    """Read the record of where a file came from, which is empty if the file has none."""
    try:
        record = json.loads(record_path(path).read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        record = None
    if not isinstance(record, dict):
        raise BlocklikError(f"{record_path(path)} should record where {path.name} came from: delete it.")
    return record


def write_record(url: str, path: Path, *, contents: Path, placed_by_hand: bool) -> None:
    """Record beside `path` the URL that it stands for, with the size and checksum of the file `contents`."""
    record = {
        "format_version": FORMAT_VERSION,
        "url": public_url(url),
        "size": contents.stat().st_size,
        "sha256": _sha256(contents),
        "placed_by_hand": placed_by_hand,
    }
    write_json(record_path(path), record)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON file by way of a draft, so that it is never seen half written."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _parse_url(url: str) -> SplitResult:
    """Split a URL into its parts. Refuse one with no valid host and port, without showing its credentials."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(url.strip())
        if parts.hostname and parts.port != 0:  # Reading the port validates it.
            return parts
    shown = re.sub(r"//.*@", "//", url).partition("?")[0]
    raise BlocklikError(f"{shown!r} has no valid host and port: write https://host/file, or a plain path.")


def _without_scheme(url: str) -> str:
    """Return a URL without its scheme, so that http and https compare as equal."""
    return url.partition("://")[2]


def _safe_name(name: str, query: str = "") -> str:
    """Turn part of a URL into a safe file name. One that changes, or has a query, gains a digest to stay unique."""
    safe = re.sub(r"[^A-Za-z0-9._-]|^[.-]", "_", name)
    if safe == name and not query and len(name) <= LONGEST_NAME:
        return name
    digest = hashlib.sha256(f"{name}?{query}".encode()).hexdigest()[:10]
    stem, dot, suffixes = safe[-LONGEST_NAME:].partition(".")
    return f"{stem}_{digest}{dot}{suffixes}"


def _sha256(path: Path) -> str:
    """Return the SHA-256 checksum of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
