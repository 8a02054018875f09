"""Credit EC from one book to another, a driver at a time.

Maturities that run down with the calendar are ageing, EAD and membership are volume, and the rest is quality.
"""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.calibration.adoption import is_recalibrated, with_correlations_of, with_shares_of
from ballast.analysis.changes.steps import Step, by_id, changed_feeds, changed_rates, take_steps
from ballast.analysis.progress import runner_for
from ballast.models.credit.capital import capital_of
from ballast.models.credit.concentration import table_only
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.loadings import OwnLoadings
from ballast.models.credit.rates import RateSource, choose_grid
from ballast.schemas.contracts import FACTOR_FEEDS, MATRIX, RISK_TABLES, feed_kind
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings

_QUALITY = {"pd", "lgd", "correlation", "maturity_years", "defaulted", "asset_class", "retail"}
_CONNECTIONS = {"obligor", "group", "sector", "region"}
_ALSO_USED = {"ead", "business_line"}
_ROUNDING_YEARS = 0.011  # a maturity that is fed to two decimals


def credit_steps(
    before: Book, after: Book, old: CreditCapital | None, new: CreditCapital | None
) -> Iterator[Step[CreditCapital]]:
    if old and new:
        yield from _steps_between(before, after, new)
    elif old or new:  # the risk has come or gone
        yield Step("loan_volume", new)


def _steps_between(before: Book, after: Book, new: CreditCapital) -> Iterator[Step[CreditCapital]]:
    settings = table_only(before.settings)
    old_grid = choose_grid(before.tables, settings, before.earlier.saved_grid)
    quality = (_QUALITY | _CONNECTIONS | set(old_grid.grid.axes)) - {"ead"}

    def capital(facilities: pd.DataFrame, grid: RateSource, book: Book, rules: Settings = settings) -> CreditCapital:
        loadings = OwnLoadings.of(book.tables, rules.credit)
        return capital_of(facilities, grid, rules, after.as_of, runner_for(rules), loadings).record

    start = _facilities(before.tables, settings, before.as_of)
    recalibrated = is_recalibrated(before, after, "credit")
    later_tables = with_correlations_of(after.tables, before, "credit") if recalibrated else after.tables
    end = _facilities(later_tables, settings, after.as_of)
    plan: list[tuple[str, Callable[[], CreditCapital]]] = []
    standing = start
    for driver, facilities in _halfway_loans(before, after, start, end, quality).items():
        is_last = driver == "loan_quality"
        if _differ(standing, facilities, quality | _ALSO_USED) or (is_last and _differ_in(before, after, FACTOR_FEEDS)):
            plan.append((driver, partial(capital, facilities, old_grid, after if is_last else before)))
        standing = facilities
    if _differ_in(before, after, ("ec_grid", "saved_grid")):
        plan.append(
            ("grid", partial(capital, end, choose_grid(after.tables, settings, after.earlier.saved_grid), after))
        )
    if recalibrated:
        rules = with_shares_of(settings, after.settings, "credit")
        grid = choose_grid(after.tables, rules, after.earlier.saved_grid)
        plan.append(
            ("calibration", partial(capital, _facilities(after.tables, rules, after.as_of), grid, after, rules))
        )
    earlier = with_shares_of(before.settings, after.settings, "credit") if recalibrated else before.settings
    if _rules(earlier) != _rules(after.settings):
        plan.append(("settings", lambda: new))
    return take_steps(plan, new)


def _facilities(tables: Tables, settings: Settings, as_of: date) -> pd.DataFrame:
    return by_id(prepare_facilities(tables, settings, as_of), "facility_id")


def _halfway_loans(
    before: Book, after: Book, start: pd.DataFrame, end: pd.DataFrame, quality: set[str]
) -> dict[str, pd.DataFrame]:
    """The facilities as they stand after each driver, in order."""
    tables = {name: before.tables[name] for name in before.tables if feed_kind(name) in RISK_TABLES["credit"]}
    elapsed = (after.as_of - before.as_of).days / 365
    aged = _facilities(tables, before.settings, after.as_of) if elapsed and "maturity" in start else start
    maturity = aged["maturity_years"]
    if elapsed:  # a maturity that is fed in years has aged if it fell by about the time that passed
        later = end["maturity_years"].reindex(start.index)
        ran_down = (start["maturity_years"] - later - elapsed).abs() <= min(_ROUNDING_YEARS, abs(elapsed) * 4)
        maturity = later.where(ran_down, maturity)
    standing = aged.assign(maturity_years=maturity)
    halfway = {"ageing": standing}

    market_moves = (
        ("curves_and_fx", "currency", changed_rates(before, after)),
        ("matrix", "rating", changed_feeds(before, after, MATRIX)),
    )
    for driver, column, feeds in market_moves:
        if feeds and column in start:
            tables |= feeds
            standing = _facilities(tables, before.settings, after.as_of).assign(maturity_years=maturity)
            halfway[driver] = standing

    earlier = standing.reindex(end.index).assign(**dict.fromkeys(_CONNECTIONS - set(standing.columns)))
    survives = end.index.isin(start.index)
    old_quality = {
        name: end[name].mask(survives, earlier[name]).astype(end[name].dtype)
        for name in quality
        if name in end and name in earlier
    }
    return halfway | {"loan_volume": end.assign(**old_quality), "loan_quality": end}


def _differ(old: pd.DataFrame, new: pd.DataFrame, columns: set[str]) -> bool:
    used = sorted(columns & set(new.columns))
    if len(old) != len(new) or used != sorted(columns & set(old.columns)):
        return True
    return not new[used].equals(old[used].reindex(new.index))


def _differ_in(before: Book, after: Book, feeds: tuple[str, ...]) -> bool:
    old, new = ([book.digest(name) for name in feeds if name in book.tables] for book in (before, after))
    return old != new


def _rules(settings: Settings) -> object:
    """The settings behind credit EC, but for the choice of grid."""
    return settings.credit.but(grid="latest"), settings.confidence, settings.irc.pd_floor, settings.irc.not_rated
