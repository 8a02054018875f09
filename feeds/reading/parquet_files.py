"""Opening a Parquet file."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ballast.feeds.reading.sheets import FileFormat, Sheet, check_width, damaged, too_large
from ballast.schemas import limits


def open_parquet(data: bytes) -> Sheet:
    """Columns of lists or structures are left out."""
    headers = []
    columns = []
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_limits(file.metadata)
        table = file.read()
        table.validate(full=True)
        for name, column in zip(table.column_names, table.columns):
            if not pa.types.is_nested(column.type):
                headers.append(name)
                columns.append(_as_cells(column.combine_chunks()))
    except (pa.ArrowException, OSError, ValueError):
        raise damaged("Parquet") from None
    return Sheet(format=FileFormat("Parquet"), headers=headers, columns=columns, rows=np.arange(len(table)) + 1)


def _check_limits(metadata: pq.FileMetaData) -> None:
    check_width(metadata.num_columns)
    if metadata.num_rows > limits.ROWS:
        raise too_large("rows", limits.ROWS)
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    if size > limits.UNPACKED_BYTES:
        raise too_large("bytes once unpacked", limits.UNPACKED_BYTES)


def _as_cells(column: pa.Array) -> pa.Array:
    """Doubles and 64-bit integers stay as they are. The rest becomes text, so a float's 0.45 is not 0.44999999."""
    if column.type in (pa.float64(), pa.int64()):
        return column
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()).fill_null("")
