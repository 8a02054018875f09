"""Why a file could not be fetched, and whether waiting may cure it.

A library's message may quote any part of a secret, in any encoding, so none is passed on. The words come from this
file, from a status code or from the name of the error's class.
"""

import errno
import os
import re
from collections.abc import Iterator
from http import HTTPStatus

from ballast.schemas.errors import DataError, FeedNotReady

_LASTING_ERRNOS = (errno.EACCES, errno.EPERM, errno.ENOTDIR, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG)
_MISUSE = (ValueError, TypeError, AttributeError, NotImplementedError)
_REFUSED_LOGIN = re.compile("Authenticat|Credentials?Error|LogonFailure|BadHostKey")  # in the name of a class
_UNKNOWN_OPTION = re.compile(r"unexpected keyword argument '(\w+)'")
_STORE_MAY_RECOVER = ("RequestTimeout", "SlowDown", "Throttling")  # whatever the status that comes with them


def status_may_pass(status: int) -> bool:
    """Whether an HTTP status says that a later try may succeed."""
    return status in (408, 409, 412, 423, 425, 429) or (status >= 500 and status not in (501, 505))


def file_failure(error: Exception, feed: str, missing: str) -> DataError:
    """fsspec calls every failure of a web server a missing file, so the errors behind the last one speak first."""
    causes = list(_chain(error))[::-1]
    for cause in causes:
        if failure := _by_status(cause, feed) or _by_class(cause, feed):
            return failure
    reason = _reason(causes[0])
    if isinstance(error, _MISUSE) or isinstance(causes[0], _MISUSE):
        return DataError.of(f"it cannot be read ({reason})", f"Correct the path or storage_options in [feeds.{feed}]")
    if isinstance(error, FileNotFoundError) and not _is_unanswered(causes[0]):
        return FeedNotReady.of(missing, f"Wait for it, or correct the path in [feeds.{feed}] or the as-of date")
    return FeedNotReady.of(f"it cannot be reached ({reason})", f"Wait for it, or check the address in [feeds.{feed}]")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _by_status(error: BaseException, feed: str) -> DataError | None:
    status, code = _status_and_code(error)
    if status is None or (status == 404 and code != "NoSuchBucket"):
        return None
    answer = f"the server answered {status} {code}".strip()
    if status_may_pass(status) or code in _STORE_MAY_RECOVER:
        return FeedNotReady.of(answer, "Wait for it to recover")
    if status in (401, 403, 407):
        return _no_access(answer, feed)
    return DataError.of(answer, f"Correct the path or storage_options in [feeds.{feed}]")


def _status_and_code(error: BaseException) -> tuple[int | None, str]:
    """The HTTP status of a failure, with its standard name or the object store's."""
    response = getattr(error, "response", None)
    code = ""
    if isinstance(response, dict):  # S3
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        code = str(response.get("Error", {}).get("Code", ""))
    else:
        found = (getattr(holder, name, None) for holder in (error, response) for name in ("status", "status_code"))
        status = next(filter(None, found), None)
    if not isinstance(status, int) or status < 300:
        return None, ""
    return status, code if code.isalpha() else next((known.phrase for known in HTTPStatus if known == status), "")


def _by_class(error: BaseException, feed: str) -> DataError | None:
    name = type(error).__name__
    if _REFUSED_LOGIN.search(name) or (name == "error_perm" and str(error).startswith("530")):  # the last is FTP's
        return _no_access(f"the login failed, {name}", feed)
    if name == "SSLCertVerificationError":
        return DataError.of("the server's certificate is not trusted", "Name its authority's file in SSL_CERT_FILE")
    if isinstance(error, PermissionError):
        return DataError.of("permission to read it is denied", "Give the account that runs Ballast access to it")
    if isinstance(error, OSError) and "SSL" not in name and error.errno in _LASTING_ERRNOS:
        return DataError.of(f"it cannot be read ({_reason(error)})", f"Correct the path in [feeds.{feed}]")
    if name.startswith("InvalidU"):  # InvalidURL and its kin
        return DataError.of("its address is not a valid URL", f"Correct the path in [feeds.{feed}]")
    if isinstance(error, ValueError) and str(error).startswith("Protocol not known"):
        cure = f"Start the path in [feeds.{feed}] with one that fsspec knows, such as s3://, https:// or sftp://"
        return DataError.of("its protocol is not known", cure)
    return None


def _no_access(reason: str, feed: str) -> DataError:
    cure = f"Correct the credentials in feeds.{feed}.storage_options, or have them given access"
    return DataError.of(f"access is refused ({reason})", cure)


def _is_unanswered(error: BaseException) -> bool:
    """Whether the server was never heard, so that nothing is known of the file."""
    if isinstance(error, FileNotFoundError):
        return False
    return isinstance(error, OSError) or bool(re.search("Connect|Timeout|Payload", type(error).__name__, re.I))


def _reason(error: BaseException) -> str:
    if isinstance(error, TypeError) and (option := _UNKNOWN_OPTION.search(str(error))):
        return f"there is no option '{option[1]}'"
    name = type(error).__name__
    if isinstance(error, OSError) and "SSL" not in name and error.errno in errno.errorcode:
        return os.strerror(error.errno or 0)
    return "the host's name is not known" if name == "gaierror" else name
