"""A feed as it was understood: its table, how it was read, and what is wrong with it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ballast.feeds.fetching.sources import Source
from ballast.schemas.contracts import Contract
from ballast.schemas.errors import Fault, some
from ballast.schemas.settings import Settings
from ballast.schemas.suites import GRADED_RULES


@dataclass
class Reading:
    """`table` is indexed by the file's row numbers, and is None when the file could not be read at all."""

    feed: str
    source: Source
    settings: Settings
    contract: Contract
    table: pd.DataFrame | None = None
    headers: dict[str, str] = field(default_factory=dict)  # our name → the file's
    facts: dict[str, Any] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def fault(
        self,
        cause: str,
        cure: str,
        column: str = "",
        rows: Any = (),
        rule: str = "",
        severity: str = "error",
        separable: bool = False,
    ) -> None:
        if rule in GRADED_RULES:
            severity = self.settings.quality.severity.get(rule, GRADED_RULES[rule][0])
        numbers = tuple(np.unique(np.asarray(rows, int)).tolist())
        shown = self.headers.get(column, column)
        self.faults.append(
            Fault(cause, cure, self.feed, self.source.location, shown, numbers, rule, severity, separable)
        )

    def flag(
        self,
        bad: Any,
        column: str,
        cause: str,
        cure: str,
        rule: str = "",
        severity: str = "error",
        separable: bool = True,
    ) -> None:
        """A fault in these rows of the table, quoting their values. Cells that are already faulted are passed over."""
        assert self.table is not None
        if not np.any(bad):
            return
        shown = self.headers.get(column, column)
        known = [
            row for fault in self.faults if fault.column == shown and fault.severity == "error" for row in fault.rows
        ]
        bad = np.asarray(bad) & ~self.table.index.isin(known)
        if bad.any():
            values = self.table[column][bad].dropna().unique() if column in self.table else []
            cause = (
                f"{quoted(values)} {cause}"
                if len(values)
                else f"the cell {cause}"
                if cause.startswith("is ")
                else cause
            )
            self.fault(cause, cure, column, self.table.index[bad], rule, severity, separable)

    @property
    def errors(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.severity == "error"]


def quoted(values: Any) -> str:
    def text(value: Any) -> str:
        if isinstance(value, pd.Timestamp):
            return value.date().isoformat()
        return f"{value:.10g}" if isinstance(value, float) else repr(str(value)[:60])

    return some([*map(text, values[:3]), *[""] * (len(values) - 3)], 3)
