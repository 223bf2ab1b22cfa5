"""One HTTP request that starts or resumes a partial file."""

import os
import re
import ssl
import sys
import time
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path

import requests
from tqdm import tqdm

from blocklik.io.download.locations import FORMAT_VERSION, public_url, read_record, record_path, write_json

TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}
CHUNK_BYTES = 1 << 16
LONGEST_RETRY_AFTER = 300.0
# The server took the connection, then closed it during the TLS handshake or before it had sent a status.
DROPPED = (ConnectionResetError, ConnectionAbortedError, BrokenPipeError, ssl.SSLEOFError, ssl.SSLZeroReturnError)


class Refused(Exception):
    """A download failed, and trying again would not help."""


class Interrupted(Exception):
    """A download failed, and trying again may help, after `retry_after` seconds if the server asks for that."""

    def __init__(self, reason: str, retry_after: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class Unreachable(Interrupted):
    """A download failed because no connection was made."""


@dataclass
class Transfer:
    """The download of a URL into a partial file, `part`, which a later attempt can resume."""

    url: str
    part: Path
    timeout: tuple[float, float]
    progress: bool
    answered: bool = False  # whether the server has answered any attempt
    length_confirmed: bool = False  # whether the file has the length that the server stated

    def run(self) -> None:
        """Make one attempt at the download, and raise any failure of the network as `Interrupted` or `Refused`."""
        # The library's own messages quote URLs, credentials included, so none is passed on.
        try:
            self._request()
        except requests.exceptions.SSLError as error:
            if _wrapped_error(error, *DROPPED):
                raise Interrupted("the connection was lost") from None
            if self.answered:
                raise Interrupted(_tls_problem(error)) from None
            raise Refused(_tls_problem(error)) from None
        except requests.exceptions.ProxyError:
            raise Unreachable("the proxy did not connect (check HTTPS_PROXY and HTTP_PROXY)") from None
        except requests.ConnectionError as error:
            if self.answered or _wrapped_error(error, *DROPPED):
                raise Interrupted("the connection was lost") from None
            raise Unreachable("the server cannot be reached (is there a network?)") from None
        except requests.Timeout:
            if self.answered:
                raise Interrupted("the server did not answer") from None
            raise Unreachable("the server did not answer") from None
        except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
            raise Interrupted("the connection was lost") from None
        except requests.exceptions.InvalidSchema:
            raise Refused("only http and https are supported, for the URL and for a proxy") from None
        except requests.RequestException as error:
            raise Refused(f"the request failed ({type(error).__name__})") from None
        except OSError as error:
            if "certificate bundle" not in str(error):  # requests gives this no class of its own.
                raise
            raise Refused("the file of trusted certificates does not exist (check REQUESTS_CA_BUNDLE)") from None

    def _request(self) -> None:
        """Ask the server for the rest of the partial file, or for the whole file if it cannot be resumed."""
        record = read_record(self.part)
        validator = record.get("validator") if record.get("url") == public_url(self.url) else None
        # With no validator the server's file may have changed, and two versions must not be spliced.
        offset = self.part.stat().st_size if validator else 0
        headers = {"Accept-Encoding": "identity"}
        if offset:
            headers |= {"Range": f"bytes={offset}-", "If-Range": str(validator)}
        with requests.get(self.url.strip(), headers=headers, stream=True, timeout=self.timeout) as response:
            self.answered = True
            answers_range = offset and response.status_code in (206, 416)
            if not answers_range:
                _check_status(response)
                self._receive_from_start(response)
                return
            span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
            version = response.headers.get("ETag") or response.headers.get("Last-Modified")
            if span and int(span[1]) == offset and version in (validator, None):
                total = None if span[2] == "*" else int(span[2])
                self._receive(response, offset, total)
                return
        # What the server offered does not continue the partial file, so the download starts again.
        os.truncate(self.part, 0)
        self._request()

    def _receive_from_start(self, response: requests.Response) -> None:
        """Empty the partial file, record what is needed to resume it, and fill it from the response."""
        # Lengths and ranges of a compressed response count bytes that are never stored.
        plain = response.headers.get("Content-Encoding", "identity") == "identity"
        length = response.headers.get("Content-Length", "")
        os.truncate(self.part, 0)
        write_json(
            record_path(self.part),
            {
                "format_version": FORMAT_VERSION,
                "url": public_url(self.url),
                "validator": _resume_validator(response) if plain else None,
            },
        )
        self._receive(response, 0, int(length) if plain and length.isdecimal() else None)

    def _receive(self, response: requests.Response, offset: int, total: int | None) -> None:
        """Append a response's body to the partial file, showing progress, and check that it reaches `total` bytes."""
        bar = tqdm(
            desc=self.part.stem,
            initial=offset,
            total=total,
            unit="B",
            unit_scale=True,
            mininterval=0.2 if sys.stderr.isatty() else 5.0,
            disable=not self.progress,
        )
        with bar, self.part.open("ab") as file:
            for chunk in response.iter_content(CHUNK_BYTES):
                file.write(chunk)
                bar.update(len(chunk))
            file.flush()
            os.fsync(file.fileno())
        self.length_confirmed = self.part.stat().st_size == total
        if total is not None and not self.length_confirmed:
            raise Interrupted("the connection was lost")


def _wrapped_error(error: BaseException | None, *kinds: type[BaseException]) -> BaseException | None:
    """Return the error of one of these kinds that requests and urllib3 have wrapped in `error`, if any."""
    while error is not None and not isinstance(error, kinds):
        error = error.__cause__ or error.__context__
    return error


def _tls_problem(error: requests.exceptions.SSLError) -> str:
    """Describe for the user why a secure connection failed, and what to check."""
    cause = _wrapped_error(error, ssl.SSLError)
    code = getattr(cause, "reason", None) or "TLS error"
    detail = getattr(cause, "verify_message", code.lower().replace("_", " ")).rstrip(".")
    if "certificate" in str(error).lower():
        return f"the certificate could not be verified ({detail}; for a private authority, set REQUESTS_CA_BUNDLE)"
    return f"the secure connection failed ({detail}; check that this host and port serves https)"


def _resume_validator(response: requests.Response) -> str | None:
    """Return the header by which a resumed download can tell that the server's file is unchanged, if any.

    If-Range may carry a strong tag or, only where there is no tag, a strong date (RFC 9110, 13.1.5).
    """
    tag = response.headers.get("ETag")
    if tag:
        return None if tag.startswith("W/") else tag
    modified = _header_time(response, "Last-Modified")
    sent = _header_time(response, "Date")
    # A fresh file could change again under the same date. A minute allows for the two coming from different clocks.
    is_strong = modified is not None and sent is not None and sent - modified >= 60
    return response.headers["Last-Modified"] if is_strong else None


def _header_time(response: requests.Response, header: str) -> float | None:
    """Return the date in a response's header as a Unix time, or None if it is absent or malformed."""
    try:
        date = parsedate_to_datetime(response.headers.get(header, ""))
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


def _retry_after(response: requests.Response) -> float:
    """Return the seconds that the server asks us to wait. A date is read against its clock, since ours may differ."""
    seconds = response.headers.get("Retry-After", "").strip()
    if seconds.isdecimal():
        return float(seconds)
    until = _header_time(response, "Retry-After")
    if until is None:
        return 0.0
    now = _header_time(response, "Date") or time.time()
    return until - now


def _check_status(response: requests.Response) -> None:
    """Raise `Interrupted` for an HTTP status that may soon pass, and `Refused` for any other but 200."""
    reason = f"the server answered {response.status_code} {response.reason or ''}".strip()
    if response.status_code in TRANSIENT_STATUSES:
        wait = _retry_after(response)
        if wait > LONGEST_RETRY_AFTER:
            raise Refused(f"{reason}, and asks for a wait of {wait / 60:,.0f} minutes")
        raise Interrupted(reason, wait)
    if response.status_code != 200:
        raise Refused(f"{reason} (check the URL)")
