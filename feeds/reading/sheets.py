"""From a file of any format to columns of cells, each row with the number that the user sees."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as pa_csv
import pyarrow.parquet as pq

from ballast.feeds.reading import decoding
from ballast.feeds.reading.decoding import Cells, damaged, too_large
from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady, some
from ballast.schemas.settings import Feed

HEAD_ROWS = 60  # how far down a header is looked for
Likeness = Callable[[list[str]], int]


@dataclass
class Sheet:
    """`widths` is each row's number of fields where the rows differ in it."""

    headers: list[str]
    columns: list[pa.Array]
    rows: np.ndarray
    facts: dict[str, Any] = field(default_factory=dict)
    widths: np.ndarray | None = None

    def keep(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.columns, self.rows = [column.filter(kept) for column in self.columns], self.rows[kept]
            self.widths = None if self.widths is None else self.widths[kept]

    def cells(self) -> Cells:
        """The header and every row, as text. For small tables only."""
        text = [column.cast(pa.string()).fill_null("").to_pylist() for column in self.columns]
        return [self.headers, *map(list, zip(*text))]


def open_sheet(data: bytes, feed: Feed, likeness: Likeness | None) -> Sheet:
    """With no `likeness`, the first row counts as the header whatever it holds."""
    data = decoding.unpack(data)
    if not data.strip():
        raise FeedNotReady.of("the file is empty", "Wait for it, or export it again")
    if data[:4] == b"PAR1":
        sheet = _parquet(data)
    elif data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        sheet = _workbook(data, feed, likeness)
    else:
        sheet = _text(data, feed, likeness)
    if len(sheet.rows) > limits.ROWS:
        raise too_large("rows", limits.ROWS)
    return sheet


def _check_width(width: int) -> None:
    if width > limits.COLUMNS:
        raise too_large("columns", limits.COLUMNS)


def _parquet(data: bytes) -> Sheet:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_width(file.metadata.num_columns)
        if file.metadata.num_rows > limits.ROWS:
            raise too_large("rows", limits.ROWS)
        if sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups)) > limits.UNPACKED_BYTES:
            raise too_large("bytes once unpacked", limits.UNPACKED_BYTES)
        table = file.read()
        table.validate(full=True)
        flat = [
            (n, c.combine_chunks()) for n, c in zip(table.column_names, table.columns) if not pa.types.is_nested(c.type)
        ]
        flat = [(name, _plain(column)) for name, column in flat]
    except (pa.ArrowException, OSError, ValueError):
        raise damaged("Parquet") from None
    return Sheet(
        [name for name, _ in flat], [column for _, column in flat], np.arange(len(table)) + 1, {"format": "Parquet"}
    )


def _plain(column: pa.Array) -> pa.Array:
    """Doubles and 64-bit integers stay as they are. The rest becomes text, so a float's 0.45 is not 0.44999999."""
    if column.type in (pa.float64(), pa.int64()):
        return column
    return (
        (column.dictionary_decode() if pa.types.is_dictionary(column.type) else column).cast(pa.string()).fill_null("")
    )


def _header_index(head: Cells, feed: Feed, likeness: Likeness | None) -> tuple[int, int]:
    """The header's index and score: the likeliest row, or else the first of the fullest."""
    if not likeness or not head:
        return 0, 0
    if feed.header_row:
        if feed.header_row > len(head):
            raise DataError.of(f"it has no row {feed.header_row}", "Correct `header_row`")
        return feed.header_row - 1, likeness(head[feed.header_row - 1])
    scores = [(likeness(row[: limits.COLUMNS]), sum(map(bool, row)), -index) for index, row in enumerate(head)]
    return -max(scores)[2], max(scores)[0]


def _from_cells(cells: Cells, numbers: np.ndarray, header: int, facts: dict[str, Any]) -> Sheet:
    headers, body = (cells or [[]])[header], cells[header + 1 :]
    _check_width(max(map(len, cells), default=0))
    columns = [pa.array(column[1:], pa.string()) for column in zip_longest(headers, *body, fillvalue="")]
    widths = np.array(list(map(len, body)), int) if any(len(row) != len(headers) for row in body) else None
    facts |= {"header_row": int(numbers[header]) if cells else 1, "header_width": len(headers)}
    return Sheet(headers + [""] * (len(columns) - len(headers)), columns, numbers[header + 1 :], facts, widths)


