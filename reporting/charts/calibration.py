"""The model's pair correlations against the observed ones."""

import numpy as np
import pandas as pd

from ballast.reporting.charts.canvas import Chart, canvas, to_svg
from ballast.reporting.charts.colours import BLUE, GREY, INK, ORANGE, SERIES

_GROUPS = 10
_DOTS = 800


def pairs_against_model(pairs: pd.DataFrame, months: int) -> Chart:
    """`pairs` is a calibration's table of that name."""
    tenth = pairs["model"].rank(method="first") * _GROUPS // (len(pairs) + 1)
    means = pairs[["model", "observed"]].groupby(tenth.to_numpy()).mean()
    with canvas(3.6) as axes:
        for colour, (label, rows) in zip(SERIES, pairs.head(_DOTS).groupby("in_common")):
            axes.scatter(rows["model"], rows["observed"], 7, color=colour, alpha=0.5, linewidths=0, label=str(label))
        axes.plot(means["model"], means["observed"], "o-", color=INK, markersize=4, label="Mean of each tenth")
        axes.axline((0, 0), slope=1, color=GREY, linewidth=1, linestyle="--")
        axes.set(xlabel="The model's correlation", ylabel="Observed")
        axes.legend(loc="lower right", fontsize=8, markerscale=1.5)
        note = f"A sample of pairs, on {months}-month returns. Where the model fits, the means lie on the dashed line."
        return Chart("Pair correlations", to_svg(axes), note)


def pair_distributions(pairs: pd.DataFrame) -> Chart:
    with canvas(3.6) as axes:
        edges = np.linspace(-1, 1, 41).tolist()
        axes.hist(pairs["observed"], edges, color=BLUE, alpha=0.7, label="Observed")
        axes.hist(pairs["model"], edges, color=ORANGE, histtype="step", linewidth=2, label="Model")
        axes.set(xlabel="Correlation", ylabel="Pairs")
        axes.legend(loc="upper left")
        return Chart("Their distribution", to_svg(axes), "Sampling noise makes the observed ones the wider.")
