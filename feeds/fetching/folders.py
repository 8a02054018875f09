"""A folder of Parquet parts as one file: a zip that holds them as they are, and is the same for the same parts."""

import io
import re
from typing import TYPE_CHECKING
from zipfile import ZipFile, ZipInfo

from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

Listing = dict[str, dict[str, object]]
"""What a file system says of each file, by path."""

# What writers and desktops leave beside the parts. A table's log and `_temporary` stay, for the reader to judge.
_NOT_A_PART = re.compile(
    r"(^|/)(\.(?!hoodie)[^/]*|_SUCCESS|_(common_)?metadata|_(started|committed)_[^/]*|Thumbs\.db)(/|$)"
)
_JUDGED_BY_READER = re.compile(r"(^|/)(_temporary|_delta_log|\.hoodie)/")


def list_parts(system: "AbstractFileSystem", folder: str) -> Listing:
    """By path within the folder."""
    start = len(folder.rstrip("/")) + 1
    files = {path[start:]: facts for path, facts in system.find(folder, detail=True).items()}
    return {path: files[path] for path in sorted(files) if path and not _NOT_A_PART.search(path)}


def pack_parts(system: "AbstractFileSystem", folder: str, parts: Listing) -> bytes:
    if not parts:
        raise FeedNotReady.of("it is a folder with no parts in it", "Wait for them")
    if any("_temporary/" in path for path in parts):
        raise FeedNotReady.of("some of its parts are still in _temporary", "Wait for them, or export it again")
    if sum(int(str(facts["size"])) for facts in parts.values()) > limits.FILE_BYTES:
        raise DataError.of(f"its parts are over the limit of {limits.FILE_BYTES:,} bytes", "Name one date's folder")
    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for path in parts:
            data = system.cat_file(f"{folder.rstrip('/')}/{path}")
            if not (data.startswith(b"PAR1") or path.endswith(".parquet") or _JUDGED_BY_READER.search(path)):
                cause = f"it is a folder, and {path} in it is not Parquet"
                raise DataError.of(cause, "Name one file, or a folder of Parquet parts alone")
            archive.writestr(ZipInfo(path), data)
    return packed.getvalue()
