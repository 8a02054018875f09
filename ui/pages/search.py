"""Issuers and obligors by a part of their name, and positions and facilities by a part of their id."""

from nicegui import ui

from ballast.analysis.exploring import drilling
from ballast.reporting.text import printable
from ballast.schemas.errors import counted
from ballast.ui import contents, widgets
from ballast.ui.long_table import LongTable
from ballast.ui.visit import Visit, in_background


async def show(visit: Visit) -> None:
    text = visit.query.get("q", "").strip()
    names = await in_background(lambda: contents.names(visit))
    by_id = await in_background(lambda: drilling.count_ids(contents.holdings_of(visit), text)) if text else 0
    widgets.heading("Search", {visit.to("/"): "Overview"})
    if by_id:
        label = (
            f"{counted(by_id, 'position or facility', 'positions and facilities')} with “{printable(text)}” in the id"
        )
        ui.link(label, visit.to("/capital", by=drilling.HOLDING, q=text)).classes("action")
    await LongTable.of(names, visit)
