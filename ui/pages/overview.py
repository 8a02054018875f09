"""A run's table and limits, beside the book's history."""

from collections.abc import Sequence
from dataclasses import replace

from nicegui import html, ui

from ballast.analysis.exploring.history import Day
from ballast.reporting.charts.colours import BLUE, ORANGE, RED
from ballast.reporting.text import printable, short
from ballast.reporting.views.capital import capital_table
from ballast.reporting.views.limits import limits_used
from ballast.reporting.views.summary import three_sentences
from ballast.schemas.records.runs import DailyCapital
from ballast.ui import charts, contents, widgets
from ballast.ui.long_table import LongTable
from ballast.ui.visit import Visit, in_background

_UNIT = "unit:"  # before a desk's or a business line's name, in place of a row's key


async def show(visit: Visit) -> None:
    capital, warnings = visit.opened.capital, visit.opened.run.warnings
    days = await in_background(lambda: visit.archive.days(visit.book))
    limits = await in_background(lambda: visit.archive.reported(visit.opened.run.id).limits)
    widgets.heading(f"{visit.book}, {capital.as_of}")
    with html.p().classes("summary"):
        for sentence in three_sentences(capital, warnings):
            html.span(sentence)
    _tiles(capital)
    with html.div().classes("halves"):
        links = [
            visit.to("/capital", row=row.key) if _can_be_split(row.key, row.capital) else None for row in capital.table
        ]
        widgets.table_card(replace(capital_table(capital), title="Economic capital"), visit.currency, links)
        with html.div().classes("stack"):
            _history(visit, days)
            links = [visit.but(show=each.row or _UNIT + each.name).address for each in limits]
            widgets.table_card(limits_used(limits), visit.currency, links)
    if warnings:
        with widgets.card("Warnings"):
            widgets.alerts(warnings, "warning")
    await LongTable.of(contents.dates(visit), visit)


def _can_be_split(key: str, capital: float | None) -> bool:
    return capital is not None and key not in ("diversification", "diversified")


def _tiles(capital: DailyCapital) -> None:
    total = capital.total
    with html.div().classes("tiles"):
        widgets.tile("Gross capital", short(total.gross), capital.currency)
        if capital.explain:
            widgets.tile("Change", short(capital.explain.change, signed=True), f"since {capital.explain.from_as_of}")
        if total.diversification:
            widgets.tile("Diversified", short(total.diversified), f"{short(-total.diversification)} below gross")
        if total.available is not None and total.headroom is not None:
            widgets.tile(
                "Headroom", short(total.headroom), f"of {short(total.available)} available", total.headroom < 0
            )
        if capital.irc:
            widgets.tile(f"IRC at {capital.irc.confidence:.1%}", short(capital.irc.value), "the regulatory measure")


def _history(visit: Visit, days: Sequence[Day]) -> None:
    capital = visit.opened.capital
    subjects = {row.key: row.label for row in capital.table if row.capital is not None and row.parent != "credit"}
    subjects |= {key: f"IRC, {label}" for key, label in subjects.items() if key.startswith("irc.")}
    subjects |= {row.key: f"Credit EC, {row.label}" for row in capital.table if row.parent == "credit"}
    subjects |= {_UNIT + name: f"{name} (desk)" for name in capital.allocation.desks}
    subjects |= {_UNIT + name: f"{name} (business line)" for name in capital.allocation.business_lines}
    asked = visit.query.get("show", "diversified" if capital.total.available else "gross")
    subjects.setdefault(asked, asked.removeprefix(_UNIT))
    row, unit = (None, asked.removeprefix(_UNIT)) if asked.startswith(_UNIT) else (asked, None)

    reports = [day.reported if day.reported and day.reported.currency == visit.currency else None for day in days]
    amounts = [each.capital(row, unit) if each else None for each in reports]
    limits = [each.limit(row, unit) if each else None for each in reports]
    over = [amount if amount and limit and amount > limit else None for amount, limit in zip(amounts, limits)]
    stale = [amount if day.standing and day.standing["stale"] else None for day, amount in zip(days, amounts)]
    series = [
        charts.Series(subjects[asked], amounts, BLUE, "area"),
        charts.Series("Limit", limits, RED, "limit"),
        charts.Series("Stale run", stale, ORANGE, "mark"),
        charts.Series("Breach", over, RED, "mark"),
    ]
    with widgets.card("History", visit.currency) as head:
        with head:
            widgets.choice("Of", subjects, asked, lambda subject: visit.but(show=subject).address)
        description = f"{printable(subjects[asked])} by business date"
        chart = charts.over_time(description, [day.as_of for day in days], series, capital.as_of, from_zero=False)
        chart.on_point_click(lambda point: ui.navigate.to(visit.but(run=days[point.data_index].run_id).address))
