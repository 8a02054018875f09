"""A book's business dates, each with its run in force and what that run reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ballast.analysis.books.book import stored_book
from ballast.analysis.changes.rows import capital_by_row
from ballast.models.aggregation.limits import limits_of
from ballast.schemas.names import name_key
from ballast.schemas.records.table import Limit
from ballast.schemas.stored import Standing
from ballast.store import Run


@dataclass(frozen=True)
class Reported:
    """What a history needs of one run. Amounts are before diversification, but for the rows that say otherwise."""

    currency: str
    rows: Mapping[str, float]
    units: Mapping[str, float]
    """Desks and business lines, by `name_key`."""
    limits: Sequence[Limit]
    warnings: Sequence[str]

    @staticmethod
    def of(run: Run) -> "Reported":
        capital = run.capital()
        units: dict[str, float] = {}
        for name, part in (*capital.allocation.desks.items(), *capital.allocation.business_lines.items()):
            units[name_key(name)] = units.get(name_key(name), 0.0) + part.gross
        limits = limits_of(capital, stored_book(run).settings.aggregation)
        return Reported(capital.currency, capital_by_row(capital), units, limits, run.warnings)

    def capital(self, row: str | None, unit: str | None) -> float | None:
        """Of a row by its key, or else of a unit by its name. None if the run has no such thing."""
        return self.rows.get(row) if row else self.units.get(name_key(unit or ""))

    def limit(self, row: str | None, unit: str | None) -> float | None:
        """The lowest that is on it."""
        own = [each for each in self.limits if each.row == row and (row or name_key(each.name) == name_key(unit or ""))]
        return min((each.limit for each in own), default=None)


@dataclass(frozen=True)
class Day:
    """A date with no run in force has only its `trouble`, and one whose run is damaged has nothing `reported`."""

    as_of: str
    run_id: str | None = None
    standing: Standing | None = None
    reported: Reported | None = None
    trouble: str = ""
