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
    """Trying again would not help."""


class Interrupted(Exception):
    """Trying again may help."""

    def __init__(self, reason: str, retry_after: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class Unreachable(Interrupted):
    """No connection was made."""


@dataclass
class Transfer:
    url: str
    part: Path
    timeout: tuple[float, float]
    progress: bool
    answered: bool = False
    length_confirmed: bool = False

    def run(self) -> None:
        # The library's own messages quote URLs, credentials included, so none is passed on.
        try:
            self._request()
        except requests.exceptions.SSLError as error:
            if _cause(error, *DROPPED):
                raise Interrupted("the connection was lost") from None
            raise (Interrupted if self.answered else Refused)(_tls_problem(error)) from None
        except requests.exceptions.ProxyError:
            raise Unreachable("the proxy did not connect (check HTTPS_PROXY and HTTP_PROXY)") from None
        except requests.ConnectionError as error:
            if self.answered or _cause(error, *DROPPED):
                raise Interrupted("the connection was lost") from None
            raise Unreachable("the server cannot be reached (is there a network?)") from None
        except requests.Timeout:
            raise (Interrupted if self.answered else Unreachable)("the server did not answer") from None
        except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
            raise Interrupted("the connection was lost") from None
        except requests.exceptions.InvalidSchema:
            raise Refused("only http and https are supported, for the URL and for a proxy") from None
        except requests.RequestException as error:
            raise Refused(f"the request failed ({type(error).__name__})") from None
        except OSError as error:
            if "certificate bundle" not in str(error):  # requests gives this no class of its own
                raise
            raise Refused("the file of trusted certificates does not exist (check REQUESTS_CA_BUNDLE)") from None

    def _request(self) -> None:
        record = read_record(self.part)
        validator = record.get("validator") if record.get("url") == public_url(self.url) else None
        # With no validator the server's file may have changed, and two versions must not be spliced.
        offset = self.part.stat().st_size if validator else 0
        headers = {"Accept-Encoding": "identity"}
        if offset:
            headers |= {"Range": f"bytes={offset}-", "If-Range": str(validator)}
        with requests.get(self.url.strip(), headers=headers, stream=True, timeout=self.timeout) as response:
            self.answered = True
            if offset and response.status_code in (206, 416):
                span = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
                version = response.headers.get("ETag") or response.headers.get("Last-Modified")
                if span and int(span[1]) == offset and version in (validator, None):
                    self._receive(response, offset, None if span[2] == "*" else int(span[2]))
                    return
            else:
                _check_status(response)
                self._start(response)
                return
        os.truncate(self.part, 0)
        self._request()

    def _start(self, response: requests.Response) -> None:
        # Lengths and ranges of a compressed response count bytes that are never stored.
        plain = response.headers.get("Content-Encoding", "identity") == "identity"
        length = response.headers.get("Content-Length", "")
        os.truncate(self.part, 0)
        write_json(
            record_path(self.part),
            {
                "format_version": FORMAT_VERSION,
                "url": public_url(self.url),
                "validator": _validator(response) if plain else None,
            },
        )
        self._receive(response, 0, int(length) if plain and length.isdecimal() else None)

    def _receive(self, response: requests.Response, offset: int, total: int | None) -> None:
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


def _cause(error: BaseException | None, *kinds: type[BaseException]) -> BaseException | None:
    """The error of one of these kinds that requests and urllib3 have wrapped, if any."""
    while error is not None and not isinstance(error, kinds):
        error = error.__cause__ or error.__context__
    return error


def _tls_problem(error: requests.exceptions.SSLError) -> str:
    cause = _cause(error, ssl.SSLError)
    code = getattr(cause, "reason", None) or "TLS error"
    detail = getattr(cause, "verify_message", code.lower().replace("_", " ")).rstrip(".")
    if "certificate" in str(error).lower():
        return f"the certificate could not be verified ({detail}; for a private authority, set REQUESTS_CA_BUNDLE)"
    return f"the secure connection failed ({detail}; check that this host and port serves https)"


def _validator(response: requests.Response) -> str | None:
    """What If-Range may carry (RFC 9110, 13.1.5): a strong tag or, only where there is no tag, a strong date."""
    if tag := response.headers.get("ETag"):
        return None if tag.startswith("W/") else tag
    modified, sent = _date(response, "Last-Modified"), _date(response, "Date")
    # A fresh file could change again under the same date. A minute allows for the two coming from different clocks.
    is_strong = modified is not None and sent is not None and sent - modified >= 60
    return response.headers["Last-Modified"] if is_strong else None


def _date(response: requests.Response, header: str) -> float | None:
    try:
        date = parsedate_to_datetime(response.headers.get(header, ""))
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


def _retry_after(response: requests.Response) -> float:
    """In seconds. A date is read against the server's clock, since ours may differ."""
    if (seconds := response.headers.get("Retry-After", "").strip()).isdecimal():
        return float(seconds)
    until = _date(response, "Retry-After")
    return 0.0 if until is None else until - (_date(response, "Date") or time.time())


def _check_status(response: requests.Response) -> None:
    reason = f"the server answered {response.status_code} {response.reason or ''}".strip()
    if response.status_code in TRANSIENT_STATUSES:
        wait = _retry_after(response)
        if wait > LONGEST_RETRY_AFTER:
            raise Refused(f"{reason}, and asks for a wait of {wait / 60:,.0f} minutes")
        raise Interrupted(reason, wait)
    if response.status_code != 200:
        raise Refused(f"{reason} (check the URL)")
