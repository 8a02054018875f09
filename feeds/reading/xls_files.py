"""Surveying an xls workbook, from its records as the specification [MS-XLS] numbers them."""

import struct
from collections.abc import Iterator

from ballast.feeds.reading.compound_files import read_streams
from ballast.feeds.reading.foreign_formats import foreign
from ballast.feeds.reading.surveys import Place, Survey
from ballast.schemas.errors import DataError

_BEGIN = 0x0809
_END = 0x000A
_PASSWORD = 0x002F
_DATE_1904 = 0x0022
_SHEET = 0x0085
_CALCULATED_BY = 0x01C1  # the build of Excel that last calculated it
_COLUMNS = 0x007D
_ROW = 0x0208
_FORMULA = 0x0006
_TRUTH_OR_ERROR = 0x0205
_SEVERAL_NUMBERS = 0x00BD
_ONE_CELL = {_FORMULA, _TRUTH_OR_ERROR, 0x0203, 0x027E, 0x00FD, 0x0204, 0x00D6}  # then two of numbers, three of text
_MOST_COLUMNS = 256
_HIDDEN_ROW = 0x20
_HIDDEN_COLUMN = 0x01
_CALCULATE_ON_OPENING = 0x02
_NOT_A_NUMBER = b"\xff\xff"  # ends a formula's result, whose first byte then says what it is
_ERROR = 2
_NOTHING = 3


def survey_xls(data: bytes) -> dict[int, Survey]:
    """Every worksheet, by its position from 0."""
    stream = _workbook_stream(data)
    records = list(_records(stream, 0))
    by_kind = dict(records)
    if _PASSWORD in by_kind:
        raise _encrypted()
    from_1904 = by_kind.get(_DATE_1904) == b"\1\0"
    surveys = {}
    for position, entry in enumerate(body for kind, body in records if kind == _SHEET):
        survey = surveys[position] = Survey(_sheet_name(entry), from_1904=from_1904)
        for kind, body in _records(stream, int.from_bytes(entry[:4], "little")):
            _survey_record(survey, kind, body, by_excel=_CALCULATED_BY in by_kind)
    return surveys


def _workbook_stream(data: bytes) -> bytes:
    streams = read_streams(data, ("Workbook", "WORKBOOK", "Book", "BOOK", "EncryptedPackage"))
    if "EncryptedPackage" in streams:
        raise _encrypted()
    if not streams:
        raise foreign("an Office file with no workbook in it, such as a Word document or an Outlook message")
    return streams.get("Workbook") or next(iter(streams.values()))


def _encrypted() -> DataError:
    return DataError.of("it is an encrypted workbook", "Save it without a password or a protecting label")


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each record in the part that begins at the offset, without those of its charts."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, offset)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length


def _sheet_name(entry: bytes) -> str:
    if entry[7] == 1:
        return entry[8:].decode("utf-16-le", "replace")
    return entry[7:].lstrip(b"\0").decode("latin-1")


def _survey_record(survey: Survey, kind: int, body: bytes, *, by_excel: bool) -> None:
    if kind in _ONE_CELL:
        row, column = struct.unpack_from("<HH", body)
        survey.reach(row, column)
        if kind == _FORMULA:
            _survey_formula(survey, (row, column), body, by_excel=by_excel)
        elif kind == _TRUTH_OR_ERROR and body[7]:
            survey.errors.append((row, column))
    elif kind == _SEVERAL_NUMBERS:
        row, first = struct.unpack_from("<HH", body)
        count = len(body) // 6 - 1
        survey.reach(row, first + count - 1, count)
    elif kind == _ROW:
        row, height, flags = struct.unpack_from("<H4xH4xB", body)
        if flags & _HIDDEN_ROW or not height:
            survey.hidden_rows.add(row)
    elif kind == _COLUMNS:
        first, last, flags = struct.unpack_from("<HH4xB", body)
        if flags & _HIDDEN_COLUMN:
            survey.hidden_columns.update(range(first, min(last + 1, _MOST_COLUMNS)))


def _survey_formula(survey: Survey, place: Place, body: bytes, *, by_excel: bool) -> None:
    """Programs that do not calculate store nothing or 0 as the result. From Excel, those are true results."""
    result = body[6:14]
    kind = result[0] if result.endswith(_NOT_A_NUMBER) else None
    if kind == _ERROR:
        survey.errors.append(place)
    elif kind == _NOTHING and not by_excel:
        survey.uncalculated.append(place)
    elif not any(result) and body[14] & _CALCULATE_ON_OPENING and not by_excel:
        survey.doubtful_zeros.append(place)
    else:
        survey.has_results = True
