"""What a file of any format becomes first: columns of cells, each row with the number that the user sees."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal, NamedTuple, Self

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.header_rows import NO_HEADER, columns_go_by_number, true_header
from ballast.feeds.reading.problems import FeedProblem
from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady
from ballast.schemas.settings import Feed

HEAD_ROWS = 60  # how far down a header is looked for
MOST_EMPTY_CELLS = 20_000_000  # each takes memory when loaded, though next to none in the file
_LEAST_ROOM = 2**26  # the bytes that any file may unpack to
_MOST_SWELLING = 200  # real tables pack far less tightly
Cells = list[list[str]]
"""Rows of cells, as text."""
HeaderScorer = Callable[[list[str]], int]
"""How much a row looks like the feed's header."""


@dataclass(frozen=True)
class FileFormat:
    name: Literal["text", "Excel", "Parquet"]
    encoding: str | None = None
    encoding_inferred: bool = False
    delimiter: str | None = None
    worksheet: str | None = None


@dataclass(frozen=True)
class Doubt:
    """A problem only if the column at this place is used, as one of these kinds if any are given."""

    index: int
    problem: FeedProblem
    kinds: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Sheet:
    format: FileFormat
    headers: list[str]
    columns: list[pa.Array]
    rows: np.ndarray
    """Each row's number in the file."""
    header_row: int | None = None
    header_width: int = 0
    widths: np.ndarray | None = None
    """Each row's number of fields, where some row's is not the header's."""
    cut_short: bool = False
    """Whether the file ends in the middle of a row."""
    layout: str | None = None
    """How the file is laid out, where that is not one row a record."""
    problems: tuple[FeedProblem, ...] = ()
    """What is wrong with the file itself, and does not stop its being read. A column goes by the file's header."""
    doubts: tuple[Doubt, ...] = ()
    other_worksheets: tuple[str, ...] = ()
    """Those that were passed over, where no setting chose this one."""
    hidden_rows_skipped: int = 0
    titles: Sequence[Sequence[str]] = ()
    """The rows above the header."""

    def only(self, kept: np.ndarray) -> Self:
        """The sheet with only the rows for which `kept` is true."""
        if kept.all():
            return self
        columns = [column.filter(kept) for column in self.columns]
        widths = None if self.widths is None else self.widths[kept]
        return replace(self, columns=columns, rows=self.rows[kept], widths=widths)

    def cells(self) -> Cells:
        """The header and every row, as text. For small tables only."""
        columns = [column.cast(pa.string()).fill_null("").to_pylist() for column in self.columns]
        return [self.headers, *(list(row) for row in zip(*columns))]


class Header(NamedTuple):
    """Where the header stands among the rows, from 0, and how sure that is."""

    position: int
    """`NO_HEADER` if the data starts at once."""
    score: int
    needed: bool = True
    """False where the settings give the columns by number."""


def rows_to_search(options: Feed) -> int:
    return max(HEAD_ROWS, options.header_row or 0)


def find_header(head: Cells, options: Feed, scorer: HeaderScorer | None) -> Header:
    """The row that the settings name, else the likeliest, else the first of the fullest; but never a row of data."""
    if scorer is None or not head:
        return Header(position=0, score=0)
    if options.header_row:
        if options.header_row > len(head):
            raise DataError.of(f"it has no row {options.header_row}", "Correct `header_row`")
        position = options.header_row - 1
        return Header(position, scorer(head[position]))
    scores = [scorer(row[: limits.COLUMNS]) for row in head]
    filled_cells = [sum(cell != "" for cell in row) for row in head]
    position = max(range(len(head)), key=lambda row: (scores[row], filled_cells[row]))
    return Header(true_header(head, position, scores, options), scores[position], not columns_go_by_number(options))


def sheet_from_cells(cells: Cells, numbers: np.ndarray, header: Header, file_format: FileFormat) -> Sheet:
    """The rows below the header, padded with blanks to one width."""
    if header.position == NO_HEADER:
        return _sheet_without_header(cells, numbers, header, file_format)
    headers = cells[header.position] if cells else []
    body = cells[header.position + 1 :]
    width = max(map(len, cells), default=0)
    check_width(width)
    check_padding(width * len(cells) - sum(map(len, cells)))
    columns = [pa.array(column[1:], pa.string()) for column in zip_longest(headers, *body, fillvalue="")]
    ragged = any(len(row) != len(headers) for row in body)
    return Sheet(
        format=file_format,
        headers=headers + [""] * (len(columns) - len(headers)),
        columns=columns,
        rows=numbers[header.position + 1 :],
        header_row=int(numbers[header.position]) if cells else 1,
        header_width=len(headers),
        titles=cells[: header.position],
        widths=np.array([len(row) for row in body], int) if ragged else None,
    )


def _sheet_without_header(cells: Cells, numbers: np.ndarray, header: Header, file_format: FileFormat) -> Sheet:
    [(usual_width, _)] = Counter(len(row) for row in cells if row).most_common(1)
    blanks = [""] * usual_width
    sheet = sheet_from_cells([blanks, *cells], np.append(0, numbers), header._replace(position=0), file_format)
    cure = "Add one, give each column's number in `columns`, or set `header_row` if there is one"
    problems = (FeedProblem("it has rows of data and no header above them", cure),) if header.needed else ()
    return replace(sheet, header_row=None, problems=problems)


def room_for(packed_bytes: int) -> int:
    """How many bytes a file of this size may unpack to."""
    return min(limits.UNPACKED_BYTES, max(_LEAST_ROOM, _MOST_SWELLING * packed_bytes))


def check_room(size: int, room: int) -> None:
    if size > room:
        cause = f"it has over {room:,} bytes once unpacked, which is the limit for a file of its size"
        raise DataError.of(cause, "Remove what is not needed, or supply it as plain CSV")


def check_width(width: int) -> None:
    if width > limits.COLUMNS:
        raise too_large("columns", limits.COLUMNS)


def check_padding(cells: int) -> None:
    if cells > MOST_EMPTY_CELLS:
        raise too_large("cells missing from empty or short rows", MOST_EMPTY_CELLS)


def too_large(what: str, limit: int) -> DataError:
    return DataError.of(f"it has over {limit:,} {what}, which is the limit", "Remove what is not needed")


def damaged(kind: str, part: str = "") -> DataError:
    what = f"its part {part}" if part else "it"
    return FeedNotReady.of(f"{what} is a damaged or half-written {kind} file", "Wait for it, or export it again")
