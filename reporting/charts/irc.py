"""IRC's loss distributions, and its convergence."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from ballast.reporting.charts.canvas import Chart, canvas, label_as_amounts, label_as_exceedance, to_svg
from ballast.reporting.charts.colours import BLUE, GREY, INK, RED, SERIES
from ballast.reporting.text import short
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.records.stress import SampleCharge


def loss_distribution(curves: pd.DataFrame, irc: IrcMeasures, ec_confidence: float) -> Chart:
    """`curves` is the `irc_distribution` table."""
    yearly = curves[curves["period"] == "year"]
    whole = yearly[yearly["bucket"] == "all"]
    if whole.empty:  # the buckets' quantiles are summed
        whole = yearly.groupby("exceedance", as_index=False)[["loss"]].sum()
    with canvas() as axes:
        axes.semilogy(whole["loss"], whole["exceedance"], color=BLUE, linewidth=1.8)
        label_as_exceedance(axes)
        _mark(axes, "Expected loss", irc.expected_loss, GREY, height=1e-4, align="left")
        _mark(axes, f"IRC, {irc.confidence:.1%}", irc.value, RED, height=0.2, align="right")
        _mark(axes, f"{ec_confidence:.2%}", irc.ec_quantile, INK, height=0.01, align="left")
        return Chart("One-year default and migration loss", to_svg(axes))


def _mark(axes: Axes, label: str, loss: float, colour: str, height: float, align: Literal["left", "right"]) -> None:
    """A dashed line at a loss, with its label aligned against it."""
    axes.axvline(loss, color=colour, linewidth=1, linestyle=(0, (3, 2)))
    offset = (5, 0) if align == "left" else (-5, 0)
    axes.annotate(f"{label}\n{short(loss)}", (loss, height), offset, textcoords="offset points", ha=align, color=colour)


def bucket_distributions(curves: pd.DataFrame) -> Chart:
    """`curves` is the `irc_distribution` table."""
    with canvas() as axes:
        for colour, bucket in zip(SERIES, ("3", "6", "9", "12")):
            for period, curve in curves[curves["bucket"] == bucket].groupby("period"):
                if period == "year":
                    axes.semilogy(curve["loss"], curve["exceedance"], color=colour, label=f"{bucket} months")
                else:
                    axes.semilogy(curve["loss"], curve["exceedance"], color=colour, linestyle=":", linewidth=1)
        label_as_exceedance(axes, loss_label="Loss")
        axes.legend()
        return Chart("Each liquidity bucket alone", to_svg(axes), "Solid: the year. Dotted: the first period.")


def convergence(samples: Sequence[SampleCharge]) -> Chart:
    paths = [sample.paths for sample in samples]
    lows = [sample.ci_low for sample in samples]
    highs = [sample.ci_high for sample in samples]
    paths_to_two_digits = [float(f"{count:.2g}") for count in paths]
    with canvas() as axes:
        axes.fill_between(paths, lows, highs, color=BLUE, alpha=0.15, linewidth=0)
        axes.semilogx(paths, [sample.value for sample in samples], "o-", color=BLUE, markersize=3)
        axes.set_xticks(paths, [short(count) for count in paths_to_two_digits])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xlabel("Paths")
        label_as_amounts(axes.yaxis)
        return Chart("IRC and its 95% interval as paths grow", to_svg(axes))
