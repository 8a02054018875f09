"""A book on one date: everything that its figures depend on."""

from collections import UserDict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from ballast.analysis.books.older_runs import settings_of
from ballast.feeds.config import Config, parse_settings
from ballast.feeds.fetching.sources import Source
from ballast.schemas.contracts import RISK_FEEDS
from ballast.schemas.records.base import Figures
from ballast.schemas.records.quality import Quality
from ballast.schemas.records.runs import EarlierRuns, FeedCheck, Heading
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings
from ballast.store import Run, files


@dataclass(frozen=True, repr=False)
class Book:
    """`tables` holds the validated feeds by name, `checks` what validation found, and `context` what the
    store knew, as JSON: earlier figures, the previous run, and the saved grid."""

    settings: Settings
    as_of: date
    tables: Tables
    checks: Result[Quality]
    context: Figures
    sources: Mapping[str, Source] = field(default_factory=dict)
    config: Config | None = None
    """Where its settings came from, unless that is a stored run."""
    # Not plain dicts: Prefect walks those in a task's arguments, and fails if another task is adding to them.
    _digests: UserDict[str, str] = field(default_factory=UserDict)
    _packed: UserDict[str, bytes] = field(default_factory=UserDict)

    @property
    def earlier(self) -> EarlierRuns:
        """`context`, with its types."""
        return EarlierRuns.from_view(self.context)

    @cached_property
    def quality(self) -> Quality:
        """`checks`, with its types."""
        return Quality.from_view(self.checks.figures)

    @property
    def heading(self) -> Heading:
        return Heading(as_of=str(self.as_of), currency=self.settings.currency, book=self.settings.name)

    def feed_check(self) -> Result[FeedCheck]:
        """What validation found, under the book's heading."""
        return Result.of(FeedCheck(**vars(self.heading), **vars(self.quality)), warnings=self.checks.warnings)

    def has(self, risk: str) -> bool:
        """Whether it holds "market", "irc", "credit", or a daily "drc"."""
        if risk == "drc":
            return self.settings.drc.daily and self.has("irc")
        return RISK_FEEDS[risk][0] in self.tables

    def packed(self, name: str) -> bytes:
        """A table as the store keeps it."""
        if name not in self._packed:
            self._packed[name] = files.to_parquet(self.tables[name])
        return self._packed[name]

    def digest(self, name: str) -> str:
        """The SHA-256 of that."""
        if name not in self._digests:
            self._digests[name] = files.sha256(self.packed(name))
        return self._digests[name]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(table):,} rows" for name, table in self.tables.items())
        return f"Book {self.settings.name} as of {self.as_of} ({sizes})"


class _StoredTables(Mapping[str, pd.DataFrame]):
    """A run's validated tables, each read when first used."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._inputs = run.manifest["inputs"]
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = files.from_parquet(self._run.input(self._inputs[name]["table_sha256"]))
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._inputs

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)


class _Edited(Mapping[str, pd.DataFrame]):
    def __init__(self, tables: Tables, feed: str, table: pd.DataFrame) -> None:
        self._tables, self._feed, self._table = tables, feed, table

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._table if name == self._feed else self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def with_table(tables: Tables, feed: str, table: pd.DataFrame) -> Tables:
    """The tables with one replaced. The others stay unread until they are used."""
    return _Edited(tables, feed, table)


def stored_book(run: Run) -> Book:
    """The book as a run saw it."""
    manifest = run.manifest
    return Book(
        settings=parse_settings(settings_of(manifest), f"run {run.id}"),
        as_of=date.fromisoformat(manifest["as_of"]),
        tables=_StoredTables(run),
        checks=Result.of(Quality.from_view(run.figures["quality"])),
        context=manifest["context"],
        _digests=UserDict({name: stored["table_sha256"] for name, stored in manifest["inputs"].items()}),
    )
