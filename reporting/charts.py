"""Charts as inline SVG: no script, so the report works offline and prints as it looks."""

import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import dates, rc_context, ticker
from matplotlib.figure import Figure

from ballast.reporting.view import Figures, printable, short
from ballast.schemas.contracts import COMPONENTS

INK, BLUE, RED, GREEN, GREY = "#1b2733", "#1f5c99", "#b3261e", "#2e7d5b", "#8794a1"
SERIES = (BLUE, "#d98324", GREEN, "#8a5fa8")
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ballast",
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": "#566473",
    "xtick.color": "#566473",
    "ytick.color": "#566473",
    "legend.frameon": False,
}
_LABELS = {"pd": "PD", "lgd": "LGD", "correlation": "Correlation", "maturity_years": "Maturity"}


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup
    note: str = ""


def _chart(title: str, draw: Callable[[Any], None], note: str = "", height: float = 3.0) -> Chart:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # glyphs missing from the measuring font are the browser's to draw
        figure, text = Figure((5.2, height), layout="constrained"), io.StringIO()
        draw(figure.subplots())
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Chart(title, Markup(text.getvalue()[text.getvalue().index("<svg") :]), note)


def _amounts(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: short(value))
    axis.set_major_locator(ticker.MaxNLocator(6))


def _per_cent(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    axis.set_minor_locator(ticker.NullLocator())


def _days(axes: Any) -> None:
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def bars(title: str, amounts: Mapping[str, float], signed: bool = False, note: str = "") -> Chart:
    def draw(axes: Any) -> None:
        values = list(amounts.values())
        drawn = axes.barh(
            range(len(values)), values, 0.62, color=[GREEN if v < 0 else RED if signed else BLUE for v in values]
        )
        axes.bar_label(drawn, [short(value, signed) for value in values], padding=3)
        names = [printable(name) for name in amounts]
        axes.set_yticks(range(len(values)), [name if len(name) < 28 else name[:26] + "…" for name in names], color=INK)
        low, high = min(0, *values), max(0, *values)
        reach = (high - low) * (0.36 if low < 0 else 0.24) or 1
        axes.set(xticks=[], xlim=(low - reach * (low < 0), high + reach), ylim=(len(values) - 0.4, -0.6))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        axes.axvline(0, color=GREY, linewidth=0.8)

    return _chart(title, draw, note, 0.3 + 0.25 * len(amounts))


def history(figures: Mapping[str, Figures]) -> Chart:
    def draw(axes: Any) -> None:
        table = pd.DataFrame.from_dict(figures, orient="index").sort_index()
        labels = {"market_ec": "VaR's EC", "irc_ec": "IRC's EC", "credit_ec": "Credit EC", "gross": "Gross total"}
        days = pd.to_datetime(table.index)
        for (key, label), colour in zip(labels.items(), (*SERIES[:3], INK)):
            if key in table:
                axes.plot(
                    days, table[key], color=colour, label=label, marker="o" if len(table) < 30 else "", markersize=3
                )
        _days(axes)
        if len(days) < 6:
            axes.set_xticks(days, days.strftime("%d %b"))
        _amounts(axes.yaxis)
        axes.set_ylim(0, table["gross"].max() * 1.35 or 1)
        axes.legend(ncols=4, loc="upper left", fontsize=8, columnspacing=1)

    return _chart("Capital by business date", draw, height=2.1)


def _exceedance(axes: Any, losses: Any, odds: Any, **style: Any) -> None:
    axes.semilogy(losses, odds, **style)
    axes.set(xlabel="One-year loss", ylabel="Chance of a larger loss")
    _amounts(axes.xaxis)
    _per_cent(axes.yaxis)


def loss_distribution(curves: pd.DataFrame, irc: Figures, ec_level: float) -> Chart:
    def draw(axes: Any) -> None:
        whole = curves.query("bucket == 'all' and period == 'year'")
        if whole.empty:  # the buckets' quantiles are summed
            whole = curves.query("period == 'year'").groupby("exceedance", as_index=False)["loss"].sum()
        _exceedance(axes, whole["loss"], whole["exceedance"], color=BLUE, linewidth=1.8)
        marks = [
            ("Expected loss", irc["expected_loss"], 0.02),
            (f"IRC, {irc['confidence']:.1%}", irc["value"], 0.2),
            (f"{ec_level:.2%}", irc["ec_quantile"], 0.01),
        ]
        for (label, loss, height), colour, side in zip(marks, (GREY, RED, INK), (1, -1, 1)):
            axes.axvline(loss, color=colour, linewidth=1, linestyle=(0, (3, 2)))
            height = 1e-4 if label == "Expected loss" else height
            axes.annotate(
                f"{label}\n{short(loss)}",
                (loss, height),
                (5 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                color=colour,
            )

    return _chart("One-year default and migration loss", draw)


def bucket_distributions(curves: pd.DataFrame) -> Chart:
    def draw(axes: Any) -> None:
        for colour, bucket in zip(SERIES, ("3", "6", "9", "12")):
            for period, rows in curves[curves["bucket"] == bucket].groupby("period"):
                style = {"label": f"{bucket} months"} if period == "year" else {"linestyle": ":", "linewidth": 1}
                _exceedance(axes, rows["loss"], rows["exceedance"], color=colour, **style)
        axes.set_xlabel("Loss")
        axes.legend()

    return _chart("Each liquidity bucket alone", draw, "Solid: the year. Dotted: the first period.")


def tail_fit(tail: pd.DataFrame) -> Chart:
    def draw(axes: Any) -> None:
        for colour, (name, rows) in zip(SERIES, tail.groupby("component", sort=False)):
            _exceedance(
                axes,
                rows["observed"],
                rows["exceedance"],
                color=colour,
                linestyle="",
                marker="o",
                markersize=2.5,
                label=COMPONENTS[name],
            )
            _exceedance(axes, rows["fitted"], rows["exceedance"], color=colour, linewidth=1)
        axes.legend()

    return _chart("The tail behind r", draw, "Dots: one-year losses from the history. Lines: the Student-t fit.")


def backtest(days: pd.DataFrame) -> Chart:
    def draw(axes: Any) -> None:
        axes.vlines(days["date"], 0, days["pnl"], color=GREY, linewidth=0.9, label="P&L")
        axes.plot(days["date"], -days["var"], color=BLUE, label="99% VaR")
        beyond = days[days["exception"]]
        axes.plot(beyond["date"], beyond["pnl"], "o", color=RED, markersize=4, label=f"Exceptions: {len(beyond)}")
        _days(axes)
        _amounts(axes.yaxis)
        axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    return _chart("Daily P&L against VaR", draw)


def grid_slice(points: pd.DataFrame, facilities: pd.DataFrame) -> Chart:
    across, up, *held = points.columns[:-1]

    def draw(axes: Any) -> None:
        rates = points.pivot(index=up, columns=across, values="rate")
        live = facilities[~facilities["defaulted"]]
        shown = live.iloc[:: max(len(live) // 400, 1)]
        rates = rates.iloc[: max(np.searchsorted(rates.index, 1.6 * live[up].max()) + 1, 2)]
        filled = axes.contourf(rates.columns, rates.index, rates, 9, cmap="Blues", alpha=0.85)
        _per_cent(axes.figure.colorbar(filled, label="Capital rate").ax.yaxis)
        sizes = 3 + 50 * np.sqrt(shown["ead"] / (shown["ead"].max() or 1))
        inside = (
            shown[name].clip(nodes.min(), nodes.max()) for name, nodes in ((across, rates.columns), (up, rates.index))
        )
        axes.scatter(*inside, sizes, color="#d98324", alpha=0.55, linewidths=0)
        axes.set(xlabel=_LABELS.get(across, across), ylabel=_LABELS.get(up, up))
        if across == "pd":
            axes.set_xscale(
                "log" if rates.columns.min() > 0 and rates.columns.max() > 20 * rates.columns.min() else "linear"
            )
            _per_cent(axes.xaxis)

    typical = ", ".join(
        f"{_LABELS.get(name, name)} {value:.3g}"
        if isinstance(value := points[name].iloc[0], float)
        else f"{name} {value}"
        for name in held
    )
    return _chart(
        "The loan book on the grid",
        draw,
        "Dots are facilities, sized by EAD." + f" The slice is at {typical}." * bool(held),
    )


def convergence(runs: list[Figures]) -> Chart:
    def draw(axes: Any) -> None:
        table = pd.DataFrame(runs)
        axes.fill_between(table["paths"], table["ci_low"], table["ci_high"], color=BLUE, alpha=0.15, linewidth=0)
        axes.semilogx(table["paths"], table["value"], "o-", color=BLUE, markersize=3)
        axes.set_xticks(table["paths"], [short(float(f"{paths:.2g}")) for paths in table["paths"]])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xlabel("Paths")
        _amounts(axes.yaxis)

    return _chart("IRC and its 95% interval as paths grow", draw)
