"""Opening a Parquet table, of one file or of several parts. A column that is not used never stops it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.cells import emptied, mask
from ballast.feeds.reading.headers import find_column
from ballast.feeds.reading.parquet_parts import ColumnKey, Part, unpacked_bytes
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Doubt, FileFormat, HeaderScorer, Sheet, check_width, damaged, too_large
from ballast.schemas import limits
from ballast.schemas.errors import DataError, some
from ballast.schemas.settings import Feed

PARQUET = b"PAR1"
_SPARE_BYTES = 2**29  # for the columns that may or may not be used: another feed can make any column ours
_SMALL_COLUMN_BYTES = 2**24
_LONG_CELL_BYTES = 500  # on average, no id, name or figure is longer
_LARGEST_COLUMN_BYTES = 2**31 - 1  # Arrow's, for text
_EXACT_BELOW = {pa.float64(): 2**53, pa.float32(): 2**24, pa.float16(): 2**11}
_OWN_VALUE = re.compile(r"value", re.I)


@dataclass(frozen=True)
class _Column:
    cells: pa.Array
    size: int
    inexact: np.ndarray
    """Which rows hold a float too large for its last digits to be known."""


def open_parquet(files: dict[str, bytes], options: Feed, scorer: HeaderScorer | None, room: int) -> Sheet:
    """`files` are the table's parts by path. Columns of lists or structures are left out."""
    try:
        parts = [_open_part(path, data) for path, data in files.items()]
        return _read_parts([part for part in parts if part.rows] or parts[:1], options, scorer, room)
    except pa.ArrowNotImplementedError as error:
        raise DataError.of(f"it is Parquet of a kind that is not read ({error})", "Export it plainly") from None
    except (pa.ArrowException, OSError, ValueError):
        raise damaged("Parquet") from None


def _open_part(path: str, data: bytes) -> Part:
    try:
        return Part(path, data)
    except (pa.ArrowException, OSError, ValueError):
        raise damaged("Parquet", path) from None


def _read_parts(parts: list[Part], options: Feed, scorer: HeaderScorer | None, room: int) -> Sheet:
    keys = list(dict.fromkeys(key for part in parts for key in part.keys))
    check_width(len(keys))
    count = sum(part.rows for part in parts)
    if count > limits.ROWS:
        raise too_large("rows", limits.ROWS)
    headers = [name for name, _ in keys]
    wanted = _wanted(headers, options, scorer)
    columns, doubts = _read_columns(parts, keys, wanted, room)
    rows = np.arange(count) + 1
    for index, column in columns.items():
        if column.inexact.any():
            cause = "it is held as a floating-point number too large to be exact, so its last digits may be wrong"
            problem = FeedProblem(cause, "Export the column as text or as integers", rows=rows[column.inexact])
            doubts.append(Doubt(index, problem, kinds=("text", "name", "rating")))
    unread = pa.nulls(count)
    return Sheet(
        format=FileFormat("Parquet"),
        headers=headers,
        columns=[columns[index].cells if index in columns else unread for index in range(len(keys))],
        rows=rows,
        problems=tuple(_nested_problems(parts, scorer)),
        doubts=tuple(doubts),
    )


def _wanted(headers: list[str], options: Feed, scorer: HeaderScorer | None) -> set[int]:
    """The columns that the contract or the settings name."""
    named: list[str | int] = [*options.where]
    for theirs in options.columns.values():
        named += theirs if isinstance(theirs, list) else [theirs]
    places = {find_column(headers, name) for name in named}
    ignored = {find_column(headers, name) for name in options.ignore}
    return {
        index
        for index, header in enumerate(headers)
        if index not in ignored and (index in places or _OWN_VALUE.match(header) or (scorer and scorer([header])))
    }


def _read_columns(
    parts: list[Part], keys: list[ColumnKey], wanted: set[int], room: int
) -> tuple[dict[int, _Column], list[Doubt]]:
    """The wanted columns, and then the others from the smallest up while there is room to spare."""
    least = [sum(part.least_bytes(key) for part in parts if key in part.keys) for key in keys]
    if sum(part.rows for part in parts) * len(wanted) * 8 > room:
        raise too_large("bytes once unpacked", room)
    columns = {}
    doubts = []
    for group, left in ((wanted, room), (set(range(len(keys))) - wanted, min(room, _SPARE_BYTES))):
        for index in sorted(group, key=lambda index: (least[index], index)):
            column = _read_column(parts, keys[index], least[index], left)
            if isinstance(column, FeedProblem):
                doubts.append(Doubt(index, column))
            else:
                columns[index] = column
                left -= column.size
    return columns, doubts


