"""Capital under scenarios, and what a bad year is made of."""

from collections.abc import Sequence

from ballast.reporting.text import short
from ballast.reporting.view import Cell, Columns, Line, Style, View
from ballast.reporting.views.capital import BREACH_MARK
from ballast.schemas.records.runs import StressTest
from ballast.schemas.records.stress import JumpToDefault, ScenarioOutcome, TailYear

JUMPS_SHOWN = 10


def scenarios(stress: StressTest, wide: bool = True) -> View:
    """Unless `wide`, it leaves out each risk's figures, to fit a terminal."""
    columns: Columns = {"Scenario": "text"}
    if wide:
        columns |= {"IRC": "amount", "IRC's EC": "amount", "VaR's EC": "amount", "Credit EC": "amount"}
    columns |= {"Capital": "amount", "Loss today": "amount", "Loss + capital": "amount", "Change": "change"}
    columns |= {"Headroom": "amount"}

    base = stress.total.diversified
    available = stress.total.available
    lines = [Line([*_capital_cells("Base", stress, wide), None, base, None, stress.total.headroom], ["total"])]
    for name, outcome in stress.scenarios.items():
        if outcome.reaches_nothing:
            continue
        styles: list[Style] = ["breach"] if outcome.breaches else []
        needed = outcome.loss + outcome.total.diversified
        headroom = None if available is None else available - needed
        cells = [*_capital_cells(name, outcome, wide), outcome.loss or None, needed, needed - base, headroom]
        lines.append(Line(cells, styles))
    title = f"Scenarios, {stress.as_of}, {stress.currency}"
    return View(title, columns, lines, _scenarios_note(stress)).without_empty_columns()


def _capital_cells(name: str, outcome: StressTest | ScenarioOutcome, wide: bool) -> list[Cell]:
    """The cells that the base run has in common with a scenario: those up to the capital."""
    cells: list[Cell] = [name + BREACH_MARK if outcome.breaches else name]
    if wide:
        cells.append(outcome.irc.value if outcome.irc else None)
        cells += [risk.ec if risk else None for risk in (outcome.irc, outcome.market, outcome.credit)]
    return [*cells, outcome.total.diversified]


def _scenarios_note(stress: StressTest) -> str:
    note = (
        "Loss today is what downgrades and defaults cost at once, and the rise in loans' expected loss. "
        "Capital is the diversified total that the book needs afterwards."
    )
    if stress.total.available is not None:
        note += f" Headroom is what the two leave of the {short(stress.total.available)} available."
    outcomes = stress.scenarios.items()
    if withheld := [name for name, outcome in outcomes if outcome.credit and outcome.credit.relief_withheld]:
        note += f" Some loans keep EC that the grid would release beyond their loss, under: {'; '.join(withheld)}."
    if idle := [name for name, outcome in outcomes if outcome.reaches_nothing]:
        note += f" Nothing in this book is reached by: {'; '.join(idle)}."
    return note


def tail_views(stress: StressTest) -> list[View]:
    views = [_jumps(stress.jump_to_default or [])]
    if stress.tail_year:
        views += [_tail_factors(stress.tail_year), _tail_defaults(stress.tail_year)]
    return views


def _jumps(jumps: Sequence[JumpToDefault]) -> View:
    columns: Columns = {"Issuer": "text", "Rating": "text", "Loss": "amount"}
    lines = [Line([jump.issuer, jump.rating, jump.jump_to_default]) for jump in jumps[:JUMPS_SHOWN]]
    return View("Jump to default", columns, lines).without_empty_columns()


def _tail_factors(year: TailYear) -> View:
    lines = [Line([factor, level]) for factor, level in year.factors.items()]
    quarters = ", ".join(f"{level:+.1f}" for level in year.quarters_worst_first)
    note = f"In standard deviations over the year. The first factor's quarters, worst first: {quarters}."
    return View("The typical tail year: factors", {"Factor": "text", "Level": "ratio"}, lines, note)


def _tail_defaults(year: TailYear) -> View:
    columns: Columns = {"Issuer": "text", "Rating": "text", "Defaults": "ratio", "Mean loss": "amount"}
    lines = [Line([name.issuer, name.rating, name.defaults, name.loss]) for name in year.issuers]
    note = f"{year.defaults:.1f} defaults in all, on average over the years at IRC's quantile."
    return View("The typical tail year: who defaults", columns, lines, note).without_empty_columns()
