"""What can still be read of a book with a fault in its settings: enough to know whom to tell, never to calculate."""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from ballast.feeds.config import Config, apply_override, book_file, default_name, text_of
from ballast.feeds.fetching.secrets import reveal_text
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Settings

_WANTED = ("name", "store", "as_of", "notify", "schedule")


def salvage_config(book: str | Path, overrides: Iterable[str] = ()) -> Config:
    """The name, store, date, webhook and schedule, each setting as far as it is valid."""
    path = book_file(book)
    document = _readable_part(path)
    for override in overrides:
        with suppress(ConfigError):
            apply_override(document, reveal_text(override))
    kept: dict[str, object] = {"name": default_name(path)}
    for key in _WANTED:
        value = document.get(key)
        if isinstance(value, dict):
            value = {name: inner for name, inner in value.items() if _is_valid({key: {name: inner}})}
        if value is not None and _is_valid({key: value}):
            kept[key] = value
    return Config(Settings.model_validate(kept), path.parent, path)


def _is_valid(document: dict[str, object]) -> bool:
    try:
        Settings.model_validate(document)
    except ValidationError:
        return False
    return True


def _readable_part(path: Path) -> dict[str, object]:
    """The file without the lines that are no TOML. What stands under a broken heading goes to no other section."""
    try:
        lines = text_of(path, errors="replace").split("\n")
    except OSError:
        return {}
    for attempt in range(len(lines)):
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            named = re.search(r"at line (\d+)", str(error))
            place = int(named[1]) - 1 if named else len(lines) - 1
            if lines[place].lstrip().startswith("[") and not lines[place].startswith("[unreadable_"):
                lines[place] = f"[unreadable_{attempt}]"
            else:
                del lines[place]
    return {}
