import contextlib
import hashlib
import json
import os
import shutil
import socket
import ssl
import struct
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import netCDF4
import numpy as np
import pytest

from blocklik import BlocklikError
from blocklik.io.download.fetch import download
from blocklik.io.file_formats import is_truncated_netcdf

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
NOW, EARLIER = "Sun, 06 Nov 1994 08:49:37 GMT", "Sat, 05 Nov 1994 08:49:37 GMT"  # by the server's clock


def netcdf_bytes(path, format="NETCDF3_CLASSIC", seed=0, records=True):
    with netCDF4.Dataset(path, "w", format=format) as dataset:
        dataset.title = "odd"
        dataset.createDimension("time", None if records else 3)
        dataset.createDimension("x", 20_001)
        dataset.createVariable("flag", "i2", ("time",))[:] = [1, 2, 3]
        dataset.createVariable("z", "f8", ("time", "x"))[:] = np.random.default_rng(seed).random((3, 20_001))
    return path.read_bytes()


class Handler(BaseHTTPRequestHandler):
    """Serves `server.body`. Each request takes the next of `server.script`: a status, a cut, or a hang-up."""

    def do_GET(self):
        server = self.server
        server.seen.append((self.path, dict(self.headers)))
        action = server.script.pop(0) if server.script else {}
        if action.get("hang_up"):
            return
        if "status" in action:
            self.send_response(action["status"])
            self.send_header("Retry-After", action.get("wait", ""))
            return self.end_headers()
        body, start = server.body, 0
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        validators = action.get("validators", {"ETag": tag})
        if "Range" in self.headers and (self.headers["If-Range"] in validators.values() or action.get("careless")):
            start = int(self.headers["Range"][6:-1])
        if start >= len(body):
            return self.send_error(416)
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
        if not action.get("bare"):
            self.send_header("Content-Length", str(len(body) - start + action.get("extra", 0)))
            for name, value in validators.items():
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[start:][: action.get("cut")])

    def date_time_string(self):
        return NOW

    def log_message(self, *_):
        pass


class Server(HTTPServer):
    """With `tls` it speaks HTTPS, once it has dropped a handshake in each of the ways in `drops`."""

    tls, drops = None, ()

    def finish_request(self, request, address):
        if self.drops:
            request.recv(1 << 16)
            how = self.drops.pop(0)
            if how == "reset":
                request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            else:
                request.sendall(how)
            request.close()
        elif self.tls:
            with contextlib.suppress(OSError), self.tls.wrap_socket(request, server_side=True) as connection:
                super().finish_request(connection, address)
        else:
            super().finish_request(request, address)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    waited = []
    monkeypatch.setattr("time.sleep", waited.append)
    return waited


@pytest.fixture
def server(tmp_path):
    with Server(("127.0.0.1", 0), Handler) as server:
        server.body, server.script, server.seen = netcdf_bytes(tmp_path / "served.nc"), [], []
        server.url = f"http://127.0.0.1:{server.server_port}/sst.nc"
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def secure(server, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the certificate")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out ours.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    server.tls, server.url = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), server.url.replace("http", "https")
    server.tls.load_cert_chain(tmp_path / "ours.pem", tmp_path / "key.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ours.pem"))
    return server


@pytest.fixture
def dead_address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "my data" / "sst.nc"


def test_the_file_lands_with_its_record(server, target, capsys):
    download(server.url.replace("//", "//ann:hunter2@"), target)
    assert target.read_bytes() == server.body
    assert json.loads(target.with_name("sst.nc.json").read_text()) == {
        "format_version": 1,
        "url": server.url,
        "size": len(server.body),
        "sha256": hashlib.sha256(server.body).hexdigest(),
        "placed_by_hand": False,
    }
    assert sorted(path.name for path in target.parent.iterdir()) == ["sst.nc", "sst.nc.json"]
    assert "100%" in capsys.readouterr().err


def test_an_existing_file_is_left_alone(server, target):
    target.parent.mkdir()
    target.write_text("mine")
    download(server.url, target)
    assert (target.read_text(), server.seen) == ("mine", [])


