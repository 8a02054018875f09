"""One position or facility as it was fed, and a position's part in IRC."""

from collections.abc import Mapping
from datetime import datetime

from ballast.reporting.view import Cell, Columns, Line, View
from ballast.schemas.records.irc import PositionWorkings


def as_fed(cells: Mapping[str, object], headers: Mapping[str, str]) -> View:
    """`headers` are the file's, by our names. A column that it lacks comes from the settings, or from others."""
    lines = [
        Line([name, _as_text(cell), None if headers.get(name) == name else headers.get(name, "none")], key=name)
        for name, cell in cells.items()
    ]
    note = "As validated: rates are fractions, and amounts are in the row's own currency and signed by credit risk."
    columns: Columns = {"Input": "text", "Value": "exact", "The file's column, if another": "text"}
    return View("Its inputs", columns, lines, note).without_empty_columns()


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime):
        return str(cell.date())
    return f"{cell:,.12g}" if isinstance(cell, float) else str(cell)


def part_in_irc(position: PositionWorkings) -> View:
    figures: list[tuple[str, Cell, str]] = [
        ("Rating, as its issuer is simulated", position.rating, ""),
        ("One-year PD", f"{position.pd:.3%}", ""),
        ("Asset correlation", f"{position.correlation:.3f}", ""),
        ("Liquidity horizon", f"{position.bucket} months", ""),
        ("Value", position.value, "value"),
        ("Jump to default", position.jump_to_default, "jump_to_default"),
        ("Expected loss in a year", position.expected_loss, "expected_loss"),
        ("Contribution to IRC", position.contribution, "contribution"),
    ]
    lines = [Line([label, figure], key=key) for label, figure, key in figures]
    lines += [
        Line(["from default", position.default_contribution], ["part"]),
        Line(["from migration", position.migration_contribution], ["part"]),
        Line(["Its economic capital", position.ec], ["total"], "ec"),
    ]
    note = "A contribution is the position's mean loss in the simulated years around the book's quantile."
    if position.contribution_error is not None:
        note += (
            f" Its standard error is {position.contribution_error:,.0f}, and its capital's {position.ec_error:,.0f}."
        )
        note += f" To the expected shortfall it contributes {position.shortfall_contribution:,.0f}."
    return View("Its part in IRC", {"Measure": "text", "Amount": "amount"}, lines, note, to_the_unit=True)


def losses_by_state(position: PositionWorkings) -> View:
    columns: Columns = {"Ends the period as": "text", "Probability": "fine_percent", "Loss": "amount"}
    lines = [
        Line(
            [each.state, each.probability, each.loss], ["subtotal"] if each.state == position.rating else [], each.state
        )
        for each in position.states
    ]
    note = f"Over one period of {position.period_months} months. A gain is negative."
    return View("Its loss in each state", columns, lines, note, to_the_unit=True)
