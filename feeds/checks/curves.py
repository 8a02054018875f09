"""Rules on the curves: there is one for each rating that is priced, and a worse rating's lies higher."""

from collections.abc import Iterator

import pandas as pd

from ballast.feeds.checks.positions import TradingBook
from ballast.feeds.reading.problems import FeedProblem
from ballast.schemas.errors import some

_ORDER_TOLERANCE = 1e-4  # a basis point, on the mean over the tenors


def check_curves(curves: pd.DataFrame, book: TradingBook) -> Iterator[FeedProblem]:
    for scale in book.scales:
        to_price = scale.applies & book.needs_pricing
        if not to_price.any():
            continue
        ratings = list(scale.states[:-1])
        needs_risk_free = (to_price & book.products.isin(["cds", "floating"])).any()
        needed = [*ratings, "risk_free"] if needs_risk_free else ratings
        lacking = [name for name in needed if name not in curves]
        if lacking:
            cure = "Add a column for each, or map it in `columns`"
            yield FeedProblem(f"it has no curve for {some(lacking, 25)}", cure)
        else:
            yield from _check_order(curves, ratings)


def _check_order(curves: pd.DataFrame, ratings: list[str]) -> Iterator[FeedProblem]:
    best_first = [name for name in ("risk_free", *ratings) if name in curves]
    steps = curves[best_first].mean().diff()
    too_low = list(steps.index[steps < -_ORDER_TOLERANCE])
    if too_low:
        cause = f"the curve of {some(too_low)} lies below the one before it"
        yield FeedProblem(cause, "Give zero rates, not spreads", rule="curve_order")