def _read_column(parts: list[Part], key: ColumnKey, least: int, room: int) -> _Column | FeedProblem:
    """The column, or why it cannot be read."""
    if lacking := [part.path for part in parts if key not in part.keys]:
        return FeedProblem(f"some parts have the column, and it is not in {some(lacking, 3)}", "Export all parts alike")
    count = sum(part.rows for part in parts)
    limit = min(room, _LARGEST_COLUMN_BYTES, max(_SMALL_COLUMN_BYTES, count * _LONG_CELL_BYTES))
    swollen = FeedProblem(
        f"it has over {limit:,} bytes once unpacked, which is the limit",
        "Shorten its cells, or remove the columns that are not needed",
    )
    pieces: list[pa.Array] = []
    paths_by_kind: dict[str, str] = {}
    size = 0
    for part in parts:
        read = part.read(key, limit - size) if least <= limit else None
        if read is None:
            return swollen
        pieces += read
        size += sum(map(unpacked_bytes, read))
        paths_by_kind |= {_kind(piece.type): part.path for piece in read if piece.null_count < len(piece)}
    if len(paths_by_kind) > 1:
        kinds = " and ".join(f"{kind} in {path}" for kind, path in paths_by_kind.items())
        return FeedProblem(f"it holds {kinds}", "Export all parts alike")
    if sum(map(len, pieces)) != count:
        raise damaged("Parquet")
    try:
        return _joined(pieces, size)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return FeedProblem("it holds bytes that are not text", "Export the column as text")


def _kind(cell_type: pa.DataType) -> str:
    if pa.types.is_dictionary(cell_type):
        return _kind(cell_type.value_type)
    if pa.types.is_integer(cell_type) or pa.types.is_floating(cell_type) or pa.types.is_decimal(cell_type):
        return "numbers"
    return "dates" if pa.types.is_temporal(cell_type) else "text"


def _joined(pieces: list[pa.Array], size: int) -> _Column:
    pieces = [_decoded(piece) for piece in pieces] or [pa.array([], pa.string())]
    inexact = np.concatenate([_too_large(piece) for piece in pieces])
    if len({piece.type for piece in pieces}) == 1:
        return _Column(_as_cells(pa.concat_arrays(pieces)), size, inexact)
    texts = [_as_cells(piece).cast(pa.string()).fill_null("") for piece in pieces]
    return _Column(pa.concat_arrays(texts), size, inexact)


def _decoded(piece: pa.Array) -> pa.Array:
    piece.validate(full=True)
    return piece.dictionary_decode() if pa.types.is_dictionary(piece.type) else piece


def _too_large(column: pa.Array) -> np.ndarray:
    if column.type not in _EXACT_BELOW:
        return np.zeros(len(column), bool)
    return mask(pc.greater_equal(pc.abs(column.cast(pa.float64())), float(_EXACT_BELOW[column.type])))


def _as_cells(column: pa.Array) -> pa.Array:
    """Doubles and 64-bit integers stay numbers. The rest becomes text, so a float's 0.45 is not 0.44999999."""
    if column.type in (pa.float64(), pa.float32()):
        column = emptied(column, mask(pc.is_nan(column)))
    if column.type == pa.float64() and _is_whole(column):  # an id with a blank among its rows often arrives so
        return column.cast(pa.int64())
    if column.type in (pa.float64(), pa.int64()):
        return column
    if column.type == pa.uuid():
        return pa.array([str(UUID(bytes=cell)) if cell else "" for cell in column.storage.to_pylist()], pa.string())
    return column.cast(pa.string()).fill_null("")


def _is_whole(column: pa.Array) -> bool:
    return not _too_large(column).any() and not mask(pc.not_equal(pc.floor(column), column)).any()


def _nested_problems(parts: list[Part], scorer: HeaderScorer | None) -> Iterator[FeedProblem]:
    for name in dict.fromkeys(name for part in parts for name in part.nested):
        if scorer and scorer([name]):
            cause = f"the column '{name}' is not used, since it holds lists or structures"
            yield FeedProblem(cause, "To use it, export it with one value a row", rule="lookalike")
