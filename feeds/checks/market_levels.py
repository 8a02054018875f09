"""Whether market data makes sense: rates that are in per cent, and exchange rates that are upside down."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.feeds.reading.exchange_rates import names_its_pairs
from ballast.feeds.reading.problems import BadCells, FeedProblem, Problem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.currencies import PER_DOLLAR
from ballast.schemas.ratings import NOTCHES, agency_rating

_FAR, _VERY_FAR, _ABSURD = 3, 10, 50  # times the usual level
_LOW_RATE_CURRENCIES = (
    "USD",
    "EUR",
    "JPY",
    "GBP",
    "CHF",
    "CAD",
    "AUD",
    "NZD",
    "SEK",
    "NOK",
    "DKK",
    "SGD",
    "HKD",
    "CNY",
)
_HIGHEST_LOW_RATE, _HIGHEST_RATE = 0.12, 0.3  # risk-free
_HIGHEST_SAFE_SPREAD = 0.1  # of a rating that is investment grade
_HIGHEST_IN_PER_CENT = 20  # a typical spread above this is in basis points
_INVESTMENT_GRADE = NOTCHES[: NOTCHES.index("BB+")]
_PER_CENT_IN_HISTORY = 3  # so many figures over 1 are no slip


def check_rate_levels(reading: Reading) -> Iterator[Problem]:
    """Rates in per cent can lie within a fraction's range, as 0.25 does. Where no unit is stated, sense must decide."""
    table = reading.table
    assert table is not None
    if reading.feed == "spreads":
        yield from _check_spreads(reading, table)
        return
    home = reading.settings.currency
    currencies = table["currency"].fillna(home) if "currency" in table else pd.Series(home, table.index)
    risk_free = pd.Series(
        np.where(currencies.isin(_LOW_RATE_CURRENCIES), _HIGHEST_LOW_RATE, _HIGHEST_RATE), table.index
    )
    if reading.feed == "risk_free":
        highest = {"rate": risk_free}
    else:
        safe = [name for name in table.columns if agency_rating(name) in _INVESTMENT_GRADE]
        highest = dict.fromkeys(safe, risk_free + _HIGHEST_SAFE_SPREAD) | {"risk_free": risk_free}
    for name, bound in highest.items():
        column = reading.contract.get(name)
        if column is None or name not in table or reading.has_unit(name):
            continue
        if table[name].between(column.low, column.high).all():  # or else the suite speaks
            cause = "is too high to be a fraction"
            yield BadCells(table[name] > bound, name, cause, _unit_cure(reading), rule="rate_unit", separable=False)


def _check_spreads(reading: Reading, table: pd.DataFrame) -> Iterator[Problem]:
    """Spreads come in basis points as often as in per cent, so the cure depends on their size."""
    is_safe = table["rating"].fillna("").map(agency_rating).isin(_INVESTMENT_GRADE)
    too_high = table["spread"] > np.where(is_safe, _HIGHEST_SAFE_SPREAD, 1)
    scale = reading.options.scale
    factor = scale.get("spread") if isinstance(scale, dict) else scale
    if factor == 1 or not too_high.any():
        return
    if 2 * too_high.sum() < is_safe.sum():
        cure = 'Correct it, or confirm it with scale = "fraction"' if factor is None else "Correct it"
    elif factor is None and not reading.has_unit("spread") and table["spread"].median() <= _HIGHEST_IN_PER_CENT:
        cure = _unit_cure(reading)
    else:
        cure = 'If they are basis points, set scale = "bp" in [feeds.spreads]' if factor != 1e-4 else "Correct it"
    yield BadCells(too_high, "spread", "is too high for its rating", cure, rule="rate_unit", separable=False)


def check_history_unit(reading: Reading, figures: pd.Series) -> Iterator[Problem]:
    """`figures` are the cells of every date. Today's may look like fractions though the history's do not."""
    assert reading.table is not None
    rates = [
        column for column in reading.contract.columns if column.kind == "fraction" and column.name in reading.table
    ]
    today_fits = all((reading.table[column.name].abs() <= column.high).all() for column in rates)
    if not rates or not today_fits or any(reading.has_unit(column.name) for column in rates):
        return
    over_one = int((pd.to_numeric(figures.str.replace(",", "."), errors="coerce").abs() > 1).sum())
    if over_one >= _PER_CENT_IN_HISTORY:
        cause = f"its history has {over_one:,} figures over 1, so they are hardly fractions"
        yield FeedProblem(cause, _unit_cure(reading), rule="rate_unit")


def _unit_cure(reading: Reading) -> str:
    return f'If they are per cent, set scale = "percent" in [feeds.{reading.feed}]; if not, scale = "fraction"'


def check_fx_levels(reading: Reading, as_quoted: pd.DataFrame) -> Iterator[Problem]:
    """The reading's rates are in the book's currency already."""
    table, options, home = reading.table, reading.options, reading.settings.currency
    assert table is not None
    if reading.errors:
        return
    usual = PER_DOLLAR.get(home, np.nan) / table["currency"].map(PER_DOLLAR).astype(float)
    rate = table["rate"].where(table["rate"] > 0)
    times_off, inverse_off = (np.exp(np.log(level / usual).abs()) for level in (rate, 1 / rate))
    inverted = (times_off > _VERY_FAR) & (inverse_off < _FAR)
    cure = _direction_cure(reading, as_quoted)
    for where, rule in ((inverted | (times_off > _ABSURD), "fx_inverted"), (times_off > _FAR, "fx_level")):
        if where.any():
            worst = int(np.argmax(times_off.where(where, 0)))
            currency, level, typical = table["currency"].iloc[worst], rate.iloc[worst], usual.iloc[worst]
            cause = f"it makes one {currency} worth {level:.6g} {home}, where about {typical:.2g} is usual"
            if inverse_off.iloc[worst] > _FAR:  # turning it round would not help
                cure = f"Correct it, or `base`. A rate for 100 units is labelled `100 {currency}`"
            yield FeedProblem(cause, cure, column="rate", rows=table.index[where], rule=rule)
            return
    is_stated = options.base or options.priced_in or names_its_pairs(as_quoted)
    if not is_stated and (reading.facts.layout or (times_off > 1.5 * inverse_off).any()):
        cause = f"its rates are taken as {home} for one unit, and may be the other way round"
        yield FeedProblem(cause, f'Confirm with priced_in = "{home}". {cure}', rule="fx_level")


def _direction_cure(reading: Reading, as_quoted: pd.DataFrame) -> str:
    options = reading.options
    if names_its_pairs(as_quoted):
        return "In a pair, the first currency costs so many of the second: turn it round"
    if options.base:
        return f'If each figure is the cost of one unit, set priced_in = "{options.base}" in place of `base`'
    unquoted = [name for name in (reading.settings.currency, "EUR", "USD") if name not in set(as_quoted["currency"])]
    likely = [*as_quoted["currency"][as_quoted["rate"] == 1], *unquoted, reading.settings.currency]
    base = options.priced_in or likely[0]
    cure = f'If the figures are units of each currency for one {base}, set base = "{base}" in [feeds.fx]'
    return cure + (", in place of `priced_in`" if options.priced_in else "; if for one of another, name that")