def test_dropped_connections_resume_for_as_long_as_they_gain(server, target):
    server.script = [{"cut": 131_072}] * 3
    download(server.url, target, attempts=2)
    assert target.read_bytes() == server.body
    ranges = [headers.get("Range") for _, headers in server.seen]
    assert ranges == [None, "bytes=131072-", "bytes=262144-", "bytes=393216-"]


def test_a_busy_server_gets_longer_pauses(server, target, pauses):
    server.script = [{"hang_up": True}, {"hang_up": True}, {"status": 503}, {"status": 429}]
    download(server.url, target)
    assert (pauses, target.read_bytes()) == ([1, 2, 4, 8], server.body)


@pytest.mark.parametrize("change", ["none", "new file", "new file, If-Range ignored"])
def test_a_later_run_resumes_only_the_same_file(server, target, tmp_path, change):
    server.script = [{"cut": 131_072}, {"careless": "ignored" in change}]
    with pytest.raises(BlocklikError, match="connection was lost"):
        download(server.url, target, attempts=1)
    assert not target.exists()
    if change != "none":
        server.body = netcdf_bytes(tmp_path / "served.nc", seed=1)
    download(server.url, target)
    assert server.seen[1][1]["Range"] == "bytes=131072-"
    assert target.read_bytes() == server.body


@pytest.mark.parametrize(
    ("wait", "expected"),
    [
        ("7", 7),
        ("120", 120),
        ("Sun, 06 Nov 1994 08:50:07 GMT", 30),
        ("Sunday, 06-Nov-94 08:50:07 GMT", 30),
        ("Sun Nov  6 08:50:07 1994", 30),
        (EARLIER, 1),
        ("soon", 1),
        ("²", 1),
    ],
)
def test_retry_after_is_obeyed_by_the_servers_clock(server, target, pauses, wait, expected):
    server.script = [{"status": 503, "wait": wait}]
    download(server.url, target)
    assert (pauses, target.read_bytes()) == ([expected], server.body)


@pytest.mark.parametrize("wait", ["3600", "Sun, 06 Nov 1994 09:49:37 GMT"])
def test_a_long_retry_after_is_reported_at_once(server, target, pauses, wait):
    server.script = [{"status": 429, "wait": wait}]
    with pytest.raises(BlocklikError, match=r"429.*wait of 60 minutes"):
        download(server.url, target)
    assert pauses == []


@pytest.mark.parametrize(
    ("validators", "expected"),
    [
        ({"ETag": '"a"', "Last-Modified": EARLIER}, '"a"'),
        ({"Last-Modified": EARLIER}, EARLIER),
        ({"ETag": 'W/"a"'}, None),
        ({"ETag": 'W/"a"', "Last-Modified": EARLIER}, None),
        ({"Last-Modified": NOW}, None),
        ({"Last-Modified": "yesterday"}, None),
    ],
)
def test_only_a_strong_validator_resumes(server, target, validators, expected):
    server.script = [{"cut": 131_072, "validators": validators}, {"validators": validators}]
    download(server.url, target)
    ((_, headers),) = server.seen[1:]
    assert (headers.get("If-Range"), "Range" in headers) == (expected, bool(expected))
    assert target.read_bytes() == server.body


def test_a_part_stored_with_a_date_is_not_joined_to_a_weakly_tagged_file(server, target, tmp_path):
    dated = {"Last-Modified": EARLIER}
    server.script = [{"cut": 131_072, "validators": dated}, {"validators": dated | {"ETag": 'W/"a"'}}]
    with pytest.raises(BlocklikError, match="connection was lost"):
        download(server.url, target, attempts=1)
    server.body = netcdf_bytes(tmp_path / "served.nc", seed=1)
    download(server.url, target)
    assert target.read_bytes() == server.body


