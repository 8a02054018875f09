"""A file of market data in any layout, as one quote a row.

A quote has a figure and up to four axes: date, currency, rating and tenor. Each axis is a column, or is in the headers.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.feeds.reading.added_columns import IGNORED_PREFIX
from ballast.feeds.reading.cells import is_blank, tidy
from ballast.feeds.reading.columns import PENCE
from ballast.feeds.reading.headers import ColumnPlaces, find_column, map_columns, no_such_column, split_header
from ballast.feeds.reading.market_labels import Label, is_any_date, label_of, tenor_of
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import RATING_HEADERS, Column, Contract
from ballast.schemas.errors import DataError
from ballast.schemas.names import header_key

AXES = ("date", "currency", "rating", "tenor_years")
FIGURE = {"curves": "rate", "risk_free": "rate", "spreads": "spread", "fx": "rate"}
_OF_LONG_CURVES = (
    Column("rating", "rating", synonyms=(*RATING_HEADERS, "curve")),
    Column("rate", "fraction", synonyms=("zero rate", "yield", "value")),
)
_FROM = ("from", "fromcurrency", "fromccy", "base", "basecurrency", "baseccy")
_TO = ("to", "tocurrency", "toccy", "quote", "quotecurrency", "quoteccy")
_UNITS = ("unit", "units", "amount", "quantity", "nominal")
_CELLS_LOOKED_AT = 50


@dataclass(frozen=True)
class MarketLayout:
    axes: ColumnPlaces
    """The axes that are columns. An exchange rate may have `priced_in` and `units` beside its `currency`."""
    figures: list[tuple[Label, int]]
    """Each column of figures, with what its header says."""

    @property
    def across(self) -> list[str]:
        """The axes that are in the headers."""
        return [axis for axis in AXES if any(axis in label for label, _ in self.figures)]

    def has(self, axis: str) -> bool:
        return axis in self.axes or axis in self.across

    @property
    def places(self) -> ColumnPlaces:
        return self.axes | {f"figure {number}": index for number, (_, index) in enumerate(self.figures)}


def quotes_contract(reading: Reading) -> Contract:
    return reading.contract.with_columns(_OF_LONG_CURVES) if reading.feed == "curves" else reading.contract


def find_layout(sheet: Sheet, reading: Reading, states: Sequence[str]) -> MarketLayout:
    feed, contract = reading.feed, quotes_contract(reading).without(["risk_free"])
    chosen = reading.options.mapped
    places = map_columns(sheet.headers, contract, {ours: chosen[ours] for ours in chosen if contract.get(ours)})
    axes = _axes(sheet, reading, places)
    free = {
        index: header.strip()
        for index, header in enumerate(sheet.headers)
        if header.strip() and not header.startswith(IGNORED_PREFIX) and index not in axes.values()
    }
    figures = _mapped_figures(sheet, reading, states)
    if not figures and FIGURE[feed] in places and (feed != "curves" or "rating" in axes):
        return MarketLayout(axes, [({}, places[FIGURE[feed]])])
    if feed == "curves" and "tenor_years" in axes and "rating" not in axes:  # its reader knows which are ratings
        return MarketLayout(axes, [({"rating": header}, index) for index, header in free.items()])

    taken = [index for _, index in figures]
    for index, header in free.items():
        is_numbered_state = "tenor_years" in axes and header in states
        label = {"rating": header} if is_numbered_state else label_of(header, feed, states)
        if (
            label
            and index not in taken
            and not set(label) & set(axes)
            and all(label != other for other, _ in figures[: len(taken)])
        ):
            figures.append((label, index))
    if not figures and len(free) == 1 and feed in ("risk_free", "spreads"):  # one series, under its publisher's code
        figures = [({}, next(iter(free)))]
    layout = MarketLayout(axes, figures)
    if figures and contract.get("rating") and not layout.has("rating"):
        before = [index for index in range(min(index for _, index in figures)) if index not in axes.values()]
        if before and "rating" not in reading.options.defaults:
            return MarketLayout(axes | {"rating": before[-1]}, figures)
    return layout


def _axes(sheet: Sheet, reading: Reading, places: ColumnPlaces) -> ColumnPlaces:
    """By their headers, and where those mislead by their cells: `Year` may head a row of tenors, and dates nothing."""
    axes = {name: index for name, index in places.items() if name in AXES}
    if "tenor_years" in axes and "tenor_years" not in reading.options.mapped:
        cells = first_cells(sheet, axes["tenor_years"])
        if 2 * sum(tenor_of(cell) is not None for cell in cells) < len(cells):
            del axes["tenor_years"]
    if reading.contract.get("date") and "date" not in axes and sheet.columns and 0 not in axes.values():
        cells = first_cells(sheet, 0)
        if cells and is_any_date(cells[0]) and not sheet.headers[0].startswith(IGNORED_PREFIX):
            axes["date"] = 0
    if reading.feed == "fx" and not reading.contract.classic:
        axes |= _axes_of_quotes(sheet, axes)
    return axes


def _axes_of_quotes(sheet: Sheet, axes: ColumnPlaces) -> ColumnPlaces:
    """An exchange rate's two currencies, and how many units it is for. `currency` is whichever the file lacks."""

    def called(names: Sequence[str], cell: str) -> int | None:
        places = [index for index, header in enumerate(sheet.headers) if header_key(header) in names]
        fitting = [index for index in places if all(re.fullmatch(cell, text) for text in first_cells(sheet, index))]
        return next((index for index in fitting if index not in axes.values() and first_cells(sheet, index)), None)

    first, second, units = called(_FROM, "[A-Za-z]{3}"), called(_TO, "[A-Za-z]{3}"), called(_UNITS, r"\d+")
    pair = [axes.get("currency") if index is None else index for index in (first, second)]
    found = {} if units is None else {"units": units}
    if pair[0] is not None and pair[1] is not None and pair[0] != pair[1]:
        found |= {"currency": pair[0], "priced_in": pair[1]}
    return found


