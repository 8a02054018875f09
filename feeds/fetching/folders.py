"""A folder of Parquet parts, as Spark, Hive or Arrow write one, packed into a single zip."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from ballast.schemas.errors import DataError, FeedNotReady

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

Listing = Mapping[str, Mapping[str, object]]
"""What the file system says of each file, by its name."""

_MAGIC = b"PAR1"
_PART = re.compile(r".*\.(parquet|parq|pqt?)", re.I)
_UNMARKED_PART = re.compile(r"[^.]*(\.c\d+)?")  # Hive's 000000_0, known by its first bytes
_UNFINISHED = re.compile(r"_temporary|\.(spark|hive)-staging.*|[^.].*\.(tmp|inprogress|_COPYING_)")
_TABLE_LOGS = ("_delta_log", "_spark_metadata", ".hoodie")  # they say which of the parts count
_NOT_DATA = re.compile(r"\..*|_[^=]*|.*\.crc|.*_\$folder\$")  # _year=2026 is a partition
_ONE_FILE = "Name one file in `path`, or keep nothing but Parquet parts in the folder"


def list_parts(system: "AbstractFileSystem", folder: str) -> Listing:
    """The parts by their paths within the folder, sorted."""
    parts = dict(_parts_under(system, folder, ""))
    if not parts:
        cure = "Name one file in `path`. If the parts come later, set `marker` to the folder's _SUCCESS file"
        raise DataError.of("it is a folder with no Parquet parts", cure)
    return dict(sorted(parts.items()))


def packed(parts: Iterable[tuple[str, bytes]]) -> bytes:
    """The same names and contents give the same bytes, on any machine and day."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_STORED) as archive:
        for name, data in parts:
            _check_whole(name, data)
            member = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            member.create_system = 3  # the default depends on the machine
            archive.writestr(member, data)
    return buffer.getvalue()


def _parts_under(system: "AbstractFileSystem", folder: str, prefix: str) -> Iterator[tuple[str, Mapping[str, object]]]:
    listed = [entry for entry in system.ls(folder, detail=True) if entry["name"].strip("/") != folder.strip("/")]
    entries = {entry["name"].rstrip("/").rpartition("/")[2]: entry for entry in listed}
    _check_finished(entries, prefix)
    for name in sorted(entries):
        if _NOT_DATA.fullmatch(name):
            continue
        entry = system.info(entries[name]["name"]) if entries[name].get("islink") else entries[name]
        if entry["type"] == "directory":
            yield from _parts_under(system, entry["name"], f"{prefix}{name}/")
        elif _is_part(system, name, entry["name"]):
            yield prefix + name, entry
        else:
            raise _not_a_part(prefix + name)


def _check_finished(names: Iterable[str], prefix: str) -> None:
    for name in names:
        if name in _TABLE_LOGS:
            cause = f"it is a table with a log ({prefix}{name}), so its parts may hold rows that were deleted"
            raise DataError.of(cause, "Export the table as plain Parquet")
        if _UNFINISHED.fullmatch(name):
            raise FeedNotReady.of(f"the folder is still being written: it holds {prefix}{name}", "Wait for it")


def _is_part(system: "AbstractFileSystem", name: str, path: str) -> bool:
    if _PART.fullmatch(name):
        return True
    return bool(_UNMARKED_PART.fullmatch(name)) and system.cat_file(path, start=0, end=len(_MAGIC)) == _MAGIC


def _check_whole(name: str, data: bytes) -> None:
    if not _MAGIC.startswith(data[: len(_MAGIC)]):
        raise _not_a_part(name)
    if not data[len(_MAGIC) :].endswith(_MAGIC):
        raise FeedNotReady.of(f"its part {name} is empty or half written", "Wait for it, or export it again")


def _not_a_part(name: str) -> DataError:
    return DataError.of(f"it is a folder, and its file {name} is not a Parquet part", _ONE_FILE)
