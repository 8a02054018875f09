"""Opening a workbook at the worksheet that holds the feed."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, cast
from zipfile import ZipFile

from ballast.feeds.reading.ods_files import is_ods, survey_ods
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import (
    HEAD_ROWS,
    Cells,
    Header,
    HeaderScorer,
    Sheet,
    check_room,
    damaged,
    find_header,
    rows_to_search,
)
from ballast.feeds.reading.surveys import Survey, check_extent
from ballast.feeds.reading.worksheets import Worksheet, sheet_from_worksheet
from ballast.feeds.reading.xls_files import survey_xls
from ballast.feeds.reading.xlsx_files import XLSX_INDEX, survey_xlsx
from ballast.schemas.errors import DataError, some
from ballast.schemas.settings import Feed

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_XLSB_INDEX = "xl/workbook.bin"
_STARTS_LIKE_A_NUMBER = re.compile(r"[\d.]+")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")  # 1.234


def is_workbook(archive: ZipFile) -> bool:
    return not {XLSX_INDEX, _XLSB_INDEX}.isdisjoint(archive.namelist()) or is_ods(archive)


def open_workbook(data: bytes, options: Feed, scorer: HeaderScorer | None, room: int) -> Sheet:
    """The worksheet that looks most like the feed."""
    worksheets = list(_read_worksheets(data, options.sheet, room))
    headers = {worksheet.name: _header_of(worksheet.cells, options, scorer) for worksheet in worksheets}
    scores = {name: header.score for name, header in headers.items()}
    chosen = _likeliest(worksheets, scores)
    sheet = sheet_from_worksheet(chosen, headers[chosen.name], options, is_matrix=scorer is None)
    if options.sheet is not None:
        return sheet
    others = [worksheet for worksheet in worksheets if worksheet is not chosen and worksheet.cells]
    problems = (*_hidden_sheet_problems(chosen, others, scores), *sheet.problems)
    return replace(sheet, problems=problems, other_worksheets=tuple(worksheet.name for worksheet in others))


def _header_of(cells: Cells, options: Feed, scorer: HeaderScorer | None) -> Header:
    """A matrix, which has no header to score, needs some numbers."""
    if scorer:
        return find_header(cells[: rows_to_search(options)], options, scorer)
    numbers = sum(bool(_STARTS_LIKE_A_NUMBER.match(cell)) for row in cells[:HEAD_ROWS] for cell in row)
    return Header(position=0, score=int(numbers >= 2))


def _likeliest(worksheets: list[Worksheet], scores: dict[str, int]) -> Worksheet:
    """A hidden sheet is taken only when no visible one comes near it."""
    visible = [each for each in worksheets if not each.hidden and 2 * scores[each.name] >= max(scores.values())]
    candidates = visible or worksheets
    best_score = max(scores[worksheet.name] for worksheet in candidates)
    likeliest = [worksheet for worksheet in candidates if scores[worksheet.name] == best_score]
    if len(likeliest) > 1 and best_score:
        names = some(worksheet.name for worksheet in likeliest)
        raise DataError.of(f"the sheets {names} could each be the feed", "Set `sheet`")
    return next((worksheet for worksheet in likeliest if worksheet.cells), likeliest[0])


def _hidden_sheet_problems(chosen: Worksheet, others: list[Worksheet], scores: dict[str, int]) -> Iterator[FeedProblem]:
    rivals = [each.name for each in others if each.hidden and scores[each.name] >= max(scores[chosen.name], 1)]
    if chosen.hidden:
        cause = f"the sheet '{chosen.name}' is read, though it is hidden"
        yield FeedProblem(cause, f'If it is the feed, set sheet = "{chosen.name}"', rule="worksheet")
    elif rivals:
        cause = f"the sheet '{chosen.name}' is read, and the hidden {some(rivals)} could be the feed too"
        yield FeedProblem(cause, "Say which with `sheet`", rule="worksheet")


def _read_worksheets(data: bytes, wanted: str | int | None, room: int) -> Iterator[Worksheet]:
    """The wanted worksheet, or else every one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        surveys = _survey(data, wanted, room)
        check_extent(surveys.values())
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        chosen = [position for position, name in enumerate(names) if wanted in (None, name, position + 1)]
        if not chosen:
            raise DataError.of(f"it has no sheet '{wanted}'", f"Set `sheet` to one of {some(names, 20)}")
        for position in chosen:
            loaded = workbook.get_sheet_by_index(position)
            survey = surveys.get(position)
            hidden = workbook.sheets_metadata[position].visible != SheetVisibleEnum.Visible
            yield Worksheet(names[position], _cells(loaded, survey), loaded.merged_cell_ranges or [], survey, hidden)
    except (DataError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # the reader is written in Rust, and a panic there is no Exception
        raise damaged("Excel") from None


def _survey(data: bytes, wanted: str | int | None, room: int) -> dict[int, Survey]:
    """Of each worksheet that will be loaded: in xls and ods, all are. There is no survey of xlsb."""
    if not data.startswith(b"PK"):
        return survey_xls(data)
    archive = ZipFile(io.BytesIO(data))
    check_room(sum(item.file_size for item in archive.infolist()), room)
    if is_ods(archive):
        return survey_ods(archive)
    return survey_xlsx(archive, wanted, room) if XLSX_INDEX in archive.namelist() else {}


def _cells(loaded: "CalamineSheet", survey: Survey | None) -> Cells:
    """As text. The loader hands over #DIV/0! and its kin as blanks, and leaves out last rows with no results."""
    cells = [
        row if row.count("") == len(row) else [_as_text(value) for value in row]
        for row in cast(Cells, loaded.to_python(skip_empty_area=False))
    ]
    if survey is None or not (survey.errors or survey.uncalculated):
        return cells
    cells += [[] for _ in range(survey.height - len(cells))]
    width = max(survey.width, len(cells[0]))
    for row in cells:
        row += [""] * (width - len(row))
    for position, column in survey.errors:
        cells[position][column] = "#ERROR!"
    return cells


def _as_text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A number cell has no decimal mark to doubt. The exponent keeps 1.234 from looking like a thousand.
        return f"{text}e0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, date):
        return value.isoformat()
    return str(value)
