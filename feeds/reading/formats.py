"""Telling a file's format from its first bytes, and opening it."""

import gzip
import io
import zlib

from ballast.feeds.reading.parquet_files import open_parquet
from ballast.feeds.reading.sheets import HeaderScorer, Sheet, damaged, too_large
from ballast.feeds.reading.text_files import open_text
from ballast.feeds.reading.workbooks import open_workbook
from ballast.schemas import limits
from ballast.schemas.errors import FeedNotReady
from ballast.schemas.settings import Feed

_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_XLSX = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"


def open_sheet(data: bytes, options: Feed, scorer: HeaderScorer | None) -> Sheet:
    """With no `scorer`, the first row counts as the header whatever it holds."""
    if data.startswith(_GZIP):
        data = _unpack(data)
    if not data.strip():
        raise FeedNotReady.of("the file is empty", "Wait for it, or export it again")
    if data.startswith(_PARQUET):
        sheet = open_parquet(data)
    elif data.startswith((_XLSX, _XLS)):
        sheet = open_workbook(data, options, scorer)
    else:
        sheet = open_text(data, options, scorer)
    if len(sheet.rows) > limits.ROWS:
        raise too_large("rows", limits.ROWS)
    return sheet


def _unpack(data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            size = 0
            while piece := stream.read(2**24):  # measure first, so that a bomb never reaches memory
                size += len(piece)
                if size > limits.UNPACKED_BYTES:
                    raise too_large("bytes once unpacked", limits.UNPACKED_BYTES)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise damaged("gzip") from None
