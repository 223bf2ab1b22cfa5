"""One HTTP request that starts or resumes a partial file."""

import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import requests
from tqdm import tqdm

from blocklik.data.locations import FORMAT_VERSION, public_url, read_record, record_path, write_json

TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}
CHUNK_BYTES = 1 << 16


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
        except requests.exceptions.SSLError:
            reason = "the secure connection failed (for a private authority, set REQUESTS_CA_BUNDLE)"
            raise (Interrupted if self.answered else Refused)(reason) from None
        except requests.exceptions.ProxyError:
            raise Unreachable("the proxy did not connect (check HTTPS_PROXY and HTTP_PROXY)") from None
        except requests.ConnectionError as error:
            if self.answered or _was_dropped(error):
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
                if span and int(span[1]) == offset and _validator(response) in (validator, None):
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
        self._receive(response, 0, int(length) if plain and length.isdigit() else None)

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


def _was_dropped(error: requests.ConnectionError) -> bool:
    """The server took the connection, then closed it before it had sent a status."""
    causes = getattr(error.args[0], "args", ()) if error.args else ()
    return any(isinstance(cause, ConnectionResetError) for cause in causes)


def _validator(response: requests.Response) -> str | None:
    tag = response.headers.get("ETag")
    return tag if tag and not tag.startswith("W/") else response.headers.get("Last-Modified")


def _check_status(response: requests.Response) -> None:
    reason = f"the server answered {response.status_code} {response.reason or ''}".strip()
    if response.status_code in TRANSIENT_STATUSES:
        wait = response.headers.get("Retry-After", "")
        raise Interrupted(reason, float(wait) if wait.isdigit() else 0.0)
    if response.status_code != 200:
        raise Refused(f"{reason} (check the URL)")
