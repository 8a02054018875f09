"""Finding and reading a matrix in a sheet: numbers with the same labels along the top and down the side."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.reading.cells import is_blank, tidy
from ballast.feeds.reading.number_columns import NumberReader
from ballast.feeds.reading.numerals import Numerals
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import HEAD_ROWS, Cells, Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.errors import DataError
from ballast.schemas.names import name_key
from ballast.schemas.ratings import agency_rating
from ballast.schemas.records.quality import RowCounts
from ballast.schemas.settings import Feed

LabelKey = Callable[[str], str]
"""What makes two labels the same."""

_MOST_ROWS = 2000
_FIGURE = re.compile(r"[-+−(]?[.,]?\d[\d.,]*(e[-+]?\d+)?\)? ?%?", re.I)  # 0.91, 91,2 % or 1e-4
_TOTAL = re.compile(r"(row |grand )?(total|sum)s?:?", re.I)
_AROUND_A_STATE = re.compile(r"^to[ _]| ?\(%\)$", re.I)  # the rest of `To BBB (%)`


@dataclass(frozen=True)
class _Row:
    number: int
    """Its number in the file, or 0 if it is not a row of the file."""
    cells: list[str]


def state_key(label: str) -> str:
    """What identifies a state: its agency rating, or else its name."""
    label = _AROUND_A_STATE.sub("", label)
    if not label:
        return ""
    return agency_rating(label) or name_key(label)


def read_matrix(reading: Reading, sheet: Sheet, key: LabelKey) -> tuple[Reading, pd.DataFrame | None]:
    """The numbers, with the file's row numbers as index and the row labels in `label`. None if there are none."""
    try:
        rows = _rows_to_search(sheet, reading.options)
        header_position, side = _find_labels([row.cells for row in rows], key)
        header = rows[header_position]
        reading = reading.with_facts(replace(reading.facts, header_row=header.number or "none"))
        body = _rows_of_numbers(rows[header_position + 1 :], side, reading.options)
        labels = [row.cells[side] for row in body]
        _check_row_labels(body, labels, key)
        numerals = _columns_of_numbers(sheet, header, body, side, key)
    except DataError as error:
        return reading.stopped_by(error), None

    row_numbers = np.array([row.number for row in body], int)
    number_reader = NumberReader(reading, sheet.format, row_numbers, numerals)
    columns = {}
    for name in numerals:
        numbers = number_reader.read(Column(name, "number"))
        reading = numbers.recorded_in(reading)
        blank = is_blank(numerals[name].cells)
        columns[name] = np.where(blank, 0, numbers.values)
        if blank.any():
            cause = "a blank cell is taken as 0"
            problem = FeedProblem(cause, "Fill it in", column=name, rows=row_numbers[blank], rule="blank")
            reading = reading.with_problems([problem])
    reading = reading.with_facts(replace(reading.facts, rows=RowCounts(read=len(body), skipped={})))
    return reading, pd.DataFrame(columns, row_numbers).assign(label=labels)


def _rows_to_search(sheet: Sheet, options: Feed) -> list[_Row]:
    """The sheet's rows, after the settings `rows` and `labels`."""
    if len(sheet.rows) > _MOST_ROWS:
        raise DataError.of(f"it has over {_MOST_ROWS:,} rows", "Give one row per state")
    headers = tidy(pa.array(sheet.headers, pa.string())).to_pylist()
    sheet = replace(sheet, headers=headers, columns=[tidy(cells) for cells in sheet.columns])
    numbers = [sheet.header_row or 0, *sheet.rows.tolist()]
    rows = [_Row(number, cells) for number, cells in zip(numbers, sheet.cells())]
    if options.rows:
        first, last = options.rows
        rows = [row for row in rows if row.number <= last]
        if options.labels:  # or else the header may lie above the first row
            rows = [row for row in rows if row.number >= first]
    return _with_labels(rows, options.labels) if options.labels else rows


