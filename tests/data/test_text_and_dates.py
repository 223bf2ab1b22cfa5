import datetime

import pytest

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.grid.dates import When, parse_time
from blocklik.io.text import decode

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
TEXT = "name: Zürich °C\r\nseed: 1\r\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(encoding, mark):
    assert decode((mark + TEXT).encode(encoding), "f") == TEXT


def test_a_legacy_code_page_is_announced_unless_named():
    with pytest.warns(BlocklikWarning, match="cp1252"):
        assert decode(TEXT.encode("cp1252"), "f") == TEXT
    assert decode("цинк".encode("cp1251"), "f", "cp1251") == "цинк"


def test_a_stray_byte_does_not_garble_utf8():
    with pytest.warns(BlocklikWarning, match="stray"):
        assert decode(TEXT.encode() + b"\xe9", "f") == TEXT + "\ufffd"


@pytest.mark.parametrize(
    ("raw", "encoding", "message"),
    [(b"abc", "klingon", "not a known"), (b"\xe9a", "utf-8", "not valid"), (b"\x89PNG\0abcdefgh", None, "binary")],
)
def test_undecodable_bytes(raw, encoding, message):
    with pytest.raises(BlocklikError, match=message):
        decode(raw, "f", encoding)


@pytest.mark.parametrize("typed", ["2012-03", "2012-3", "March 2012", " mar. 2012", "2012 Mar", "03/2012", 201203])
def test_months(typed):
    assert parse_time(typed) == When(2012, 3)
    assert str(parse_time(typed)) == "2012-03"


@pytest.mark.parametrize(
    "typed", [datetime.date(2012, 3, 1), datetime.datetime(2012, 3, 1), "2012-3-1", "1 March 2012", "March 1st, 2012"]
)
def test_days(typed):
    assert str(parse_time(typed)) == "2012-03-01"


@pytest.mark.parametrize("typed", [2012.1, "2012.10", "01/02/2012", "12-03-01"])
def test_ambiguous_times(typed):
    with pytest.raises(BlocklikError, match="ambiguous"):
        parse_time(typed)


@pytest.mark.parametrize("typed", [2012, "2012-13", "2012-04-31", "Smarch 2012", "", None, True])
def test_impossible_times(typed):
    with pytest.raises(BlocklikError, match="2012-03"):
        parse_time(typed)
