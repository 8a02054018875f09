"""The stored forms, JSON and Parquet, and writes that a crash cannot leave half done."""

from __future__ import annotations

import hashlib
import json
import os
import re
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.schemas.errors import BallastError, VerificationError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
_TABLE_FORMAT_VERSION = 1  # format 2 left tables as they were, so that they keep their hashes
_SECTION_ROWS = 4096
_LITTER = re.compile(r"\.DS_Store|\._.*|Icon\r|(eh)?thumbs\.db|desktop\.ini|\.directory|~\$.*|\.~lock\..*#", re.I)


def is_litter(path: Path) -> bool:
    """Whether it is what a file manager or an open workbook leaves behind."""
    return bool(_LITTER.fullmatch(path.name))


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def has_hash(path: Path, digest: str) -> bool:
    return path.is_file() and file_sha256(path) == digest


def read_checked(path: Path, digest: str) -> bytes:
    """A file's bytes, if they are those that were stored."""
    if not path.is_file():
        raise VerificationError(f"{path} is missing. Restore it from a backup.")
    data = path.read_bytes()
    if sha256(data) != digest:
        raise VerificationError(f"{path} is changed. Restore it from a backup.")
    return data


def to_json(value: object, indent: int | None = None) -> bytes:
    """Strict JSON: a NaN is a fault in a calculation, and must not be stored as if it were a figure."""
    return json.dumps(value, indent=indent, allow_nan=False).encode() + b"\n"


def fingerprint(*parts: object) -> str:
    return sha256(json.dumps(parts, sort_keys=True).encode())


def check_version(format_version: int, path: Path) -> None:
    if format_version > FORMAT_VERSION:
        raise BallastError(f"{path} has format version {format_version}, from a later Ballast. Upgrade.")


def to_parquet(table: pd.DataFrame, compress: bool = True, in_sections: bool = False) -> bytes:
    """A sorted table that is `in_sections` can be searched without reading it all."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow = pa.Table.from_pandas(table, preserve_index=False)
    arrow = arrow.replace_schema_metadata({"ballast_format_version": str(_TABLE_FORMAT_VERSION)})
    repeating = [field.name for field in arrow.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    if in_sections:
        pq.write_table(arrow, sink, _SECTION_ROWS, compression="zstd", compression_level=1, use_dictionary=False)
    elif compress:
        pq.write_table(arrow, sink, compression="zstd", compression_level=1, use_dictionary=repeating)
    else:
        pq.write_table(arrow, sink, compression="none", use_dictionary=repeating, write_statistics=False)
    return bytes(sink.getvalue())


def from_parquet(data: bytes, columns: Sequence[str] | None = None) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(pa.BufferReader(data)).read(columns).to_pandas()
    return table.astype(dict.fromkeys(table.select_dtypes("datetime"), "datetime64[s]"))


def write_through(path: Path, data: bytes) -> None:
    """Write, and wait until the bytes are on the disk."""
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def move(source: Path, target: Path) -> None:
    """Rename, and make the new name survive a power cut."""
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
    if os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_atomically(path: Path, data: bytes, scratch: Path) -> None:
    """A reader sees the old file or the new one, never a part. `scratch` is a folder on the same disk."""
    scratch.mkdir(parents=True, exist_ok=True)
    draft = scratch / uuid.uuid4().hex
    write_through(draft, data)
    move(draft, path)
