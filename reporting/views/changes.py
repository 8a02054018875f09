"""How capital moved between two runs, or would move under a what-if."""

from collections.abc import Iterable, Mapping

from ballast.reporting.view import Columns, Line, Style, View
from ballast.reporting.views.capital import SUM_STYLES
from ballast.schemas.records.changes import DRIVERS, Explanation, Mover, RowChange

_ROW_COLUMNS: Columns = {"Risk": "text", "From": "amount", "To": "amount", "Change": "change"}


def moving_drivers(explanation: Explanation) -> dict[str, float]:
    """The drivers that moved the gross total, by label."""
    return {DRIVERS[driver]: amount for driver, amount in explanation.drivers.items() if amount}


def drivers(explanation: Explanation) -> View:
    lines = [Line([label, amount]) for label, amount in moving_drivers(explanation).items()]
    lines.append(Line(["Total", explanation.change], ["total"]))
    title = f"Why the gross total moved since {explanation.from_as_of}"
    note = "Each step is taken after those above it, on the same random numbers."
    return View(title, {"Driver": "text", "Change": "change"}, lines, note)


def row_changes(title: str, rows: Mapping[str, RowChange]) -> View:
    lines = [Line([row.label, row.before, row.after, row.change], [_style(key)]) for key, row in rows.items()]
    return View(title, _ROW_COLUMNS, lines)


def rows_by_driver(explanation: Explanation) -> View:
    """Each row's change, with a column for every driver that moved some row."""
    rows = explanation.rows
    used = [driver for driver in DRIVERS if any(row.drivers.get(driver) for row in rows.values())]
    driver_columns: Columns = {DRIVERS[driver]: "change" for driver in used}
    lines = []
    for key, row in rows.items():
        amounts = [row.drivers.get(driver) for driver in used]
        lines.append(Line([row.label, row.before, row.after, row.change, *amounts], [_style(key)]))
    return View("Each row by driver", _ROW_COLUMNS | driver_columns, lines)


def _style(key: str) -> Style:
    if key.startswith(("irc.", "credit.")):
        return "part"
    return SUM_STYLES.get(key, "")


def movers(explanation: Explanation) -> list[View]:
    return [
        _movers("Issuers that moved most", explanation.issuers),
        _movers("Facilities that moved most", explanation.facilities),
    ]


def _movers(title: str, names: Iterable[Mover]) -> View:
    lines = [Line([mover.name, mover.what, mover.change]) for mover in names]
    return View(title, {"Name": "text", "What changed": "text", "EC": "change"}, lines).without_empty_columns()
