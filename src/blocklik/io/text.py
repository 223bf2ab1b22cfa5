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
# These say which bytes of every four are zero, when ASCII text is in each wide encoding.
ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def decode(raw: bytes, source: str, encoding: str | None = None, section: str | None = None) -> str:
    """Decode the bytes of a file called `source`. A byte-order mark outranks `encoding`, which outranks a guess.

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
    """Convert a text file's bytes to UTF-8, whatever their encoding. Plain ASCII is not copied."""
    is_plain = encoding is None and raw.isascii() and b"\x00" not in raw and not raw.endswith(b"\x1a")
    return raw if is_plain else decode(raw, source, encoding, section).encode()


def _wide_encoding(raw: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 that has no byte-order mark, by where its zero bytes fall, or else return None."""
    lanes = [raw[offset:4096:4] for offset in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return ZERO_PATTERNS.get((first, second, third, fourth))


def _decode_legacy(raw: bytes, source: str, section: str | None) -> str:
    """Decode bytes that are not valid UTF-8, with a warning: as UTF-8 if few are astray, or else as Windows-1252."""
    if b"\x00" in raw.rstrip(b"\x00"):
        raise _not_text(source)
    lenient = raw.decode("utf-8", errors="replace")
    damaged = lenient.count("\ufffd")
    if sum(not character.isascii() for character in lenient) > 2 * damaged:
        warn(f"{source} is UTF-8 but for {damaged} stray bytes, which were read as \ufffd.")
        return lenient
    or_set = f" or set {section}.encoding" if section else ""
    warn(
        f"{source} is not UTF-8, so it was read as Windows-1252 (cp1252). If its letters look wrong, "
        f"save it as UTF-8{or_set}."
    )
    return raw.decode("cp1252", errors="replace")


def _not_text(source: str) -> BlocklikError:
    """Return the error for a file that should be text and is binary."""
    return BlocklikError(f"{source} holds binary data, not text: save it as UTF-8 text.")
