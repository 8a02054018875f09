"""Fetching a feed's bytes, once: everything later reads that copy, and the store keeps it."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from ballast.feeds.config import Config
from ballast.feeds.fetching.databases import run_query
from ballast.feeds.fetching.failures import explained
from ballast.feeds.fetching.files import file_exists, read_file
from ballast.feeds.fetching.secrets import Secrets
from ballast.schemas.errors import BallastError, DataError, FeedNotReady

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
            if not file_exists(_dated(secrets.reveal(options.marker), as_of), options, config, secrets):
                cause = f"its marker {marker} is not there"
                raise FeedNotReady.of(cause, "Wait for the feed to be completed", feed=name, file=location)
        if options.path:
            data = read_file(_dated(secrets.reveal(options.path), as_of), options, config, secrets)
        else:
            database = secrets.reveal(options.database or "")
            data = run_query(database, options.query or "", config.folder, as_of)
    except DataError as error:
        raise type(error)(replace(fault, feed=name, file=fault.file or location) for fault in error.faults) from None
    except BallastError:
        raise
    except Exception as error:  # each file system and database driver has error classes of its own
        raise explained(error, name, location, secrets) from None
    return Source(location, data)


def _dated(template: str, as_of: date) -> str:
    return _DATE_PLACEHOLDER.sub(lambda match: as_of.strftime(match["format"] or "%Y-%m-%d"), template)