def _with_labels(rows: list[_Row], labels: list[str]) -> list[_Row]:
    """The rows of numbers, under a header of the settings' labels and each with a label at its side."""
    size = len(labels)
    label_keys = [state_key(label) for label in labels]
    column_numbers = [[str(number) for number in range(start, start + size)] for start in (0, 1)]
    body: list[_Row] = []
    for row in rows:
        cells = [cell for cell in row.cells if cell]
        figures = cells[-size:]
        if sum(_is_figure(cell) for cell in cells) <= 1 or figures in column_numbers:
            continue
        has_side = len(cells) == size + 1
        only_figures = len(cells) == size and _is_figure(cells[0])
        if not has_side and not only_figures:
            raise DataError.of(f"the row does not have {size} numbers", "Give one label a column", rows=(row.number,))
        has_own_label = has_side and state_key(cells[0]) in label_keys
        label = cells[0] if has_own_label else labels[len(body) % size]
        body.append(_Row(row.number, [label, *figures]))
    return [_Row(0, ["", *labels]), *body]


def _find_labels(cells: Cells, key: LabelKey) -> tuple[int, int]:
    """The positions of the header row and of the label column: the pair that shares the most labels."""
    keys = [[key(cell) for cell in row] for row in cells]
    most_shared = 0
    best = (0, 0)
    for header, row in enumerate(keys[:HEAD_ROWS]):
        labels = [label for label in row if label]
        distinct = set(labels)
        further_not_rated = max(labels.count("NR") - 1, 0)
        if not labels or len(distinct) < 0.8 * (len(labels) - further_not_rated):  # a header hardly repeats itself
            continue
        for side, corner in enumerate(row):
            down_the_side = {below[side] for below in keys[header + 1 :]}
            shared = len((distinct - {corner}) & down_the_side)
            if shared > most_shared and 3 * shared >= len(distinct):
                most_shared = shared
                best = (header, side)
    if not most_shared:
        cure = 'Label its rows and columns alike, or list the states with labels = ["AAA", …, "D"]'
        raise DataError.of("no header row matches a column of labels", cure)
    return best


def _rows_of_numbers(rows: list[_Row], side: int, options: Feed) -> list[_Row]:
    first = options.rows[0] if options.rows else 0
    body = []
    for row in rows:
        has_figure = any(_is_figure(cell) for index, cell in enumerate(row.cells) if index != side)
        if has_figure and not _TOTAL.fullmatch(row.cells[side]) and row.number >= first:
            body.append(row)
    if not body:
        raise DataError.of("it has no rows of numbers", "Export it again")
    return body


def _check_row_labels(body: list[_Row], labels: list[str], key: LabelKey) -> None:
    taken = {""}
    bad_rows = []
    for row, label in zip(body, labels):
        if key(label) in taken:
            bad_rows.append(row.number)
        taken.add(key(label))
    if bad_rows:
        cure = "Give each its own label; if the file holds two tables, choose one with rows = [first, last]"
        raise DataError.of("a row's label is blank or repeated", cure, rows=tuple(bad_rows))


def _columns_of_numbers(sheet: Sheet, header: _Row, body: list[_Row], side: int, key: LabelKey) -> dict[str, Numerals]:
    """The matrix's columns by label, without totals, notes, or a workbook's unlabelled side calculations."""
    row_keys = {key(row.cells[side]) for row in body}
    columns = {}
    for index, label in enumerate(header.cells):
        cells = [row.cells[index] for row in body]
        if index == side or _TOTAL.fullmatch(label):
            continue
        if key(label) not in row_keys and not any(_is_figure(cell) for cell in cells):
            continue
        if not label and sheet.format.name != "text":
            continue
        if not label or label in columns:
            raise DataError.of(f"column {index + 1} has a blank or repeated label", "Give each state its own column")
        columns[label] = Numerals.of(pa.array([cell.removesuffix("%").strip() for cell in cells]))
    return columns


def _is_figure(cell: str) -> bool:
    return _FIGURE.fullmatch(cell) is not None
