"""From a text file's bytes, in any encoding, to UTF-8."""

import codecs
import re
from dataclasses import dataclass

from ballast.feeds.reading.foreign_formats import foreign
from ballast.schemas.errors import DataError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Three accents in a row, an accent written in UTF-8, or a byte that Windows-1252 does not use.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d\x00]")
_NOT_TEXT = re.compile(rb"[\x00-\x08\x10-\x19]")


@dataclass(frozen=True)
class Decoded:
    utf8: bytes
    encoding: str
    inferred: bool = False
    """Whether the encoding is a guess, and neither marked in the file nor stated in the settings."""


def to_utf8(data: bytes, stated: str | None) -> Decoded:
    known = _marked_encoding(data) or stated or _unmarked_utf16(data)
    encoding = known or "utf-8"
    if encoding == "utf-8" and data.isascii():
        return Decoded(data, encoding)
    try:
        return Decoded(data.decode(encoding).encode(), encoding)
    except LookupError:
        raise DataError.of(f"'{encoding}' is not an encoding", 'Use a name such as "cp1252"') from None
    except UnicodeError as error:
        first_bad_byte = getattr(error, "start", 0)
    if not known and len(_NOT_TEXT.findall(data[:2000])) > len(data[:2000]) / 50:
        raise foreign("a binary file of an unknown format")
    if not known and not _NOT_WESTERN.search(data):
        return Decoded(data.decode("cp1252").encode(), "cp1252", inferred=True)
    raise _undecodable(data, encoding, first_bad_byte)


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of plain text is zero."""
    head = data[:2000]
    if head.count(0) <= len(head) / 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _undecodable(data: bytes, encoding: str, first_bad_byte: int) -> DataError:
    import charset_normalizer

    guess = charset_normalizer.from_bytes(data[:1_000_000]).best()
    hint = f' (perhaps encoding = "{guess.encoding}")' if guess else ""
    row = data[:first_bad_byte].count(b"\n") + 1
    cure = f"Set the feed's `encoding`{hint}, or save it as UTF-8"
    return DataError.of(f"it is not {encoding} text", cure, rows=(row,))
