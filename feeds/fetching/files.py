"""A feed that is a file, or a folder of Parquet parts: on disk, or at any URL that fsspec knows."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.feeds.config import Config
from ballast.feeds.fetching.folders import Listing, list_parts, pack_parts
from ballast.feeds.fetching.secrets import Secrets
from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady
from ballast.schemas.settings import Feed

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_SIGNS_OF_CHANGE = ("size", "mtime", "ETag")


def file_exists(location: str, options: Feed, config: Config, secrets: Secrets) -> bool:
    system, path = _locate(location, options, config, secrets)
    if "://" not in location:
        return bool(system.exists(path))
    try:
        system.info(path)
    except FileNotFoundError as error:
        if getattr(error.__cause__, "status", 404) != 404:  # a refusal is no reason to wait
            raise
        return False
    return True


def read_file(location: str, options: Feed, config: Config, secrets: Secrets) -> bytes:
    """The file's bytes, provided that nothing is still writing to it."""
    system, path = _locate(location, options, config, secrets)
    before = system.info(path)
    if before["type"] == "directory":
        return _read_folder(system, before["name"], config)
    size = before["size"]  # a web server may state none
    if size and size > limits.FILE_BYTES:
        cause = f"it is over the limit of {limits.FILE_BYTES:,} bytes"
        raise DataError.of(cause, "Compress or split it")
    with system.open(path, "rb") as file:
        data: bytes = file.read(size or limits.FILE_BYTES)
    system.invalidate_cache()
    after = system.info(path)
    _check_is_settled({path: before}, {path: after}, config)
    return data


def _read_folder(system: "AbstractFileSystem", folder: str, config: Config) -> bytes:
    before = list_parts(system, folder)
    data = pack_parts(system, folder, before)
    system.invalidate_cache()
    _check_is_settled(before, list_parts(system, folder), config)
    return data


def _check_is_settled(before: Listing, after: Listing, config: Config) -> None:
    then, now = (
        {path: [facts.get(sign) for sign in _SIGNS_OF_CHANGE] for path, facts in files.items()}
        for files in (before, after)
    )
    if then != now or any(
        _modified_within(facts.get("mtime"), config.settings.retry.settle_seconds) for facts in after.values()
    ):
        raise FeedNotReady.of("the file is still being written", "Wait for it")


def _modified_within(modified_at: object, seconds: float) -> bool:
    return isinstance(modified_at, float) and 0 <= time.time() - modified_at < seconds


def _locate(location: str, options: Feed, config: Config, secrets: Secrets) -> tuple["AbstractFileSystem", str]:
    """The file system that holds the location, and the path within it."""
    import fsspec

    if "://" not in location:
        return fsspec.filesystem("file"), str(config.folder / Path(location).expanduser())
    system, path = fsspec.core.url_to_fs(location, **secrets.reveal_options(options.storage_options))
    system.invalidate_cache()  # or a retry would see the listing of the first try
    return system, path
