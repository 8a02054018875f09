"""The signs of positions. Once settled, a positive notional is long credit risk, and values are the holder's own.

`long` and `short` speak of credit risk, and `buy` and `sell` of the trade. docs/data.md has the rule as a table.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ballast.feeds.reading.prices import without_priced_amounts
from ballast.feeds.reading.problems import BadCells
from ballast.feeds.reading.scales import rating_scales
from ballast.feeds.reading.understanding import Readings
from ballast.schemas.ratings import LETTERS

STATE_VALUES = "^value_"  # the columns with a position's own value in each state
ALL_VALUES = "^(market_value$|value_)"  # those, and its value today
# A settled table says which of the file's signs it turned, so that a change can be made to the row as it was stated.
NEGATED_NOTIONAL = "negated_notional"
NEGATED_VALUES = "negated_values"
_GIVE_OWN_SIGNS = "Correct the side, or give the values as the holder's own and leave the side blank"


@dataclass(frozen=True)
class StatedSigns:
    """What the side, product and amounts of each row say, as the file states them."""

    table: pd.DataFrame
    known: Readings
    """The transition matrices."""

    def amount(self, name: str) -> np.ndarray:
        return self.table[name].to_numpy(float) if name in self.table else np.full(len(self.table), np.nan)

    def side_is(self, *sides: str) -> np.ndarray:
        return _is_among(self.table, "side", *sides)

    @cached_property
    def is_cds(self) -> np.ndarray:
        return _is_among(self.table, "instrument", "cds")

    @cached_property
    def has_own_values(self) -> np.ndarray:
        given = self.table.filter(regex=STATE_VALUES).notna().any(axis=1).to_numpy(bool)
        return given & ~_is_among(self.table, "instrument", "equity")

    @cached_property
    def _value_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest of the values that count."""
        values = self.table.filter(regex=ALL_VALUES).to_numpy(float)
        today = self.amount("market_value")
        lowest = np.where(self.has_own_values, np.fmin.reduce(values, axis=1, initial=np.inf), today)
        highest = np.where(self.has_own_values, np.fmax.reduce(values, axis=1, initial=-np.inf), today)
        return lowest, highest

    @cached_property
    def has_mixed_values(self) -> np.ndarray:
        lowest, highest = self._value_range
        return (lowest < 0) & (highest > 0)

    @cached_property
    def has_negative_values(self) -> np.ndarray:
        lowest, highest = self._value_range
        return (lowest < 0) & (highest <= 0)

    @cached_property
    def has_positive_values(self) -> np.ndarray:
        lowest, highest = self._value_range
        return (lowest >= 0) & (highest > 0)

    def _scales(self) -> list[tuple[Sequence[str], np.ndarray]]:
        """Each scale's states and rows. A row's own comes last, and another serves if it has no values there."""
        every_row = np.ones(len(self.table), bool)
        others = [(reading.facts.states or (), every_row) for reading in self.known.values()]
        own = [(scale.states, scale.applies.to_numpy(bool)) for scale in rating_scales(self.table, self.known)]
        letters = [state for state in LETTERS if f"value_{state}" in self.table]  # for a book with no matrix
        return [(states, rows) for states, rows in (*others, *own) if states] or [(letters or LETTERS, every_row)]

    @cached_property
    def _default_loss_signs(self) -> tuple[np.ndarray, np.ndarray]:
        """The sign of what a default loses from today's value, and from the best rating's. 0 with no own values."""
        at_best = np.full(len(self.table), np.nan)
        in_default = np.full(len(self.table), np.nan)
        for states, rows in self._scales() if self.has_own_values.any() else ():
            best = self.amount(f"value_{states[0]}")
            default = self.amount(f"value_{states[-1]}")
            valued = rows & self.has_own_values & ~np.isnan(best + default)
            at_best[valued] = best[valued]
            in_default[valued] = default[valued]
        from_today = np.nan_to_num(np.sign(self.amount("market_value") - in_default))
        return from_today, np.nan_to_num(np.sign(at_best - in_default))

    @cached_property
    def is_unclear(self) -> np.ndarray:
        """Whether a default gains from one value and loses from the other, as for a loan marked below its recovery."""
        from_today, from_best = self._default_loss_signs
        return np.asarray(from_today * from_best < 0)

    @cached_property
    def is_derivative(self) -> np.ndarray:
        """Whether its own values show its direction, and not the sign of its price. A CDS's side does that."""
        from_today, _ = self._default_loss_signs
        # Protection is an asset that gains on default, or a liability that loses. No cash product is either.
        is_protection = (from_today != 0) & (from_today * self.amount("market_value") <= 0) & ~self.is_unclear
        may_be_synthetic = _is_among(self.table, "instrument", "securitisation") | ("instrument" not in self.table)
        is_other = _is_among(self.table, "instrument", "other")
        return self.has_own_values & (is_other | (may_be_synthetic & is_protection))

    @cached_property
    def is_cash(self) -> np.ndarray:
        return ~self.is_cds & ~self.is_derivative

    @cached_property
    def direction(self) -> np.ndarray:
        """1 where the values as stated are long credit risk, -1 where they are short, and 0 where they do not say."""
        from_today, from_best = self._default_loss_signs
        by_default_loss = np.where(from_best != 0, from_best, from_today)
        return np.where(self.is_cash, np.nan_to_num(np.sign(self.amount("market_value"))), by_default_loss)

    @cached_property
    def values_are_unsigned(self) -> np.ndarray:
        """Whether the values are those of the other party to the trade."""
        shows_a_long = (self.direction >= 0) & ~self.is_unclear
        short = self.side_is("short") & (self.is_cash | shows_a_long)
        return (short | self.side_is("sell")) & self.has_positive_values & ~self.is_cds


