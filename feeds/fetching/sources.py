"""Fetching a feed's bytes, once: everything later reads that copy, and the store keeps it."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from ballast.feeds.config import Config
from ballast.feeds.fetching.databases import run_query
from ballast.feeds.fetching.failures import file_failure
from ballast.feeds.fetching.files import look_for, read_path
from ballast.feeds.fetching.secrets import reveal_text
from ballast.feeds.fetching.waiting import Hung, within
from ballast.schemas.errors import BallastError, ConfigError, DataError, FeedNotReady

_DATE_PLACEHOLDER = re.compile(r"\{as_of(?::(?P<format>[^}]*))?\}")  # {as_of} or {as_of:%Y%m%d}


@dataclass(frozen=True)
class Source:
    """A feed's bytes, and where they came from."""

    location: str
    data: bytes = field(repr=False)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


def fetch(name: str, config: Config, as_of: date) -> Source:
    """The feed's bytes. A failure that waiting may cure is a `FeedNotReady`."""
    options = config.settings.feeds[name]
    location = _dated(options.path, as_of) if options.path else f"query of feeds.{name}"
    try:
        return Source(location, _content_in_time(name, config, as_of))
    except DataError as error:
        failure: BallastError = type(error)(replace(fault, feed=name, file=location) for fault in error.faults)
    except ImportError as error:
        cure = "Install it; Ballast's `s3` and `sql` extras bring those for S3 and PostgreSQL"
        failure = ConfigError(f"feeds.{name} needs a library: {error}. {cure}.")
    raise failure  # out here, it keeps no link to a library's error, which may quote a secret


def _content_in_time(name: str, config: Config, as_of: date) -> bytes:
    def read() -> bytes:
        _check_marker(name, config, as_of)
        return _content(name, config, as_of)

    seconds = config.settings.retry.longest_read
    try:
        return within(seconds, read)
    except Hung:
        cure = "Look for a hung mount or a locked table. If it is only slow, raise retry.read_seconds"
        raise FeedNotReady.of(f"the read has not ended after {seconds:g} seconds", cure) from None


def _check_marker(name: str, config: Config, as_of: date) -> None:
    options = config.settings.feeds[name]
    if options.marker:
        with _explained(name, missing=f"its marker {_dated(options.marker, as_of)} is not there"):
            look_for(_address(options.marker, as_of), options, config)


def _content(name: str, config: Config, as_of: date) -> bytes:
    options = config.settings.feeds[name]
    with _explained(name, missing="the file does not exist"):
        if options.path:
            return read_path(_address(options.path, as_of), options, config)
        return run_query(name, reveal_text(options.database or ""), options.query or "", config.folder, as_of)


@contextmanager
def _explained(name: str, missing: str) -> Iterator[None]:
    try:
        yield
    except (BallastError, ImportError):
        raise
    except Exception as error:  # each file system has error classes of its own
        raise file_failure(error, name, missing) from None


def _address(setting: str, as_of: date) -> str:
    """Where a path leads. That may be a secret, so messages name the setting."""
    return _dated(reveal_text(setting), as_of)


def _dated(template: str, as_of: date) -> str:
    return _DATE_PLACEHOLDER.sub(lambda match: as_of.strftime(match["format"] or "%Y-%m-%d"), template)
