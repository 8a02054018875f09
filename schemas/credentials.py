"""Credentials may not be written into the settings, which go into each run's manifest."""

import re
from urllib.parse import unquote

REFERENCES = ("env:", "secret:")
SECRET_WORD = r"password|passwd|pwd|token|secret|sig|key|connect|auth|credential"
_IN_AN_ADDRESS = re.compile(
    r"://(?!\[)[^/@:]*:(?!\d+/|[/\\]).*@"  # user:password@, whatever the password holds; not a port or a drive
    r"|://[^/]*:[^/]*@"
    r"|https?://[^/]*@"  # a token in place of the user
    rf"|://.*[?&;][\w.-]*({SECRET_WORD})[\w.-]*="
    r"|(^|;)\s*(pwd|password)\s*=",  # as ODBC has it
    re.I | re.S,
)
_SECRET_OPTION = re.compile("key|secret|pass|pwd|token|credential|auth|connection_string|cookie", re.I)


def no_credentials(text: str) -> str:
    if _IN_AN_ADDRESS.search(text) or _IN_AN_ADDRESS.search(unquote(text)):
        raise ValueError("it holds a credential, which would reach the manifest. Use env:NAME or secret:NAME")
    return text


def check_options(options: object, secret_name: str = "") -> None:
    """Whatever stands under a secret's name is secret, however deep in tables and lists."""
    if isinstance(options, dict):
        for name, value in options.items():
            check_options(value, secret_name or (name if _SECRET_OPTION.search(name) else ""))
    elif isinstance(options, list | tuple):
        is_named_pair = len(options) == 2 and isinstance(options[0], str) and _SECRET_OPTION.search(options[0])
        for value in options[1:] if is_named_pair and not secret_name else options:
            check_options(value, secret_name or ("headers" if is_named_pair else ""))
    elif isinstance(options, str | int) and not isinstance(options, bool) and not str(options).startswith(REFERENCES):
        no_credentials(str(options))
        if secret_name:
            raise ValueError(f"storage_options.{secret_name} would reach the manifest. Use env:NAME or secret:NAME")
