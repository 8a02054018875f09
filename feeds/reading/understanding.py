"""A feed as it was understood: its table, how it was read, and what is wrong with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.problems import BadCells, FeedProblem, Problem, quoted
from ballast.schemas.columns import Contract
from ballast.schemas.contracts import CONTRACTS, feed_kind
from ballast.schemas.errors import DataError, Fault, FeedNotReady
from ballast.schemas.records.quality import FeedFacts
from ballast.schemas.settings import Feed, Settings
from ballast.schemas.suites import GRADED_RULES


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Each step of reading and checking takes a reading and returns a fuller one."""

    feed: str
    source: Source
    settings: Settings
    contract: Contract
    facts: FeedFacts
    table: pd.DataFrame | None = None
    """Indexed by the file's row numbers. None when the file could not be read at all."""
    faults: tuple[Fault, ...] = ()
    cells: Mapping[str, pa.Array] = field(default_factory=dict, repr=False, compare=False)
    """The table's columns of numbers and dates as the file has them, for messages to quote."""

    @classmethod
    def unread(cls, feed: str, source: Source, settings: Settings, contract: Contract | None = None) -> Self:
        """A feed of which only the bytes are known."""
        facts = FeedFacts(source=source.location, sha256=source.sha256, bytes=len(source.data))
        contract = contract or CONTRACTS[feed_kind(feed)]
        return cls(feed=feed, source=source, settings=settings, contract=contract, facts=facts)

    @property
    def options(self) -> Feed:
        """The feed's own section of the settings."""
        return self.settings.feeds[self.feed]

    @property
    def headers(self) -> Mapping[str, str]:
        """The file's header for each of our names."""
        return self.facts.columns or {}

    @property
    def errors(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.severity == "error"]

    def has_unit(self, column: str) -> bool:
        """Whether the settings, the header or the cells have stated one."""
        scale = self.options.scale
        if isinstance(scale, dict):
            return column in scale or column in (self.facts.units or {})
        own = self.contract.get(column)
        is_scaled = scale is not None and own is not None and own.kind == "fraction" and abs(float(scale)) <= 1
        return is_scaled or column in (self.facts.units or {})

    def with_table(self, table: pd.DataFrame) -> Self:
        return replace(self, table=table)

    def with_facts(self, facts: FeedFacts) -> Self:
        return replace(self, facts=facts)

    def with_unit(self, column: str, unit: str) -> Self:
        """The reading with a note of the unit in which a column was understood."""
        units = {**(self.facts.units or {}), column: unit}
        return self.with_facts(replace(self.facts, units=units))

    def with_problems(self, problems: Iterable[Problem]) -> Self:
        """The reading with a fault for each problem, in order. A cell that has an error already gets no second one."""
        reading = self
        for problem in problems:
            located = reading._locate(problem) if isinstance(problem, BadCells) else problem
            if located is not None:
                reading = replace(reading, faults=(*reading.faults, reading._fault(located)))
        return reading

    def stopped_by(self, error: DataError) -> Self:
        """The reading with the faults of an error that ended it. Those that waiting may cure have the rule `late`."""
        rule = "late" if isinstance(error, FeedNotReady) else ""
        faults = [
            replace(fault, feed=self.feed, file=fault.file or self.source.location, rule=fault.rule or rule)
            for fault in error.faults
        ]
        return replace(self, faults=(*self.faults, *faults))

    def _severity(self, problem: Problem) -> str:
        if problem.rule not in GRADED_RULES:
            return problem.severity
        return self.settings.quality.severity.get(problem.rule, GRADED_RULES[problem.rule].severity)

    def _values(self, cells: BadCells, bad: np.ndarray) -> Sequence[object] | np.ndarray | ExtensionArray:
        """An error quotes a date, or a figure that has been scaled, as the file has it."""
        assert self.table is not None
        if cells.column not in self.table:
            return []
        values = self.table[cells.column]
        written = self.cells.get(cells.column)
        is_changed = cells.column in {*(self.facts.units or ()), *(self.facts.dates or ())}
        if written is None or len(written) != len(values) or not is_changed or self._severity(cells) != "error":
            return values[bad].dropna().unique()
        as_written = written.filter(bad & values.notna().to_numpy()).unique().to_pylist()
        return [cell.removesuffix("e0") if isinstance(cell, str) else cell for cell in as_written]

    def _fault(self, problem: FeedProblem) -> Fault:
        return Fault(
            cause=problem.cause,
            cure=problem.cure,
            feed=self.feed,
            file=self.source.location,
            column=self.headers.get(problem.column, problem.column),
            rows=tuple(np.unique(np.asarray(problem.rows, int)).tolist()),
            rule=problem.rule,
            severity=self._severity(problem),
            separable=problem.separable,
        )

    def _locate(self, cells: BadCells) -> FeedProblem | None:
        """The bad cells by row number, with their values quoted. None if every one has an error already."""
        assert self.table is not None
        if not np.any(cells.where):
            return None
        header = self.headers.get(cells.column, cells.column)
        reported = [row for fault in self.errors if fault.column == header for row in fault.rows]
        bad = np.asarray(cells.where) & ~self.table.index.isin(reported)
        if not bad.any():
            return None
        values = self._values(cells, bad)
        if len(values):
            cause = f"{quoted(values)} {cells.cause}"
        elif cells.cause.startswith("is "):
            cause = f"the cell {cells.cause}"
        else:
            cause = cells.cause
        return FeedProblem(
            cause,
            cells.cure,
            column=cells.column,
            rows=self.table.index[bad],
            rule=cells.rule,
            severity=cells.severity,
            separable=cells.separable,
        )


Readings = Mapping[str, Reading]
"""Readings by the name of their feed."""
