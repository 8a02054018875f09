"""A table for people, apart from the medium that shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median
from typing import Literal

from ballast.reporting.text import printable

Kind = Literal["text", "amount", "change", "count", "ratio", "exact", "percent", "fine_percent"]
"""How a column's numbers are written. A `change` is an amount that shows its sign."""
Columns = dict[str, Kind]
"""Each column's header, and its kind."""
Cell = str | float | None
"""Text may stand in a column of any kind. None is an empty cell."""
Style = Literal["", "part", "subtotal", "total", "breach"]

MILLION = 1e6
_FORMATS: Mapping[Kind, str] = {
    "count": ",.0f",
    "ratio": ".3f",
    "exact": ".10g",
    "percent": ".1%",
    "fine_percent": ".3%",
}


@dataclass(frozen=True)
class Line:
    """A row of a view, with a cell for each column. `key` names it for scripts."""

    cells: Sequence[Cell]
    styles: Sequence[Style] = ()
    key: str = ""


@dataclass(frozen=True)
class View:
    """A titled table. One with no lines is not shown."""

    title: str
    columns: Columns
    lines: Sequence[Line]
    note: str = ""
    to_the_unit: bool = False
    """Its amounts are there to be ticked off, and are never put in millions."""
    is_in_millions: bool = False

    def _sizes(self, lines: Sequence[Line]) -> list[float]:
        """Of their amounts that are not 0."""
        return [
            abs(cell)
            for line in lines
            for cell, kind in zip(line.cells, self.columns.values())
            if kind in ("amount", "change") and isinstance(cell, float) and cell
        ]

    @cached_property
    def decimals(self) -> int:
        """Amounts are whole, unless all of them are small, as in a book that is kept in millions."""
        sizes = self._sizes(self.lines) or [0.0]
        if self.is_in_millions:
            return 1 if median(sizes) >= 20 * MILLION else 2
        return 4 if 0 < max(sizes) < 1000 else 0

    def in_millions(self) -> "View":
        """For a page, if more than its total is that large. The cells stay as they are; only their texts change."""
        sizes = self._sizes([line for line in self.lines if "total" not in line.styles])
        return self if self.to_the_unit or max(sizes, default=0) < MILLION else replace(self, is_in_millions=True)

    def full_texts(self, line: Line) -> list[str]:
        """For each amount that is written in millions, the whole of it; for any other cell nothing."""
        return [full if full != shown else "" for full, shown in zip(self._in_units.texts(line), self.texts(line))]

    @cached_property
    def _in_units(self) -> "View":
        return replace(self, is_in_millions=False)

    def texts(self, line: Line) -> list[str]:
        """A line's cells as they are written."""
        return [self._text(cell, kind) for cell, kind in zip(line.cells, self.columns.values(), strict=True)]

    def without_empty_columns(self) -> "View":
        columns: Columns = {}
        kept = []
        for index, (header, kind) in enumerate(self.columns.items()):
            if any(line.cells[index] not in (None, "") for line in self.lines):
                columns[header] = kind
                kept.append(index)
        lines = [Line([line.cells[index] for index in kept], line.styles, line.key) for line in self.lines]
        return replace(self, columns=columns, lines=lines)

    def _text(self, cell: Cell, kind: Kind) -> str:
        if cell is None:
            return ""
        if isinstance(cell, str) or kind == "text":
            return printable(cell)
        if kind in _FORMATS:
            return format(cell, _FORMATS[kind])
        rounded = round(cell / (MILLION if self.is_in_millions else 1), self.decimals)
        if rounded == 0:
            return f"{0:.{self.decimals}f}" if self.is_in_millions and cell else "0"
        sign = "+" if kind == "change" else ""
        return f"{rounded:{sign},.{self.decimals}f}"
