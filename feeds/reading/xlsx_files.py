"""Surveying an xlsx workbook. Its worksheets are searched by pattern, which is much faster than parsing them."""

import posixpath
import re
from collections.abc import Iterator
from functools import cache
from xml.etree import ElementTree
from zipfile import ZipFile

from ballast.feeds.reading.sheets import check_room
from ballast.feeds.reading.surveys import Place, Survey
from ballast.schemas import limits

XLSX_INDEX = "xl/workbook.xml"
_SHARED_TEXTS = "xl/sharedStrings.xml"
_TRUE = ("1", "true")
# A row is <row r="7">, and a cell <c r="B7" t="e"><f>1/0</f><v>#DIV/0!</v></c>. Either may leave out its `r`.
_PREFIX = re.compile(rb"<(\w+:)worksheet\b")
_ROW = re.compile(rb"<row\b([^>]*)>")
_ROW_NUMBER = re.compile(rb'\sr="(\d+)"')
_CELL = re.compile(rb"<c\b([^>]*?)(?:/>|>(.*?)</c>)", re.S)
_ADDRESS = re.compile(rb'\sr="([A-Za-z]+)(\d+)"')
_FILLED_ADDRESS = re.compile(rb'\sr="([A-Za-z]+)(\d+)"[^>/]*>(?!</c>)')
_UNADDRESSED = re.compile(rb'<c(?=[\s>])(?![^>]*\sr=")')
_RESULT = re.compile(rb"<v\b[^>/]*>([^<]*)<|<v\s*/>|(<is)\b")
_HIDDEN = re.compile(rb'\s(hidden="(1|true)"|(ht|width)="0(\.0*)?")')
_COLUMNS = re.compile(rb'<col(?=[^>]*\smin="(\d+)")(?=[^>]*\smax="(\d+)")([^>]*)>')
_SHARED_TEXT = re.compile(rb' t="s"[^>]*>\s*<v>(\d+)')


def survey_xlsx(archive: ZipFile, wanted: str | int | None, room: int) -> dict[int, Survey]:
    """The wanted worksheet, or else every one, by its position from 0."""
    index = ElementTree.fromstring(archive.read(XLSX_INDEX))
    from_1904 = any(entry.get("date1904") in _TRUE for entry in index.iterfind("{*}workbookPr"))
    to_calculate = any(
        entry.get("fullCalcOnLoad") in _TRUE or entry.get("calcOnSave", "1") not in _TRUE
        for entry in index.iterfind("{*}calcPr")
    )
    lengths = _shared_text_lengths(archive)
    surveys = {}
    for position, entry in enumerate(index.iterfind("{*}sheets/{*}sheet")):
        if wanted in (None, entry.get("name"), position + 1):
            xml = _plain(archive.read(_path_of(archive, entry)))
            survey = surveys[position] = Survey(entry.attrib["name"], from_1904=from_1904)
            _survey_worksheet(survey, xml, to_calculate=to_calculate)
            if max(lengths, default=0) * survey.filled > room:  # a text is stored once, and loaded once a cell
                check_room(sum(lengths[int(cell[1])] for cell in _SHARED_TEXT.finditer(xml)), room)
    return surveys


def _path_of(archive: ZipFile, entry: ElementTree.Element) -> str:
    link_id = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return posixpath.join("/xl", target).removeprefix("/")


def _shared_text_lengths(archive: ZipFile) -> list[int]:
    if _SHARED_TEXTS not in archive.namelist():
        return []
    return [len(text) for text in re.split(rb"<(?:\w+:)?si\b", archive.read(_SHARED_TEXTS))[1:]]


def _plain(xml: bytes) -> bytes:
    """With double quotes and no prefix on the tags, as Excel writes it."""
    if prefix := _PREFIX.search(xml[:1000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    return xml.replace(b"'", b'"')


def _survey_worksheet(survey: Survey, xml: bytes, *, to_calculate: bool) -> None:
    for first, last, attributes in _COLUMNS.findall(xml, 0, max(xml.find(b"<sheetData"), 0)):
        if _HIDDEN.search(attributes):
            survey.hidden_columns.update(range(int(first) - 1, min(int(last), limits.COLUMNS)))
    has_every_address = not _UNADDRESSED.search(xml)
    for row, attributes, cells in _rows(xml):
        if _HIDDEN.search(attributes):
            survey.hidden_rows.add(row)
        if has_every_address and b"<f" not in cells and b't="e"' not in cells:
            _survey_plain_cells(survey, cells)
        else:
            for place, cell_attributes, content in _filled_cells(row, cells):
                _survey_cell(survey, place, cell_attributes, content, to_calculate=to_calculate)


def _rows(xml: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Each row's position, attributes and cells."""
    row = -1
    end = xml.rfind(b"</sheetData")
    tag = _ROW.search(xml)
    while tag:
        number = _ROW_NUMBER.search(tag[1])
        row = int(number[1]) - 1 if number else row + 1
        following = _ROW.search(xml, tag.end())
        yield row, tag[1], xml[tag.end() : following.start() if following else end]
        tag = following


def _survey_plain_cells(survey: Survey, cells: bytes) -> None:
    """The fast path, for a row with no formula and no error."""
    if addresses := _FILLED_ADDRESS.findall(cells):
        letters, numbers = zip(*addresses)
        survey.reach(max(map(int, set(numbers))) - 1, max(map(_column, letters)), len(addresses))


def _filled_cells(row: int, cells: bytes) -> Iterator[tuple[Place, bytes, bytes]]:
    """Each one's place, attributes and content."""
    column = -1
    for attributes, content in _CELL.findall(cells):
        address = _ADDRESS.search(attributes)
        column = _column(address[1]) if address else column + 1
        if content:
            yield (int(address[2]) - 1 if address else row, column), attributes, content


def _survey_cell(survey: Survey, place: Place, attributes: bytes, content: bytes, *, to_calculate: bool) -> None:
    survey.reach(*place)
    if b't="e"' in attributes:
        survey.errors.append(place)
    elif b"<f" in content:
        stored = _RESULT.search(content)
        result = (stored[1] or stored[2]) if stored else None
        is_empty_text = stored is not None and b't="str"' in attributes
        if not result and not is_empty_text:
            survey.uncalculated.append(place)
        elif to_calculate and result in (b"0", b"0.0"):
            survey.doubtful_zeros.append(place)
        else:
            survey.has_results = True


@cache
def _column(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number - 1
