"""The VaR backtest, and the regulatory charges."""

import pandas as pd

from ballast.reporting.charts.bars import bars
from ballast.reporting.charts.canvas import Chart, canvas, label_as_amounts, label_as_days, to_svg
from ballast.reporting.charts.colours import BLUE, GREY, RED
from ballast.reporting.views.regulatory import charges_of
from ballast.schemas.records.regulatory import RegulatoryView


def backtest(days: pd.DataFrame) -> Chart:
    """`days` is the `backtest` table."""
    gaps = days["var"].isna() | days["pnl"].isna()
    exceptions = days[days["exception"] & ~gaps]
    with canvas() as axes:
        axes.vlines(days["date"], 0, days["pnl"], color=GREY, linewidth=0.9, label="P&L")
        axes.plot(days["date"], -days["var"], color=BLUE, label="99% VaR")
        label = f"Exceptions: {len(exceptions)}"
        axes.plot(exceptions["date"], exceptions["pnl"], "o", color=RED, markersize=4, label=label)
        if gaps.any():
            label = f"Gaps that count: {gaps.sum()}"
            axes.plot(days.loc[gaps, "date"], [0] * gaps.sum(), "x", color=RED, markersize=4, label=label)
        label_as_days(axes.xaxis)
        label_as_amounts(axes.yaxis)
        axes.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
        return Chart("Daily P&L against VaR", to_svg(axes))


def charges(regulatory: RegulatoryView) -> Chart:
    return bars("Regulatory charges", {label: measure.charge for label, measure in charges_of(regulatory).items()})
