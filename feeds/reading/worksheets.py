"""A worksheet as a sheet, with a word on whatever makes its values differ from what a person sees in it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from ballast.feeds.reading.cells import is_blank, matches, tidy
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import HEAD_ROWS, Cells, Doubt, FileFormat, Header, Sheet, sheet_from_cells
from ballast.feeds.reading.surveys import Place, Survey, too_far
from ballast.schemas import limits
from ballast.schemas.settings import Feed

_WORD = re.compile(r"(?![A-Z]{3} ?\d)[^\W\d]")  # starts with a letter, and not as USD 500 does
_TOTAL = re.compile(r"(row |grand )?(total|sum|check)s?:?", re.I)
_DAY_NUMBER = r"^\d{5}(\.\d+)?$"
_CALCULATE = "Open the workbook in Excel, calculate it and save it, or export values in place of formulas"


@dataclass(frozen=True)
class Worksheet:
    name: str
    cells: Cells
    merged: list[tuple[Place, Place]]
    """The first and the last cell of each merged range."""
    survey: Survey | None
    hidden: bool


def sheet_from_worksheet(worksheet: Worksheet, header: Header, options: Feed, *, is_matrix: bool) -> Sheet:
    cells = worksheet.cells
    survey = worksheet.survey or Survey(worksheet.name)
    if survey.width > limits.COLUMNS:
        raise too_far(survey, "columns", limits.COLUMNS)
    spread, left_blank = ([], []) if is_matrix else _unmerge(worksheet, header.position)
    numbers = np.arange(len(cells)) + 1
    sheet = sheet_from_cells(cells, numbers, header, FileFormat("Excel", worksheet=worksheet.name))

    first, last = options.rows or (1, len(cells))
    in_reach = range(max(first - 1, header.position + 1), min(last, len(cells)))
    hidden = [row for row in sorted(survey.hidden_rows) if row in in_reach and any(cells[row])]
    skipped = set(hidden) if options.hidden_rows == "skip" else set()
    table = _Table(cells, [] if is_matrix else sheet.headers, in_reach, skipped)
    problems = (
        *sheet.problems,
        *_unsurveyed_problems(worksheet),
        *_formula_problems(survey, table, sheet),
        *_merge_problems(spread, left_blank, table),
        *_hidden_problems([] if options.hidden_rows else hidden, survey.hidden_columns, table),
    )
    sheet = sheet.only(~np.isin(sheet.rows - 1, list(skipped)))
    doubts = tuple(_day_numbers(sheet)) if survey.from_1904 else ()
    return replace(sheet, problems=problems, doubts=doubts, hidden_rows_skipped=len(skipped))


@dataclass(frozen=True)
class _Table:
    """The part of a worksheet that may be read. A matrix has no headers."""

    cells: Cells
    headers: list[str]
    rows: range
    skipped: set[int]

    def holds(self, row: int) -> bool:
        return row in self.rows and row not in self.skipped

    def column_name(self, column: int) -> str:
        """Its header, or else its number. A matrix's columns go by their letters."""
        if not self.headers:
            return str(xl_col_to_name(column))
        return self.headers[column].strip() or str(column + 1)

    def problems(self, places: Iterable[Place], problem: FeedProblem) -> Iterator[FeedProblem]:
        """The problem once for each column of the places, with their rows."""
        rows = defaultdict(list)
        for row, column in places:
            if self.holds(row):
                rows[column].append(row + 1)
        for column in sorted(rows):
            if self.headers or not any(_TOTAL.fullmatch(row[column].strip()) for row in self.cells[:HEAD_ROWS]):
                yield replace(problem, column=self.column_name(column), rows=rows[column])


