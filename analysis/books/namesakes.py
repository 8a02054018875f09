"""Runs of one name share a history. A name that nobody chose, a folder's or the template's, must not join two books.

So each run records where its book's file lies. The path is relative to the store, and so survives a move of both.
"""

import os
from pathlib import Path

from ballast.feeds.config import TEMPLATE_NAME, Config
from ballast.schemas.errors import ConfigError
from ballast.store import Store


def place_of(config: Config, store: Store) -> str | None:
    if config.file is None:
        return None
    try:
        return Path(os.path.relpath(config.file.resolve(), store.root.resolve())).as_posix()
    except ValueError:  # they are on two drives
        return None


def namesake(config: Config, store: Store) -> str | None:
    """What to tell the user, if the store's runs of this name are those of another book that is still there."""
    for file in _other_places(config, store):
        if _is_there(file):
            name = config.settings.name
            return (
                f"The runs called '{name}' in {store.root} are those of {file}, and {config.file} has that name only "
                f"from its folder or the template. Give it a `name` of its own, or another --store. If the two are one "
                f'book, say so with --set "name={name}", or remove the older file.'
            )
    return None


def refuse_namesake(config: Config, store: Store) -> None:
    if complaint := namesake(config, store):
        raise ConfigError(complaint)


def identity_warnings(config: Config, store: Store) -> list[str]:
    """For the first run of a file under its name, if that may join another book's history, or leave its own."""
    name, here = config.settings.name, place_of(config, store)
    register = store.register()
    runs = [run for run in register.runs.values() if run["run_id"] not in register.withdrawals]
    own = [run for run in runs if run["book"] == name]
    if any(run.get("place") == here for run in own):
        return []
    if own and (not config.is_named or own[0].get("unnamed")):
        origin = next(
            (run["place"] for run in reversed(own) if "place" in run), "a book that version 1.0 did not record"
        )
        return [
            f"This run continues the history of '{name}', which came from {origin}. "
            "If that is another book, withdraw this run and give this one a `name` of its own."
        ]
    if own or any(override.startswith("name=") for override in config.overrides):
        return []
    former = [run for run in runs if run.get("place") == here]
    of_folders = [run for run in runs if run.get("unnamed") and run["book"] != TEMPLATE_NAME]  # the demo's are not
    former = former or [run for run in of_folders if not _is_there(store.root / run.get("place", ""))]
    if not former:
        return []
    return [
        f"'{name}' starts with no history. If it is the book that was called '{former[-1]['book']}' until "
        f"{former[-1]['as_of']}, withdraw this run and set that `name`."
    ]


def _is_there(file: Path) -> bool:
    return os.path.isfile(file)


def _other_places(config: Config, store: Store) -> list[Path]:
    """Where the name's runs came from, the latest first. None if it is a chosen name, or some came from here."""
    if config.is_named:
        return []
    register = store.register()
    runs = [run for run in register.runs.values() if run["run_id"] not in register.withdrawals]
    places = [run["place"] for run in runs if run["book"] == config.settings.name and "place" in run]
    if place_of(config, store) in places:
        return []
    return [(store.root.resolve() / place).resolve() for place in dict.fromkeys(reversed(places))]
