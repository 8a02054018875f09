"""Opening delimited text: CSV and its kin, with any separator."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv as pa_csv

from ballast.feeds.reading.decoding import to_utf8
from ballast.feeds.reading.foreign_formats import refuse_foreign_text
from ballast.feeds.reading.header_rows import NO_HEADER
from ballast.feeds.reading.sheets import (
    HEAD_ROWS,
    Cells,
    FileFormat,
    Header,
    HeaderScorer,
    Sheet,
    check_padding,
    check_width,
    find_header,
    rows_to_search,
    sheet_from_cells,
    too_large,
)
from ballast.schemas import limits
from ballast.schemas.errors import DataError
from ballast.schemas.settings import Feed

_DELIMITERS = (",", ";", "\t", "|", " ")
_SEPARATOR_LINE = re.compile(rb'"?sep=([ -~\t])"?\s*\n')  # Excel's `sep=;` on the first line
_DOS_END_OF_FILE = b"\x1a"
_SAMPLE_BYTES = 2**18
_LONGEST_ROW = 2**24


class _Fit(NamedTuple):
    """How well a delimiter suits the file. Earlier fields outrank later ones."""

    header_score: float
    splits_rows: bool
    rows_of_full_width: int


@dataclass(frozen=True)
class _Trial:
    """The file's first rows, split at one delimiter."""

    delimiter: str
    head: Cells
    lines: np.ndarray
    header: Header
    fit: _Fit


def open_text(data: bytes, options: Feed, scorer: HeaderScorer | None) -> Sheet:
    decoded = to_utf8(data, options.encoding)
    refuse_foreign_text(decoded.utf8)
    data = decoded.utf8.rstrip(_DOS_END_OF_FILE)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.count(b"\n") > limits.ROWS + HEAD_ROWS:
        raise too_large("rows", limits.ROWS)
    if len(data) > _LONGEST_ROW and b"\n" not in data[:_LONGEST_ROW]:
        raise too_large("bytes in its first row", _LONGEST_ROW)

    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    trials = [_try_delimiter(sample, delimiter, options, scorer) for delimiter in _possible_delimiters(data, options)]
    best = max(trials, key=lambda trial: trial.fit)
    width = max(map(len, best.head), default=0)
    check_width(width)
    check_padding(2 * data.count(b"\n\n\n") * width)  # each count is two empty rows at least
    file_format = FileFormat(
        "text", encoding=decoded.encoding, encoding_inferred=decoded.inferred, delimiter=best.delimiter
    )
    if scorer and best.head and best.header.position != NO_HEADER:
        sheet = _read_regular(data, best, file_format)
        if sheet is not None:
            return sheet
    return _read_irregular(data.decode(), best, file_format)


def _possible_delimiters(data: bytes, options: Feed) -> tuple[str, ...]:
    if options.delimiter:
        return (options.delimiter,)
    declared = _SEPARATOR_LINE.match(data)
    return (declared[1].decode(),) if declared else _DELIMITERS


def _try_delimiter(sample: str, delimiter: str, options: Feed, scorer: HeaderScorer | None) -> _Trial:
    head, lines = _split_rows(sample, delimiter, rows_to_search(options))
    header = find_header(head, options, scorer)
    rows_by_width = Counter(len(row) for row in head[max(header.position, 0) :] if row)
    if scorer and head and header.position != NO_HEADER:
        width = len(head[header.position])
    else:
        width = max(rows_by_width, key=lambda fields: (fields > 1, rows_by_width[fields]), default=0)
    is_space = delimiter == " "  # spaces split any prose, so they are the separator only when nothing else is
    fit = _Fit(
        header_score=header.score / 3 if is_space else header.score,
        splits_rows=width > 1 and not is_space,
        rows_of_full_width=rows_by_width[width] if width > 1 or header.score > 0 else 0,
    )
    return _Trial(delimiter, head, lines, header, fit)


def _split_rows(text: str, delimiter: str, limit: int | None = None) -> tuple[Cells, np.ndarray]:
    """The rows, and the line on which each starts."""
    csv.field_size_limit(2**24)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    cells = []
    lines = [1]
    try:
        for row in islice(reader, limit):
            cells.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError.of(f"it is not readable as CSV ({error})", "Check its quotes", rows=(lines[-1],)) from None
    return cells, np.array(lines[:-1], int)


def _read_regular(data: bytes, trial: _Trial, file_format: FileFormat) -> Sheet | None:
    """The fast path, by Arrow. None unless every row has one line and the same number of fields."""
    delimiter = trial.delimiter
    headers = trial.head[trial.header.position]
    header_line = int(trial.lines[trial.header.position])
    if delimiter == " " or not delimiter.isascii() or not headers:
        return None
    if f'{delimiter} "'.encode() in data:  # Arrow takes a quote after a space for text
        return None
    body_start = 0
    for _ in range(header_line):
        line_end = data.find(b"\n", body_start)
        body_start = len(data) if line_end < 0 else line_end + 1
    names = [str(index) for index in range(len(headers))]
    try:
        table = pa_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[body_start:]),
            pa_csv.ReadOptions(column_names=names),
            pa_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pa_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), strings_can_be_null=False),
        )
    except (pa.ArrowException, ValueError):
        return None
    line_count = data.count(b"\n", body_start)
    if not data.endswith(b"\n"):
        line_count += 1
    quote_left_open = data.count(b'"', body_start) % 2 == 1
    if len(table) != line_count or quote_left_open:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    rows = np.arange(len(table)) + header_line + 1
    titles = trial.head[: trial.header.position]
    return Sheet(format=file_format, headers=headers, columns=columns, rows=rows, header_row=header_line, titles=titles)


def _read_irregular(text: str, trial: _Trial, file_format: FileFormat) -> Sheet:
    """By Python's reader, which takes what Arrow's will not."""
    cells, lines = _split_rows(text, trial.delimiter)
    sheet = sheet_from_cells(cells, lines, trial.header, file_format)
    _check_quotes(cells, lines, trial.delimiter, text)
    last_row = cells[-1] if cells else []
    return replace(sheet, cut_short=not text.endswith("\n") and len(last_row) < sheet.header_width)


def _check_quotes(cells: Cells, lines: np.ndarray, delimiter: str, text: str) -> None:
    """A stray quote makes one cell of the rows after it, and they would vanish without a word."""
    rows_by_width = Counter(len(row) for row in cells if row)
    usual_width = rows_by_width.most_common(1)[0][0] if rows_by_width else 0
    line_count = text.count("\n")
    if not text.endswith("\n"):
        line_count += 1
    next_lines = np.append(lines[1:], line_count + 1)
    for index in np.flatnonzero(next_lines - lines > 1):
        row = cells[index]
        inner_lines = [line for cell in row for line in cell.split("\n")[1:]]
        like_rows = [line for line in inner_lines if line and line.count(delimiter) == usual_width - 1]
        filled_cells = sum(cell != "" for cell in row)
        if like_rows and (len(like_rows) >= len(inner_lines) / 2 or filled_cells > 1):
            cause = "a quote opens here and takes the following rows into one cell"
            raise DataError.of(cause, "Close or remove the quote", rows=(int(lines[index]),))
