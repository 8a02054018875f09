"""Each position's jump to default, in the book's currency. A loss is positive, and is called long.

    a bond      LGD × notional + (market value − notional)
    a CDS       LGD × notional + market value
    a share     market value

A long's is held at or above 0, and a short's at or below. It is then scaled by its maturity in years, held to 0.25…1.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.frames import exchange_rates, keys, numbers, texts
from ballast.models.irc.trading_book import trading_book
from ballast.models.irc.valuation import value_book
from ballast.schemas.contracts import MATRIX
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.ratings import LETTERS, agency_rating
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings

LGDS = {"covered": 0.25, "senior": 0.75, "subordinated": 1.0, "equity": 1.0}  # by rank, highest first
_SHORTEST_YEARS = 0.25


def gross_jumps(tables: Tables, settings: Settings, as_of: date) -> tuple[pd.DataFrame, list[str]]:
    """The positions with the fields of `PositionJump` and their issuer's `key`; and warnings."""
    positions = tables["positions"].reset_index(drop=True)
    positions = positions.assign(key=keys(positions["issuer"]), instrument=texts(positions, "instrument", "bond"))
    positions = positions.sort_values(["key", "position_id"], ignore_index=True)
    is_structured = positions["instrument"] == "securitisation"
    structured, positions = positions[is_structured], positions[~is_structured].reset_index(drop=True)

    product = positions["instrument"].to_numpy()
    rank = texts(positions, "seniority", "senior").mask(product == "equity", "equity")
    lgd = rank.map(LGDS).to_numpy(float)
    value, in_default = _values(positions, tables, settings, as_of), _values_in_default(positions)
    # A share cannot gain on default, or lose more than it is worth. What is fed as one and does is a derivative.
    is_derivative = (product == "equity") & ((in_default * value < 0) | (np.abs(in_default) > np.abs(value)))
    is_share, is_cds = (product == "equity") & ~is_derivative, product == "cds"
    is_other = (product == "other") | is_derivative
    stated = numbers(positions, "notional")
    is_at_par = np.isnan(stated) & ~is_share & ~is_cds & ~is_other
    notional = np.where(is_share | is_at_par, value, stated)

    by_formula = lgd * notional + np.where(is_cds, value, value - notional)
    by_formula = np.where(notional > 0, np.maximum(by_formula, 0), np.minimum(by_formula, 0))
    is_own = is_other | np.isnan(notional)
    gross = np.where(is_own, value - in_default, by_formula)
    if np.isnan(gross).any():
        cause = f"no jump to default can be found for {some(positions['position_id'][np.isnan(gross)])}"
        raise DataError.of(cause, "Give a CDS its notional, and any other derivative value_D", feed="positions")

    years = np.where(is_share, settings.drc.equity_months / 12, _years_to_run(positions, as_of))
    weight = np.nan_to_num(years, nan=1).clip(_SHORTEST_YEARS, 1)
    fx = exchange_rates(positions, tables, settings.currency)
    jumps = positions.assign(
        rank=rank,
        notional=np.where(is_own, np.nan, notional * fx),
        market_value=value * fx,
        lgd=np.where(is_own, np.nan, lgd),
        gross=gross * fx + 0.0,
        maturity_weight=weight,
        scaled=gross * fx * weight + 0.0,
    )
    doubts = {
        "left out: securitisations have a charge of their own, which Ballast does not compute": structured,
        "with no notional, taken as bonds at par": positions[is_at_par],
        "whose jump is market_value less value_D, so that value must be at the regulation's LGD": positions[is_own],
        "ranked as senior for want of a seniority, which for a share's derivative is `equity`": positions[
            (product == "other") & (texts(positions, "seniority") == "")
        ],
        "in CDS with no value and no premium, taken at par": positions[
            is_cds & np.isnan(numbers(positions, "market_value")) & np.isnan(numbers(positions, "coupon"))
        ],
        "with no maturity, counted as a year or more": positions[np.isnan(years)],
    }
    return jumps, [
        f"{counted(len(rows), 'position')} {doubt}: {some(rows['position_id'], 3)}."
        for doubt, rows in doubts.items()
        if len(rows)
    ]


def _years_to_run(positions: pd.DataFrame, as_of: date) -> np.ndarray:
    if "maturity" not in positions:
        return np.full(len(positions), np.nan)
    return ((positions["maturity"] - pd.Timestamp(as_of)).dt.days / 365).to_numpy(float)


def _values_in_default(positions: pd.DataFrame) -> np.ndarray:
    columns = [name for name in positions.filter(regex="^value_") if agency_rating(str(name)[len("value_") :]) == "D"]
    return numbers(positions, str(columns[0]) if columns else "")


def _values(positions: pd.DataFrame, tables: Tables, settings: Settings, as_of: date) -> np.ndarray:
    """As fed; 0 for a CDS with no premium, which is at par; or else as IRC prices it. In the position's currency."""
    is_at_par = (positions["instrument"] == "cds") & np.isnan(numbers(positions, "coupon"))
    value = numbers(positions, "market_value", np.where(is_at_par, 0.0, np.nan))
    lacking = np.isnan(value)
    if lacking.any() and "curves" in tables:
        # With its issuer's other positions at hand, a bond is priced at the issuer's worst rating.
        needed = positions["key"].isin(positions["key"][lacking]) & positions["rating"].notna() | lacking
        book = trading_book({MATRIX: _still_matrix(tables), **tables, "positions": positions[needed]}, settings)
        book = replace(
            book,
            positions=book.positions[book.positions["position_id"].isin(positions["position_id"][lacking])].reset_index(
                drop=True
            ),
        )
        priced = value_book(book, tables, settings.irc, as_of).value[: len(book.positions)]
        found = positions["position_id"].map(pd.Series(priced, book.positions["position_id"].to_numpy()))
        value = np.where(lacking, found.to_numpy(float), value)
    if np.isnan(value).any():
        cause = f"no value for {some(positions['position_id'][np.isnan(value)])}"
        raise DataError.of(cause, "Give market_value or price; one in default always needs it", feed="positions")
    return value


def _still_matrix(tables: Tables) -> pd.DataFrame:
    """For a book with no matrix: pricing needs only a scale, which is that of the curves."""
    states = [state for state in LETTERS if state in tables["curves"] or state == "D"]
    return pd.DataFrame(np.eye(len(states))[:-1], columns=states).assign(from_rating=states[:-1])
