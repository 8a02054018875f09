"""The report as one HTML page that needs no other file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from ballast.reporting.charts.capital import history_chart, lead_chart
from ballast.reporting.layout import bands
from ballast.reporting.sections import Section
from ballast.reporting.text import short
from ballast.reporting.view import View
from ballast.reporting.views.capital import breach_notes, capital_table
from ballast.reporting.views.standing import is_held_back, when_published
from ballast.reporting.views.summary import three_sentences
from ballast.schemas.records.runs import DailyCapital, Heading, StressTest
from ballast.schemas.stored import DraftManifest

PAGE_ROWS = 60  # of one table, which bounds the page's size; the workbook has them all
_LAST_ROWS = 8  # of those, from the table's end, where its totals are


def page(capital: DailyCapital, warnings: Sequence[str], sections: Iterable[Section], manifest: DraftManifest) -> bytes:
    is_stress_test = isinstance(capital, StressTest)
    shows_history = len(capital.history) > 1 and not is_stress_test
    return _render(
        "report.html",
        "Stress tests" if is_stress_test else "Capital report",
        capital,
        sections,
        manifest,
        capital=capital,
        warnings=warnings,
        breaches=breach_notes(capital.breaches),
        sentences=three_sentences(capital, warnings),
        table=_shortened(capital_table(capital)),
        lead=lead_chart(capital),
        history=history_chart(capital.history) if shows_history else None,
    )


def calibration_page(
    heading: Heading,
    lead: Iterable[View],
    warnings: Sequence[str],
    sections: Iterable[Section],
    manifest: DraftManifest,
) -> bytes:
    views = [view.in_millions() for view in lead if view.lines]
    return _render("calibration.html", "Calibration", heading, sections, manifest, lead=views, warnings=warnings)


def _render(
    template: str, title: str, heading: Heading, sections: Iterable[Section], manifest: DraftManifest, **own: object
) -> bytes:
    environment = _templates(heading.currency)
    html = environment.get_template(template).render(
        title=title,
        heading=heading,
        manifest=manifest,
        standing=when_published(manifest),
        is_held_back=is_held_back(manifest),
        sections=_shown(sections),
        **own,
    )
    return html.encode()


@cache
def _templates(currency: str) -> Environment:
    """An environment keeps the templates that it has compiled."""
    environment = Environment(
        loader=PackageLoader("ballast.reporting"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.globals.update(short=short, zip=zip, bands=bands, currency=currency)
    return environment


def _shown(sections: Iterable[Section]) -> list[Section]:
    """The sections that have something to show, with their long tables shortened."""
    shown = []
    for section in sections:
        views = [_shortened(view) for view in section.views if view.lines]
        if views or section.charts:
            shown.append(replace(section, views=views))
    return shown


def _shortened(view: View) -> View:
    hidden = len(view.lines) - PAGE_ROWS
    if hidden <= 0:
        return view.in_millions()
    lines = [*view.lines[: PAGE_ROWS - _LAST_ROWS], *view.lines[-_LAST_ROWS:]]
    note = f"{hidden:,} rows are not shown here; the workbook has them all. {view.note}"
    return replace(view, lines=lines, note=note).in_millions()
