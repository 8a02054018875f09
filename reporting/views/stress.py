"""Capital under scenarios, and what a bad year is made of."""

from collections.abc import Sequence

from ballast.reporting.view import Cell, Columns, Line, Style, View
from ballast.reporting.views.capital import BREACH_MARK
from ballast.schemas.records.runs import StressTest
from ballast.schemas.records.stress import JumpToDefault, ScenarioOutcome, TailYear

JUMPS_SHOWN = 10


def scenarios(stress: StressTest, wide: bool = True) -> View:
    """Unless `wide`, it leaves out each risk's EC, to fit a terminal."""
    columns: Columns = {"Scenario": "text", "IRC": "amount"}
    if wide:
        columns |= {"IRC's EC": "amount", "VaR's EC": "amount", "Credit EC": "amount"}
    columns |= {"Gross total": "amount", "Change": "change", "Loss today": "amount"}

    lines = [Line([*_capital_cells("Base", stress, wide), None, None], ["total"])]
    for name, outcome in stress.scenarios.items():
        styles: list[Style] = ["breach"] if outcome.breaches else []
        lines.append(Line([*_capital_cells(name, outcome, wide), outcome.change, outcome.loss or None], styles))
    note = "Loss today is what the scenario's downgrades and defaults cost at once. It is not in the capital."
    return View(f"Scenarios, {stress.as_of}, {stress.currency}", columns, lines, note).without_empty_columns()


def _capital_cells(name: str, outcome: StressTest | ScenarioOutcome, wide: bool) -> list[Cell]:
    """The cells that the base run has in common with a scenario: those up to the gross total."""
    label = name + BREACH_MARK if outcome.breaches else name
    cells: list[Cell] = [label, outcome.irc.value if outcome.irc else None]
    if wide:
        cells.append(outcome.irc.ec if outcome.irc else None)
        cells.append(outcome.market.ec if outcome.market else None)
        cells.append(outcome.credit.ec if outcome.credit else None)
    cells.append(outcome.total.gross)
    return cells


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
