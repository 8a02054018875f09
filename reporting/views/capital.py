"""The capital table, its breaches, and its allocation."""

import math
from collections.abc import Iterable, Mapping

from ballast.reporting.text import short
from ballast.reporting.view import Columns, Line, Style, View
from ballast.reporting.views.calibration import calibration_note
from ballast.reporting.views.irc import left_out_note
from ballast.schemas.errors import counted, some
from ballast.schemas.names import name_key
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.records.table import Allocation, Breach, Row

BREACH_MARK = " — BREACH"
SUM_STYLES: Mapping[str, Style] = {
    "market_risk": "subtotal",
    "credit": "subtotal",
    "gross": "total",
    "diversified": "total",
}


def capital_table(capital: DailyCapital, wide: bool = True) -> View:
    """Unless `wide`, it leaves out the diversified amounts and the limits that hold, to fit a terminal."""
    changes = {}
    if capital.explain:
        changes = {key: row.change for key, row in capital.explain.rows.items()}

    notes = [*left_out_notes(capital), *filter(None, [calibration_note(capital.calibration)])]
    irc_alone = {}
    if irc := capital.irc:
        irc_alone = {f"irc.{bucket}": charge for bucket, charge in irc.buckets.items()}
        irc_alone["irc"] = irc.value
        if irc.buckets:
            notes.append(
                f"The row IRC is that risk's economic capital. IRC alone is the {irc.confidence:.1%} loss; "
                f"the buckets alone add up to {short(irc.bucket_sum)}."
            )

    if wide:
        notes += _notes_of_wider_limits(capital)

    shows_diversified = wide and capital.total.diversification != 0
    lines = []
    for row in capital.table:
        label = row.label + BREACH_MARK if row.breach else row.label
        amount = "not configured" if row.capital is None else row.capital
        diversified = row.allocated if shows_diversified else None
        limit = row.limit if wide or row.breach else None
        cells = [label, amount, changes.get(row.key), diversified, limit, irc_alone.get(row.key)]
        lines.append(Line(cells, _styles(row), row.key))

    columns: Columns = {
        "Risk": "text",
        "Capital": "amount",
        "Change": "change",
        "Diversified": "amount",
        "Limit": "amount",
        "IRC alone": "amount",
    }
    title = f"Economic capital, {capital.as_of}, {capital.currency}"
    return View(title, columns, lines, " ".join(notes)).without_empty_columns()


def _notes_of_wider_limits(capital: DailyCapital) -> list[str]:
    """A business line's row has only its loans on the grid."""
    units = [*capital.allocation.business_lines.items(), *capital.allocation.desks.items()]
    wider = []
    for row in capital.table:
        if row.parent == "credit" and row.limit and row.capital is not None:
            whole = sum(unit.gross for name, unit in units if name_key(name) == name_key(row.label))
            wider += [] if math.isclose(whole, row.capital) else [f"{row.label} {short(whole)}"]
    return [f"A limit on a business line's name holds against all its capital: {some(wider)}."] if wider else []


def _styles(row: Row) -> list[Style]:
    level: Style
    if row.parent in ("irc", "credit"):
        level = "part"
    elif row.key.startswith("other."):
        level = "subtotal"
    else:
        level = SUM_STYLES.get(row.key, "")
    return [level, "breach"] if row.breach else [level]


def left_out_notes(capital: DailyCapital) -> list[str]:
    notes = [
        f"Left out in quarantine: {counted(left_out.rows, 'row')} of {feed}, exposure {left_out.exposure:,.0f}."
        for feed, left_out in capital.left_out.items()
    ]
    for name, charge in (("IRC", capital.irc), ("DRC", capital.drc)):
        if charge and charge.left_out:
            notes.append(left_out_note(name, charge.left_out))
    return notes


def breach_notes(breaches: Iterable[Breach]) -> list[str]:
    return [f"{breach.name} is {breach.capital:,.0f}, over its limit of {breach.limit:,.0f}." for breach in breaches]


def breaches_and_warnings(breaches: Iterable[Breach], warnings: Iterable[str]) -> View:
    lines = [Line([text]) for text in (*breach_notes(breaches), *warnings)]
    return View("Breaches and warnings", {"Text": "text"}, lines)


def by_unit(allocation: Allocation) -> View:
    """Desks and business lines together, largest first."""
    units = [(name, "desk", amounts) for name, amounts in allocation.desks.items()]
    units += [(name, "business line", amounts) for name, amounts in allocation.business_lines.items()]
    units.sort(key=lambda unit: unit[2].gross, reverse=True)
    columns: Columns = {"Unit": "text", "Kind": "text", "Gross": "amount", "Diversified": "amount"}
    lines = [Line([name, kind, amounts.gross, amounts.diversified]) for name, kind, amounts in units]
    return View("By desk and business line", columns, lines).without_empty_columns()
