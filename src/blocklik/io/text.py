"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs

from blocklik.errors import BlocklikError, warn

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Which bytes of every four are zero in ASCII text.
ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def decode(raw: bytes, source: str, encoding: str | None = None, section: str | None = None) -> str:
    """The text of a file called `source`. A byte-order mark outranks `encoding`, which outranks a guess.

    `section` is where the config can state this file's encoding, if anywhere.
    """
    marked = next((name for mark, name in BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(raw)
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise BlocklikError(
            f"{encoding!r} is not a known encoding for {source}: use a name such as utf-8, cp1252 or cp1251."
        ) from None
    except UnicodeError as error:
        if known:
            raise BlocklikError(f"{source} is not valid {known} ({error}): save it again as UTF-8.") from None
        text = _decode_legacy(raw, source, section)
    # Files joined end to end carry marks in the middle; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise _not_text(source)
    return text


def as_utf8(raw: bytes, source: str, encoding: str | None, section: str | None) -> bytes:
    """As `decode`, but plain ASCII is not copied."""
    is_plain = encoding is None and raw.isascii() and b"\x00" not in raw and not raw.endswith(b"\x1a")
    return raw if is_plain else decode(raw, source, encoding, section).encode()


def _wide_encoding(raw: bytes) -> str | None:
    lanes = [raw[offset:4096:4] for offset in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return ZERO_PATTERNS.get((first, second, third, fourth))


def _decode_legacy(raw: bytes, source: str, section: str | None) -> str:
    if b"\x00" in raw.rstrip(b"\x00"):
        raise _not_text(source)
    mostly = raw.decode("utf-8", errors="replace")
    damaged = mostly.count("\ufffd")
    if sum(not character.isascii() for character in mostly) > 2 * damaged:
        warn(f"{source} is UTF-8 but for {damaged} stray bytes, which were read as \ufffd.")
        return mostly
    warn(
        f"{source} is not UTF-8, so it was read as Windows-1252 (cp1252). If its letters look wrong, "
        f"save it as UTF-8{f' or set {section}.encoding' if section else ''}."
    )
    return raw.decode("cp1252", errors="replace")


def _not_text(source: str) -> BlocklikError:
    return BlocklikError(f"{source} holds binary data, not text: save it as UTF-8 text.")
