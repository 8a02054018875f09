"""The regulatory charges, the VaR backtest, and the figures for Pillar 3."""

from ballast.reporting.view import Columns, Line, View
from ballast.reporting.views.standardised import standardised_views
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.records.regulatory import Backtest, FirmBacktest, RegulatoryCharge, RegulatoryView, Windows


def charges_of(regulatory: RegulatoryView) -> dict[str, RegulatoryCharge]:
    """The charges that the book has, by label."""
    charges = {
        "Ten-day VaR": regulatory.var,
        "Ten-day stressed VaR": regulatory.stressed_var,
        "IRC": regulatory.irc,
        "DRC (not in the total)": regulatory.drc,
    }
    return {label: charge for label, charge in charges.items() if charge is not None}


def regulatory_views(regulatory: RegulatoryView) -> list[View]:
    """A book with no regulatory measure, such as one of loans alone, has no views."""
    if regulatory.windows is None:
        return []
    charges = charges_of(regulatory)
    return [
        _charges(charges, regulatory, regulatory.windows),
        _backtests(regulatory.backtest),
        _disclosure(charges),
        *(standardised_views(regulatory.standardised_drc) if regulatory.standardised_drc else []),
    ]


def _charges(charges: dict[str, RegulatoryCharge], regulatory: RegulatoryView, windows: Windows) -> View:
    columns: Columns = {
        "Measure": "text",
        "Latest": "amount",
        "Mean": "amount",
        "Mean taken over": "text",
        "Multiplier": "exact",
        "Charge": "amount",
    }
    lines = []
    for label, measure in charges.items():
        if measure.weeks is None:
            period = f"{measure.observations} of {windows.days} days"
            if measure.gaps:
                period += f", and {measure.gaps} filled"
        else:
            period = f"{measure.weeks} of {windows.weeks} weeks"
        lines.append(Line([label, measure.latest, measure.mean, period, measure.multiplier, measure.charge]))
    if standardised := regulatory.standardised_drc:
        lines.append(
            Line(["Standardised DRC (not in the total)", standardised.value, None, None, None, standardised.value])
        )
    if len(charges) > 1:
        lines.append(Line(["Total", None, None, None, None, regulatory.total]))
    note = "The higher of the latest figure and multiplier × mean. It is never added to economic capital."
    return View("Regulatory view", columns, lines, note).without_empty_columns()


def _backtests(firm: FirmBacktest | None) -> View:
    backtests: dict[str, Backtest] = {}
    if firm:
        backtests["Firm"] = firm
        for name, component in firm.components.items():
            backtests[COMPONENTS[name]] = component
    columns: Columns = {
        "VaR": "text",
        "Days": "count",
        "Exceptions": "count",
        "Of those, for missing data": "count",
        "Zone": "text",
        "p-value: their number (Kupiec)": "ratio",
        "p-value: no runs (Christoffersen)": "ratio",
    }
    lines = []
    for label, test in backtests.items():
        counts = (test.days, test.exceptions, test.gaps or None)
        lines.append(Line([label, *counts, test.zone, test.kupiec.p_value, test.christoffersen.p_value]))
    return View("VaR backtest", columns, lines).without_empty_columns()


def _disclosure(charges: dict[str, RegulatoryCharge]) -> View:
    columns: Columns = {
        "Measure": "text",
        "Maximum": "amount",
        "Average": "amount",
        "Minimum": "amount",
        "Last": "amount",
        "Dates behind it": "count",
    }
    lines = []
    for label, measure in charges.items():
        period = measure.mr3
        lines.append(Line([label, period.maximum, period.average, period.minimum, period.last, period.observations]))
    return View("The period's range, for Pillar 3 table MR3", columns, lines).without_empty_columns()
