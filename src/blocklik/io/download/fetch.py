"""Fetch a URL to a file that is either whole or absent."""

import contextlib
import fcntl
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from blocklik.errors import BlocklikError
from blocklik.io.download.locations import public_url, record_path, write_record
from blocklik.io.download.transfer import Interrupted, Refused, Transfer, Unreachable
from blocklik.io.file_formats import is_grid, is_truncated_netcdf, is_web_page

LONGEST_PAUSE = 60.0


def download(
    url: str,
    destination: Path,
    *,
    netcdf: bool = True,
    attempts: int = 6,
    pause: float = 1.0,
    timeout: tuple[float, float] = (4.0, 60.0),
    progress: bool = True,
) -> None:
    """Fetch `url` unless `destination` exists, and write its record beside it.

    `attempts` counts failures in a row that gained no bytes; the `pause` between them doubles each time.
    `timeout` is the seconds to wait for a connection, and then for data.
    """
    if destination.exists():
        return
    part = destination.with_name(destination.name + ".part")
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        with _locked(part):
            if not destination.exists():
                _fetch_whole(Transfer(url, part, timeout, progress), netcdf, attempts, pause)
                _move_into_place(url, part, destination)
            _discard_partial(part)
    except (Refused, Interrupted) as failure:
        raise BlocklikError(
            f"Could not download {public_url(url)}: {failure}. Run again later, or fetch the file yourself "
            f"and put it at {destination}. The demo needs no network: `make demo` or `blocklik run --demo`."
        ) from None
    except OSError as error:
        raise BlocklikError(
            f"Could not write {destination} ({error.strerror}): check the folder's permissions and space."
        ) from None


def _fetch_whole(transfer: Transfer, netcdf: bool, attempts: int, pause: float) -> None:
    """Repeat a transfer, with growing pauses, until its file is whole or too many attempts in a row have failed."""
    failures = 0
    furthest = transfer.part.stat().st_size
    while True:
        try:
            transfer.run()
            _check_contents(transfer, netcdf)
            return
        except Interrupted as failure:
            size = transfer.part.stat().st_size
            failures = 1 if size > furthest else failures + 1
            furthest = max(furthest, size)
            # A server that never answered suggests no network, and waiting will not mend that.
            offline = isinstance(failure, Unreachable) and not transfer.answered
            if failures >= attempts or (offline and failures >= 2):
                raise
            backoff = min(pause * 2 ** (failures - 1), LONGEST_PAUSE)
            wait = max(backoff, failure.retry_after)
            if transfer.progress:
                print(f"{public_url(transfer.url)}: {failure}; retrying in {wait:g} s", file=sys.stderr)
            time.sleep(wait)


def _check_contents(transfer: Transfer, netcdf: bool) -> None:
    """Raise an error if what was downloaded is empty or a web page or, where `netcdf` is set, not a whole grid."""
    part = transfer.part
    if part.stat().st_size == 0:
        raise Interrupted("the server sent an empty file")
    if is_web_page(part):
        problem = "the server sent a web page (an error or a login form), not the file"
    elif netcdf and not is_grid(part):
        problem = "what the server sent is not a netCDF file, nor GeoTIFF, ESRI ASCII or GRIB"
    elif netcdf and is_truncated_netcdf(part):
        if not transfer.length_confirmed:
            raise Interrupted("the netCDF file arrived incomplete")
        problem = "the netCDF file on the server is incomplete"
    else:
        return
    os.truncate(part, 0)
    raise Refused(problem)


def _move_into_place(url: str, part: Path, destination: Path) -> None:
    """Give a finished download its final name and its record, unless a file has appeared under that name."""
    if destination.exists():  # It was put there by hand during the transfer.
        return
    # The record goes first, so that a downloaded file is never without one.
    write_record(url, destination, contents=part, placed_by_hand=False)
    try:
        os.link(part, destination)  # Unlike a rename, this cannot overwrite.
    except FileExistsError:
        record_path(destination).unlink()
    except OSError:  # The file system has no hard links.
        part.rename(destination)


def _discard_partial(part: Path) -> None:
    """Delete a partial download and the record beside it."""
    part.unlink(missing_ok=True)
    record_path(part).unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(part: Path) -> Iterator[None]:
    """Lock a partial download, so that two runs that share a data folder take turns. Delete it if it is left empty."""
    while True:
        with part.open("ab") as file:
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(file, fcntl.LOCK_EX)
            if not part.exists() or not os.path.samestat(os.fstat(file.fileno()), part.stat()):
                continue  # The run that held the lock has removed the file.
            try:
                yield
            finally:
                if part.exists() and part.stat().st_size == 0:
                    _discard_partial(part)
            return
