"""How each feed was read, and what became of its rows."""

from collections.abc import Iterable, Mapping

from ballast.reporting.view import Cell, Columns, Line, View
from ballast.schemas.records.quality import AmountTotals, FeedFacts, RowCounts


def reconciliation(feeds: Mapping[str, FeedFacts]) -> View:
    columns: Columns = {
        "Feed": "text",
        "Rows read": "count",
        "Not data": "text",
        "Set aside": "count",
        "Rows used": "count",
        "Amount": "text",
        "Read": "amount",
        "Used": "amount",
    }
    lines = [Line([feed, *_row_cells(facts.rows), *_amount_cells(facts.amount)]) for feed, facts in feeds.items()]
    return View("Reconciliation", columns, lines, to_the_unit=True).without_empty_columns()


def _row_cells(rows: RowCounts | None) -> list[Cell]:
    if rows is None:
        return [None, "", None, None]
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in rows.skipped.items())
    return [rows.read, skipped, rows.set_aside or None, rows.used]


def _amount_cells(amount: AmountTotals | None) -> list[Cell]:
    if amount is None:
        return [None, None, None]
    return [amount.column, amount.read, amount.used]


def findings(texts: Iterable[str]) -> View:
    return View("What validation found", {"Finding": "text"}, [Line([text]) for text in texts])


def how_read(feeds: Mapping[str, FeedFacts]) -> list[View]:
    """A view for each feed, of how its file was understood."""
    return [_how_read(feed, facts) for feed, facts in feeds.items()]


def _how_read(feed: str, facts: FeedFacts) -> View:
    descriptions = {
        "Read as": _file_format(facts),
        "Columns": _column_names(facts.columns or {}),
        "States": ", ".join(facts.states or []),
        "Empty states": ", ".join(facts.unused_states or []),
        "Units": _pairs(facts.units or {}, ": "),
        "Dates": _pairs(facts.dates or {}, ": "),
        "Blanks filled": _pairs(facts.filled or {}, ": "),
        "Not used": ", ".join(facts.unused_columns or []),
        "Perhaps": _pairs(facts.suggested_columns or {}, " ← "),
    }
    lines = [Line([name, text]) for name, text in descriptions.items() if text]
    blank_headers: Columns = {"": "text", " ": "text"}
    return View(f"{feed}: {facts.source}", blank_headers, lines)


def _file_format(facts: FeedFacts) -> str:
    details = {
        "encoding": facts.encoding,
        "delimiter": facts.delimiter,
        "decimal": facts.decimal,
        "sheet": facts.sheet,
        "header row": facts.header_row,
    }
    known = [f"{name} {value!r}" for name, value in details.items() if value is not None]
    return ", ".join(part for part in (facts.format, *known, facts.layout) if part)


def _column_names(columns: Mapping[str, str]) -> str:
    return ", ".join(ours if ours == theirs else f"{ours} ← {theirs}" for ours, theirs in columns.items())


def _pairs(items: Mapping[str, object], separator: str) -> str:
    return ", ".join(f"{name}{separator}{value}" for name, value in items.items())
