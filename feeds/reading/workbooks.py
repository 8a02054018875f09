"""Opening an Excel workbook, xlsx or xls, at the worksheet that holds the feed."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from ballast.feeds.reading.sheets import (
    HEAD_ROWS,
    Cells,
    FileFormat,
    HeaderScorer,
    Sheet,
    damaged,
    find_header,
    rows_to_search,
    sheet_from_cells,
    too_large,
)
from ballast.schemas import limits
from ballast.schemas.errors import DataError, some
from ballast.schemas.settings import Feed

_STARTS_LIKE_A_NUMBER = re.compile(r"[\d.]+")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")  # 1.234
# In a worksheet's XML, where a cell is <c r="B7" t="e"> and a row is <row r="7">:
_COLUMN_LETTERS = re.compile(rb' r="([A-Z]+)\d')
_ROW_NUMBER = re.compile(rb'row r="(\d+)"')
_ERROR_TAG = re.compile(rb'<[^<>]* t="e"[^<>]*>')
_CELL_ADDRESS = re.compile(rb' r="(?P<column>[A-Z]+)(?P<row>\d+)"')


@dataclass(frozen=True)
class _Worksheet:
    name: str
    cells: Cells
    header: int
    score: int


def open_workbook(data: bytes, options: Feed, scorer: HeaderScorer | None) -> Sheet:
    """The worksheet that looks most like the feed. A matrix, which has no header to score, needs some numbers."""
    worksheets = []
    for name, cells in _read_worksheets(data, options.sheet):
        header = find_header(cells[: rows_to_search(options)], options, scorer)
        score = header.score if scorer else int(_has_numbers(cells))
        worksheets.append(_Worksheet(name, cells, header.position, score))
    best_score = max(worksheet.score for worksheet in worksheets)
    likeliest = [worksheet for worksheet in worksheets if worksheet.score == best_score]
    if len(likeliest) > 1 and best_score:
        names = some(worksheet.name for worksheet in likeliest)
        raise DataError.of(f"the sheets {names} could each be the feed", "Set `sheet`")
    chosen = likeliest[0]
    numbers = np.arange(len(chosen.cells)) + 1
    return sheet_from_cells(chosen.cells, numbers, chosen.header, FileFormat("Excel", worksheet=chosen.name))


def _has_numbers(cells: Cells) -> bool:
    return sum(bool(_STARTS_LIKE_A_NUMBER.match(cell)) for row in cells[:HEAD_ROWS] for cell in row) >= 2


def _read_worksheets(data: bytes, wanted: str | int | None) -> Iterator[tuple[str, Cells]]:
    """The wanted worksheet, or else every one, with its cells as text."""
    from python_calamine import CalamineWorkbook

    try:
        archive = ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive and sum(item.file_size for item in archive.infolist()) > limits.UNPACKED_BYTES:
            raise too_large("bytes once unpacked", limits.UNPACKED_BYTES)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        chosen = [name for number, name in enumerate(names, 1) if wanted in (None, name, number)]
        if not chosen:
            raise DataError.of(f"it has no sheet '{wanted}'", f"Set `sheet` to one of {some(names, 20)}")
        for name in chosen:
            xml = _worksheet_xml(archive, name) if archive else b""
            _check_extent(xml)
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells = [[_as_text(value) for value in row] for row in rows]
            for row, column in _error_cells(xml):
                cells[row][column] = "#ERROR!"
            yield name, cells
    except (DataError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # the reader is written in Rust, and a panic there is no Exception
        raise damaged("Excel") from None


def _as_text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A number cell has no decimal mark to doubt. The exponent keeps 1.234 from looking like a thousand.
        return f"{text}e0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, date):
        return value.isoformat()
    return str(value)


def _worksheet_xml(archive: ZipFile, name: str) -> bytes:
    """A worksheet as an xlsx file stores it. Empty for any other kind of archive."""
    if "xl/workbook.xml" not in archive.namelist():
        return b""
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = [pair for entry in listed if entry.get("name") == name for pair in entry.items()]
    link_id = next(value for key, value in attributes if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _check_extent(xml: bytes) -> None:
    width = max(map(_column_number, set(_COLUMN_LETTERS.findall(xml))), default=0)
    height = max(map(int, _ROW_NUMBER.findall(xml)), default=0)
    if width * height > limits.SHEET_CELLS:
        raise too_large("cells in a sheet", limits.SHEET_CELLS)


def _error_cells(xml: bytes) -> Iterator[tuple[int, int]]:
    """Row and column, from 0, of #DIV/0! and its kin, which the workbook reader would hand over as blanks."""
    if b't="e"' not in xml:
        return
    for tag in _ERROR_TAG.findall(xml):
        address = _CELL_ADDRESS.search(tag)
        if address:
            yield int(address["row"]) - 1, _column_number(address["column"]) - 1


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
