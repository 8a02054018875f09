"""Rules on the curves: there is one for each currency and rating that is priced, and a worse rating's lies higher."""

from collections.abc import Iterator

import pandas as pd

from ballast.feeds.checks.positions import TradingBook
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import some

_ORDER_TOLERANCE = 1e-4  # a basis point, on the mean over the tenors


def check_curves(reading: Reading, book: TradingBook) -> Iterator[FeedProblem]:
    curves = reading.table
    assert curves is not None
    if "currency" not in curves:
        yield from _check_set(curves, book, book.needs_pricing, reading.feed)
        return
    home = reading.settings.currency
    currencies = book.table["currency"].fillna(home) if "currency" in book.table else pd.Series(home, book.table.index)
    for currency in sorted(currencies[book.needs_pricing].unique()):
        own = curves[curves["currency"] == currency]
        own = own if len(own) else curves[curves["currency"].isna()]
        if own.empty:
            feeds = "risk_free and spreads" if reading.feed == "spreads" else "it"
            cure = f"Add {currency} to {feeds}. Rows with a blank currency serve every one that has none"
            yield FeedProblem(f"there are no curves in {currency}, which positions are priced in", cure)
        else:
            to_price = book.needs_pricing & (currencies == currency)
            yield from _check_set(
                own.dropna(axis="columns", how="all"), book, to_price, reading.feed, f" in {currency}"
            )


def _check_set(
    curves: pd.DataFrame, book: TradingBook, priced: pd.Series, feed: str, where: str = ""
) -> Iterator[FeedProblem]:
    for scale in book.scales:
        to_price = scale.applies & priced
        if not to_price.any():
            continue
        ratings = list(scale.states[:-1])
        needs_risk_free = (to_price & book.products.isin(["cds", "floating"])).any()
        needed = [*ratings, "risk_free"] if needs_risk_free else ratings
        lacking = [name for name in needed if name not in curves]
        if lacking:
            cure = "Add each, or map a column to it in `columns`: one column may serve several"
            cure += ". The risk-free curve may be a feed of its own" if "risk_free" in lacking else ""
            yield FeedProblem(f"it has no curve for {some(lacking, 25)}{where}", cure)
        else:
            yield from _check_order(curves, ratings, feed, where)


def _check_order(curves: pd.DataFrame, ratings: list[str], feed: str, where: str) -> Iterator[FeedProblem]:
    best_first = [name for name in ("risk_free", *ratings) if name in curves]
    steps = curves[best_first].mean().diff()
    too_low = list(steps.index[steps < -_ORDER_TOLERANCE])
    if too_low:
        cause = f"the curve of {some(too_low)}{where} lies below the one before it"
        cure = "Check the ratings' spreads" if feed == "spreads" else "Give zero rates, not spreads"
        yield FeedProblem(cause, cure, rule="curve_order")
