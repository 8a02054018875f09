"""Why a database gave no result, and whether waiting may cure it.

A driver that fails to connect may quote any part of the address, so only the phrases of this file are passed on. Once
connected, the database speaks of the query, and is quoted.
"""

import re
from collections.abc import Iterable

from ballast.feeds.fetching.queries import not_read_only
from ballast.schemas.errors import DataError, FeedNotReady

ENCODING_CURE = "In a password, write @ as %40 and % as %25"

_REFUSED_LOGIN = (
    "password authentication failed|authentication failed|no password supplied|no pg_hba.conf entry"
    "|not permitted to log in|permission denied|access denied|login failed|logon denied|invalid username/password"
    "|incorrect username or password|account is locked|password has expired"
)
_WRONG_ADDRESS = (
    "unknown database|cannot open database|unable to open database file|file is not a database"
    "|data source name not found|can't open lib|invalid connection option|invalid sslmode value|invalid integer value"
    "|server does not support ssl|certificate verify failed"
)
_PASSING = (
    "connection refused|starting up|shutting down|recovery mode|accepting connections|too many clients"
    "|too many connections|connection slots|database is locked|deadlock|timeout|timed out|lost connection|gone away"
    "|closed the connection|connection reset|link failure|failed to resolve host|could not translate host name"
)
_ABSENT = re.compile(r'\b(role|database) ".*" does not exist', re.S)
# SQLSTATE classes: the connection, a rolled-back transaction, resources, a lock, an operator, the system.
_PASSING_STATES = ("08", "40", "53", "55", "57", "58")
_PASSING_IN_SQLITE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_CORRUPT", "SQLITE_READONLY_")
_WRITE_REFUSED = re.compile("readonly database|read.only transaction|data-modifying|must not specify INTO", re.I)


def connection_failure(error: Exception, feed: str) -> DataError:
    driver_error = getattr(error, "orig", error)  # SQLAlchemy wraps the driver's
    message = str(driver_error)
    setting = f"feeds.{feed}.database"
    if phrase := _phrase(_REFUSED_LOGIN, message):
        cure = f"Correct the user and password in {setting}, or have them given access. {ENCODING_CURE}"
        return DataError.of(f"the database refused the login ({phrase})", cure)
    if absent := _ABSENT.search(message):
        return DataError.of(f"the server has no such {absent[1]} (it does not exist)", f"Correct {setting}")
    wrong, passing = _phrase(_WRONG_ADDRESS, message), _phrase(_PASSING, message)
    reason = wrong or passing or type(driver_error).__name__
    never_tried = driver_error is error and not isinstance(error, OSError) and not passing
    is_misuse = never_tried or type(error).__name__ == "ProgrammingError"
    if wrong or is_misuse or ("FATAL:" in message and not passing):
        return DataError.of(f"the database cannot be opened ({reason})", f"Correct {setting}")
    return FeedNotReady.of(f"the database cannot be reached ({reason})", f"Wait for it, or check {setting}")


def query_failure(error: Exception, feed: str, passwords: Iterable[str]) -> DataError:
    driver_error = getattr(error, "orig", error)
    reason = str(driver_error).strip().partition("\n")[0].rstrip(".")
    if not reason or any(password in reason for password in passwords):
        reason = type(driver_error).__name__
    if getattr(error, "connection_invalidated", False) or _may_pass(driver_error):
        return FeedNotReady.of(f"the query was interrupted ({reason})", "Wait for the database")
    if _WRITE_REFUSED.search(reason):
        return not_read_only(reason)
    cure = f"Correct feeds.{feed}.query or its database, or have the account given access to what it reads"
    return DataError.of(f"the database refused the query ({reason})", cure)


def _may_pass(error: Exception) -> bool:
    if state := getattr(error, "sqlstate", None) or getattr(error, "pgcode", None):
        return str(state).startswith(_PASSING_STATES)
    if code := getattr(error, "sqlite_errorname", None):
        return str(code).startswith(_PASSING_IN_SQLITE)
    return bool(_phrase(_PASSING, str(error)))


def _phrase(phrases: str, message: str) -> str:
    """The first of the phrases that the message holds, as this file spells it."""
    return next((phrase for phrase in phrases.split("|") if phrase in message.lower()), "")
