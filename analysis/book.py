"""A book on one date: everything that its figures depend on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from ballast.feeds.config import parse_settings
from ballast.feeds.fetching.sources import Source
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings
from ballast.store import Run, files


@dataclass(frozen=True, repr=False)
class Book:
    """`tables` holds the validated feeds by name, `checks` what validation found, and `context` what the
    store knew: earlier figures, the previous run, and the saved grid."""

    settings: Settings
    as_of: date
    tables: Tables
    checks: Result
    context: dict[str, Any]
    sources: Mapping[str, Source] = field(default_factory=dict)
    _digests: dict[str, str] = field(default_factory=dict)
    _packed: dict[str, bytes] = field(default_factory=dict)

    def packed(self, name: str) -> bytes:
        if name not in self._packed:
            self._packed[name] = files.to_parquet(self.tables[name])
        return self._packed[name]

    def digest(self, name: str) -> str:
        if name not in self._digests:
            self._digests[name] = files.sha256(self.packed(name))
        return self._digests[name]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(table):,} rows" for name, table in self.tables.items())
        return f"Book {self.settings.name} as of {self.as_of} ({sizes})"


class _StoredTables(Mapping[str, pd.DataFrame]):
    """A run's validated tables, each read when first used."""

    def __init__(self, run: Run) -> None:
        self._run, self._read = run, dict[str, pd.DataFrame]()

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = files.from_parquet(self._run.input(self._run.manifest["inputs"][name]["table_sha256"]))
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._run.manifest["inputs"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.manifest["inputs"])

    def __len__(self) -> int:
        return len(self._run.manifest["inputs"])


def stored_book(run: Run) -> Book:
    manifest = run.manifest
    return Book(
        parse_settings(manifest["settings"], f"run {run.id}"),
        date.fromisoformat(manifest["as_of"]),
        _StoredTables(run),
        Result(run.figures["quality"]),
        manifest["context"],
        _digests={name: item["table_sha256"] for name, item in manifest["inputs"].items()},
    )