def settle_signs(stated: pd.DataFrame, known: Readings) -> tuple[pd.DataFrame, list[BadCells]]:
    """The positions under Ballast's signs, and their contradictions. The values of such a row stay as given."""
    signs = StatedSigns(stated, known)
    negated_notional = signs.amount("notional") * _credit_direction(signs) < 0
    if "side" not in stated and not negated_notional.any():
        return stated, []
    settled = _negated(stated, negated_notional, signs.values_are_unsigned)
    marks = {NEGATED_NOTIONAL: negated_notional, NEGATED_VALUES: signs.values_are_unsigned}
    return settled.assign(**marks), [_negative_longs(signs), *_contradictions(signs)]


def as_stated(settled: pd.DataFrame) -> pd.DataFrame:
    """The positions with the file's own signs. A stored table with no marks is taken to have stated sizes."""
    if NEGATED_NOTIONAL in settled:
        stated = _negated(settled, settled[NEGATED_NOTIONAL].to_numpy(bool), settled[NEGATED_VALUES].to_numpy(bool))
        return stated.drop(columns=[NEGATED_NOTIONAL, NEGATED_VALUES])
    signs = StatedSigns(settled, {})
    short = _is_short_by_side(settled)
    negated_values = short & ~signs.is_cds & (signs.amount("market_value") < 0) & ~signs.has_mixed_values
    return _negated(settled, short, negated_values)


def as_totalled(table: pd.DataFrame) -> pd.DataFrame:
    """The table for control totals and reconciliation, in which a notional is signed by its side alone.

    A source system can compute that total without knowing what Ballast infers from own values or prices.
    """
    table = without_priced_amounts(table)
    if NEGATED_NOTIONAL not in table or "notional" not in table:
        return table
    stated = table["notional"].mask(table[NEGATED_NOTIONAL], -table["notional"])
    return table.assign(notional=stated.mask(_is_short_by_side(table), -stated.abs()))


def _is_among(table: pd.DataFrame, column: str, *choices: str) -> np.ndarray:
    return table[column].isin(choices).to_numpy(bool) if column in table else np.zeros(len(table), bool)


def _is_short_by_side(table: pd.DataFrame) -> np.ndarray:
    """Short, or sold, or for a CDS bought."""
    is_cds = _is_among(table, "instrument", "cds")
    short_trade = np.where(is_cds, _is_among(table, "side", "buy"), _is_among(table, "side", "sell"))
    return np.asarray(_is_among(table, "side", "short") | short_trade)


def _credit_direction(signs: StatedSigns) -> np.ndarray:
    """The sign that each notional must take, or 0 if it keeps its own."""
    by_side = np.where(_is_short_by_side(signs.table), -1, 0)
    by_values = np.where(signs.values_are_unsigned, -signs.direction, signs.direction)
    side_is_silent = signs.is_derivative & signs.side_is("buy", "sell")
    values_decide = signs.has_own_values & (by_values != 0) & (signs.is_cash | ~signs.is_unclear | side_is_silent)
    return np.where(values_decide, by_values, by_side)


def _negated(table: pd.DataFrame, notional: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """The table with the notional, and the values, of these rows negated."""
    rows_by_column = {"notional": notional} | dict.fromkeys(table.filter(regex=ALL_VALUES).columns, values)
    changed = {name: rows for name, rows in rows_by_column.items() if name in table and rows.any()}
    return table.assign(**{name: table[name].mask(rows, -table[name]) for name, rows in changed.items()})


def _negative_longs(signs: StatedSigns) -> BadCells:
    long = signs.side_is("long", "buy", "sell") & ~_is_short_by_side(signs.table)
    bought_protection = signs.is_derivative & signs.side_is("buy") & (signs.direction < 0)
    negative = (signs.amount("notional") < 0) | (signs.is_cash & (signs.amount("market_value") < 0))
    cause = "is long credit risk, and the amount is negative"
    return BadCells(long & ~bought_protection & negative, "side", cause, "Make the side and the sign agree")


def _contradictions(signs: StatedSigns) -> Iterator[BadCells]:
    shows_direction = ~signs.is_cash & ~signs.is_unclear
    long = signs.side_is("long") | (signs.is_cds & signs.side_is("sell"))
    gains = long & shows_direction & (signs.direction < 0)
    cause = "is long credit risk, and the position's values gain on default"
    yield BadCells(gains, "side", cause, _GIVE_OWN_SIGNS, rule="side")

    short = signs.side_is("short") | (signs.is_cds & signs.side_is("buy"))
    loses = short & shows_direction & (signs.direction > 0) & ~signs.values_are_unsigned
    cause = "is short credit risk, and the position's values lose on default"
    yield BadCells(loses, "side", cause, _GIVE_OWN_SIGNS, rule="side")

    sold = (signs.side_is("sell") & ~signs.is_cds) | (signs.side_is("short") & signs.is_cash)
    cause = "has values of both signs, which may be the holder's own or the buyer's"
    yield BadCells(sold & signs.has_mixed_values, "side", cause, _GIVE_OWN_SIGNS, rule="side")

    liability = signs.side_is("buy") & signs.is_derivative & signs.has_negative_values
    cause = "has no positive value in any state, as if it were sold"
    yield BadCells(liability, "side", cause, _GIVE_OWN_SIGNS, rule="side")

    undecided = signs.side_is("short") & signs.is_derivative & signs.is_unclear & signs.has_positive_values
    cause = "has values that may be the holder's own or the other party's: they both gain and lose on default"
    yield BadCells(undecided, "side", cause, _GIVE_OWN_SIGNS, rule="side")
