"""From a file's bytes to UTF-8 text or a workbook's cells."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from typing import Any
from xml.etree import ElementTree

from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady, some

Cells = list[list[str]]
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def too_large(what: str, limit: int) -> DataError:
    return DataError.of(f"it has over {limit:,} {what}, which is the limit", "Remove what is not needed")


def damaged(kind: str) -> DataError:
    return FeedNotReady.of(f"it is a damaged or half-written {kind} file", "Wait for it, or export it again")


def unpack(data: bytes) -> bytes:
    if data[:2] != b"\x1f\x8b":
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            size = 0
            while piece := stream.read(2**24):  # measure first, so that a bomb never reaches memory
                if (size := size + len(piece)) > limits.UNPACKED_BYTES:
                    raise too_large("bytes once unpacked", limits.UNPACKED_BYTES)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise damaged("gzip") from None


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """The text as UTF-8, its encoding, and whether that was inferred rather than marked or stated."""
    marked = next((name for mark, name in _BOMS.items() if data.startswith(mark)), None)
    head = data[:2000]
    if not (marked or encoding) and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    name = marked or encoding or "utf-8"
    if name == "utf-8" and data.isascii():
        return data, name, False
    try:
        return data.decode(name).encode(), name, False
    except LookupError:
        raise DataError.of(f"'{name}' is not an encoding", 'Use a name such as "cp1252"') from None
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].count(b"\n") + 1
    if not (marked or encoding) and (western := _western(data)):
        return western.encode(), "cp1252", True
    import charset_normalizer

    guess = charset_normalizer.from_bytes(data[:1_000_000]).best()
    likely = f' (perhaps encoding = "{guess.encoding}")' if guess else ""
    raise DataError.of(f"it is not {name} text", f"Set the feed's `encoding`{likely}, or save it as UTF-8", rows=(row,))


def _western(data: bytes) -> str | None:
    """The text, if it reads as a Western language: accents stand among plain letters, and none of it is UTF-8."""
    if re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d\x00]", data):
        return None
    return data.decode("cp1252")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # A number cell has no decimal mark to doubt. The exponent keeps 1.234 from looking like a thousand.
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "e0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    return value.isoformat() if isinstance(value, date) else str(value)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _error_cells(archive: zipfile.ZipFile, sheet: str) -> list[tuple[int, int]]:
    """Where an xlsx sheet holds #DIV/0! and its kin, which the workbook reader would hand over as blanks."""
    if "xl/workbook.xml" not in archive.namelist():
        return []
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = next(v for item in listed if item.get("name") == sheet for k, v in item.items() if k.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    width = max(map(_column_number, set(re.findall(rb' r="([A-Z]+)\d', xml))), default=0)
    if width * max(map(int, re.findall(rb'row r="(\d+)"', xml)), default=0) > limits.SHEET_CELLS:
        raise too_large("cells in a sheet", limits.SHEET_CELLS)
    places = (
        (re.search(rb' r="([A-Z]+)(\d+)"', tag) for tag in re.findall(rb'<[^<>]* t="e"[^<>]*>', xml))
        if b't="e"' in xml
        else ()
    )
    return [(int(place[2]) - 1, _column_number(place[1]) - 1) for place in places if place]


def worksheets(data: bytes, wanted: str | int | None) -> Iterator[tuple[str, Cells]]:
    """The wanted sheet, or else every sheet, with its cells as text."""
    from python_calamine import CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data[:2] == b"PK" else None
        if archive and sum(item.file_size for item in archive.infolist()) > limits.UNPACKED_BYTES:
            raise too_large("bytes once unpacked", limits.UNPACKED_BYTES)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        chosen = [name for number, name in enumerate(names, 1) if wanted in (None, name, number)]
        if not chosen:
            raise DataError.of(f"it has no sheet '{wanted}'", f"Set `sheet` to one of {some(names, 20)}")
        for name in chosen:
            errors = _error_cells(archive, name) if archive else []
            cells = [list(map(_cell, row)) for row in workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)]
            for row, column in errors:
                cells[row][column] = "#ERROR!"
            yield name, cells
    except (DataError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # the reader is written in Rust, and a panic there is no Exception
        raise damaged("Excel") from None
