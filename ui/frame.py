"""What every page has: its way to the others, the search, the choice of date, and the run's standing."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files

from fastapi import Request
from nicegui import html, ui

from ballast.analysis.exploring.archive import Archive
from ballast.reporting.charts.colours import BLUE
from ballast.reporting.views.standing import in_brief, standing_warnings, stray_warnings
from ballast.schemas.errors import BallastError, VerificationError
from ballast.ui import widgets
from ballast.ui.visit import Visit, in_background

_SECTIONS = {"/": "Overview", "/capital": "Drill down", "/explain": "Explain", "/what-if": "What-if"}
_ON_HOLDINGS = ("/capital", "/name", "/search")
_SOON_SECONDS, _LONGEST_WAIT_SECONDS = 0.4, 600
_STYLE = files("ballast.ui").joinpath("explorer.css").read_text("utf-8")


def add_page(archive: Archive, path: str, show: Callable[[Visit], Awaitable[None]]) -> None:
    @ui.page(path, response_timeout=_LONGEST_WAIT_SECONDS)
    async def page(request: Request) -> None:
        ui.add_head_html(f"<style>{_STYLE}</style>")
        ui.colors(primary=BLUE)
        top, main = html.header().classes("top"), html.div().props("id=main tabindex=-1")
        try:
            visit = await in_background(lambda: Visit.of(archive, path, request.query_params))
            with top:
                _navigation(visit)
            with main:
                notices = standing_warnings(visit.opened.run.id, visit.opened.standing)
                widgets.alerts([*notices, *stray_warnings(archive.strays())])
                if path in _ON_HOLDINGS and not await _has_holdings_soon(visit):
                    widgets.later(partial(show, visit), "Reading this date's positions and loans")
                else:
                    await show(visit)
                html.footer(f"{visit.book} · run {visit.opened.run.id} · {in_brief(visit.opened.standing)}")
            if "run" not in request.query_params:  # so that the address stays this view's when the next run comes
                ui.navigate.history.replace(visit.address)
        except BallastError as error:
            ui.status_code(500 if isinstance(error, VerificationError) else 404)
            main.clear()
            with main:
                html.h1("This cannot be shown")
                widgets.alerts([str(error)])
                ui.link("To the latest run", "/")


async def _has_holdings_soon(visit: Visit) -> bool:
    reading = asyncio.ensure_future(in_background(lambda: visit.archive.holdings(visit.opened.run.id)))
    reading.add_done_callback(lambda done: done.exception())  # the page will meet any fault again, and tell of it
    done, _ = await asyncio.wait([reading], timeout=_SOON_SECONDS)
    return bool(done)


def _navigation(visit: Visit) -> None:
    ui.link("Skip to the content", "#main").classes("skip")
    ui.link("Ballast", "/").classes("brand")
    with html.nav().props("aria-label=Pages"):
        for path, label in _SECTIONS.items():
            ui.link(label, visit.to(path)).props("aria-current=page" if path == visit.path else "")
    with html.form().props("action=/search role=search").classes("search"):
        html.input_().props("type=hidden name=run").props.update(value=visit.opened.run.id)
        html.input_().props('type=search name=q aria-label=Search placeholder="Issuer, obligor or id"')
    books = visit.archive.books()
    if len(books) > 1:
        options = {book: book for book in (*books, visit.book)}
        widgets.choice("Book", options, visit.book, lambda book: visit.to("/", run=None, book=book)).props("dark")
    runs = widgets.runs_by_date(visit, visit.opened)
    widgets.choice("Date", runs, visit.opened.run.id, lambda run: visit.but(run=run, page=None).address).props("dark")
