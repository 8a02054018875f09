"""The charts beside the capital table."""

from collections.abc import Mapping

import pandas as pd

from ballast.reporting.charts.bars import bars
from ballast.reporting.charts.canvas import Chart, canvas, label_as_amounts, label_as_days, to_svg
from ballast.reporting.charts.colours import BLUE, GREEN, INK, ORANGE
from ballast.reporting.views.changes import moving_drivers
from ballast.schemas.records.runs import DailyCapital, Headline, StressTest
from ballast.schemas.records.stress import ScenarioOutcome

_PARTS_SHOWN = 10
_WORST_SCENARIOS_SHOWN = 16
_BEST_SCENARIOS_SHOWN = 8


def lead_chart(capital: DailyCapital) -> Chart:
    """What scenarios do to the total; else why it moved; else what it is made of."""
    if isinstance(capital, StressTest) and capital.scenarios:
        return _scenario_changes(capital.scenarios)
    if capital.explain and (drivers := moving_drivers(capital.explain)):
        title = f"Why the gross total moved since {capital.explain.from_as_of}"
        note = "The drivers add up to the change. Each is taken after those above it, on the same random numbers."
        return bars(title, drivers, signed=True, note=note)
    return _composition(capital)


def _scenario_changes(scenarios: Mapping[str, ScenarioOutcome]) -> Chart:
    names = sorted(scenarios, key=lambda name: scenarios[name].change, reverse=True)
    if len(names) > _WORST_SCENARIOS_SHOWN + _BEST_SCENARIOS_SHOWN:
        names = names[:_WORST_SCENARIOS_SHOWN] + names[-_BEST_SCENARIOS_SHOWN:]
    return bars("Change in the gross total", {name: scenarios[name].change for name in names}, signed=True)


def _composition(capital: DailyCapital) -> Chart:
    """The largest parts in the table's order, and the rest as one."""
    parts = {}
    for row in capital.table:
        if row.parent in ("market_risk", "gross") and row.key != "market_risk":
            parts[row.label] = row.capital
    amounts = {label: amount for label, amount in parts.items() if amount is not None}

    largest = sorted(amounts, key=lambda label: abs(amounts[label]), reverse=True)[:_PARTS_SHOWN]
    shown = {label: amount for label, amount in amounts.items() if label in largest}
    if len(amounts) > _PARTS_SHOWN:
        shown["All others"] = sum(amount for label, amount in amounts.items() if label not in largest)
    return bars("What the gross total is made of", shown)


def history_chart(history: Mapping[str, Headline]) -> Chart:
    dates = sorted(history)
    headlines = [history[date] for date in dates]
    gross = [headline.gross for headline in headlines]
    series = [
        ("VaR's EC", BLUE, pd.Series([headline.market_ec for headline in headlines], dtype=float)),
        ("IRC's EC", ORANGE, pd.Series([headline.irc_ec for headline in headlines], dtype=float)),
        ("Credit EC", GREEN, pd.Series([headline.credit_ec for headline in headlines], dtype=float)),
        ("Gross total", INK, pd.Series(gross, dtype=float)),
    ]
    days = pd.to_datetime(dates)
    marker = "o" if len(days) < 30 else ""
    with canvas(height=2.1) as axes:
        for label, colour, amounts in series:
            if amounts.notna().any():
                axes.plot(days, amounts, color=colour, label=label, marker=marker, markersize=3)
        label_as_days(axes.xaxis)
        if len(days) < 6:
            axes.set_xticks(days, days.strftime("%d %b"))
        label_as_amounts(axes.yaxis)
        axes.set_ylim(0, max(gross) * 1.35 or 1)  # with room for the legend
        axes.legend(ncols=4, loc="upper left", fontsize=8, columnspacing=1)
        return Chart("Capital by business date", to_svg(axes))
