"""Settings that point at a secret: `env:NAME` for the environment, `secret:NAME` for a Prefect Secret block."""

import os
import re
from collections.abc import Mapping
from urllib.parse import unquote

from ballast.schemas.environment import set_library_defaults
from ballast.schemas.errors import ConfigError

_REFERENCES = ("env:", "secret:")
_URL_PASSWORD = re.compile(r"://[^/:]*:(.*)@")  # scheme://user:PASSWORD@host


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
        if value.startswith(_REFERENCES):
            self._revealed.add(text)
        return text

    def reveal_options(self, options: Mapping[str, object]) -> dict[str, object]:
        """The options with their references resolved, in nested tables too."""
        revealed = dict(options)
        for key, value in options.items():
            if isinstance(value, dict):
                revealed[key] = self.reveal_options(value)
            elif isinstance(value, str):
                revealed[key] = self.reveal(value)
        return revealed

    def conceal(self, message: str) -> str:
        """A library's error message without the secrets, or the passwords inside them."""
        passwords = [password for secret in self._revealed for password in _URL_PASSWORD.findall(secret)]
        hidden = {*self._revealed, *passwords, *map(unquote, passwords)} - {""}
        for secret in sorted(hidden, key=len, reverse=True):
            message = message.replace(secret, "***")
        return message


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
