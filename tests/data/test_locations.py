import hashlib
import os
import re
import subprocess
import sys

import pytest

from blocklik import BlocklikError
from blocklik.io.download.locations import describe, is_url, local_path, public_url, record_placed, stamp

COBE, COBE2 = "https://example.org/COBE/sst.nc", "https://example.org/COBE2/sst.nc"


def test_urls_and_paths():
    assert is_url(COBE) and is_url("HTTP://example.org/a")
    assert not any(map(is_url, ["data/sst.nc", "C:\\data\\sst.nc", "http.nc"]))


def test_paths_are_distinct_safe_and_inside_the_folder(tmp_path):
    ends = ["/a.nc", ":81/a.nc", "/a.nc?v=1", "/a.nc?v=2", "/a b.nc", "/a_b.nc", "/{a}.nc", "/../../a.nc"]
    ends += ["/%2e%2e%2fa.nc", "/", "/" + "a" * 400]
    paths = [local_path("https://example.org" + end, tmp_path) for end in ends]
    assert paths[0] == tmp_path / "example.org" / "a.nc"
    assert len(set(paths)) == len(paths)
    for path in paths:
        assert all(re.fullmatch(r"\w[\w.-]{0,200}", part) for part in path.relative_to(tmp_path).parts)


def test_credentials_are_left_out(tmp_path):
    url = "https://ann:hunter2@example.org/a.nc?year=2012&api_key=hunter2"
    assert public_url(url) == "https://example.org/a.nc?year=2012&api_key=***"
    assert "hunter2" not in str(local_path(url, tmp_path))
    with pytest.raises(BlocklikError) as error:
        local_path("https://ann:hunter2@example.org:port/a.nc")
    assert "hunter2" not in str(error.value)


def test_a_placed_file_serves_only_the_url_that_claimed_it(tmp_path):
    placed = tmp_path / "sst.nc"
    placed.write_bytes(b"abc")
    assert local_path(COBE, tmp_path) == placed
    assert describe(placed)["url"] is None
    record_placed(COBE, placed)
    record_placed(COBE2, placed)
    assert local_path(COBE, tmp_path) == placed
    assert local_path(COBE2, tmp_path) == tmp_path / "example.org/COBE2/sst.nc"
    checksum = hashlib.sha256(b"abc").hexdigest()
    assert describe(placed) == {"path": str(placed), "size": 3, "sha256": checksum, "url": COBE}
    placed.write_bytes(b"other")
    assert describe(placed)["url"] is None


def test_a_folder_that_cannot_be_written_is_tolerated(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    (tmp_path / "sst.nc").write_bytes(b"abc")
    monkeypatch.setattr("pathlib.Path.write_text", refuse)
    record_placed(COBE, tmp_path / "sst.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["sst.nc"]


def test_what_the_snakefile_imports_is_light():
    imports = "import sys, blocklik.io.download.locations, blocklik.io.grid.dates, blocklik.io.text"
    subprocess.run([sys.executable, "-c", f"{imports}; assert 'numpy' not in sys.modules"], check=True)


@pytest.mark.parametrize("size", [100, 4_000_000, 9_000_001])
def test_files_of_one_size_and_date_have_different_stamps(tmp_path, size):
    def stamp_of(last_bytes):
        (tmp_path / "field.nc").write_bytes(last_bytes.rjust(size, b"\0"))
        os.utime(tmp_path / "field.nc", (1e9, 1e9))
        return stamp(tmp_path / "field.nc")

    assert stamp_of(b"a" * (size // 100)) == stamp_of(b"a" * (size // 100)) != stamp_of(b"b" * (size // 100))
