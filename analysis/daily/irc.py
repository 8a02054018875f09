"""IRC in three steps: price the positions, simulate each liquidity bucket, and combine the buckets. And DRC.

The random numbers are keyed by issuer and path. So buckets that are simulated apart meet the same years, and give
the figures that they would give together, to the last bit.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.daily.reuse import NO_CACHE, Reusable, inputs_of
from ballast.analysis.progress import LOG, announce, runner_for
from ballast.models.engine.paths import Paths, side_by_side
from ballast.models.engine.simulation import Spread, simulate
from ballast.models.irc import default_risk_charge
from ballast.models.irc.charge import irc_from_paths
from ballast.models.irc.measures import check_engine
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.schemas.contracts import RISK_TABLES
from ballast.schemas.records.base import Record
from ballast.schemas.records.irc import DefaultRiskCharge, IncrementalRiskCharge
from ballast.schemas.results import Result
from ballast.store.cache import Cache
from ballast.store.files import sha256

PATHS = "paths"  # the table of simulated years, from which explanations and what-ifs start. It is never published
_BYTES_PER_PATH = 480  # at the peak: four buckets' losses, their sorted copies, and room for the cache's
_MANY_FACTORS = 500
_IRC = Reusable("irc", IncrementalRiskCharge, "Simulating IRC")
_DRC = Reusable("drc", DefaultRiskCharge, "Simulating DRC")


class SimulatedBucket(Record):
    """A bucket's years are in its result's tables."""

    months: int


def price_positions(book: Book) -> Portfolio:
    portfolio = build_portfolio(book.tables, book.settings, book.as_of)
    check_engine(portfolio, book.settings.irc)
    runner_for(book.settings).check_room(book.settings.irc.paths, _BYTES_PER_PATH, "irc.paths")
    if (factors := len(portfolio.legs.factors.names)) > _MANY_FACTORS:
        LOG.warning(
            f"{factors:,} sectors, regions or other factors make the simulation slow. Check that they are meant."
        )
    return portfolio


def simulate_bucket(
    months: int, book: Book, portfolio: Portfolio, cache: Cache = NO_CACHE, spread: Spread | None = None
) -> Paths:
    """It is reused while its own legs and the book's factors stand, whatever else happens in the other buckets."""
    legs = portfolio.legs.in_bucket(months)
    stage = Reusable(f"irc-{months}-months", SimulatedBucket, f"Simulating IRC, {months} months")

    def inputs() -> object:
        arrays = {name: [array.shape, sha256(array.tobytes())] for name, array in legs.arrays().items()}
        return [arrays, asdict(legs.factors), asdict(portfolio.sampling)]

    def compute() -> Result[SimulatedBucket]:
        paths = simulate(legs, portfolio.sampling, runner_for(book.settings, stage.announcement, spread))
        first_period = pd.DataFrame({"loss": paths.first_periods[months]}, copy=False)
        return Result.of(SimulatedBucket(months=months), {PATHS: _as_table(paths), "first_period": first_period})

    simulated = stage.get(cache, inputs, compute)
    return replace(paths_of(simulated), first_periods={months: simulated.tables["first_period"]["loss"].to_numpy()})


def combine_buckets(
    book: Book, portfolio: Portfolio, buckets: Sequence[Paths], cache: Cache = NO_CACHE
) -> Result[IncrementalRiskCharge]:
    def compute() -> Result[IncrementalRiskCharge]:
        return _charge(book, portfolio, side_by_side(buckets)) if buckets else _in_one_pass(book, portfolio)

    return replace(_IRC, announcement="Combining IRC's buckets").get(cache, lambda: _irc_inputs(book), compute)


def simulate_irc(book: Book, cache: Cache = NO_CACHE, spread: Spread | None = None) -> Result[IncrementalRiskCharge]:
    """All three steps at once, with one pass over the paths."""
    return _IRC.get(cache, lambda: _irc_inputs(book), lambda: _in_one_pass(book, price_positions(book), spread))


def irc_alone(book: Book) -> Result[IncrementalRiskCharge]:
    """For a user who waits: with no cache, and without the curves that only charts need."""
    announce(_IRC.announcement)
    return _in_one_pass(book, price_positions(book), with_curves=False)


def is_kept(book: Book, cache: Cache) -> bool:
    return _IRC.is_kept(cache, _irc_inputs(book))


def simulate_drc(book: Book, cache: Cache = NO_CACHE, spread: Spread | None = None) -> Result[DefaultRiskCharge]:
    runner = runner_for(book.settings, _DRC.announcement, spread)
    runner.check_room(book.settings.irc.paths, _BYTES_PER_PATH, "irc.paths")
    return _DRC.get(
        cache,
        inputs=lambda: inputs_of(book, RISK_TABLES["irc"], ["irc", "drc"], str(book.as_of)),
        compute=lambda: default_risk_charge(book.tables, book.settings, book.as_of, runner),
    )


def paths_of(result: Result[Record]) -> Paths:
    table = result.tables[PATHS]
    years = {int(months): table[months].to_numpy() for months in table.columns if months != "weight"}
    return Paths(table["weight"].to_numpy(), years)


def _as_table(paths: Paths) -> pd.DataFrame:
    years = {str(months): losses for months, losses in paths.years.items()}
    return pd.DataFrame({"weight": paths.weights} | years, copy=False)


def _irc_inputs(book: Book) -> object:
    return inputs_of(book, RISK_TABLES["irc"], ["irc", "market"], str(book.as_of))


def _in_one_pass(
    book: Book, portfolio: Portfolio, spread: Spread | None = None, with_curves: bool = True
) -> Result[IncrementalRiskCharge]:
    paths = simulate(portfolio.legs, portfolio.sampling, runner_for(book.settings, _IRC.announcement, spread))
    return _charge(book, portfolio, paths, with_curves)


def _charge(book: Book, portfolio: Portfolio, paths: Paths, with_curves: bool = True) -> Result[IncrementalRiskCharge]:
    result = irc_from_paths(portfolio, paths, book.settings, runner_for(book.settings), with_curves)
    return replace(result, tables=result.tables | {PATHS: _as_table(paths)})
