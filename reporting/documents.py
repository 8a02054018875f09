"""What a run publishes for people: the HTML report, the workbook and the CSV table."""

from collections.abc import Iterator, Sequence

from ballast.reporting.page import calibration_page, page
from ballast.reporting.sections import Section, calibration_sections, daily_sections, stress_sections
from ballast.reporting.spreadsheets import capital_csv, workbook
from ballast.reporting.view import View
from ballast.reporting.views.calibration import capital_effects, estimates
from ballast.reporting.views.capital import breaches_and_warnings, capital_table
from ballast.reporting.views.changes import drivers
from ballast.reporting.views.irc import issuer_list
from ballast.reporting.views.standardised import workings_in_full
from ballast.reporting.views.standing import is_held_back, when_published
from ballast.schemas.records.runs import CalibrationRun, DailyCapital, StressTest
from ballast.schemas.results import Result
from ballast.schemas.stored import DraftManifest


def documents(result: Result[DailyCapital], manifest: DraftManifest) -> Iterator[tuple[str, bytes]]:
    """Each document's file name and bytes. A `StressTest` gives the stress report."""
    capital = result.record
    if isinstance(capital, StressTest):
        sections = stress_sections(capital, manifest)
    else:
        sections = daily_sections(capital, result.tables, manifest)
    yield "report.html", page(capital, result.warnings, sections, manifest)
    yield "capital.xlsx", workbook(_sheets(result, sections, manifest))
    yield "capital.csv", capital_csv(capital)


def calibration_documents(result: Result[CalibrationRun], manifest: DraftManifest) -> Iterator[tuple[str, bytes]]:
    found = result.record
    lead = [estimates(found.correlation), capital_effects(found)]
    sections = calibration_sections(found, result.tables, manifest)
    yield "report.html", calibration_page(found, lead, result.warnings, sections, manifest)
    summary = {"Calibration": [*lead, breaches_and_warnings([], result.warnings)]}
    yield "calibration.xlsx", workbook({**summary, **{each.name: each.views for each in sections if each.views}})


def _sheets(
    result: Result[DailyCapital], sections: list[Section], manifest: DraftManifest
) -> dict[str, Sequence[View]]:
    capital = result.record
    summary = [capital_table(capital)]
    if capital.explain:
        summary.append(drivers(capital.explain))
    held_back = [when_published(manifest)] if is_held_back(manifest) else []
    summary.append(breaches_and_warnings(capital.breaches, [*held_back, *result.warnings]))

    sheets: dict[str, Sequence[View]] = {"Capital": summary}
    for section in sections:
        if section.views:
            sheets[section.name] = [*section.views, *section.for_workbook]
    if "irc_issuers" in result.tables:
        sheets["Issuers"] = [issuer_list(result.tables["irc_issuers"])]
    if "standardised_issuers" in result.tables:
        sheets["Standardised DRC"] = workings_in_full(result.tables)
    return sheets
