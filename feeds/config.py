"""Reading `ballast.toml` and `--set`."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, ValidationError

from ballast.feeds.fetching.secrets import reveal_text
from ballast.schemas.credentials import REFERENCES, database_holds_credential, holds_credential, option_holds_credential
from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.settings import Feed, Settings

FILE_NAME = "ballast.toml"
TEMPLATE_NAME = "Example Bank"
HIDDEN = "***"  # in place of what could be a secret
_PLAIN_KEY = re.compile(r"[\w.]+")
_SECTIONS_WITH_ADDRESSES = ("feeds", "notify", "compute")


@dataclass(frozen=True)
class Config:
    """A book's settings, and the folder that its paths are relative to."""

    settings: Settings
    folder: Path
    file: Path | None = None
    overrides: tuple[str, ...] = ()
    """In their public form."""
    is_named: bool = True
    """False if the name is only its folder's, or the template's."""


def load_config(book: str | Path, overrides: Iterable[str] = ()) -> Config:
    """`book` is a folder that holds ballast.toml, or that file. `overrides` are `key=value` texts."""
    path = book_file(book)
    document = _read_toml(path)
    is_template = document.get("name") == TEMPLATE_NAME
    revealed = [reveal_text(override) for override in overrides]
    for override in revealed:
        apply_override(document, override)
    is_named = ("name" in document and not is_template) or any(_key_of(each) == "name" for each in revealed)
    document.setdefault("name", default_name(path))
    settings = parse_settings(document, str(path))
    _refuse_credentials(settings, str(path))
    return Config(settings, path.parent, path, tuple(map(public_form, revealed)), is_named)


def book_file(book: str | Path) -> Path:
    path = Path(book).expanduser().absolute()
    return path / FILE_NAME if path.is_dir() else path


def _key_of(override: str) -> str:
    return override.partition("=")[0].strip()


def public_form(override: str) -> str:
    """An override as it may be shown or stored: without a value that could hold a secret."""
    key, equals, _ = override.partition("=")
    section = key.strip().partition(".")[0]
    if override.startswith(REFERENCES) and not equals:
        return override
    if section not in Settings.model_fields or not _PLAIN_KEY.fullmatch(key.strip()):
        return HIDDEN
    return f"{key}={HIDDEN}" if equals and section in _SECTIONS_WITH_ADDRESSES else override


def parse_settings(document: Mapping[str, object], origin: str) -> Settings:
    """The checked settings. `origin` tells the user where a wrong one came from."""
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        lines = [_complaint(origin, key, messages) for key, messages in _messages_by_key(error).items()]
        raise ConfigError("\n".join(lines)) from None


def _refuse_credentials(settings: Settings, origin: str) -> None:
    complaint = "it holds a credential, which would reach the manifest. Use env:NAME or secret:NAME"
    keys = [f"feeds.{name}.{key}" for name, feed in settings.feeds.items() for key in _keys_with_credentials(feed)]
    if keys:
        raise ConfigError("\n".join(_complaint(origin, key, [complaint]) for key in keys))


def _keys_with_credentials(feed: Feed) -> Iterator[str]:
    for key, address in (("path", feed.path), ("marker", feed.marker)):
        if address and holds_credential(address):
            yield key
    if feed.database and database_holds_credential(feed.database):
        yield "database"
    for name, value in feed.storage_options.items():
        if option_holds_credential(name, value):
            yield f"storage_options.{name}"


def text_of(path: Path, errors: str = "strict") -> str:
    data = path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors)


def _read_toml(path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(text_of(path))
    except OSError as error:
        raise ConfigError(
            f"Cannot read {path}: {error.strerror}. Name a book, or start one with `ballast init`."
        ) from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise ConfigError(f"{path} is not valid TOML: {error}. Correct it, and save it as UTF-8.") from None


def default_name(path: Path) -> str:
    folder = path.parent.resolve().name
    return folder if path.name == FILE_NAME else f"{folder}/{path.stem}"


def apply_override(document: dict[str, object], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip() or "://" in key:
        raise ConfigError(f"--set takes key=value, such as irc.seed=7, and not '{public_form(override)}'.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip()  # a text needs no quotes on the command line
    *section_names, setting = key.strip().split(".")
    section = document
    for name in section_names:
        inner = section.setdefault(name, {})
        if not isinstance(inner, dict):
            raise ConfigError(f"--set {key}: {name} is a value, not a section. Set {name} itself.")
        section = inner
    section[setting] = value


def _messages_by_key(error: ValidationError) -> dict[str, list[str]]:
    messages: dict[str, list[str]] = {}
    for item in error.errors():
        key, known_keys = _locate(item["loc"])
        if item["type"] == "extra_forbidden":
            message = f"unknown key. {suggestion(str(item['loc'][-1]), known_keys)}"
        else:
            message = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
        messages.setdefault(key, []).append(message)
    return messages


def _complaint(origin: str, key: str, messages: list[str]) -> str:
    place = f"{origin}: {key}" if key else origin
    line = f"{place}: {', or '.join(messages)}"
    return line if line.endswith((".", "?")) else f"{line}."


def _locate(location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """An error's dotted key, without the names that pydantic gives a union's branches, and its section's keys."""
    section: type[BaseModel] = Settings
    key = []
    for part in map(str, location):
        key.append(part)
        if part in section.model_fields:
            inner = _section_in(section.model_fields[part].annotation)
            if inner is None:
                break
            section = inner
    return ".".join(key), list(section.model_fields)


def _section_in(annotation: object) -> type[BaseModel] | None:
    """The section of the settings that a field's type is, or holds."""
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind
    return None
