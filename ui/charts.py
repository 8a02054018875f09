"""The explorer's charts, as options for ECharts. Amounts are drawn in millions, if they are that large."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nicegui import ui

from ballast.reporting.charts.colours import GREEN, GREY, INK, RED, SLATE
from ballast.reporting.text import printable, short
from ballast.reporting.view import MILLION

_RULE = "#e6eaee"
_FEW_DATES = 40


@dataclass(frozen=True)
class Series:
    name: str
    amounts: Sequence[float | None]
    colour: str
    style: str = "line"
    """Or `area`, `limit`, or `mark` for points that call for attention."""


def over_time(
    description: str, dates: Sequence[str], series: Sequence[Series], chosen: str, from_zero: bool
) -> ui.echart:
    """The `chosen` date is marked."""
    largest = max((abs(amount) for each in series for amount in each.amounts if amount), default=0)
    unit, suffix = (MILLION, "m") if largest >= MILLION else (1, "")
    drawn = [_drawn(each, unit, len(dates)) for each in series if any(amount is not None for amount in each.amounts)]
    if drawn and chosen in dates:
        line = {"color": GREY, "type": "dotted"}
        drawn[0]["markLine"] = {
            "data": [{"xAxis": chosen}],
            "symbol": "none",
            "silent": True,
            "label": {"show": False},
            "lineStyle": line,
        }
    options = {
        "grid": {"left": 4, "right": 36, "top": 52, "bottom": 4, "containLabel": True},
        "legend": {"top": 0, "left": 0, "itemWidth": 18, "itemHeight": 9, "textStyle": {"color": SLATE}},
        "tooltip": {"trigger": "axis", "confine": True, ":valueFormatter": _formatter(suffix)},
        "xAxis": {"type": "category", "data": list(dates), "boundaryGap": False, "axisLine": {"onZero": False}},
        "yAxis": {
            "type": "value",
            "scale": not from_zero,
            "splitLine": {"lineStyle": {"color": _RULE}},
            "axisLabel": {":formatter": _formatter(suffix)},
        },
        "series": drawn,
    }
    return _chart(description, options)


def _formatter(suffix: str) -> str:
    return f"amount => amount == null ? '–' : amount.toLocaleString('en-US') + '{suffix}'"


def _drawn(series: Series, unit: float, dates: int) -> dict[str, object]:
    amounts = [None if amount is None else round(amount / unit, 3) for amount in series.amounts]
    common = {"name": printable(series.name), "data": amounts, "color": series.colour, "type": "line"}
    styles: dict[str, dict[str, object]] = {
        "line": {"symbol": "circle", "showSymbol": dates <= _FEW_DATES, "symbolSize": 5},
        "area": {
            "symbol": "circle",
            "showSymbol": dates <= _FEW_DATES,
            "symbolSize": 5,
            "areaStyle": {"opacity": 0.08},
        },
        "limit": {"symbol": "none", "step": "end", "lineStyle": {"type": "dashed", "width": 1.5}},
        "mark": {"type": "scatter", "symbol": "diamond", "symbolSize": 11, "z": 5, "itemStyle": {"opacity": 1}},
    }
    return common | styles[series.style]


def changes(description: str, amounts: Mapping[str, float]) -> ui.echart:
    """As bars, the first on top. A rise in capital is red."""
    bars = [
        {
            "value": amount,
            "itemStyle": {"color": RED if amount > 0 else GREEN},
            "label": {"show": True, "position": "right", "formatter": short(amount, signed=True), "color": INK},
        }
        for amount in amounts.values()
    ]
    axis = {"axisLine": {"lineStyle": {"color": GREY}}, "axisLabel": {"color": INK}}
    options = {
        "grid": {"left": 4, "right": 64, "top": 4, "bottom": 4, "containLabel": True},
        "xAxis": {"type": "value", "show": False},
        "yAxis": {"type": "category", "data": list(amounts), "inverse": True, **axis},
        "series": [{"type": "bar", "data": bars, "barWidth": 16, "silent": True}],
    }
    return _chart(description, options).style(f"height: {30 * len(bars) + 24}px; flex: none; min-height: 0")


def _chart(description: str, options: Mapping[str, object]) -> ui.echart:
    chart = ui.echart({"animation": False, "textStyle": {"fontFamily": "inherit"}, **options}, renderer="svg")
    chart.props.update({"role": "img", "aria-label": description})
    return chart.classes("chart")
