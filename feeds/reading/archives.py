"""Taking a feed out of a compressed file or a zip. Its size is known before any of it is kept."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from zipfile import BadZipFile, ZipFile, ZipInfo

from ballast.feeds.reading.parquet_files import PARQUET
from ballast.feeds.reading.sheets import check_room, damaged
from ballast.schemas.errors import DataError, FeedNotReady, some

ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_SIGNATURES = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\x00"}
_OPENERS: dict[str, Callable[[io.BytesIO], io.BufferedIOBase]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DAMAGE = (OSError, EOFError, ValueError, BadZipFile, zlib.error, lzma.LZMAError)
_PIECE_BYTES = 2**22
_ENCRYPTED = 0x1  # among a zip member's flags
_DESKTOP_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)", re.I)
_WRITERS_RECORD = re.compile(r"(^|/)_(SUCCESS|(common_)?metadata|(started|committed)_[^/]*)$")
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}


def compression_of(data: bytes) -> str | None:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, data)), None)


def decompress(data: bytes, compression: str, room: int) -> bytes:
    try:
        with _OPENERS[compression](io.BytesIO(data)) as stream:
            size = 0
            while piece := stream.read(_PIECE_BYTES):  # measure first, so that a bomb never reaches memory
                size += len(piece)
                check_room(size, room)
        with _OPENERS[compression](io.BytesIO(data)) as stream:
            return stream.read(size)
    except _DAMAGE:
        raise damaged(compression) from None


def open_zip(data: bytes) -> ZipFile | None:
    """None if it is no zip. A workbook may be one."""
    if not data.startswith((ZIP, _EMPTY_ZIP)):
        return None
    try:
        return ZipFile(io.BytesIO(data))
    except (*_DAMAGE, NotImplementedError):
        raise damaged("zip or Excel") from None


def chosen_members(archive: ZipFile, wanted: str | None, room: int) -> dict[str, bytes]:
    """The member that `member` names, else the only one, else all if they are the parts of a Parquet table."""
    members = [item for item in archive.infolist() if _holds_data(item)]
    if not members:
        raise DataError.of("it is a zip with no file in it", "Export it again")
    if wanted:
        members = _named(members, wanted)
    paths = [_path(item) for item in members]
    if len(members) > 1:
        _check_parts_are_final(archive)
        if wanted or not all(_is_parquet(archive, item) for item in members):
            raise DataError.of(f"it is a zip of several files: {some(paths, 20)}", "Set `member` to the one to read")
    if len(set(paths)) < len(paths):
        raise DataError.of("it is a zip with two files of one name", "Export it again")
    check_room(sum(item.file_size for item in members), room)
    return {_path(item): _read(archive, item, item.file_size) for item in sorted(members, key=_path)}


def _path(item: ZipInfo) -> str:
    return item.filename.replace("\\", "/")


def _holds_data(item: ZipInfo) -> bool:
    path = _path(item)
    return not (path.endswith("/") or _DESKTOP_LITTER.search(path) or _WRITERS_RECORD.search(path))


def _named(members: list[ZipInfo], wanted: str) -> list[ZipInfo]:
    """By its whole path, or else by its name in any folder."""
    named = [item for item in members if _path(item) == wanted]
    named = named or [item for item in members if PurePosixPath(_path(item)).name == wanted]
    if not named:
        raise DataError.of(f"it has no member '{wanted}'", f"Set `member` to one of {some(map(_path, members), 20)}")
    return named


def _check_parts_are_final(archive: ZipFile) -> None:
    folders = {folder for item in archive.infolist() if item.file_size for folder in PurePosixPath(_path(item)).parts}
    for log, kind in _TABLE_LOGS.items():
        if log in folders:
            cause = f"it is a {kind} table, whose parts may hold rows that have since been replaced"
            raise DataError.of(cause, "Export its current rows as plain Parquet")
    if "_temporary" in folders:
        raise FeedNotReady.of("some of its parts are still in _temporary", "Wait for them, or export it again")


def _is_parquet(archive: ZipFile, item: ZipInfo) -> bool:
    return item.filename.endswith(".parquet") or _read(archive, item, len(PARQUET)) == PARQUET


def _read(archive: ZipFile, item: ZipInfo, size: int) -> bytes:
    if item.flag_bits & _ENCRYPTED:
        raise DataError.of(f"it is a zip in which {item.filename} is encrypted", "Zip it again without a password")
    try:
        with archive.open(item) as stream:
            return stream.read(size)
    except NotImplementedError:
        cause = f"it is a zip that packs {item.filename} by a method that Ballast does not read, such as Deflate64"
        raise DataError.of(cause, "Unpack it, or compress it with gzip") from None
    except _DAMAGE:
        raise damaged("zip") from None