@pytest.mark.parametrize(
    "how",
    [b"", b"\x16\x03\x03\x00\x7a\x02", b"\x15\x03\x03\x00\x02\x01\x00", "reset"],
    ids=["closed", "half a record", "close_notify", "reset"],
)
def test_a_dropped_handshake_is_tried_again(secure, target, pauses, capsys, how):
    secure.drops = [how] * 3
    download(secure.url, target)
    assert (pauses, target.read_bytes()) == ([1, 2, 4], secure.body)
    assert capsys.readouterr().err.count("the connection was lost") == 3


@pytest.mark.parametrize("bundle", ["", "absent.pem", "key.pem"])
def test_a_certificate_that_cannot_be_checked_is_named(secure, target, tmp_path, pauses, monkeypatch, bundle):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", bundle and str(tmp_path / bundle))
    with pytest.raises(BlocklikError, match=r"certificate.*REQUESTS_CA_BUNDLE"):
        download(secure.url, target)
    assert pauses == []


def test_a_server_without_tls_is_not_blamed_on_certificates(secure, target, pauses):
    secure.drops = [b"HTTP/1.1 400 Bad Request\r\n\r\n"]
    with pytest.raises(BlocklikError, match="serves https") as error:
        download(secure.url, target)
    assert pauses == [] and "CA_BUNDLE" not in str(error.value)


def test_a_part_that_is_already_whole(server, target):
    server.script = [{"extra": 1}]
    download(server.url, target)
    assert target.read_bytes() == server.body


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_truncation_is_seen_without_a_content_length(server, target, tmp_path, format):
    server.body = netcdf_bytes(tmp_path / "served.nc", format)
    server.script = [{"bare": True, "cut": len(server.body) - 8}, {"bare": True}]
    download(server.url, target)
    assert (len(server.seen), target.read_bytes()) == (2, server.body)


@pytest.mark.parametrize("records", [True, False])
@pytest.mark.parametrize("format", FORMATS)
def test_the_header_gives_the_exact_length(tmp_path, format, records):
    path = tmp_path / "f.nc"
    whole = netcdf_bytes(path, format, records=records)
    assert not is_truncated_netcdf(path)
    for length in (len(whole) - 1, 100, 20):
        path.write_bytes(whole[:length])
        assert is_truncated_netcdf(path)


@pytest.mark.parametrize(
    ("body", "netcdf", "message"),
    [
        (b"<!DOCTYPE html><p>Sign in", True, "web page"),
        (b"\n<html>Sign in", False, "web page"),
        (b'{"error": 1}', True, "not a netCDF"),
        (b"CDF\x01\0\0", True, "incomplete"),
    ],
)
def test_the_wrong_contents_leave_nothing_behind(server, target, body, netcdf, message):
    server.body = body
    with pytest.raises(BlocklikError, match=message):
        download(server.url, target, netcdf=netcdf)
    assert list(target.parent.iterdir()) == []


def test_a_table(server, target):
    server.body = b"x,y,z\n1,2,3\n"
    download(server.url, target, netcdf=False)
    assert target.read_bytes() == server.body


def test_a_grid_in_another_format(server, target):
    server.body = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n7\n"
    download(server.url, target)
    assert target.read_bytes() == server.body


def test_not_found_is_not_retried(server, target):
    server.script = [{"status": 404}]
    with pytest.raises(BlocklikError, match="404"):
        download(server.url, target)
    assert len(server.seen) == 1


def test_no_network_gives_up_early_and_says_what_to_do(dead_address, target, pauses, capsys):
    with pytest.raises(BlocklikError) as error:
        download(f"http://ann:hunter2@{dead_address}/sst.nc?token=hunter2", target)
    message = str(error.value)
    assert pauses == [1]
    assert all(part in message for part in (str(target), "make demo", "blocklik run --demo"))
    assert "hunter2" not in message + capsys.readouterr().err


def test_a_proxy_is_used(server, dead_address, target, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{server.server_port}")
    download(f"http://{dead_address}/sst.nc", target)
    assert (server.seen[0][0], target.read_bytes()) == (f"http://{dead_address}/sst.nc", server.body)


def test_a_dead_proxy_is_named(server, dead_address, target, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://{dead_address}")
    with pytest.raises(BlocklikError, match="proxy"):
        download(server.url, target)
