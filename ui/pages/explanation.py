"""Why capital moved between any two runs."""

from functools import partial

from nicegui import html

from ballast.analysis.changes.rows import row_changes
from ballast.analysis.exploring.archive import OpenRun
from ballast.reporting.views import changes
from ballast.reporting.views.standing import standing_warnings
from ballast.reporting.views.summary import why_it_moved
from ballast.schemas.errors import ConfigError
from ballast.ui import charts, widgets
from ballast.ui.visit import Visit, in_background


async def show(visit: Visit) -> None:
    second = visit.opened
    earlier = [day for day in visit.archive.register().current(visit.book) if day < second.capital.as_of]
    asked = visit.query.get("from") or max(earlier, default=None)
    first = await in_background(lambda: visit.archive.open(asked, visit.book)) if asked else None
    widgets.heading("Why capital moved", {visit.to("/"): "Overview"})
    visit = visit.but(**{"from": first.run.id if first else None})
    with html.div().classes("fields"):
        for label, name, opened in (("From", "from", first), ("To", "run", second)):
            runs = widgets.runs_by_date(visit, opened or second)
            chosen = opened.run.id if opened else None
            widgets.choice(label, runs, chosen, partial(_address_with, visit, name))
    if first is None:
        widgets.note("There is no earlier run. Choose two dates.")
        return
    if first.capital.currency != visit.currency:
        raise ConfigError(f"The runs are in {first.capital.currency} and {visit.currency}. Choose two in one currency.")
    widgets.alerts(standing_warnings(first.run.id, first.standing))
    widgets.later(partial(_drivers, visit, first), "Turning the one book into the other, a driver at a time")
    title = f"Each row, {first.capital.as_of} to {second.capital.as_of}"
    widgets.table_card(changes.row_changes(title, row_changes(first.capital, second.capital)), visit.currency)


def _address_with(visit: Visit, name: str, run_id: str) -> str:
    return visit.but(**{name: run_id}).address


async def _drivers(visit: Visit, first: OpenRun) -> None:
    result = await in_background(lambda: visit.archive.explanation(first, visit.opened))
    explanation = result.record
    with html.p().classes("summary"):
        html.span(why_it_moved(explanation).replace("It", "The gross total", 1))
    widgets.alerts(result.warnings, "warning")
    if drivers := changes.moving_drivers(explanation):
        with html.div().classes("halves"):
            with widgets.card("Drivers of the gross total", visit.currency):
                charts.changes("The drivers of the change in the gross total", drivers)
            widgets.table_card(changes.drivers_by_risk(explanation), visit.currency)
    issuers, facilities = changes.movers(explanation)
    with html.div().classes("halves"):
        widgets.table_card(issuers, visit.currency, [visit.to("/name", name=each.name) for each in explanation.issuers])
        links = [
            visit.to("/facility", id=each.name, run=(first if each.what == "closed" else visit.opened).run.id)
            for each in explanation.facilities
        ]
        widgets.table_card(facilities, visit.currency, links)
