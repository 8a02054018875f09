"""What some changes would do to capital, to limits and to returns."""

from nicegui import html

from ballast.reporting.text import short
from ballast.reporting.views import changes
from ballast.reporting.views.capital import breach_notes
from ballast.reporting.views.credit import hurdles
from ballast.reporting.views.limits import limits_used
from ballast.schemas.errors import counted
from ballast.schemas.records.changes import WhatIf
from ballast.schemas.results import Result
from ballast.ui import widgets
from ballast.ui.visit import Visit


def show_outcome(visit: Visit, result: Result[WhatIf], not_counted: int) -> None:
    outcome, currency = result.record, visit.currency
    total, margins = outcome.total, changes.hurdles_of_changes(outcome)
    with html.div().classes("tiles"):
        widgets.tile("Change in capital", short(outcome.change, signed=True), f"to {short(total.gross)} gross")
        if outcome.default_loss is not None:
            widgets.tile("Loss on default", short(outcome.default_loss), "at once", outcome.default_loss > 0)
        elif total.headroom is not None:
            widgets.tile("Headroom", short(total.headroom), "afterwards", total.headroom < 0)
        if len(margins) == 1:
            [hurdle] = margins.values()
            widgets.tile("Hurdle margin", f"{hurdle.margin:.2%}", f"for a return of {hurdle.target_return:.1%}")
        elif outcome.irc_change:
            widgets.tile("Change in IRC", short(outcome.irc_change, signed=True), "the regulatory measure")
    widgets.alerts([f"Breach: {text}" for text in breach_notes(outcome.breaches)])
    unfinished = [f"This leaves out {counted(not_counted, 'unfinished change')}."] if not_counted else []
    widgets.alerts([*unfinished, *result.warnings], "warning")
    widgets.table_card(limits_used(outcome.limits or ()), currency)
    moved = {key: row for key, row in outcome.rows.items() if row.change or key == "gross"}
    widgets.table_card(changes.row_changes("The rows that move", moved), currency)
    desks = {name: desk for name, desk in (outcome.desks or {}).items() if abs(desk.change) > 1e-9 * abs(desk.before)}
    widgets.table_card(changes.row_changes("The desks that move", desks, "Desk"), currency)
    widgets.table_card(hurdles(margins), currency)
