"""Settings that point at a secret: `env:NAME` for the environment, `secret:NAME` for a Prefect Secret block."""

import os
from collections.abc import Mapping

from ballast.schemas.environment import set_library_defaults
from ballast.schemas.errors import ConfigError


def reveal_text(value: str) -> str:
    """The secret that the text points at, or the text itself if it points at none."""
    if value.startswith("env:"):
        return _from_environment(value.removeprefix("env:"))
    if value.startswith("secret:"):
        return _from_prefect(value.removeprefix("secret:"))
    return value


def reveal_options(options: Mapping[str, object]) -> dict[str, object]:
    """The options with their references resolved, in nested tables and lists too."""
    return {key: _revealed(value) for key, value in options.items()}


def _revealed(value: object) -> object:
    if isinstance(value, dict):
        return reveal_options(value)
    if isinstance(value, list):
        return [_revealed(inner) for inner in value]
    return reveal_text(value) if isinstance(value, str) else value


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
