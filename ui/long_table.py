"""A listing on a page, with its filter, its sorting, its pages and its export."""

from urllib.parse import urlencode

from nicegui import html, ui

from ballast.schemas.errors import counted
from ballast.ui import widgets
from ballast.ui.listings import Listing, Shown, page_of
from ballast.ui.visit import Visit, in_background


class LongTable:
    """Whatever it shows is in the page's address."""

    def __init__(self, listing: Listing, visit: Visit, shown: Shown) -> None:
        self._listing, self.visit = listing, visit
        with html.section().classes("card listing"):
            with html.div().classes("card-head"):
                with html.h2(listing.title):
                    self._unit = ui.label().classes("unit")
                text = ui.input("Filter", value=visit.query.get("q", "")).props("dense outlined debounce=200")
                text.on_value_change(lambda event: self._change(q=event.value, page=None))
                self._export = ui.link("Export CSV").classes("action").props("download")
            self._table = widgets.table(shown.view).on("sort", lambda event: self._change(sort=event.args, page=None))
            with html.div().classes("pager"):
                self._count = ui.label().props("role=status")
                self._back = ui.button("Previous", on_click=lambda: self._change(page=str(self._page - 1)))
                self._on = ui.button("Next", on_click=lambda: self._change(page=str(self._page + 1)))
        for button in (self._back, self._on):
            button.props("flat dense no-caps")
        self._show(shown)

    @classmethod
    async def of(cls, listing: Listing, visit: Visit) -> "LongTable":
        return cls(listing, visit, await in_background(lambda: page_of(listing, visit)))

    async def _change(self, **changes: str | None) -> None:
        visit = self.visit = self.visit.but(**changes)
        ui.navigate.history.replace(visit.address)
        shown = await in_background(lambda: page_of(self._listing, visit))
        if visit is self.visit:  # or a later change has overtaken this one
            self._show(shown)

    def _show(self, shown: Shown) -> None:
        view, self._page = shown.view.in_millions(), shown.page
        headers = [_header(name, kind == "text", shown.order) for name, (_, kind) in self._listing.columns.items()]
        widgets.fill(self._table, view, shown.links, headers)
        self._unit.text = widgets.unit_of(view, self.visit.currency)
        self._count.text = counted(shown.count, "row") if shown.count else "Nothing matches."
        if shown.pages > 1:
            self._count.text += f", page {shown.page:,} of {shown.pages:,}"
        for button, is_possible in ((self._back, shown.page > 1), (self._on, shown.page < shown.pages)):
            button.visible, button.enabled = shown.pages > 1, is_possible
        self._export.props["href"] = f"/export.csv?{urlencode({**self.visit.query, 'of': self.visit.path})}"


def _header(name: str, is_text: bool, order: str) -> dict[str, str | None]:
    """A click turns the order round, or else starts with the largest amounts or the first letters."""
    now = {name: "ascending", f"-{name}": "descending"}.get(order)
    ascends_next = now == "descending" or (now is None and is_text)
    return {"order": name if ascends_next else f"-{name}", "sorted": now}
