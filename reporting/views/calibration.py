"""Estimated correlations, how well they fit, and what they would do to capital."""

from typing import TYPE_CHECKING

from ballast.reporting.view import Cell, Columns, Line, View
from ballast.schemas.errors import counted
from ballast.schemas.records.calibration import CalibrationUsed, Correlations, DefaultCorrelation, EquityCorrelation
from ballast.schemas.records.runs import CalibrationRun

if TYPE_CHECKING:
    import pandas as pd

_RISKS = {"irc": "IRC", "drc": "DRC", "credit": "loans"}


def source_label(source: str | None, months: int | None) -> str:
    if source is None:
        return "The book's own settings"
    return f"Equity, {months}-month returns" if source == "equity" else "Default counts"


def calibration_note(used: CalibrationUsed | None) -> str:
    if used is None:
        return ""
    own = ""
    if used.issuers:
        own = f" {used.issuers_with_loadings:,} of {used.issuers:,} issuers have their own loading."
    risks = ", ".join(_RISKS[risk] for risk in used.applies_to)
    source = source_label(used.source, used.return_months).lower()
    return (
        f"Correlations of {risks} are from {used.run_id}, {counted(used.age_days, 'day')} old ({source}): "
        f"ρ {used.asset_correlation:.3f}, sector share {used.sector_share:.3f}, "
        f"region share {used.region_share:.3f}.{own}"
    )


def estimates(found: Correlations) -> View:
    columns: Columns = {"Source": "text", "Correlation": "ratio", "95%": "text", "Sector share": "ratio"}
    columns |= {"95% ": "text", "Region share": "ratio", "95%  ": "text", "Mean pair": "ratio"}
    lines, notes = [], []
    if equity := found.equity:
        for each in equity.horizons:
            cells: list[Cell] = [source_label("equity", each.return_months)]
            for name, interval in each.intervals.items():
                cells += [getattr(each, name), f"{interval.low:.2f}–{interval.high:.2f}"]
            is_chosen = each.return_months == equity.return_months
            lines.append(Line([*cells, each.mean_pair_correlation], ["total"] if is_chosen else []))
        notes.append(
            f"Prices of {equity.issuers:,} issuers, {equity.first_month} to {equity.last_month}; their mean fell by "
            f"{equity.worst_fall:.0%} at worst. The correlation is that of two issuers of one sector and region."
        )
    if counts := found.defaults:
        span = f"{counts.ci_low:.2f}–{counts.ci_high:.2f}"
        lines.append(Line([source_label("defaults", None), counts.asset_correlation, span, *[None] * 5]))
        notes.append(f"Default counts of {counts.first_year} to {counts.last_year}.")
    return View("Estimates of the asset correlation", columns, lines, " ".join(notes)).without_empty_columns()


def capital_effects(run: CalibrationRun) -> View:
    columns: Columns = {"Correlations from": "text", "IRC": "amount", "DRC": "amount", "Credit EC": "amount"}
    columns |= {"Gross total": "amount", "Change": "change"}
    lines = []
    for each in run.capital or ():
        amounts = (each.irc, each.drc, each.credit_ec, each.gross, each.change or None)
        lines.append(Line([source_label(each.source, each.return_months), *amounts]))
    note = "Nothing changes until the book adopts one with calibration.use."
    return View(f"Capital under each, {run.currency}", columns, lines, note).without_empty_columns()


def pair_classes(equity: EquityCorrelation) -> View:
    columns: Columns = {"Returns": "text", "In common": "text", "Pairs": "count", "Observed": "ratio", "Model": "ratio"}
    lines = [
        Line([counted(horizon.return_months, "month"), each.label, each.pairs, each.observed, each.model])
        for horizon in equity.horizons
        for each in horizon.pair_classes
    ]
    note = "The model lies a little above what is observed, because it makes up for the bias of a short history."
    return View("Mean pair correlations", columns, lines, note)


def loadings(table: "pd.DataFrame", months: int) -> View:
    columns: Columns = {"Issuer": "text", "Sector": "text", "Region": "text", "Months": "count", "Loading √ρ": "ratio"}
    columns |= {"95%, from": "ratio", "to": "ratio"}
    own = table[table["return_months"] == months].sort_values("loading", ascending=False, kind="stable")
    rows = own[["issuer", "sector", "region", "months", "loading", "ci_low", "ci_high"]].itertuples(index=False)
    return View("Issuers' loadings", columns, [Line(list(row)) for row in rows]).without_empty_columns()


def left_out(equity: EquityCorrelation) -> View:
    columns: Columns = {"Issuer": "text", "Left out for": "text", "Months": "count", "First": "text"}
    lines = [Line([each.issuer, each.reason, each.months, each.first]) for each in equity.left_out]
    return View("What was left out", columns, lines).without_empty_columns()


def grades(counts: DefaultCorrelation) -> View:
    columns: Columns = {"Grade": "text", "Obligor-years": "count", "Defaults": "count", "Fitted PD": "fine_percent"}
    lines = [Line([each.rating, each.obligor_years, each.defaults, each.pd]) for each in counts.grades]
    return View("Default counts", columns, lines)
