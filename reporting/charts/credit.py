"""The loan book on its grid of capital rates."""

import numpy as np
import pandas as pd

from ballast.reporting.charts.canvas import Chart, canvas, label_as_per_cent, to_svg
from ballast.reporting.charts.colours import ORANGE

_AXIS_LABELS = {"pd": "PD", "lgd": "LGD", "correlation": "Correlation", "maturity_years": "Maturity"}
_DOTS = 400  # a larger book is thinned to about this many facilities


def grid_slice(points: pd.DataFrame, facilities: pd.DataFrame) -> Chart:
    """`points` is the `credit_grid_slice` table: two axes that vary, any that are held, and last the rate."""
    across, up, *held = points.columns[:-1]
    live = facilities[~facilities["defaulted"]]
    shown = live.iloc[:: max(len(live) // _DOTS, 1)]

    rates = points.pivot(index=up, columns=across, values="rate")
    nodes_in_reach = int(np.searchsorted(rates.index, 1.6 * live[up].max())) + 1
    rates = rates.iloc[: max(nodes_in_reach, 2)]  # far above the book, the grid would only squeeze the dots
    lowest = points[across].min()
    highest = points[across].max()

    with canvas() as axes:
        contours = axes.contourf(rates.columns, rates.index, rates, 9, cmap="Blues", alpha=0.85)
        colour_bar = axes.figure.colorbar(contours, label="Capital rate")
        label_as_per_cent(colour_bar.ax.yaxis)

        x = shown[across].clip(lowest, highest)
        y = shown[up].clip(rates.index.min(), rates.index.max())
        sizes = 3 + 50 * np.sqrt(shown["ead"] / (shown["ead"].max() or 1))
        axes.scatter(x, y, sizes, color=ORANGE, alpha=0.55, linewidths=0)

        axes.set(xlabel=_AXIS_LABELS.get(across, across), ylabel=_AXIS_LABELS.get(up, up))
        if across == "pd":
            spans_magnitudes = lowest > 0 and highest > 20 * lowest
            axes.set_xscale("log" if spans_magnitudes else "linear")
            label_as_per_cent(axes.xaxis)
        return Chart("The loan book on the grid", to_svg(axes), _slice_note(points, held))


def _slice_note(points: pd.DataFrame, held: list[str]) -> str:
    places = []
    for axis in held:
        value = points[axis].iloc[0]
        if isinstance(value, float):
            places.append(f"{_AXIS_LABELS.get(axis, axis)} {value:.3g}")
        else:
            places.append(f"{axis} {value}")
    note = "Dots are facilities, sized by EAD."
    if places:
        note += f" The slice is at {', '.join(places)}."
    return note
