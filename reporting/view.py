"""A table for people, apart from the medium that shows it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

Figures = dict[str, Any]
_FORMATS = {"count": ",.0f", "ratio": ".3f", "exact": ".10g", "percent": ".1%", "fine_percent": ".3%"}


def printable(text: object) -> str:
    """Control characters spelled out, so that a name cannot drive a terminal or turn a line round."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda c: ascii(c[0])[1:-1], str(text))


def short(amount: float, signed: bool = False) -> str:
    """An amount to four digits: 1.234bn, 56.78m."""
    size, unit = next(
        ((size, unit) for size, unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(amount) >= size), (1, "")
    )
    return f"{amount / size:{'+' if signed else ''}.4g}{unit}".replace("-", "−")


@dataclass(frozen=True)
class View:
    """`columns` maps a header to its kind: text, amount, change, or one of `_FORMATS`.

    A row's style is any of part, total, subtotal and breach. `keys` name the rows for scripts.
    """

    title: str
    columns: dict[str, str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    styles: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)

    @cached_property
    def decimals(self) -> int:
        kinds = self.columns.values()
        amounts = [
            abs(v)
            for row in self.rows
            for v, kind in zip(row, kinds)
            if kind in ("amount", "change") and isinstance(v, float)
        ]
        return 4 if 0 < max(amounts, default=0) < 1000 else 0

    def text(self, value: Any, kind: str) -> str:
        if value is None or isinstance(value, str) or kind == "text":
            return printable("" if value is None else value)
        if kind in _FORMATS:
            return format(value, _FORMATS[kind])
        rounded = round(value, self.decimals)
        return f"{rounded:{'+' if kind == 'change' else ''},.{self.decimals}f}" if rounded else "0"

    def lines(self) -> Iterable[tuple[str, str, list[tuple[str, str]]]]:
        """Each row's key, its style, and its cells as (text, kind)."""
        for index, row in enumerate(self.rows):
            cells = [(self.text(value, kind), kind) for value, kind in zip(row, self.columns.values(), strict=True)]
            yield (self.keys[index] if self.keys else ""), (self.styles[index] if self.styles else ""), cells

    def trimmed(self) -> "View":
        """Without the columns that are empty."""
        used = [index for index in range(len(self.columns)) if any(row[index] not in (None, "") for row in self.rows)]
        columns = {name: kind for index, (name, kind) in enumerate(self.columns.items()) if index in used}
        return View(
            self.title,
            columns,
            [[row[index] for index in used] for row in self.rows],
            self.note,
            self.styles,
            self.keys,
        )


def records(title: str, items: Iterable[Figures], note: str = "", **columns: str) -> View:
    """A view of some records. Each keyword is a record's key, and its value "Header:kind"."""
    headers = dict(spec.rsplit(":", 1) for spec in columns.values())
    return View(title, headers, [[item.get(key) for key in columns] for item in items], note).trimmed()


def named(items: Figures, key: str = "name") -> list[Figures]:
    return [{key: name} | (item if isinstance(item, dict) else {"value": item}) for name, item in items.items()]
