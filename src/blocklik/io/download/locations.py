"""Where a URL's file is kept, and the record beside it. The Snakefile imports this: standard library only."""

import contextlib
import hashlib
import json
import os
import re
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict
from urllib.parse import SplitResult, unquote, urlsplit, urlunsplit

from blocklik.errors import BlocklikError

if TYPE_CHECKING:
    pass


FORMAT_VERSION = 1
SECRET_PARAMETER = re.compile(
    r"((?:^|[&;])[^=&;]*(?:token|key|sig|secret|pass|pwd|auth|credential|user)[^=&;]*=)[^&;]*", re.IGNORECASE
)
LONGEST_NAME = 120
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_RASTER_PARTS = (".prj", ".tfw")


def is_url(source: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", str(source).strip()) is not None


def public_url(url: str) -> str:
    """The URL without its credentials, fit for records and messages."""
    parts = _split(url)
    host = parts.netloc.rpartition("@")[2]
    return urlunsplit((parts.scheme, host, parts.path, SECRET_PARAMETER.sub(r"\1***", parts.query), ""))


def local_path(url: str, folder: Path = Path("data")) -> Path:
    """`folder/<host>/<path>`; or, while that is absent, a file of the same name put directly in `folder`."""
    parts = _split(url)
    host = f"{parts.hostname}_{parts.port}" if parts.port else str(parts.hostname)
    *folders, name = [unquote(segment) for segment in parts.path.split("/")]
    name = name or "index"
    mirrored = folder.joinpath(
        _safe_name(host), *(_safe_name(each) for each in folders if each), _safe_name(name, parts.query)
    )
    if mirrored.exists():
        return mirrored
    # The name as a browser saves it, unless that would leave the folder or read as a wildcard.
    browser_names = [] if re.search(r"[/\\{}\x00-\x1f]", name) or len(name) > LONGEST_NAME else [name]
    for placed in (folder / each for each in [*browser_names, mirrored.name]):
        if placed.is_file():
            recorded = read_record(placed).get("url")
            if not recorded or _without_scheme(str(recorded)) == _without_scheme(public_url(url)):
                return placed
    return mirrored


class InputFile(TypedDict):
    """The provenance of a file that was read."""

    path: str
    size: int
    sha256: str
    url: str | None


def describe(path: Path) -> InputFile:
    """The provenance of an input. A record made for other contents lends it no URL."""
    checksum = _sha256(path)
    record = read_record(path)
    url = record.get("url") if record.get("sha256", checksum) == checksum else None
    return {"path": str(path), "size": path.stat().st_size, "sha256": checksum, "url": url}


def stamp(path: Path) -> list[int] | None:
    """What changes even when an older file takes its place. None before and after a download alike."""
    if not path.exists():
        return None
    status = path.stat()
    with contextlib.suppress(BlocklikError):
        record = read_record(path)
        if record.get("placed_by_hand") is False and record.get("size") == status.st_size:
            return None
    own = [status.st_size, status.st_mtime_ns, _sampled_checksum(path, status.st_size)]
    return own + [number for each in companions(path) for number in stamp(each) or []]


def companions(path: Path) -> list[Path]:
    """The files beside a shapefile that hold its values and its CRS, or beside a raster its CRS and position."""
    own = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else _RASTER_PARTS
    suffixes = [suffix for each in own for suffix in (each, each.upper()) if suffix != path.suffix]
    return [each for each in map(path.with_suffix, suffixes) if each.is_file()]


def _sampled_checksum(path: Path, size: int) -> int:
    """Files of one archive can share their size and date. Every dry run reads this, so it stops at 4 MB."""
    piece, pieces, checksum = 1 << 14, 256, 0
    with contextlib.suppress(OSError), open(path, "rb") as file:  # the job that reads it will report the error
        for start in range(0, size, max(piece, -(-size // pieces))):
            file.seek(start)
            checksum = zlib.crc32(file.read(piece), checksum)
    return checksum


def record_placed(url: str, path: Path) -> None:
    """Tie a file that the user supplied to its URL, so that another URL with that file name won't take it."""
    if path.is_file() and not record_path(path).exists() and os.access(path.parent, os.W_OK):
        with contextlib.suppress(OSError):
            write_record(url, path, contents=path, placed_by_hand=True)


def record_path(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def read_record(path: Path) -> dict[str, Any]:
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
    record = {
        "format_version": FORMAT_VERSION,
        "url": public_url(url),
        "size": contents.stat().st_size,
        "sha256": _sha256(contents),
        "placed_by_hand": placed_by_hand,
    }
    write_json(record_path(path), record)


def write_json(path: Path, content: dict[str, Any]) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _split(url: str) -> SplitResult:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url.strip())
        if parts.hostname and parts.port != 0:  # reading the port validates it
            return parts
    shown = re.sub(r"//.*@", "//", url).partition("?")[0]
    raise BlocklikError(f"{shown!r} has no valid host and port: write https://host/file, or a plain path.")


def _without_scheme(url: str) -> str:
    return url.partition("://")[2]


def _safe_name(name: str, query: str = "") -> str:
    """A name that had to change, or stands for a query, gains a digest so that it stays unique."""
    safe = re.sub(r"[^A-Za-z0-9._-]|^[.-]", "_", name)
    if safe == name and not query and len(name) <= LONGEST_NAME:
        return name
    digest = hashlib.sha256(f"{name}?{query}".encode()).hexdigest()[:10]
    stem, dot, suffixes = safe[-LONGEST_NAME:].partition(".")
    return f"{stem}_{digest}{dot}{suffixes}"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
