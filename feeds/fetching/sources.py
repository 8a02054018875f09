"""Fetching a feed's bytes, once: everything later reads that copy, and the store keeps it."""

import hashlib
import re
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from ballast.feeds.config import Config
from ballast.feeds.fetching.databases import is_bad_sql, run_query
from ballast.feeds.fetching.files import file_exists, read_file
from ballast.feeds.fetching.secrets import Secrets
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
    secrets = Secrets()
    try:
        if options.marker:
            marker = _dated(options.marker, as_of)
            if not file_exists(marker, options, config, secrets):
                cause = f"its marker {marker} is not there"
                raise FeedNotReady.of(cause, "Wait for the feed to be completed", feed=name, file=location)
        if options.path:
            data = read_file(location, options, config, secrets)
        else:
            database = secrets.reveal(options.database or "")
            data = run_query(database, options.query or "", config.folder, as_of)
    except BallastError:
        raise
    except Exception as error:  # each file system and database driver has error classes of its own
        raise _explained(error, name, location, secrets) from None
    return Source(location, data)


def _dated(template: str, as_of: date) -> str:
    return _DATE_PLACEHOLDER.sub(lambda match: as_of.strftime(match["format"] or "%Y-%m-%d"), template)


def _explained(error: Exception, name: str, location: str, secrets: Secrets) -> BallastError:
    """A library's error as one of ours, with a cure and without secrets."""
    if isinstance(error, ImportError):
        return ConfigError(f"feeds.{name} needs a library: {error}. Install Ballast with the `s3` or `sql` extra.")
    if isinstance(error, FileNotFoundError):
        cure = f"Wait for it, or correct the path in [feeds.{name}] or the as-of date"
        return FeedNotReady.of("the file does not exist", cure, feed=name, file=location)
    driver_error = getattr(error, "orig", error)  # SQLAlchemy wraps the driver's
    message = secrets.conceal(str(driver_error))
    first_line = message.strip().partition("\n")[0].rstrip(".")
    permanent = isinstance(error, IsADirectoryError | ValueError | TypeError) or is_bad_sql(error)
    kind = DataError if permanent else FeedNotReady
    cause = f"it cannot be read ({first_line})"
    return kind.of(cause, f"Check [feeds.{name}] and the access", feed=name, file=location)
