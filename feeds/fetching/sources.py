"""Fetching a feed's bytes, once: everything later reads that copy, and the store keeps it."""

import hashlib
import io
import re
import time
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from ballast.feeds.config import Config
from ballast.feeds.fetching.secrets import conceal, reveal
from ballast.schemas import limits
from ballast.schemas.errors import BallastError, ConfigError, DataError, FeedNotReady
from ballast.schemas.settings import Feed


@dataclass(frozen=True)
class Source:
    location: str
    data: bytes = field(repr=False)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


def dated(template: str, as_of: date) -> str:
    return re.sub(r"\{as_of(?::([^}]*))?\}", lambda found: as_of.strftime(found[1] or "%Y-%m-%d"), template)


def fetch(name: str, config: Config, as_of: date) -> Source:
    feed, seen = config.settings.feeds[name], list[str]()
    location = dated(feed.path, as_of) if feed.path else f"query of feeds.{name}"
    try:
        if feed.marker and not _exists(dated(feed.marker, as_of), feed, config, seen):
            cause = f"its marker {dated(feed.marker, as_of)} is not there"
            raise FeedNotReady.of(cause, "Wait for the feed to be completed", feed=name, file=location)
        data = _read(location, feed, config, seen) if feed.path else _query(feed, config, as_of, seen)
    except BallastError:
        raise
    except ImportError as error:
        raise ConfigError(
            f"feeds.{name} needs a library: {error}. Install Ballast with the `s3` or `sql` extra."
        ) from None
    except FileNotFoundError:
        cure = f"Wait for it, or correct the path in [feeds.{name}] or the as-of date"
        raise FeedNotReady.of("the file does not exist", cure, feed=name, file=location) from None
    except Exception as error:  # each file system and database driver has error classes of its own
        text = conceal(str(getattr(error, "orig", error)), seen).strip().partition("\n")[0].rstrip(".")
        permanent = isinstance(error, IsADirectoryError | ValueError | TypeError) or _is_bad_sql(error)
        kind = DataError if permanent else FeedNotReady
        raise kind.of(
            f"it cannot be read ({text})", f"Check [feeds.{name}] and the access", feed=name, file=location
        ) from None
    return Source(location, data)


def _is_bad_sql(error: Exception) -> bool:
    wrong = ("ProgrammingError", "ArgumentError", "NoSuchModuleError", "StatementError", "ResourceClosedError")
    return type(error).__name__ in wrong or bool(re.search("syntax error|no such (table|column)", str(error)))


def _open(location: str, feed: Feed, config: Config, seen: list[str]) -> tuple[Any, str]:
    import fsspec

    if "://" not in location:
        return fsspec.filesystem("file"), str(config.folder / Path(location).expanduser())
    system, path = fsspec.core.url_to_fs(location, **reveal(feed.storage_options, seen))
    system.invalidate_cache()  # or a retry would see the listing of the first try
    return system, path


def _exists(location: str, feed: Feed, config: Config, seen: list[str]) -> bool:
    system, path = _open(location, feed, config, seen)
    return bool(system.exists(path))


def _read(location: str, feed: Feed, config: Config, seen: list[str]) -> bytes:
    system, path = _open(location, feed, config, seen)
    before = system.info(path)
    if before["type"] == "directory":
        raise IsADirectoryError("it is a folder")
    if (before["size"] or 0) > limits.FILE_BYTES:
        raise DataError.of(
            f"it is over the limit of {limits.FILE_BYTES:,} bytes", "Compress or split it", file=location
        )
    with system.open(path, "rb") as file:
        data: bytes = file.read(min(before["size"] or limits.FILE_BYTES, limits.FILE_BYTES))
    system.invalidate_cache()
    after, settle = system.info(path), config.settings.retry.settle_seconds
    fresh = settle and isinstance(after.get("mtime"), float) and 0 <= time.time() - after["mtime"] < settle
    if fresh or any(before.get(key) != after.get(key) for key in ("size", "mtime", "ETag")):
        raise FeedNotReady.of("the file is still being written", "Wait for it", file=location)
    return data


def _query(feed: Feed, config: Config, as_of: date, seen: list[str]) -> bytes:
    """The result as Parquet with every cell as text, which the reader then types like any other file."""
    import pyarrow as pa
    import pyarrow.parquet as pq
    import sqlalchemy as sql

    url = sql.make_url(reveal(feed.database, seen))
    if url.drivername == "postgresql":
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        url = url.set(database=str((config.folder / url.database).resolve(strict=True)))
    query = sql.text(feed.query or "")
    if re.search(r"(?<!:):as_of\b", query.text):
        query = query.bindparams(sql.bindparam("as_of", as_of, sql.Date))
    engine = sql.create_engine(url, poolclass=sql.NullPool)
    with engine.connect() as connection:  # never committed, so a query cannot change the database
        result = connection.execute(query)
        names, rows = list(result.keys()), result.fetchmany(limits.ROWS + 1)
    columns = [
        pa.array([None if row[i] is None else str(row[i]) for row in rows], pa.string()) for i in range(len(names))
    ]
    buffer = io.BytesIO()
    pq.write_table(pa.Table.from_arrays(columns, names), buffer)
    return buffer.getvalue()
