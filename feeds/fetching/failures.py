"""A file system's or a database's error as one of ours: named, without secrets, and late only if waiting may help."""

import re
import sqlite3
from collections.abc import Iterator

from ballast.feeds.fetching.secrets import Secrets
from ballast.schemas.errors import BallastError, ConfigError, DataError, FeedNotReady

_REFUSED_LOGIN = re.compile(
    r"authentication failed|no password supplied|pg_hba|role .* does not exist|access denied|login failed|ORA-01017"
    r"|unable to locate credentials",
    re.I,
)
_BAD_SQL_MESSAGE = re.compile(r"syntax error|database .* does not exist|unknown (column|database)|ORA-009", re.I)
_BAD_SQL_ERRORS = {"ProgrammingError", "DataError", "NotSupportedError", "ArgumentError", "ResourceClosedError"}
# Classes of SQLSTATE: not supported, bad data, a write when read-only, no such database or schema, bad SQL or no right.
_BAD_SQL_STATES = ("0A", "22", "25", "3D", "3F", "42")
_HTTP_MAY_PASS = (404, 408, 409, 423, 425, 429)


def explained(error: Exception, feed: str, location: str, secrets: Secrets) -> BallastError:
    if isinstance(error, ImportError):
        return ConfigError(f"feeds.{feed} needs a library: {error}. Install Ballast with the `s3` or `sql` extra.")
    status = _http_status(error)
    if isinstance(error, FileNotFoundError) and status in (None, 404) and not _is_unreachable(error):
        cure = f"Wait for it, or correct the path in [feeds.{feed}] or the as-of date"
        return FeedNotReady.of("the file does not exist", cure, feed=feed, file=location)

    driver_error = getattr(error, "orig", None) or error  # SQLAlchemy wraps the driver's
    reason = secrets.conceal(str(driver_error)).strip().partition("\n")[0].rstrip(".")
    if status:
        reason = f"the server answers with status {status}"
    elif isinstance(error, FileNotFoundError):
        reason = "the server cannot be reached"
    if status in (401, 403) or isinstance(error, PermissionError) or _REFUSED_LOGIN.search(str(driver_error)):
        cure = f"Correct the login or the permission of [feeds.{feed}]"
        return DataError.of(f"access to it is refused ({reason})", cure, feed=feed, file=location)
    is_bad_request = status is not None and status < 500 and status not in _HTTP_MAY_PASS
    is_misconfigured = isinstance(error, NotADirectoryError | ValueError | TypeError)
    kind = DataError if is_bad_request or is_misconfigured or _is_bad_sql(error, driver_error) else FeedNotReady
    return kind.of(f"it cannot be read ({reason})", f"Check [feeds.{feed}] and the access", feed=feed, file=location)


def _causes(error: BaseException) -> Iterator[BaseException]:
    cause: BaseException | None = error
    while cause is not None:
        yield cause
        cause = cause.__cause__


def _http_status(error: Exception) -> int | None:
    """fsspec calls any failure of a web server a missing file, and keeps the true one as its cause."""
    return next((status for cause in _causes(error) if isinstance(status := getattr(cause, "status", None), int)), None)


def _is_unreachable(error: Exception) -> bool:
    return any(
        type(cause).__module__.startswith("aiohttp") and not hasattr(cause, "status") for cause in _causes(error)
    )


def _is_bad_sql(error: Exception, driver_error: Exception) -> bool:
    """Whether the query or the database's address is wrong."""
    if isinstance(driver_error, sqlite3.Error):
        return not re.search("locked|busy|disk I/O", str(driver_error))
    state = str(getattr(driver_error, "sqlstate", None) or "")
    names = {kind.__name__ for kind in type(error).__mro__}
    is_unsent = type(error).__name__ == "StatementError"  # a parameter that nothing binds
    return bool(
        is_unsent
        or state.startswith(_BAD_SQL_STATES)
        or names & _BAD_SQL_ERRORS
        or _BAD_SQL_MESSAGE.search(str(driver_error))
    )
