"""Telling a file's format from its first bytes, and opening it."""

from ballast.feeds.reading.archives import ZIP, chosen_members, compression_of, decompress, open_zip
from ballast.feeds.reading.compound_files import COMPOUND_FILE
from ballast.feeds.reading.foreign_formats import refuse_foreign_archive, refuse_foreign_bytes
from ballast.feeds.reading.parquet_files import PARQUET, open_parquet
from ballast.feeds.reading.sheets import HeaderScorer, Sheet, room_for, too_large
from ballast.feeds.reading.text_files import open_text
from ballast.feeds.reading.workbooks import is_workbook, open_workbook
from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady
from ballast.schemas.settings import Feed

_MOST_WRAPPINGS = 3


def open_sheet(data: bytes, options: Feed, scorer: HeaderScorer | None) -> Sheet:
    """With no `scorer`, the first row counts as the header whatever it holds."""
    room = room_for(len(data))
    files = _unwrapped(data, options.member, room)
    data = next(iter(files.values()))
    if len(files) > 1 or data.startswith(PARQUET):
        sheet = open_parquet(files, options, scorer, room)
    elif not data or data.isspace():
        raise FeedNotReady.of("the file is empty", "Wait for it, or export it again")
    elif data.startswith((ZIP, COMPOUND_FILE)):
        sheet = open_workbook(data, options, scorer, room)
    else:
        refuse_foreign_bytes(data)
        sheet = open_text(data, options, scorer)
    if len(sheet.rows) > limits.ROWS:
        raise too_large("rows", limits.ROWS)
    return sheet


def _unwrapped(data: bytes, member: str | None, room: int) -> dict[str, bytes]:
    """What is inside any compression and zip, by its path there: one file, or the parts of a Parquet table."""
    path = ""
    for _ in range(_MOST_WRAPPINGS + 1):
        if compression := compression_of(data):
            data = decompress(data, compression, room)
        elif (archive := open_zip(data)) and not is_workbook(archive):
            refuse_foreign_archive(archive)
            files = chosen_members(archive, member, room)
            if len(files) > 1:
                return files
            [(path, data)] = files.items()
        else:
            return {path: data}
    raise DataError.of(f"it is packed more than {_MOST_WRAPPINGS} times over", "Unpack it")
