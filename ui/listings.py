"""The long tables, which are filtered, sorted and paged on the server, and exported as they are shown."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ballast.analysis.exploring import drilling
from ballast.analysis.exploring.ordering import first_places, rows_at
from ballast.reporting.spreadsheets import inert
from ballast.reporting.view import Cell, Kind, Line, View
from ballast.ui.visit import Visit

PAGE_ROWS = 25
_EXPORTED_AT_ONCE = 20_000


@dataclass(frozen=True)
class Listing:
    title: str
    rows: pd.DataFrame
    """With a `label`, which the filter looks at."""
    columns: Mapping[str, tuple[str, Kind]]
    """The header and the kind of each column that is shown."""
    link: Callable[[pd.Series], str | None]
    usual_order: str = "-capital"
    adds_up: bool = True
    to_the_unit: bool = False
    note: str = ""


@dataclass(frozen=True)
class Shown:
    """One page of a listing."""

    view: View
    links: list[str | None]
    order: str
    page: int
    pages: int
    count: int


def page_of(listing: Listing, visit: Visit) -> Shown:
    rows, order = _filtered(listing, visit), _order(listing, visit)
    pages = max(-(-len(rows) // PAGE_ROWS), 1)
    asked = visit.query.get("page", "1")
    page = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 10 else 1
    shown = rows_at(rows, first_places(rows, order, page * PAGE_ROWS)[(page - 1) * PAGE_ROWS :])
    lines = [Line(cells, key=str(cells[0])) for cells in _cells(shown, listing)]
    if listing.adds_up and len(rows) > 1:
        sums = drilling.totals(rows)
        label = "Total" if pages == 1 else f"Total of all {len(rows):,}"
        lines.append(Line([label, *(sums.get(name) for name in list(listing.columns)[1:])], ["total"], "total"))
    view = View(listing.title, dict(listing.columns.values()), lines, listing.note, listing.to_the_unit)
    return Shown(view, [listing.link(row) for _, row in shown.iterrows()], order, page, pages, len(rows))


def as_csv(listing: Listing, visit: Visit) -> Iterator[bytes]:
    """Every page, with whole amounts."""
    rows = _filtered(listing, visit)
    places = first_places(rows, _order(listing, visit), len(rows))
    yield "\ufeff".encode() + _csv_lines([[header for header, _ in listing.columns.values()]])
    for start in range(0, len(rows), _EXPORTED_AT_ONCE):
        yield _csv_lines(_cells(rows_at(rows, places[start : start + _EXPORTED_AT_ONCE]), listing))


def _filtered(listing: Listing, visit: Visit) -> pd.DataFrame:
    return drilling.matching(listing.rows, visit.query["q"]) if visit.query.get("q") else listing.rows


def _order(listing: Listing, visit: Visit) -> str:
    """A column, after `-` if it descends."""
    order = visit.query.get("sort", "")
    return order if order.removeprefix("-") in listing.columns else listing.usual_order


def _cells(rows: pd.DataFrame, listing: Listing) -> list[list[Cell]]:
    shown = rows[list(listing.columns)].astype(object)
    cells: list[list[Cell]] = shown.where(shown.notna(), None).to_numpy().tolist()
    return cells


def _csv_lines(rows: list[list[Cell]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in rows)
    return text.getvalue().encode()
