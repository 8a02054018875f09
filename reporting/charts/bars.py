"""Named amounts as horizontal bars."""

from collections.abc import Mapping

from ballast.reporting.charts.canvas import Chart, canvas, to_svg
from ballast.reporting.charts.colours import BLUE, GREEN, GREY, INK, RED
from ballast.reporting.text import printable, short

_LONGEST_NAME = 27


def bars(title: str, amounts: Mapping[str, float], signed: bool = False, note: str = "") -> Chart:
    """The first amount is on top. `signed` amounts are changes in capital, of which a rise is red."""
    values = list(amounts.values())
    positions = range(len(values))
    with canvas(height=0.3 + 0.25 * len(values)) as axes:
        drawn = axes.barh(positions, values, 0.62, color=[_colour(value, signed) for value in values])
        axes.bar_label(drawn, [short(value, signed) for value in values], padding=3)
        axes.set_yticks(positions, [_label(name) for name in amounts], color=INK)
        axes.set(xticks=[], xlim=_limits(values), ylim=(len(values) - 0.4, -0.6))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        axes.axvline(0, color=GREY, linewidth=0.8)
        return Chart(title, to_svg(axes), note)


def _colour(value: float, signed: bool) -> str:
    if value < 0:
        return GREEN
    return RED if signed else BLUE


def _label(name: str) -> str:
    label = printable(name)
    if len(label) > _LONGEST_NAME:
        return label[: _LONGEST_NAME - 1] + "…"
    return label


def _limits(values: list[float]) -> tuple[float, float]:
    """The axis holds zero and every bar, with room for the labels at the bars' ends."""
    low = min(0, *values)
    high = max(0, *values)
    if low < 0:
        room = 0.36 * (high - low)
        return low - room, high + room
    room = 0.24 * high or 1
    return 0, high + room
