"""Credentials may not be written into the settings, which go into each run's manifest.

`no_credentials` and `check_options` apply to all settings, a stored run's too, so they must not grow stricter. The
other tests apply to a book as it is loaded.
"""

import re
from collections.abc import Iterator
from urllib.parse import unquote

REFERENCES = ("env:", "secret:")

_CHAIN = re.compile(r"::(?=\w+://)")  # zip://loans.csv::s3://risk/loans.zip
_LOGIN = re.compile(r"(?<!file)://[^/:\[]*:(?!\d+/).*@|https?://[^/?]*@", re.I | re.S)  # and not host:port/a@b.csv
_DATABASE_LOGIN = re.compile(r"://[^/:\[]*:.*@|^[^:]*/.*@", re.S)
_SECRET_PARAMETER = re.compile(
    r"[?&; ][\w.-]*(password|passwd|pwd|token|secret|signature|credential|[_.-]key|accountkey)[\w.-]* *="
    r"|[?&;](pass|auth|authorization|jwt)=",
    re.I,
)
_SECRET_NAME = re.compile("key|secret|pass|pwd|token|credential|auth|connection_string|cookie|signature", re.I)
_NUMERIC_SECRET_NAME = re.compile("(key|secret|pass|password|passwd|passphrase|pwd|token)$", re.I)
_HTTP_LOGIN = re.compile("(bearer|basic) ", re.I)


def no_credentials(text: str) -> str:
    if re.search(r"://[^/]*:[^/]*@|://.*[?&;]\w*(password|pwd|token|secret|sig|key|connect)\w*=", text, re.I):
        raise ValueError("it holds a credential, which would reach the manifest. Use env:NAME or secret:NAME")
    return text


def check_options(options: dict[str, object]) -> None:
    for key, value in options.items():
        if isinstance(value, dict):
            check_options(value)
        elif isinstance(value, str) and not value.startswith(REFERENCES):
            no_credentials(value)
            if re.search("key|secret|pass|token|credential|auth|connection_string|cookie", key, re.I):
                raise ValueError(f"storage_options.{key} would reach the manifest. Use env:NAME or secret:NAME")


def holds_credential(address: str) -> bool:
    """Whether a path or URL has a password or token in it, in any link of a chain."""
    if "://" not in address:
        return False
    has_login = any(_LOGIN.search(link) for link in _CHAIN.split(address))
    return has_login or bool(_SECRET_PARAMETER.search(unquote(address)))


def database_holds_credential(address: str) -> bool:
    """A database's address may also be an ODBC string, or Oracle's user/password@host."""
    return bool(_DATABASE_LOGIN.search(address) or _SECRET_PARAMETER.search(f";{unquote(address)}"))


def option_holds_credential(name: str, value: object) -> bool:
    """Whether a storage option has a secret written into it, at any depth."""
    if isinstance(value, str):
        looks_secret = _SECRET_NAME.search(name) or _HTTP_LOGIN.match(value) or _SECRET_PARAMETER.search(f";{value}")
        return not value.startswith(REFERENCES) and bool(looks_secret or holds_credential(value))
    if not isinstance(value, dict | list):
        return not isinstance(value, bool) and bool(_NUMERIC_SECRET_NAME.search(name))
    if _SECRET_NAME.search(name) and _is_written_out(value):
        return True
    if isinstance(value, dict):
        return any(option_holds_credential(key, inner) for key, inner in value.items())
    if len(value) == 2 and isinstance(value[0], str):  # a header and its value, or a user and a password
        return option_holds_credential("", value[0]) or option_holds_credential(value[0], value[1])
    return any(option_holds_credential("", inner) for inner in value)


def _is_written_out(value: object) -> bool:
    """Whether it holds text, and none that points at a secret."""
    texts = list(_texts_in(value))
    return bool(texts) and not any(text.startswith(REFERENCES) for text in texts)


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(inner)
