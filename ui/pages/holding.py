"""One position or facility: its workings, its inputs and the file that they came from."""

from collections.abc import Mapping

from nicegui import html, ui

from ballast.analysis.audit.workings import facility_workings, position_workings, row_as_fed
from ballast.reporting.text import printable, short
from ballast.reporting.views import credit, workings
from ballast.ui import widgets
from ballast.ui.changes import address_of
from ballast.ui.visit import Visit, in_background


async def show_position(visit: Visit) -> None:
    position_id, run = visit.query.get("id", ""), visit.opened.run
    book = visit.archive.book(run.id)
    fed = await in_background(lambda: row_as_fed(book, "positions", position_id))
    found = await in_background(lambda: position_workings(book, run, position_id))
    _heading(visit, "position", fed.get("issuer"))
    if found:
        with html.div().classes("tiles"):
            widgets.tile("Capital", short(found.ec), "its part of IRC's EC")
            widgets.tile("Value", short(found.value), visit.currency)
            widgets.tile("Jump to default", short(found.jump_to_default), f"rated {printable(found.rating)}")
    else:
        widgets.alerts(["IRC leaves it out, as it does shares and issuers in default. It has no capital."], "warning")
    with html.div().classes("halves"):
        if found:
            with html.div().classes("stack"):
                widgets.table_card(workings.part_in_irc(found), visit.currency)
                widgets.table_card(workings.losses_by_state(found), visit.currency)
        _inputs(visit, "positions", fed)


async def show_facility(visit: Visit) -> None:
    facility_id, run = visit.query.get("id", ""), visit.opened.run
    book = visit.archive.book(run.id)
    fed = await in_background(lambda: row_as_fed(book, "loans", facility_id))
    found = (await in_background(lambda: facility_workings(book, facility_id, run))).record.facility
    _heading(visit, "facility", fed.get("obligor"))
    with html.div().classes("tiles"):
        widgets.tile("Capital on the grid", short(found.ec), f"{found.rate:.2%} of its EAD")
        widgets.tile("EAD", short(found.ead), visit.currency)
        widgets.tile("Expected loss", short(found.expected_loss), "in default" if found.defaulted else "in a year")
        if hurdle := found.hurdle:
            earned = "" if hurdle.actual_margin is None else f"it earns {hurdle.actual_margin:.2%}"
            is_short = hurdle.actual_margin is not None and hurdle.actual_margin < hurdle.margin
            widgets.tile("Hurdle margin", f"{hurdle.margin:.2%}", earned, is_short)
    point, corners, hurdles = credit.workings(found)
    with html.div().classes("halves"):
        with html.div().classes("stack"):
            widgets.table_card(point, visit.currency)
            widgets.table_card(hurdles, visit.currency)
        _inputs(visit, "loans", fed)
    widgets.table_card(corners, visit.currency)


def _heading(visit: Visit, kind: str, owner: object) -> None:
    own_id = visit.query["id"]
    trail = {visit.to("/"): "Overview"} | ({visit.to("/name", name=str(owner)): str(owner)} if owner else {})
    widgets.heading(f"{kind.capitalize()} {own_id}", trail)
    with html.nav().classes("chips").props('aria-label="What if"'):
        html.span("What if we")
        for action in ("resize", "close"):
            ui.link(f"{action} it", address_of(visit, [{"kind": f"{action}_{kind}", f"{kind}_id": own_id}]))


def _inputs(visit: Visit, feed: str, fed: Mapping[str, object]) -> None:
    stored, facts = visit.opened.run.manifest["inputs"][feed], visit.opened.capital.quality.feeds[feed]
    with html.div().classes("stack"):
        widgets.table_card(workings.as_fed(fed, facts.columns or {}), visit.currency)
        with widgets.card("Source file"):
            ui.link(printable(stored["source"]), visit.to("/source", feed=feed)).props("download")
            widgets.note(f"The store's copy, as it was received: {stored['bytes']:,} bytes, SHA-256 {stored['sha256']}")
