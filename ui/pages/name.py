"""An issuer or obligor: its positions and its loans together, today and over time."""

import asyncio
from collections.abc import Awaitable, Mapping

import pandas as pd
from nicegui import html, ui

from ballast.analysis.exploring import drilling
from ballast.analysis.exploring.holdings import FACILITY, NOT_RATED, POSITION, UNASSIGNED
from ballast.reporting.charts.colours import BLUE, GREEN, GREY, ORANGE, RED
from ballast.reporting.text import printable, short
from ballast.schemas.errors import ConfigError, counted
from ballast.ui import charts, contents, widgets
from ballast.ui.changes import address_of
from ballast.ui.long_table import LongTable
from ballast.ui.visit import Visit, in_background

_CAPITAL = {
    "irc_ec": ("EC of positions", BLUE),
    "credit_ec": ("EC of loans", GREEN),
    "contribution": ("Part of regulatory IRC", GREY),
}
_EXPOSURE = {
    "value": ("Value of positions", BLUE),
    "jump_to_default": ("Jump to default", RED),
    "ead": ("EAD of loans", GREEN),
    "loan_loss_on_default": ("Loans' loss on default", ORANGE),
}


async def show(visit: Visit) -> None:
    name = visit.query.get("name", "")
    if not name or name in contents.NOBODY:
        raise ConfigError("The address names no issuer or obligor. Search for one.")
    listing = await in_background(lambda: contents.breakdown(visit))
    history = asyncio.ensure_future(
        in_background(lambda: visit.archive.name_over_time(visit.book, name, visit.currency))
    )
    held = listing.rows
    books = drilling.by_book(held)
    widgets.heading(str(held["name"].iloc[0]) if len(held) else name, {visit.to("/"): "Overview"})
    if len(held):
        facts = (label for column in ("rating", "sector", "region") for label in held[column].unique()[:3])
        widgets.note(" · ".join(label for label in facts if not label.startswith("(")))
        _tiles(drilling.totals(held), books, visit.opened.capital.total.gross)
        _what_ifs(visit, name, books, held)
    else:
        widgets.alerts([f"The book holds nothing of this name on {visit.opened.capital.as_of}."], "warning")
    widgets.later(lambda: _over_time(visit, name, history), "Reading its history")
    if len(held):
        await LongTable.of(listing, visit)


def _tiles(whole: Mapping[str, float], books: Mapping[str, Mapping[str, float]], gross: float) -> None:
    with html.div().classes("tiles"):
        widgets.tile(
            "Capital", short(whole["capital"]), f"{whole['capital'] / gross:.2%} of the gross total" if gross else ""
        )
        if "jump_to_default" in whole:
            widgets.tile("Loss if it defaults today", short(whole["jump_to_default"]), "on positions and loans")
        for kind, label, plural in (
            (POSITION, "Trading exposure", "positions"),
            (FACILITY, "Loan exposure", "facilities"),
        ):
            if own := books.get(kind):
                detail = f"{counted(int(own['count']), kind, plural)}, capital {short(own['capital'])}"
                widgets.tile(label, short(own.get("exposure", 0.0)), detail)


def _what_ifs(visit: Visit, name: str, books: Mapping[str, object], held: pd.DataFrame) -> None:
    owners = [owner for kind, owner in ((POSITION, "issuer"), (FACILITY, "obligor")) if kind in books]
    proposals = {
        "halve it": [{"kind": f"scale_{owner}", owner: name, "resize_by": "0.5"} for owner in owners],
        "close it": [{"kind": f"close_{owner}", owner: name} for owner in owners],
        "re-rate it": [{"kind": f"rerate_{owner}", owner: name} for owner in owners],
        "add to it": [{owners[0]: name, **_like_the_largest(held)}],
    }
    with html.nav().classes("chips").props('aria-label="What if"'):
        html.span("What if we")
        for label, changes in proposals.items():
            ui.link(label, address_of(visit, changes))


def _like_the_largest(held: pd.DataFrame) -> dict[str, str]:
    """A new holding that leaves the name's rating, sector and horizon as they are."""
    is_position = held["kind"] == POSITION
    largest = (held[is_position] if is_position.any() else held).sort_values("capital").iloc[-1]
    terms = {name: largest[name] for name in ("rating", "sector", "region")}
    if is_position.any():
        months = largest["row"].removeprefix("irc.")
        terms |= {"kind": "add_position", "desk": largest["unit"]}
        terms |= {"liquidity_horizon_months": months} if months.isdecimal() else {}
    else:
        terms |= {"kind": "add_loan", "business_line": largest["unit"]}
    return {name: text for name, text in terms.items() if text not in (UNASSIGNED, NOT_RATED)}


async def _over_time(visit: Visit, name: str, being_read: Awaitable[pd.DataFrame]) -> None:
    history = await being_read
    held_on = history.index[history["held"]]
    if held_on.empty:
        widgets.note("No run in force holds it.")
        return
    with html.div().classes("halves"):
        for title, columns in (("Capital over time", _CAPITAL), ("Exposure over time", _EXPOSURE)):
            series = [
                charts.Series(label, history[column].tolist(), colour)
                for column, (label, colour) in columns.items()
                if history[column].any()
            ]
            with widgets.card(title, visit.currency):
                dates, description = list(history.index), f"{title}: {printable(name)}"
                charts.over_time(description, dates, series, visit.opened.capital.as_of, from_zero=True)
    first = "the first date in the store" if held_on[0] == history.index[0] else "the first date with it"
    widgets.note(f"Held on {len(held_on):,} of {len(history):,} dates since {held_on[0]}, {first}.")
