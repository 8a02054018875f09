"""IRC from one book to another, a driver at a time and on the same random numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.calibration.adoption import is_recalibrated, with_correlations_of, with_shares_of
from ballast.analysis.changes.steps import Step, by_id, changed_feeds, changed_rates, take_steps
from ballast.analysis.daily.irc import paths_of
from ballast.analysis.resimulation import Simulated, resimulate
from ballast.models.frames import keys, numbers
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas.contracts import MATRIX, RISK_TABLES, feed_kind
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings


@dataclass(frozen=True)
class _Move:
    """A driver, with the tables that it replaces and the date that the book then has."""

    driver: str
    tables: Tables
    as_of: date


def irc_steps(
    before: Book, after: Book, old: Result[IrcMeasures] | None, new: Result[IrcMeasures] | None
) -> Iterator[Step[IrcMeasures]]:
    if old and new:
        yield from _steps_between(before, after, old, new)
    elif new:
        yield Step("new_positions", new.record)
    elif old:
        yield Step("closed_positions", None)


def _steps_between(
    before: Book, after: Book, old: Result[IrcMeasures], new: Result[IrcMeasures]
) -> Iterator[Step[IrcMeasures]]:
    known: list[Simulated] = []  # the latest halfway book and the final one, from the nearer of which a step starts

    def measures(tables: Tables, as_of: date, settings: Settings = before.settings) -> IrcMeasures:
        if not known:
            for book, result in ((before, old), (after, new)):
                known.append(Simulated(build_portfolio(book.tables, book.settings, book.as_of), paths_of(result)))
        known[0] = resimulate(build_portfolio(tables, settings, as_of), known, settings)
        return known[0].measures(settings)

    tables = {name: before.tables[name] for name in before.tables if feed_kind(name) in RISK_TABLES["irc"]}
    plan: list[tuple[str, Callable[[], IrcMeasures]]] = []
    for move in _moves(before, after):
        if move.tables:
            tables = {**tables, **move.tables}
            plan.append((move.driver, partial(measures, tables, move.as_of)))
    settings = before.settings
    if is_recalibrated(before, after, "irc"):
        settings = with_shares_of(settings, after.settings, "irc")
        tables = with_correlations_of(tables, after, "irc")
        plan.append(("calibration", partial(measures, tables, after.as_of, settings)))
    if driver := _settings_driver(replace(before, settings=settings), after):
        plan.append((driver, lambda: new.record))
    return take_steps(plan, new.record)


def _moves(before: Book, after: Book) -> Iterator[_Move]:
    """In the order in which they are taken. One that changes nothing has no tables."""
    stages = _halfway_positions(before.tables["positions"], after.tables["positions"])
    held = stages["closed_positions"]
    if len(held) < len(before.tables["positions"]):
        yield _Move("closed_positions", {"positions": held}, before.as_of)
    if before.as_of != after.as_of and "maturity" in held:
        yield _Move("ageing", {"positions": held}, after.as_of)
    feeds_by_driver = {
        "curves_and_fx": changed_feeds(before, after, "curves") | changed_rates(before, after),
        "matrix": changed_feeds(before, after, MATRIX),
        "resized_positions": {},
        "rating_changes": {},
        "position_terms": changed_feeds(before, after, "factor_loadings", "factor_correlation"),
    }
    for driver, feeds in feeds_by_driver.items():
        moved = stages.get(driver, held)
        positions = {"positions": moved} if _differs(held, moved).any() else {}
        yield _Move(driver, feeds | positions, after.as_of)
        held = moved
    if len(held) < len(after.tables["positions"]):
        yield _Move("new_positions", {"positions": after.tables["positions"]}, after.as_of)


def _settings_driver(before: Book, after: Book) -> str | None:
    """`settings` if any that matters has changed or a model's feed has gone, `r` if only that has, else None."""
    old, new = before.settings, after.settings
    model_feeds = [name for name in before.tables if name.startswith((MATRIX, "factor_"))]
    if (
        old.irc.but(r=None) != new.irc.but(r=None)
        or old.confidence != new.confidence
        or old.market.days_per_year != new.market.days_per_year
        or any(name not in after.tables for name in model_feeds)
    ):
        return "settings"
    return "r" if (old.irc.r, old.market.r) != (new.irc.r, new.market.r) else None


def _halfway_positions(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The positions held on both dates, as they stand after each driver that touches them."""
    old, new = _held_throughout(before, after)
    values = list(old.filter(regex="^(market_value$|value_)").columns)
    sizes = ["notional", *values] if "notional" in old else values
    rerated = _differs(old[["rating"]], new[["rating"]])
    old_over_new = _size_ratio(old, new)
    size_known = pd.Series(~np.isnan(old_over_new), old.index)

    # A re-rated position's values move with its rating, so until then they only follow its size.
    repriced = _taking(old, ~rerated & size_known, new[values].mul(old_over_new, axis=0))
    resized = _taking(repriced, ~rerated, new[sizes])
    resized = _taking(resized, rerated & size_known & (old_over_new != 0), old[sizes].div(old_over_new, axis=0))
    if "notional" in old:
        resized["notional"] = new["notional"]
    return {
        "closed_positions": old,
        "curves_and_fx": repriced,
        "resized_positions": resized,
        "rating_changes": resized.assign(**{name: new[name] for name in ("rating", "pd", *sizes) if name in new}),
        "position_terms": new,
    }


def _held_throughout(before: pd.DataFrame, after: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both dates' rows, by id and with the same columns. An id that moves to another issuer is closed and new."""
    old, new = by_id(before, "position_id"), by_id(after, "position_id")
    ids = old.index.intersection(new.index)
    same_issuer = keys(old.loc[ids, "issuer"]) == keys(new.loc[ids, "issuer"])
    ids = ids[same_issuer.to_numpy()]
    both = pd.concat([old.loc[ids], new.loc[ids]])
    return both[: len(ids)], both[len(ids) :]


def _size_ratio(old: pd.DataFrame, new: pd.DataFrame) -> np.ndarray:
    """The old notional over the new. With none it is 1 if the market value stands, and else unknown: NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = numbers(old, "notional") / numbers(new, "notional")
    same_value = numbers(old, "market_value") == numbers(new, "market_value")
    return np.where(np.isfinite(ratio), ratio, np.where(same_value, 1, np.nan))


def _taking(table: pd.DataFrame, rows: pd.Series, source: pd.DataFrame) -> pd.DataFrame:
    """The table, with the source's columns in these rows."""
    return table.assign(**{name: table[name].mask(rows, source[name]) for name in source.columns})


def _differs(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """By row. Two blanks are the same."""
    return ((old != new) & (old.notna() | new.notna())).any(axis=1)
