"""What a report says after its capital table. Each section is a part of the page and a sheet of the workbook."""

from collections.abc import Sequence
from dataclasses import dataclass

from ballast.reporting.charts import credit as credit_charts
from ballast.reporting.charts import irc as irc_charts
from ballast.reporting.charts import market as market_charts
from ballast.reporting.charts import regulatory as regulatory_charts
from ballast.reporting.charts.calibration import pair_distributions, pairs_against_model
from ballast.reporting.charts.canvas import Chart
from ballast.reporting.view import View
from ballast.reporting.views import audit, calibration, changes, evidence, quality
from ballast.reporting.views import capital as capital_views
from ballast.reporting.views import credit as credit_views
from ballast.reporting.views import irc as irc_views
from ballast.reporting.views import stress as stress_views
from ballast.reporting.views.concentration import concentration_views
from ballast.reporting.views.market import market_views
from ballast.reporting.views.regulatory import regulatory_views
from ballast.reporting.views.standing import replacement
from ballast.reporting.views.supervisory import supervisory_views
from ballast.schemas.records.changes import Explanation
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import DefaultRiskCharge, IncrementalRiskCharge
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.records.regulatory import RegulatoryView
from ballast.schemas.records.runs import CalibrationRun, DailyCapital, StressTest
from ballast.schemas.records.stress import Evidence
from ballast.schemas.results import Tables
from ballast.schemas.stored import DraftManifest


@dataclass(frozen=True)
class Section:
    """The page shows the charts and then the views. The workbook has the views alone."""

    name: str
    views: Sequence[View]
    charts: Sequence[Chart] = ()
    for_workbook: Sequence[View] = ()
    """Too wide for a page."""


def daily_sections(capital: DailyCapital, tables: Tables, manifest: DraftManifest) -> list[Section]:
    sections = []
    if capital.explain:
        sections.append(_change(capital.explain))
    if capital.irc:
        sections.append(_irc(capital.irc, tables, ec_confidence=manifest["settings"]["confidence"]))
    if capital.drc:
        sections.append(_drc(capital.drc))
    if capital.market:
        sections.append(_market(capital.market, tables))
    sections.append(_regulatory(capital.regulatory, tables))
    if capital.credit:
        sections.append(_credit(capital.credit, tables))
    sections.append(Section("Allocation", [capital_views.by_unit(capital.allocation)]))
    return sections + _audit_sections(capital, manifest)


def stress_sections(stress: StressTest, manifest: DraftManifest) -> list[Section]:
    return [
        Section("Scenarios", [stress_views.scenarios(stress)]),
        Section("Supervisory", supervisory_views(stress)),
        Section("The tail", stress_views.tail_views(stress)),
        _evidence(stress.evidence),
        *_audit_sections(stress, manifest),
    ]


def calibration_sections(found: CalibrationRun, tables: Tables, manifest: DraftManifest) -> list[Section]:
    sections = []
    if equity := found.correlation.equity:
        pairs = tables["pairs"]
        charts = [pairs_against_model(pairs, equity.return_months), pair_distributions(pairs)] if len(pairs) else []
        sections.append(Section("Fit", [calibration.pair_classes(equity), calibration.left_out(equity)], charts))
        sections.append(Section("Loadings", [calibration.loadings(tables["loadings"], equity.return_months)]))
    if found.correlation.defaults:
        sections.append(Section("Default counts", [calibration.grades(found.correlation.defaults)]))
    return [
        *sections,
        Section("Data quality", [quality.reconciliation(found.quality.feeds)]),
        Section("Audit trail", [audit.inputs(manifest), audit.provenance(manifest)]),
    ]


def _change(explanation: Explanation) -> Section:
    return Section(
        "Change",
        [changes.drivers_by_risk(explanation), *changes.movers(explanation)],
        for_workbook=[changes.rows_by_driver(explanation)],
    )


def _irc(irc: IncrementalRiskCharge, tables: Tables, ec_confidence: float) -> Section:
    views = [irc_views.irc_summary(irc), irc_views.buckets(irc), *irc_views.contributions("IRC", irc)]
    views.append(irc_views.moved_positions(irc.moved))
    charts = []
    if "irc_positions" in tables:
        curves = tables["irc_distribution"]
        charts = [irc_charts.loss_distribution(curves, irc, ec_confidence), irc_charts.bucket_distributions(curves)]
    return Section("IRC", views, charts)


def _drc(drc: DefaultRiskCharge) -> Section:
    return Section("DRC", [irc_views.drc_summary(drc), *irc_views.contributions("DRC", drc)])


def _market(market: MarketCapital, tables: Tables) -> Section:
    charts = []
    if "market_tail" in tables:
        charts = [market_charts.tail_fit(tables["market_tail"]), market_charts.ec_by_estimator(market)]
    return Section("Market risk", market_views(market), charts)


def _regulatory(regulatory: RegulatoryView, tables: Tables) -> Section:
    charts = []
    if "backtest" in tables:
        charts = [regulatory_charts.backtest(tables["backtest"]), regulatory_charts.charges(regulatory)]
    return Section("Regulatory", regulatory_views(regulatory), charts)


def _credit(credit: CreditCapital, tables: Tables) -> Section:
    views = credit_views.breakdowns(credit)
    if credit.concentration:
        views += concentration_views(credit.concentration)
    elif credit.grid.concentration:
        title = f"Concentration on {credit.grid.as_of}, when the grid was built"
        views += concentration_views(credit.grid.concentration, title)
    charts = []
    if "credit_grid_slice" in tables:
        charts = [credit_charts.grid_slice(tables["credit_grid_slice"], tables["credit_facilities"])]
    return Section("Credit", views, charts)


def _evidence(gathered: Evidence | None) -> Section:
    charts = []
    if gathered and gathered.convergence:
        charts = [irc_charts.convergence(gathered.convergence.by_paths)]
    return Section("Evidence", evidence.evidence_views(gathered), charts)


def _audit_sections(capital: DailyCapital, manifest: DraftManifest) -> list[Section]:
    trail = [audit.trace(capital, manifest), audit.inputs(manifest), audit.provenance(manifest), replacement(manifest)]
    return [
        Section("Data quality", [quality.reconciliation(capital.quality.feeds)]),
        Section("Audit trail", [view for view in trail if view.lines]),
    ]
