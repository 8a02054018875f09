"""Market risk in two steps: calibrate r, then scale VaR by it."""

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.daily.reuse import NO_CACHE, Reusable, inputs_of
from ballast.models.market.calibration import calibrate_tails, fed_components
from ballast.models.market.capital import market_capital
from ballast.schemas.records.market import MarketCapital, TailCalibration
from ballast.schemas.results import Result
from ballast.store.cache import Cache

_CALIBRATION = Reusable("calibration", TailCalibration, "Calibrating r")


def calibrate_r(book: Book, cache: Cache = NO_CACHE) -> Result[TailCalibration]:
    def inputs() -> object:
        """Not the date itself: with no new P&L, another date has the same calibration."""
        pnl = book.tables.get("pnl")
        rows_used = 0 if pnl is None else int((pnl["date"] <= pd.Timestamp(book.as_of)).sum())
        components = fed_components(book.tables["var"], book.as_of)
        return inputs_of(book, ["pnl", "annual_losses"], ["market"], components, rows_used)

    return _CALIBRATION.get(cache, inputs, lambda: calibrate_tails(book.tables, book.settings, book.as_of))


def scale_var(book: Book, tails: Result[TailCalibration]) -> Result[MarketCapital]:
    return market_capital(book.tables, book.settings, book.as_of, tails)
