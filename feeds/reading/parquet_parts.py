"""One file of a Parquet table, read a column at a time so that each column's size is known before its cells."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import PurePosixPath
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

ColumnKey = tuple[str, int]
"""A column's name, and how many columns before it have that name too."""

_CELL_BYTES = 8
_BATCH_BYTES = 2**29
_BLANK_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class Part:
    def __init__(self, path: str, data: bytes) -> None:
        self.path = path
        self._data = data
        self._file = pq.ParquetFile(pa.BufferReader(data))
        self.rows: int = self._file.metadata.num_rows
        schema = self._file.schema
        self._leaves = [schema.column(index) for index in range(len(schema))]
        self._places: dict[ColumnKey, int] = {}
        seen: Counter[str] = Counter()
        for index, leaf in enumerate(self._leaves):
            if leaf.path == leaf.name and not leaf.max_repetition_level:
                self._places[leaf.name, seen[leaf.name]] = index
                seen[leaf.name] += 1
        self.nested = [name for name in self._file.schema_arrow.names if name not in seen]
        """The columns of lists or structures."""
        folders = [folder.partition("=") for folder in PurePosixPath(path).parent.parts if "=" in folder]
        self._partitions = {(unquote(name), 0): unquote(value) for name, _, value in folders}
        self.keys = list(self._places | self._partitions)
        """Its own columns, and then those that its key=value folders add."""

    def least_bytes(self, key: ColumnKey) -> int:
        """What the footer tells of a column's size. Repeated text may take far more."""
        if key not in self._places:
            return self.rows * _CELL_BYTES
        index = self._places[key]
        stored = sum(chunk.total_uncompressed_size for chunk in self._chunks(index))
        return int(max(stored, self.rows * max(self._leaves[index].length, _CELL_BYTES)))

    def read(self, key: ColumnKey, room: int) -> list[pa.Array] | None:
        """A column in pieces, with repeated text still held once. None if it would take more than the room."""
        pieces = []
        for piece in self._pieces(key):
            room -= unpacked_bytes(piece)
            if room < 0:
                return None
            pieces.append(piece)
        return pieces

    def _pieces(self, key: ColumnKey) -> Iterable[pa.Array]:
        if key not in self._places:
            value = self._partitions[key]
            values = pa.array([None if value == _BLANK_PARTITION else value], pa.string())
            return [pa.DictionaryArray.from_arrays(pa.repeat(0, self.rows), values)]
        index = self._places[key]
        chunks = self._chunks(index)
        if any(encoding.startswith("DELTA_") for chunk in chunks for encoding in chunk.encodings):
            return self._in_batches(index, chunks)
        pieces: list[pa.Array] = self._with_dictionaries.reader.read_all(column_indices=[index]).column(0).chunks
        return pieces

    def _in_batches(self, index: int, chunks: list[pq.ColumnChunkMetaData]) -> Iterable[pa.Array]:
        """Text held as differences from the row before has no dictionary. No cell is longer than its chunk."""
        longest = max(1, *(chunk.total_uncompressed_size for chunk in chunks))
        rows = min(max(_BATCH_BYTES // longest, 1), 2**16)
        batches = self._file.reader.iter_batches(rows, range(len(chunks)), column_indices=[index], use_threads=False)
        return (batch.column(0) for batch in batches)

    def _chunks(self, index: int) -> list[pq.ColumnChunkMetaData]:
        metadata = self._file.metadata
        return [metadata.row_group(group).column(index) for group in range(metadata.num_row_groups)]

    @cached_property
    def _with_dictionaries(self) -> pq.ParquetFile:
        texts = [index for index in self._places.values() if self._leaves[index].physical_type == "BYTE_ARRAY"]
        return pq.ParquetFile(pa.BufferReader(self._data), metadata=self._file.metadata, read_dictionary=texts)


def unpacked_bytes(piece: pa.Array) -> int:
    if not pa.types.is_dictionary(piece.type):
        return int(max(piece.nbytes, len(piece) * _CELL_BYTES))
    size = len(piece) * _CELL_BYTES
    if piece.dictionary.type in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        size += pc.sum(pc.binary_length(piece.dictionary).take(piece.indices)).as_py() or 0
    return int(size)
