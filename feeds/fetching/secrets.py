"""Settings that point at a secret: `env:NAME` for the environment, `secret:NAME` for a Prefect Secret block."""

import os
import re
from typing import Any
from urllib.parse import unquote

from ballast.schemas.environment import set_library_defaults
from ballast.schemas.errors import ConfigError


def reveal(value: Any, seen: list[str]) -> Any:
    """The value with its references resolved. Each secret is added to `seen`, for `conceal`."""
    if isinstance(value, dict):
        return {key: reveal(item, seen) for key, item in value.items()}
    if not isinstance(value, str) or not value.startswith(("env:", "secret:")):
        return value
    kind, name = value.split(":", 1)
    if kind == "env":
        if name not in os.environ:
            raise ConfigError(f"The book reads the environment variable {name}, which is not set. Set it.")
        seen.append(os.environ[name])
    else:
        set_library_defaults()
        from prefect.blocks.system import Secret

        try:
            block: Any = Secret.load(name, _sync=True)  # type: ignore[call-arg]
        except ValueError:
            raise ConfigError(f"The book reads the Prefect secret '{name}', which does not exist. Save it.") from None
        seen.append(str(block.get()))
    return seen[-1]


def conceal(message: str, seen: list[str]) -> str:
    """A library's error message without the secrets, or the passwords inside them."""
    passwords = [found for secret in seen for found in re.findall(r"://[^/:]*:(.*)@", secret)]
    for secret in sorted(filter(None, {*seen, *passwords, *map(unquote, passwords)}), key=len, reverse=True):
        message = message.replace(secret, "***")
    return message
