"""Settings that point at a secret: `env:NAME` for the environment, `secret:NAME` for a Prefect Secret block."""

import os
import re
from collections.abc import Mapping
from urllib.parse import quote, unquote

from ballast.schemas.credentials import REFERENCES, SECRET_WORD
from ballast.schemas.environment import set_library_defaults
from ballast.schemas.errors import ConfigError

URL_PASSWORD = re.compile(r"://[^/:]*:(.*)@", re.S)  # scheme://user:PASSWORD@host
_URL_TOKEN = re.compile(r"https?://([^/:]*)@")
_NAMED_SECRET = re.compile(rf"(?:{SECRET_WORD})[\w.-]*=(\{{.*?\}}|[^&;]*)", re.I)  # in a query string, or ODBC's
_SHORTEST_PIECE = 3  # of a password, that is hidden on its own


def reveal_text(value: str) -> str:
    """The secret that the text points at, or the text itself if it points at none."""
    if value.startswith("env:"):
        return _from_environment(value.removeprefix("env:"))
    if value.startswith("secret:"):
        return _from_prefect(value.removeprefix("secret:"))
    return value


class Secrets:
    """Reveals the secrets of one fetch and remembers them, so that it can keep them out of any message."""

    def __init__(self) -> None:
        self._revealed: set[str] = set()

    def reveal(self, value: str) -> str:
        text = reveal_text(value)
        if value.startswith(REFERENCES):
            self._revealed.add(text)
        return text

    def reveal_options(self, options: Mapping[str, object]) -> dict[str, object]:
        """The options with their references resolved, in nested tables and lists too."""
        return {key: self._reveal_within(value) for key, value in options.items()}

    def _reveal_within(self, value: object) -> object:
        if isinstance(value, dict):
            return self.reveal_options(value)
        if isinstance(value, list):
            return [self._reveal_within(each) for each in value]
        return self.reveal(value) if isinstance(value, str) else value

    def conceal(self, message: str) -> str:
        """A library's error message without the secrets, the passwords inside them, or any piece of those."""
        passwords = [password for secret in self._revealed for password in _passwords_in(secret)]
        pieces = [piece for password in passwords for piece in re.split(r"\W+", unquote(password))]
        hidden = {*self._revealed, *passwords, *(piece for piece in pieces if len(piece) >= _SHORTEST_PIECE)}
        hidden |= {spelt for secret in hidden for spelt in (unquote(secret), quote(secret, safe=""))}
        pattern = "|".join(map(re.escape, sorted(hidden - {""}, key=len, reverse=True)))
        return re.sub(pattern, "***", message, flags=re.I) if pattern else message


def _passwords_in(secret: str) -> list[str]:
    """All of it, unless it is an address."""
    if "://" not in secret:
        return [secret]
    named = [found for text in (secret, unquote(secret)) for found in _NAMED_SECRET.findall(text)]
    path = secret.partition("://")[2].partition("/")[2] if secret.startswith("http") else ""
    return [*URL_PASSWORD.findall(secret), *_URL_TOKEN.findall(secret), *named, path]


def _from_environment(name: str) -> str:
    if name not in os.environ:
        raise ConfigError(f"The book reads the environment variable {name}, which is not set. Set it.")
    return os.environ[name]


def _from_prefect(name: str) -> str:
    set_library_defaults()
    from prefect.blocks.system import Secret

    try:
        block = Secret.load(name, _sync=True)  # type: ignore[call-arg]  # Prefect's types lack `_sync`
    except ValueError:
        raise ConfigError(f"The book reads the Prefect secret '{name}', which does not exist. Save it.") from None
    assert isinstance(block, Secret)
    return str(block.get())
