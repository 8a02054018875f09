"""Exchange rates, however they are quoted, as units of the book's currency for one unit of each."""

from dataclasses import dataclass

import pandas as pd

from ballast.feeds.reading.market_labels import PAIR
from ballast.feeds.reading.problems import BadCells, FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import some

_MOST_GAP = 0.03  # between a quote and the cross of others, which may be fixed at another hour


@dataclass(frozen=True)
class _Quote:
    """One unit of `base` costs `rate` units of `priced_in`."""

    base: str
    priced_in: str
    rate: float
    row: int


def names_its_pairs(table: pd.DataFrame) -> bool:
    return any((match := PAIR.fullmatch(name)) and match[4] for name in table["currency"].dropna())


def in_book_currency(reading: Reading) -> Reading:
    """A table with a fault in it stays as it is, for the suite to report."""
    table, options, home = reading.table, reading.options, reading.settings.currency
    assert table is not None
    is_plain = not (options.base or options.priced_in) and (table["currency"].dropna().str.len() == 3).all()
    if (
        is_plain
        or not (table["rate"] > 0).all()
        or not table["currency"].dropna().is_unique
        or table["currency"].hasnans
    ):
        return reading
    unknown = ~table["currency"].map(lambda name: bool(PAIR.fullmatch(name))).astype(bool)
    if unknown.any():
        return reading.with_problems([BadCells(unknown, "currency", "is no currency or pair", "Write USD or EUR/USD")])

    quotes = [_quote(reading, name, rate, row) for row, name, rate in table[["currency", "rate"]].itertuples()]
    own = [quote.row for quote in quotes if quote.base == quote.priced_in and quote.rate != 1]
    if own:
        cause = "it is a currency's rate against itself, so must be 1"
        return reading.with_problems([FeedProblem(cause, "Correct `base` or `priced_in`", column="rate", rows=own)])
    values = _values_in(home, quotes)
    if not values:
        cause = f"it has no rate that leads to {home}, the book's currency (it has {some(table['currency'], 8)})"
        return reading.with_problems([FeedProblem(cause, f"Add {home}, or correct `base` or `priced_in`")])
    if rows := _contradicting(quotes, {home: 1.0} | {quote.base: quote.rate for quote in values}):
        cause = f"it is over {_MOST_GAP:.0%} off the rate that the other quotes give"
        return reading.with_problems([FeedProblem(cause, "Correct one, or leave it out", column="rate", rows=rows)])
    converted = pd.DataFrame([(quote.base, quote.rate) for quote in values], columns=["currency", "rate"])
    converted = converted.set_axis(pd.Index([quote.row for quote in values], name="row"))
    if "date" in table:
        converted["date"] = table["date"].min()
    direction = f"per {options.base}" if options.base else f"in {options.priced_in}" if options.priced_in else "by pair"
    return reading.with_table(converted).with_unit("rate", f"quoted {direction}, turned into {home} for one unit")


def _quote(reading: Reading, name: str, rate: float, row: int) -> _Quote:
    match = PAIR.fullmatch(name)
    assert match is not None
    currency, priced_in = match[2], match[4]
    units = int(match[1] or match[3] or 1)
    options = reading.options
    if options.base and not priced_in:
        return _Quote(options.base, currency, rate * units, row)
    return _Quote(currency, priced_in or options.priced_in or reading.settings.currency, rate / units, row)


def _contradicting(quotes: list[_Quote], values: dict[str, float]) -> list[int]:
    known = [quote for quote in quotes if quote.base in values and quote.priced_in in values]
    gaps = {quote: quote.rate * values[quote.priced_in] / values[quote.base] - 1 for quote in known}
    return [quote.row for quote, gap in gaps.items() if abs(gap) > _MOST_GAP]


def _values_in(home: str, quotes: list[_Quote]) -> list[_Quote]:
    """Each other currency that the quotes lead to, through as few of them as may be."""
    values = {home: _Quote(home, home, 1.0, 0)}
    while True:
        found = {}
        for quote in quotes:
            if quote.priced_in in values and quote.base not in values:
                found[quote.base] = _Quote(quote.base, home, values[quote.priced_in].rate * quote.rate, quote.row)
            elif quote.base in values and quote.priced_in not in values:
                found[quote.priced_in] = _Quote(quote.priced_in, home, values[quote.base].rate / quote.rate, quote.row)
        if not found:
            return [quote for name, quote in values.items() if name != home]
        values |= found
