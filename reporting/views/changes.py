"""How capital moved between two runs, or would move under a what-if."""

from collections.abc import Iterable, Mapping

from ballast.reporting.view import Columns, Line, Style, View
from ballast.reporting.views.capital import SUM_STYLES
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.records.changes import DRIVERS, Explanation, Mover, RowChange, WhatIf
from ballast.schemas.records.credit import Hurdle

_AMOUNTS: Columns = {"From": "amount", "To": "amount", "Change": "change"}
_IN_PLAIN_WORDS = {"its surroundings": "no change of its own"}


def moving_drivers(explanation: Explanation) -> dict[str, float]:
    """The drivers that moved the gross total, by label."""
    return {DRIVERS[driver]: amount for driver, amount in explanation.drivers.items() if amount}


def drivers(explanation: Explanation) -> View:
    lines = [Line([label, amount]) for label, amount in moving_drivers(explanation).items()]
    lines.append(Line(["Total", explanation.change], ["total"]))
    title = f"Why the gross total moved since {explanation.from_as_of}"
    note = "Each step is taken after those above it, on the same random numbers."
    return View(title, {"Driver": "text", "Change": "change"}, lines, note)


def row_changes(title: str, rows: Mapping[str, RowChange], kind: str = "Risk") -> View:
    lines = [Line([row.label, row.before, row.after, row.change], [_style(key)], key) for key, row in rows.items()]
    return View(title, {kind: "text", **_AMOUNTS}, lines)


def hurdles_of_changes(outcome: WhatIf) -> dict[str, Hurdle]:
    return {
        **({"The trades together": outcome.trades_hurdle} if outcome.trades_hurdle else {}),
        **(outcome.hurdles or {}),
    }


def rows_by_driver(explanation: Explanation) -> View:
    """Each row's change, with a column for every driver that moved some row."""
    rows = explanation.rows
    used = [driver for driver in DRIVERS if any(row.drivers.get(driver) for row in rows.values())]
    driver_columns: Columns = {DRIVERS[driver]: "change" for driver in used}
    lines = []
    for key, row in rows.items():
        amounts = [row.drivers.get(driver) for driver in used]
        lines.append(Line([row.label, row.before, row.after, row.change, *amounts], [_style(key)]))
    return View("Each row by driver", {"Risk": "text", **_AMOUNTS, **driver_columns}, lines)


def drivers_by_risk(explanation: Explanation) -> View:
    """The same turned round, and for the main rows alone, so that it fits a page however many drivers there are."""
    rows = explanation.rows
    groups = {
        "VaR's EC": [key for key in rows if key in COMPONENTS],
        "IRC's EC": ["irc"],
        "Credit EC": ["credit"],
        "Other risks": [key for key in rows if key.startswith("other.")],
        "Gross total": ["gross"],
        "Diversified": ["diversified"] if rows["diversified"].after != rows["gross"].after else [],
    }
    parts = [[rows[key] for key in keys if key in rows] for keys in groups.values()]
    lines = []
    for driver, label in DRIVERS.items():
        amounts = [sum(row.drivers.get(driver, 0.0) for row in part) or None for part in parts]
        if any(amounts):
            lines.append(Line([label, *amounts]))
    lines.append(Line(["Total", *(sum(row.change for row in part) or None for part in parts)], ["total"]))
    columns: Columns = {"Driver": "text"}
    columns |= dict.fromkeys(groups, "change")
    note = "Each step is taken after those above it, on the same random numbers."
    return View("Each driver by risk", columns, lines if len(lines) > 1 else [], note).without_empty_columns()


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
    lines = [Line([mover.name, _IN_PLAIN_WORDS.get(mover.what, mover.what), mover.change]) for mover in names]
    return View(
        title, {"Name": "text", "What changed": "text", "Change in EC": "change"}, lines
    ).without_empty_columns()
