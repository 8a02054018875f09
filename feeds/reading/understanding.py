"""A feed as it was understood: its table, how it was read, and what is wrong with it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.cells import cell_text
from ballast.feeds.reading.cures import range_cure
from ballast.feeds.reading.problems import VALUES_QUOTED, AsWritten, BadCells, FeedProblem, Problem, quoted
from ballast.schemas.columns import Contract
from ballast.schemas.contracts import CONTRACTS, feed_kind
from ballast.schemas.errors import DataError, Fault, FeedNotReady
from ballast.schemas.records.quality import FeedFacts
from ballast.schemas.settings import Feed, Settings
from ballast.schemas.suites import GRADED_RULES


class Written(NamedTuple):
    """A column's cells, beside the values that they were read as."""

    cells: pa.Array
    values: np.ndarray

    def cell_of(self, value: object) -> object:
        """The first cell that gave the value, before any side turned its sign. The value itself if none did."""
        places = np.flatnonzero(self.values == value)
        if not len(places) and isinstance(value, float):
            places = np.flatnonzero(self.values == -value)
        return AsWritten(cell_text(self.cells[places[0]].as_py()).removesuffix("e0")) if len(places) else value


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
    written: Mapping[str, Written] = field(default_factory=dict)
    """For messages: the columns whose values would not be found in the file, such as those that were scaled."""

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
        """Whether the file or the settings state the column's unit."""
        scale = self.options.scale
        if column in (self.facts.units or {}):
            return True
        if isinstance(scale, dict):
            return column in scale
        own = self.contract.get(column)  # one scale for the whole feed is that of its fractions
        return scale is not None and own is not None and own.kind == "fraction" and abs(float(scale)) <= 1

    def with_written(self, column: str, cells: pa.Array, values: np.ndarray) -> Self:
        if self.contract.classic:
            return self
        return replace(self, written={**self.written, column: Written(cells, values)})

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

    def _fault(self, problem: FeedProblem) -> Fault:
        severity = problem.severity
        if problem.rule in GRADED_RULES:
            severity = self.settings.quality.severity.get(problem.rule, GRADED_RULES[problem.rule].severity)
        return Fault(
            cause=problem.cause,
            cure=problem.cure,
            feed=self.feed,
            file=self.source.location,
            column=self.headers.get(problem.column, problem.column),
            rows=tuple(np.unique(np.asarray(problem.rows, int)).tolist()),
            rule=problem.rule,
            severity=severity,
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
        return FeedProblem(
            self._cause(cells, bad),
            self._cure(cells),
            column=cells.column,
            rows=self.table.index[bad],
            rule=cells.rule,
            severity=cells.severity,
            separable=cells.separable,
        )

    def _cause(self, cells: BadCells, bad: np.ndarray) -> str:
        assert self.table is not None
        values = list(self.table[cells.column][bad].dropna().unique()) if cells.column in self.table else []
        if not values:
            return f"the cell {cells.cause}" if cells.cause.startswith("is ") else cells.cause
        if cells.column not in self.written:
            return f"{quoted(values)} {cells.cause}"
        values[:VALUES_QUOTED] = map(self.written[cells.column].cell_of, values[:VALUES_QUOTED])
        return f"{quoted(values)}{', once scaled,' if cells.rule == 'range' else ''} {cells.cause}"

    def _cure(self, cells: BadCells) -> str:
        """What cures a number out of range depends on the rest of its column."""
        column = self.contract.get(cells.column)
        if cells.rule != "range" or column is None or self.table is None:
            return cells.cure
        if column.name not in self.headers and column.name in self.options.defaults:
            return "Correct `defaults`, to which no `scale` applies"
        values = self.table[column.name].to_numpy(float)
        return range_cure(self.feed, self.options, column, values, has_unit=self.has_unit(column.name)) or cells.cure


Readings = Mapping[str, Reading]
"""Readings by the name of their feed."""