def first_cells(sheet: Sheet, index: int) -> list[str]:
    return [cell for cell in tidy(sheet.columns[index][:_CELLS_LOOKED_AT]).to_pylist() if cell]


def _mapped_figures(sheet: Sheet, reading: Reading, states: Sequence[str]) -> list[tuple[Label, int]]:
    """Those that `columns` labels, as in `{ BB = "BAMLH0A1HYBB" }`. The reader of curves maps their ratings itself."""
    figures = []
    for ours, theirs in reading.options.mapped.items():
        label = label_of(ours, reading.feed, states)
        if label and not (reading.feed == "curves" and list(label) == ["rating"]):
            index = find_column(sheet.headers, theirs)
            if index is None:
                raise no_such_column(sheet.headers, theirs, "columns")
            figures.append((label, index))
    return figures


def quotes_of(sheet: Sheet, layout: MarketLayout) -> pd.DataFrame:
    """As text: the file's `row`, the axes that it has, the `figure`, and whether that is `blank`."""
    cells = {axis: pd.Series(tidy(sheet.columns[index]), dtype="str") for axis, index in layout.axes.items()}
    if "priced_in" in cells:
        cells["currency"] = cells["currency"] + "/" + cells.pop("priced_in")
    if "units" in cells:
        units = cells.pop("units")
        if "currency" in cells:
            cells["currency"] = (units + " " + cells["currency"]).where(~units.isin(["1", ""]), cells["currency"])
    if "tenor_years" in cells:
        cells["tenor_years"] = cells["tenor_years"].map(
            {cell: tenor_of(cell) or cell for cell in cells["tenor_years"].unique()}
        )
    parts = []
    for label, index in layout.figures:
        figures = tidy(sheet.columns[index])
        columns = cells | dict.fromkeys(layout.across, "") | label
        parts.append(
            pd.DataFrame(
                {"row": sheet.rows, **columns, "figure": pd.Series(figures, dtype="str"), "blank": is_blank(figures)}
            )
        )
    quotes = pd.concat(parts, ignore_index=True)
    return (
        quotes.assign(currency=quotes["currency"].str.replace(*PENCE).str.upper()) if "currency" in quotes else quotes
    )


def unit_of(sheet: Sheet, layout: MarketLayout) -> str:
    """The remark, such as `bp`, that the figures' headers share."""
    remarks = np.unique([split_header(sheet.headers[index]).remark for _, index in layout.figures])
    if len(remarks) > 1:
        raise DataError.of("its figures' headers state different units", "Give them one unit")
    return str(remarks[0])