def _workbook(data: bytes, feed: Feed, likeness: Likeness | None) -> Sheet:
    found = []
    for name, cells in decoding.worksheets(data, feed.sheet):
        header, score = _header_index(cells[: max(HEAD_ROWS, feed.header_row or 0)], feed, likeness)
        numeric = sum(bool(re.match(r"[\d.]+", cell)) for row in cells[:HEAD_ROWS] for cell in row)
        found.append((score if likeness else numeric >= 2, name, cells, header))
    best = max(score for score, *_ in found)
    rivals = [item for item in found if item[0] == best]
    if len(rivals) > 1 and best:
        raise DataError.of(f"the sheets {some(name for _, name, *_ in rivals)} could each be the feed", "Set `sheet`")
    _, name, cells, header = rivals[0]
    return _from_cells(cells, np.arange(len(cells)) + 1, header, {"format": "Excel", "sheet": name})


def _records(text: str, delimiter: str, limit: int | None = None) -> tuple[Cells, np.ndarray]:
    """Rows and their first lines, by Python's reader, which takes what Arrow's will not."""
    csv.field_size_limit(2**24)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    cells, lines = [], [1]
    try:
        for row in islice(reader, limit):
            cells.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError.of(f"it is not readable as CSV ({error})", "Check its quotes", rows=(lines[-1],)) from None
    return cells, np.array(lines[:-1], int)


def _text(data: bytes, feed: Feed, likeness: Likeness | None) -> Sheet:
    data, encoding, inferred = decoding.to_utf8(data, feed.encoding)
    data = data.rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.count(b"\n") > limits.ROWS + HEAD_ROWS:
        raise too_large("rows", limits.ROWS)
    start, hint = data[: 2**18].decode(errors="ignore"), re.match(rb'"?sep=([ -~\t])"?\s*\n', data)
    options = []
    for delimiter in feed.delimiter or (hint and hint[1].decode()) or ",;\t| ":
        head, lines = _records(start, delimiter, max(HEAD_ROWS, feed.header_row or 0))
        header, score = _header_index(head, feed, likeness)
        widths = Counter(len(row) for row in head[header:] if row)
        width = len(head[header]) if likeness and head else max(widths, key=lambda w: (w > 1, widths[w]), default=0)
        # Spaces split any prose, so they are the separator only when nothing else is.
        rank = (
            score if delimiter != " " else score / 3,
            width > 1 and delimiter != " ",
            widths[width] * (width > 1 or score > 0),
        )
        options.append((rank, delimiter, head, lines, header))
    _, delimiter, head, lines, header = max(options, key=lambda option: option[0])
    facts = {"format": "text", "encoding": encoding, "encoding_inferred": inferred, "delimiter": delimiter}
    _check_width(max(map(len, head), default=0))
    if likeness and head and (sheet := _by_arrow(data, delimiter, head[header], int(lines[header]))):
        sheet.facts |= facts
        return sheet
    text = data.decode()
    sheet = _from_cells(*(records := _records(text, delimiter)), header, facts)
    _check_quotes(*records, delimiter, text)
    last = records[0][-1] if records[0] else []
    sheet.facts["cut_short"] = not text.endswith("\n") and len(last) < sheet.facts["header_width"]
    return sheet


def _by_arrow(data: bytes, delimiter: str, headers: list[str], header_line: int) -> Sheet | None:
    """The fast path, for files with one line and the same number of fields in every row."""
    if delimiter == " " or not delimiter.isascii() or not headers or f'{delimiter} "'.encode() in data:
        return None
    offset = 0
    for _ in range(header_line):
        offset = data.find(b"\n", offset) + 1 or len(data)
    names, body = list(map(str, range(len(headers)))), pa.py_buffer(data)[offset:]
    try:
        table = pa_csv.read_csv(
            pa.BufferReader(body),
            pa_csv.ReadOptions(column_names=names),
            pa_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pa_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), strings_can_be_null=False),
        )
    except (pa.ArrowException, ValueError):
        return None
    if len(table) != data.count(b"\n", offset) + (not data.endswith(b"\n")) or data.count(b'"', offset) % 2:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return Sheet(headers, columns, np.arange(len(table)) + header_line + 1, {"header_row": header_line})


def _check_quotes(cells: Cells, lines: np.ndarray, delimiter: str, text: str) -> None:
    """A stray quote makes one cell of the rows after it, and they would vanish without a word."""
    width = Counter(map(len, filter(None, cells))).most_common(1)[0][0] if any(cells) else 0
    ends = np.append(lines[1:], text.count("\n") + 1 + (not text.endswith("\n")))
    for index in np.flatnonzero(ends - lines > 1):
        inner = [line for cell in cells[index] for line in cell.split("\n")[1:]]
        like_rows = sum(line.count(delimiter) == width - 1 and bool(line) for line in inner)
        if like_rows and (like_rows >= len(inner) / 2 or sum(map(bool, cells[index])) > 1):
            cause = "a quote opens here and takes the following rows into one cell"
            raise DataError.of(cause, "Close or remove the quote", rows=(int(lines[index]),))
