"""What all charts share: their size, style and axes, and the way from Matplotlib to SVG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib import dates, rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ballast.reporting.charts.colours import GREY, INK, SLATE
from ballast.reporting.text import short

_WIDTH = 5.2  # inches


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup
    note: str = ""


@contextmanager
def canvas(height: float = 3.0) -> Iterator[Axes]:
    """Empty axes in the report's style. The style lasts as long as the block, so call `to_svg` inside it."""
    style = rc_context(
        {
            "svg.fonttype": "none",
            "svg.hashsalt": "ballast",
            "text.parse_math": False,
            "font.size": 9,
            "text.color": INK,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": GREY,
            "axes.labelcolor": SLATE,
            "xtick.color": SLATE,
            "ytick.color": SLATE,
            "legend.frameon": False,
        }
    )
    with style, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # glyphs missing from the measuring font are the browser's to draw
        yield Figure((_WIDTH, height), layout="constrained").add_subplot()


def to_svg(axes: Axes) -> Markup:
    """The drawing as an element for a page, with no XML prologue and nothing that differs between runs."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata={"Creator": None, "Date": None, "Format": None, "Type": None})
    document = buffer.getvalue()
    return Markup(document[document.index("<svg") :])


def label_as_amounts(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _position: short(value))
    axis.set_major_locator(ticker.MaxNLocator(6))


def label_as_per_cent(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _position: f"{100 * value:.3g}%")
    axis.set_minor_locator(ticker.NullLocator())


def label_as_days(axis: Axis) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def label_as_exceedance(axes: Axes, loss_label: str = "One-year loss") -> None:
    """Losses across, and the chance of a larger one upwards. Call it after plotting, which resets the scale."""
    axes.set(xlabel=loss_label, ylabel="Chance of a larger loss")
    label_as_amounts(axes.xaxis)
    label_as_per_cent(axes.yaxis)
