"""A feed that is a file or a folder of Parquet parts: on disk, or at any URL that fsspec knows."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.feeds.config import Config
from ballast.feeds.fetching.folders import Listing, list_parts, packed
from ballast.feeds.fetching.secrets import reveal_options
from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady
from ballast.schemas.settings import Feed

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_SIGNS_OF_CHANGE = ("size", "mtime", "ETag")
_PIECE_BYTES = 2**24


def look_for(address: str, options: Feed, config: Config) -> None:
    """Fail if there is no such file. Unlike fsspec's `exists`, this tells a missing file from a refused login."""
    system, path = _locate(address, options, config)
    system.info(path)


def read_path(address: str, options: Feed, config: Config) -> bytes:
    """A file's bytes, or a folder's as a zip, provided that nothing is still writing to it."""
    system, path = _locate(address, options, config)
    details = system.info(path)
    settle = config.settings.retry.settle_seconds
    if details["type"] == "directory":
        return _read_folder(system, path, settle)
    return _read_file(system, path, details, settle)


def _read_file(system: "AbstractFileSystem", path: str, details: Mapping[str, object], settle: float) -> bytes:
    _check_size(_size(details))
    data = _content(system, path, _size(details))
    system.invalidate_cache()
    _check_settled({path: details}, {path: system.info(path)}, settle)
    return data


def _read_folder(system: "AbstractFileSystem", path: str, settle: float) -> bytes:
    parts = list_parts(system, path)
    _check_size(sum(map(_size, parts.values())))
    data = packed((name, _content(system, str(part["name"]), _size(part))) for name, part in parts.items())
    system.invalidate_cache()
    _check_settled(parts, list_parts(system, path), settle)
    return data


def _size(details: Mapping[str, object]) -> int:
    """0 where a web server states none."""
    return int(str(details["size"] or 0))


def _content(system: "AbstractFileSystem", path: str, size: int) -> bytes:
    with system.open(path, "rb") as file:
        pieces: list[bytes] = []
        received = 0
        while piece := file.read(size or _PIECE_BYTES):  # a stream gives what has come so far, and no more
            pieces.append(piece)
            received += len(piece)
            _check_size(received)
    return b"".join(pieces)


def _check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise DataError.of(f"it is over the limit of {limits.FILE_BYTES:,} bytes", "Compress or split it")


def _check_settled(before: Listing, after: Listing, seconds: float) -> None:
    is_fresh = any(_modified_within(details.get("mtime"), seconds) for details in after.values())
    if is_fresh or _signs(before) != _signs(after):
        raise FeedNotReady.of("the file is still being written", "Wait for it")


def _signs(files: Listing) -> dict[str, list[object]]:
    return {name: [details.get(sign) for sign in _SIGNS_OF_CHANGE] for name, details in files.items()}


def _modified_within(modified_at: object, seconds: float) -> bool:
    return isinstance(modified_at, float) and 0 <= time.time() - modified_at < seconds


def _locate(address: str, options: Feed, config: Config) -> tuple["AbstractFileSystem", str]:
    """The file system that holds the address, and the path within it."""
    import fsspec

    if "://" not in address:
        return fsspec.filesystem("file"), str(config.folder / Path(address).expanduser())
    system, path = fsspec.core.url_to_fs(address, **reveal_options(options.storage_options))
    system.invalidate_cache()  # or a retry would see the listing of the first try
    return system, path
