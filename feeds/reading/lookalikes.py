"""Columns of positions and loans that only look like ours.

Vendors' files have a `PD` over any horizon, and an `Asset Class` in any words. Version 1.0 passed over them, so none
may stop a book that ran then. Named in the settings, a column is ours and must be right. So it is under our exact
name, but for `price`.
"""

from collections.abc import Sequence

import pandas as pd

from ballast.feeds.reading.prices import Quotes
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading

_CURES = {
    "pd": "If it is a one-year PD, give its unit in `scale`; if not, `ignore` it",
    "seniority": "To use it, name it in `columns` and correct its cells; if not, `ignore` it",
    "price": "If it is the bonds' price, name it in `columns` to see each fault; if not, `ignore` it",
    "asset_class": "To use it, map its words with `values`; if not, `ignore` it",
    "turnover": "To use it, name it in `columns` and correct its cells; if not, `ignore` it",
}
_COLUMNS = {"positions": ("pd", "seniority", "price"), "loans": ("asset_class", "turnover")}
_USUAL_PRICES = (50, 150)  # of the middle bond of a book


def lookalikes(reading: Reading) -> list[str]:
    """Our names for the columns that were taken by their headers alone, and whose cells do not fit."""
    if reading.table is None:
        return []
    guessed = [name for name in _COLUMNS.get(reading.feed, ()) if is_guessed(reading, name)]
    return [name for name in guessed if (_is_no_price(reading) if name == "price" else _misfits(reading, name))]


def passed_over(reading: Reading, name: str) -> FeedProblem:
    header = reading.headers[name]
    cause = f"it is not used, since not every cell is a valid {name}"
    rows: Sequence[int] | pd.Index = ()
    if name == "price":
        assert reading.table is not None
        rows = reading.table.index[Quotes(reading.table).disagrees]
        reason = "disagrees with notional and market value" if len(rows) else "does not look like prices per 100"
        cause = f"it is not used, since it {reason}"
    return FeedProblem(cause, _CURES[name], column=header, rows=rows, rule="lookalike")


def is_guessed(reading: Reading, name: str) -> bool:
    """Whether only its header says that the column is ours. Any file may have a `price`, even so spelt."""
    options = reading.options
    scaled = options.scale if isinstance(options.scale, dict) else {}
    if name not in reading.headers or name in {*options.mapped, *options.fill, *options.values, *scaled}:
        return False
    return name == "price" or reading.headers[name] != name


def _is_no_price(reading: Reading) -> bool:
    assert reading.table is not None
    quotes = Quotes(reading.table)
    if (quotes.is_live & quotes.column("notional").isna() & quotes.column("market_value").notna()).any():
        return False  # the bonds cannot do without it, so its faults are errors
    prices = quotes.live_prices.dropna()
    is_unusual = len(prices) > 0 and not _USUAL_PRICES[0] <= prices.median() <= _USUAL_PRICES[1]
    is_borne_out = not quotes.gives("market_value").any()
    is_unreadable = any(fault.column == reading.headers["price"] for fault in reading.errors)
    return is_unreadable or bool((quotes.is_implausible | quotes.disagrees).any()) or (is_unusual and not is_borne_out)


def _misfits(reading: Reading, name: str) -> bool:
    assert reading.table is not None
    cells = reading.table[name].dropna()
    column = reading.contract.get(name)
    assert column is not None
    fits = cells.isin(list(column.choices)) if column.choices else cells.between(column.low, column.high)
    if name == "asset_class":  # if any cell is a class, the column is ours and the others are errors
        return not fits.any()
    return not fits.all() or any(fault.column == reading.headers[name] for fault in reading.errors)
