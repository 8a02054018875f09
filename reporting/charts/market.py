"""The tail behind r, and what each choice of r makes of VaR's EC."""

import pandas as pd

from ballast.reporting.charts.bars import bars
from ballast.reporting.charts.canvas import Chart, canvas, label_as_exceedance, to_svg
from ballast.reporting.charts.colours import SERIES
from ballast.reporting.views.market import ESTIMATORS
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.records.market import ComponentCapital, MarketCapital


def tail_fit(tail: pd.DataFrame) -> Chart:
    """`tail` is the `market_tail` table. That of an older run has the Student-t fit alone."""
    column, fit = ("chosen", "chosen estimator's") if "chosen" in tail else ("fitted", "Student-t")
    with canvas() as axes:
        for colour, (component, points) in zip(SERIES, tail.groupby("component", sort=False)):
            label = COMPONENTS[str(component)]
            chances = points["exceedance"]
            axes.semilogy(points["observed"], chances, "o", color=colour, markersize=2.5, label=label)
            axes.semilogy(points[column], chances, color=colour, linewidth=1)
        label_as_exceedance(axes)
        axes.legend()
        note = f"Dots: one-year losses from the history. Lines: the {fit} fit."
        return Chart("The tail behind r", to_svg(axes), note)


def ec_by_estimator(market: MarketCapital) -> Chart:
    """The components' total EC as reported, under each estimator, and read directly where all of them allow it."""
    components = list(market.components.values())
    totals = {"Reported": market.ec}
    for estimator, label in ESTIMATORS.items():
        if any(estimator in component.estimators for component in components):
            totals[label] = sum(_ec_under(estimator, component) for component in components)
    direct = [component.direct_ec for component in components if component.direct_ec is not None]
    if len(direct) == len(components):
        totals["Direct"] = sum(direct)
    note = "Direct reads the quantile from the one-year losses, with no formula."
    return bars("VaR's EC under each choice of r", totals, note=note)


def _ec_under(estimator: str, component: ComponentCapital) -> float:
    """A component that lacks this estimate keeps its reported EC."""
    if estimator in component.estimators:
        return component.estimators[estimator].ec
    return component.ec
