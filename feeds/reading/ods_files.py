"""Surveying an OpenDocument spreadsheet."""

from xml.etree import ElementTree
from zipfile import ZipFile
from zlib import crc32

from ballast.feeds.reading.surveys import Survey, check_extent
from ballast.schemas.errors import DataError

_MIME_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_OWN_VALUE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def is_ods(archive: ZipFile) -> bool:
    """The kinds of OpenDocument differ in the text of the member `mimetype`, and so in its checksum."""
    return any(item.filename == "mimetype" and crc32(_MIME_TYPE) == item.CRC for item in archive.infolist())


def survey_ods(archive: ZipFile) -> dict[int, Survey]:
    """Every worksheet, by its position from 0."""
    if b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise DataError.of("it is an encrypted workbook", "Save it without a password")
    surveys: dict[int, Survey] = {}
    row = 0
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if (event, element.tag) == ("start", f"{_TABLE}table"):
                survey = surveys[len(surveys)] = Survey(element.get(f"{_TABLE}name", ""))
                row = 0
            elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                rows = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                _survey_row(survey, rows, element)
                row = rows.stop
                element.clear()
    return surveys


def _survey_row(survey: Survey, rows: range, element: ElementTree.Element) -> None:
    """One element may stand for many equal rows, or cells. Only the first of them is noted."""
    column = 0
    for cell in element:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if cell.get(_OWN_VALUE_TYPE) == "error":
            survey.errors.append((rows.start, column))
        elif cell.get(f"{_TABLE}formula") and not cell.get(_VALUE_TYPE) and not len(cell):
            survey.uncalculated.append((rows.start, column))
        column += repeats
        if cell.get(_VALUE_TYPE) or cell.get(f"{_TABLE}formula"):
            survey.reach(rows[-1], column - 1)
    if survey.height > rows.start and element.get(f"{_TABLE}visibility", "visible") != "visible":
        check_extent([survey])
        survey.hidden_rows.update(rows)
