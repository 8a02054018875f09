"""One position or loan under new terms: what else follows from them, and what is left as it was."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.feeds.reading.change_files import RESIZE_BY
from ballast.feeds.reading.prices import BONDS
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.signs import ALL_VALUES, STATE_VALUES, StatedSigns
from ballast.feeds.reading.understanding import Readings

Terms = dict[str, str | float | pd.Timestamp | np.datetime64]
"""A row's cells that are not blank, by column, and with the file's own signs."""

# Each column, and the one whose new value puts it out of date.
_SUPERSEDED_BY = {
    "positions": {"lgd": "recovery", "recovery": "lgd"},
    "loans": {"pd": "rating", "ead": "drawn", "maturity_years": "maturity"},
}
AMOUNTS = rf"(notional|ead|drawn|undrawn|revenue)$|{ALL_VALUES}"
_CDS_DIRECTIONS = {"long": 1, "sell": 1, "short": -1, "buy": -1}


def amend(feed: str, row: Terms, terms: Terms, known: Readings) -> tuple[Terms, list[FeedProblem]]:
    """The row with the terms in place of its own, and what the user must know of that."""
    if RESIZE_BY in terms:
        row = _with_amounts_scaled(row, _number(terms, RESIZE_BY))
        terms = {name: cell for name, cell in terms.items() if name != RESIZE_BY}
    stale = [name for name, successor in _SUPERSEDED_BY[feed].items() if successor in terms]
    if feed == "positions":
        stale += _outdated_by_quote(row, terms)
    row = {name: cell for name, cell in row.items() if name not in stale}
    amended = row | terms
    if feed == "loans":
        return amended, []
    resized, problems = _resized_values(row, terms, known)
    return amended | resized, [*problems, *_terms_left_behind(row, terms)]


def _number(row: Terms, name: str) -> float:
    cell = row.get(name)
    return cell if isinstance(cell, float) else np.nan


def _with_amounts_scaled(row: Terms, factor: float) -> Terms:
    return row | {name: _number(row, name) * factor for name in row if re.match(AMOUNTS, name)}


def _has_price_per_100(row: Terms) -> bool:
    return row.get("instrument", "bond") in BONDS and not any(re.match(STATE_VALUES, name) for name in row)


def _outdated_by_quote(row: Terms, terms: Terms) -> list[str]:
    """Of a bond's notional, market value and price, the one that must follow from the other two."""
    amended = row | terms
    if not {"notional", "market_value", "price"} <= amended.keys() or not _has_price_per_100(amended):
        return []
    if "market_value" in terms:
        return ["price"]
    return ["market_value"] if "price" in terms or "notional" not in row else []


def _resized_values(row: Terms, terms: Terms, known: Readings) -> tuple[Terms, list[FeedProblem]]:
    """Under a new notional, the values that the terms do not give."""
    old = _number(row, "notional")
    new = _number(terms, "notional")
    names = [name for name in row if re.match(ALL_VALUES, name) and name not in terms]
    if np.isnan(new) or new == old or not names:
        return {}, []
    if np.isnan(old):
        cause = "the position had no notional, so its values stay as they were"
        return {}, [FeedProblem(cause, "To resize it, give them", column="notional", severity="warning")]
    if old == 0:
        cause = "the position's values cannot be scaled from a notional of 0"
        return {}, [FeedProblem(cause, "Give them too", column="notional")]
    factor = new / old
    if factor < 0 and not _values_turn_with_notional(row, terms, known):
        factor = -factor
    return {name: _number(row, name) * factor for name in names}, []


def _values_turn_with_notional(row: Terms, terms: Terms, known: Readings) -> bool:
    """They do where the notional's sign says which way round the position is, and not where it is only a size."""
    signs = StatedSigns(pd.DataFrame([row]), known)
    if signs.direction[0] * _number(row, "notional") < 0:
        return False
    return bool(signs.is_cash[0]) or "side" not in row | terms


def _terms_left_behind(row: Terms, terms: Terms) -> Iterator[FeedProblem]:
    """What stays as it was, as it would in the feed's file, though the change may have put it out of date."""
    if "rating" in terms and terms["rating"] != row.get("rating"):
        if "pd" in row and "pd" not in terms:
            cause = "the position keeps its own pd, which the new rating does not replace"
            yield FeedProblem(cause, "Give the new pd too", column="rating", severity="warning")
        if "market_value" not in terms and any(re.match(STATE_VALUES, name) for name in row):
            cause = "the position has its own values, and keeps its market value under the new rating"
            yield FeedProblem(cause, "Give the new market_value too", column="rating", severity="warning")
    if (
        "price" in terms
        and "market_value" in row
        and "market_value" not in terms
        and not _has_price_per_100(row | terms)
    ):
        cause = "the position keeps its market value, since only a bond with no values of its own has a price per 100"
        yield FeedProblem(cause, "Give the new market_value too", column="price", severity="warning")
    keeps_a_value = bool(row.get("market_value")) and "market_value" not in terms
    if row.get("instrument") == "cds" and "side" in terms and keeps_a_value:
        before = _CDS_DIRECTIONS.get(str(row.get("side")), 1 if _number(row, "notional") > 0 else -1)
        if before * _CDS_DIRECTIONS.get(str(terms["side"]), 0) < 0:
            cause = "the CDS changes sides, and its market value keeps its sign"
            yield FeedProblem(cause, "Give the new market_value too", column="side", severity="warning")
