"""The pages' parts. Users' text goes in as an element's text or as data, and never into a template or `props()`."""

from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from nicegui import html, ui

from ballast.analysis.exploring.archive import OpenRun
from ballast.reporting.text import printable
from ballast.reporting.view import View
from ballast.schemas.errors import BallastError
from ballast.ui.visit import Visit

_HEADER = """
<q-tr><q-th v-for="col in props.cols" :key="col.name" :class="col.kind" scope="col" :aria-sort="col.sorted">
  <button v-if="col.order" @click="$parent.$emit('sort', col.order)">{{ col.label }}</button>
  <template v-else>{{ col.label }}</template>
</q-th></q-tr>"""
_BODY = """
<q-tr :class="props.row.styles" :data-row="props.row.key">
  <q-td v-for="(cell, place) in props.row.cells" :key="place" :class="cell.kind" :title="cell.full">
    <a v-if="!place && props.row.link" :href="props.row.link">{{ cell.text }}</a>
    <span v-else>{{ cell.text }}</span>
    <i v-if="cell.bar !== null" class="bar" :class="{under: cell.bar < 0}" :style="{'--filled': Math.abs(cell.bar)}" />
  </q-td>
</q-tr>"""
_WITH_BARS = ("Share", "Used")
_LONG_TEXT = 90  # characters, beyond which a cell is cut short and has the whole as its tooltip


@contextmanager
def card(title: str, unit: str = "") -> Iterator[ui.element]:
    """Gives the place beside its title."""
    with html.section().classes("card"):
        with html.div().classes("card-head") as head, html.h2(printable(title)):
            html.small(unit)
        yield head


def unit_of(view: View, currency: str) -> str:
    if view.is_in_millions:
        return f"{currency} millions"
    return currency if {"amount", "change"} & set(view.columns.values()) else ""


def table_card(view: View, currency: str, links: Sequence[str | None] = ()) -> None:
    """Nothing, if it has no lines."""
    if view.lines:
        view = view.in_millions()
        with card(view.title, unit_of(view, currency)):
            table(view, links)


def table(view: View, links: Sequence[str | None] = ()) -> ui.table:
    grid = ui.table(rows=[], columns=[], row_key="place").props("flat dense hide-bottom wrap-cells")
    grid.add_slot("header", _HEADER)
    grid.add_slot("body", _BODY)
    fill(grid, view, links)
    if view.note:
        note(view.note)
    return grid


def fill(
    grid: ui.table, view: View, links: Sequence[str | None], headers: Sequence[Mapping[str, str | None]] = ()
) -> None:
    """`links` are of the first lines. `headers` give each column the `order` it sorts by and how it is `sorted`."""
    columns = [{"name": str(n), "label": header, "kind": kind} for n, (header, kind) in enumerate(view.columns.items())]
    grid.columns = [{**column, **(headers[place] if headers else {})} for place, column in enumerate(columns)]
    rows = []
    for place, line in enumerate(view.lines):
        cells = []
        texts = zip(view.texts(line), view.full_texts(line))
        for (text, full), cell, (header, kind) in zip(texts, line.cells, view.columns.items()):
            has_bar = header in _WITH_BARS and isinstance(cell, float) and "total" not in line.styles
            is_long = len(text) > _LONG_TEXT and bool(headers)
            shown = {"text": f"{text[:_LONG_TEXT]}…", "full": text} if is_long else {"text": text, "full": full or None}
            cells.append(shown | {"kind": kind, "bar": cell if has_bar else None})
        link = links[place] if place < len(links) else None
        rows.append({"place": place, "key": line.key, "styles": list(line.styles), "link": link, "cells": cells})
    grid.rows = rows


def tile(label: str, figure: str, detail: str = "", alarm: bool = False) -> None:
    with html.div().classes("tile alarm" if alarm else "tile"):
        html.span(label)
        html.strong(figure)
        html.span(detail)


def note(text: str) -> None:
    html.p(printable(text)).classes("note")


def alerts(texts: Sequence[str], kind: str = "alarm") -> None:
    if texts:
        with html.ul().classes(f"alerts {kind}"):
            for text in texts:
                html.li(printable(text))


def heading(title: str, trail: Mapping[str, str] | None = None) -> None:
    """`trail` has the address of each page above this one, with its label."""
    if trail:
        with html.nav().classes("trail").props('aria-label="Where this is"'):
            for address, label in trail.items():
                ui.link(printable(label), address)
    html.h1(printable(title))


def select(label: str, options: Mapping[str, str], chosen: str | None) -> ui.select:
    labels = {value: printable(text) for value, text in options.items()}
    return ui.select(labels, label=label, value=chosen).props("dense outlined options-dense")


def choice(label: str, options: Mapping[str, str], chosen: str | None, address: Callable[[str], str]) -> ui.select:
    """Each option has an address, to which it leads."""
    return select(label, options, chosen).on_value_change(lambda event: ui.navigate.to(address(str(event.value))))


def runs_by_date(visit: Visit, also: OpenRun) -> dict[str, str]:
    """The book's runs in force, latest first, and one more that need not be."""
    runs = {run["run_id"]: day for day, run in reversed(visit.archive.register().current(visit.book).items())}
    return runs if also.run.id in runs else {also.run.id: also.run.id, **runs}


def later(show: Callable[[], Awaitable[None]], waiting: str) -> None:
    """For what may take long: the rest of the page does not wait for it."""
    place = html.div().classes("stack")
    with place, html.p().classes("waiting").props("role=status") as notice:
        ui.spinner(size="1.3em")
        html.span(waiting)

    async def fill_in() -> None:
        with place:
            try:
                await show()
            except BallastError as error:
                alerts([str(error)])
        notice.delete()

    ui.timer(0, fill_in, once=True)
