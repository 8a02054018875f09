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
from ballast.feeds.reading.sheets import HEAD_ROWS, Sheet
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
        rows, header_position, side = _locate(rows, reading.options, key)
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
    if options.header_row:
        rows = [row for row in rows if row.number >= options.header_row or not row.number]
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


def _locate(rows: list[_Row], options: Feed, key: LabelKey) -> tuple[list[_Row], int, int]:
    """The rows, with labels at their side, and the positions of the header row and of the label column."""
    first = options.rows[0] if options.rows else 0
    rows_above = sum(row.number < first for row in rows)
    headers = range(max(rows_above - HEAD_ROWS, 0), min(rows_above + HEAD_ROWS, len(rows)))
    if options.header_row:
        headers = range(min(len(rows), 1))
    if found := _find_labels(rows, headers, rows_above, key):
        return rows, *found
    for header in reversed(headers):
        below = rows[max(header + 1, rows_above) :]
        if labelled := _labelled_by_header(rows[header], below):
            return labelled, 0, 0
    if options.header_row:
        raise DataError.of("the row matches no column of labels", "Correct `header_row`", rows=(options.header_row,))
    cure = 'Label its rows and columns alike, or list the states with labels = ["AAA", …, "D"]'
    raise DataError.of("no header row matches a column of labels", cure)


def _find_labels(rows: list[_Row], headers: range, first: int, key: LabelKey) -> tuple[int, int] | None:
    """The header row and the label column that share the most labels, with the rows from position `first` on."""
    keys = [[key(cell) for cell in row.cells] for row in rows]
    best = None
    best_match = (0, 0)
    for header in headers:
        distinct = _distinct_labels(keys[header])
        if not distinct:
            continue
        # Of two headers that match alike, the upper one belongs to another table if it has figures of its own.
        after_table = best is not None and any(_has_figure(row, best[1]) for row in rows[best[0] + 1 : header])
        for side, corner in enumerate(keys[header]):
            down_the_side = [below[side] for below in keys[max(header + 1, first) :]]
            shared = [label for label in down_the_side if label in distinct and label != corner]
            match = (len(set(shared)), len(shared))
            is_better = match[0] > best_match[0] or (after_table and match == best_match)
            if is_better and 3 * match[0] >= len(distinct):
                best, best_match, after_table = (header, side), match, False
    return best


def _distinct_labels(keys: list[str]) -> set[str]:
    """Empty for a row that repeats itself, as a header hardly does."""
    labels = [label for label in keys if label]
    further_not_rated = max(labels.count("NR") - 1, 0)
    return set(labels) if len(set(labels)) >= 0.8 * (len(labels) - further_not_rated) else set()


def _labelled_by_header(header: _Row, below: list[_Row]) -> list[_Row] | None:
    """A matrix with no labels down its side, with its header's. None unless there is a row for each state."""
    places = [index for index, cell in enumerate(header.cells) if cell]
    labels = [header.cells[index] for index in places]
    body = [row for row in below if _has_figure(row)]
    if len(labels) < 2 or any(map(_is_figure, labels)) or not body:
        return None
    if any([index for index, cell in enumerate(row.cells) if _is_figure(cell)] != places for row in body):
        return None
    if any(sum(map(bool, row.cells)) > len(places) for row in body):  # it has labels, and they do not match
        return None
    rowless = [state_key(label) for label in labels[len(body) :]]
    ends_absorbing = sum(bool(cell.strip("0.,% ")) for cell in body[-1].cells) == 1
    if len(body) > len(labels) or not set(rowless) <= {"D", "NR"} or ("D" in rowless and ends_absorbing):
        return None
    return [_Row(row.number, [label, *row.cells]) for label, row in zip(["", *labels], [header, *body])]


def _rows_of_numbers(rows: list[_Row], side: int, options: Feed) -> list[_Row]:
    first = options.rows[0] if options.rows else 0
    body = []
    for row in rows:
        if _has_figure(row, side) and not _TOTAL.fullmatch(row.cells[side]) and row.number >= first:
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


def _has_figure(row: _Row, side: int | None = None) -> bool:
    return any(_is_figure(cell) for index, cell in enumerate(row.cells) if index != side)


def _is_figure(cell: str) -> bool:
    return _FIGURE.fullmatch(cell) is not None
