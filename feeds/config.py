"""Reading `ballast.toml` and `--set`."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.settings import Settings

FILE_NAME = "ballast.toml"


@dataclass(frozen=True)
class Config:
    """A book's settings, and the folder that its paths are relative to."""

    settings: Settings
    folder: Path


def load_config(book: str | Path, overrides: Iterable[str] = ()) -> Config:
    """`book` is a folder that holds ballast.toml, or that file. `overrides` are `key=value` texts."""
    path = Path(book).expanduser().absolute()
    path = path / FILE_NAME if path.is_dir() else path
    try:
        data = path.read_bytes()
        document = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise ConfigError(
            f"Cannot read {path}: {error.strerror}. Name a book, or start one with `ballast init`."
        ) from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise ConfigError(f"{path} is not valid TOML: {error}. Correct it, and save it as UTF-8.") from None
    for override in overrides:
        _apply(document, override)
    document.setdefault("name", path.parent.resolve().name + ("" if path.name == FILE_NAME else f"/{path.stem}"))
    return Config(parse_settings(document, str(path)), path.parent)


def _apply(document: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise ConfigError(f"--set takes key=value, such as irc.seed=7, and not '{override}'.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip()
    *sections, last = key.strip().split(".")
    for section in sections:
        if not isinstance(document.setdefault(section, {}), dict):
            raise ConfigError(f"--set {key}: {section} is a value, not a section. Set {section} itself.")
        document = document[section]
    document[last] = value


def _section(annotation: Any) -> type[BaseModel] | None:
    candidates = (annotation, *get_args(annotation))
    return next((kind for kind in candidates if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _place(location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """An error's dotted key, without the names that pydantic gives a union's branches, and its section's keys."""
    model: type[BaseModel] = Settings
    key = []
    for part in map(str, location):
        key.append(part)
        if part in model.model_fields:
            if not (inner := _section(model.model_fields[part].annotation)):
                break
            model = inner
    return ".".join(key), list(model.model_fields)


def parse_settings(document: dict[str, Any], origin: str) -> Settings:
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for item in error.errors():
            key, known = _place(item["loc"])
            message = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if item["type"] == "extra_forbidden":
                message = f"unknown key. {suggestion(str(item['loc'][-1]), known)}"
            problems.setdefault(key, []).append(message)
        lines = [f"{origin}: {key}{': ' if key else ''}{', or '.join(found)}" for key, found in problems.items()]
        raise ConfigError("\n".join(line if line[-1] in ".?" else line + "." for line in lines)) from None