def _unmerge(worksheet: Worksheet, header: int) -> tuple[list[Place], list[Place]]:
    """Repeat each word that is merged down the rows. Returns the cells that took one, and those left blank.

    A figure is not repeated: it may be a rate for each row, or an amount for them all. Nor does a total row
    take a word, since it is known by its gaps.
    """
    cells = worksheet.cells
    words: dict[Place, str] = {}
    left_blank = []
    for (top, left), (bottom, right) in worksheet.merged:
        text = cells[top][left] if top < len(cells) and left < len(cells[top]) else ""
        if text and top <= header <= bottom and left == right:
            cells[header][left] = text
        elif text and top > header:
            for row, column in _covered(cells, (top, left), (bottom, right)):
                if column == left and _WORD.match(text) and not any(map(_TOTAL.fullmatch, cells[row])):
                    words[row, column] = text
                else:
                    left_blank.append((row, column))
    for (row, column), text in words.items():
        cells[row][column] = text
    return list(words), left_blank


def _covered(cells: Cells, first: Place, last: Place) -> Iterator[Place]:
    """A range's blank cells. A row with nothing of its own is only the lower half of the one above."""
    for row in range(first[0], min(last[0] + 1, len(cells))):
        if any(cells[row]):
            columns = range(first[1], min(last[1] + 1, len(cells[row])))
            yield from ((row, column) for column in columns if not cells[row][column])


def _unsurveyed_problems(worksheet: Worksheet) -> Iterator[FeedProblem]:
    if worksheet.survey is None:
        cause = "it is an xlsb workbook, in which hidden rows, error cells and uncalculated formulas go unnoticed"
        yield FeedProblem(cause, "Save it as xlsx", rule="worksheet")


def _formula_problems(survey: Survey, table: _Table, sheet: Sheet) -> Iterator[FeedProblem]:
    uncalculated = survey.uncalculated if survey.has_results else survey.uncalculated + survey.doubtful_zeros
    if uncalculated:
        problem = FeedProblem("a formula has never been calculated, and has no value", _CALCULATE, rule="formula")
        blank = np.all([is_blank(tidy(cells), text=True) for cells in sheet.columns], axis=0)
        empty = set(sheet.rows[blank] - 1)
        if rows := [row + 1 for row, _ in uncalculated if row in empty and table.holds(row)]:
            yield replace(problem, rows=rows)  # of no column, since such a row is never among the data
        yield from table.problems([(row, column) for row, column in uncalculated if row not in empty], problem)
        if table.headers and (rows := [row + 1 for row, _ in uncalculated if row + 1 == sheet.header_row]):
            cause = "a header is a formula that has never been calculated, so its column is not recognised"
            yield FeedProblem(cause, _CALCULATE, rows=rows, rule="worksheet")
    if survey.has_results:
        cause = "a formula gives 0 and may never have been calculated, though others have"
        yield from table.problems(survey.doubtful_zeros, FeedProblem(cause, _CALCULATE, rule="worksheet"))


def _merge_problems(spread: list[Place], left_blank: list[Place], table: _Table) -> Iterator[FeedProblem]:
    cure = "Unmerge the cells, and give each its own value"
    cause = "the cell is merged with one above, and is read as the same text"
    yield from table.problems(spread, FeedProblem(cause, cure, rule="worksheet"))
    cause = "the cell is merged with another, which keeps the value, and is read as blank"
    yield from table.problems(left_blank, FeedProblem(cause, cure, rule="worksheet"))


def _hidden_problems(rows: list[int], columns: set[int], table: _Table) -> Iterator[FeedProblem]:
    if rows:
        cure = 'Set hidden_rows = "use" if such rows are data, or "skip" if they are not'
        numbers = [row + 1 for row in rows]
        yield FeedProblem("the row is hidden or filtered out, and is read", cure, rows=numbers, rule="worksheet")
    for column in sorted(columns):
        if column < len(table.headers) and table.headers[column].strip():
            cure = "Unhide it if it is right, or else `ignore` it"
            name = table.column_name(column)
            yield FeedProblem("the column is hidden, and is read", cure, column=name, rule="worksheet")


def _day_numbers(sheet: Sheet) -> Iterator[Doubt]:
    for index, cells in enumerate(sheet.columns):
        bare = matches(cells, _DAY_NUMBER)
        if bare.any():
            cause = "the date is a bare number in a workbook that counts days from 1904, so it may be four years out"
            cure = "Format the cells as dates, and check what they then show"
            yield Doubt(index, FeedProblem(cause, cure, rows=sheet.rows[bare]), kinds=("date",))
