"""The daily calculations as tasks."""

import threading

from ballast.analysis.books.book import Book
from ballast.analysis.changes.explanation import with_explanation
from ballast.analysis.daily import aggregation, credit, irc, market
from ballast.analysis.daily.risks import RiskResults
from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import Spread
from ballast.models.irc.portfolio import Portfolio
from ballast.schemas.errors import BallastError
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import DefaultRiskCharge, IncrementalRiskCharge
from ballast.schemas.records.market import MarketCapital, TailCalibration
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.results import Result
from ballast.store import Store
from ballast.store.cache import Cache
from ballast.tasks.named import named_task

_ONE_BUCKET_AT_A_TIME = threading.Lock()  # each takes all the threads that `compute.threads` allows


def _is_mishap(error: object) -> bool:
    """Such as a lack of memory, or a lost worker. A fault in the data or the settings would only come again."""
    return not isinstance(error, BallastError)


@named_task("calibrate r")
def calibrate_r(book: Book, store: Store) -> Result[TailCalibration]:
    return market.calibrate_r(book, Cache(store.root))


@named_task("market EC")
def scale_var(book: Book, tails: Result[TailCalibration]) -> Result[MarketCapital]:
    return market.scale_var(book, tails)


@named_task("price positions")
def price_positions(book: Book) -> Portfolio:
    return irc.price_positions(book)


@named_task("IRC bucket", run_name="IRC {months} months", retry_when=_is_mishap)
def simulate_bucket(months: int, book: Book, portfolio: Portfolio, store: Store, spread: Spread | None) -> Paths:
    with _ONE_BUCKET_AT_A_TIME:
        return irc.simulate_bucket(months, book, portfolio, Cache(store.root), spread)


@named_task("combine IRC buckets")
def combine_buckets(
    book: Book, portfolio: Portfolio, buckets: list[Paths], store: Store
) -> Result[IncrementalRiskCharge]:
    return irc.combine_buckets(book, portfolio, buckets, Cache(store.root))


def is_irc_kept(book: Book, store: Store) -> bool:
    """Whether an earlier run, or a stress test, has left the whole of this IRC in the cache."""
    return irc.is_kept(book, Cache(store.root))


@named_task("reuse IRC")
def reuse_irc(book: Book, store: Store) -> Result[IncrementalRiskCharge]:
    return irc.simulate_irc(book, Cache(store.root))


@named_task("DRC", retry_when=_is_mishap)
def simulate_drc(book: Book, store: Store, spread: Spread | None) -> Result[DefaultRiskCharge]:
    return irc.simulate_drc(book, Cache(store.root), spread)


@named_task("credit EC")
def assign_credit_capital(book: Book, store: Store) -> Result[CreditCapital]:
    return credit.assign_credit_capital(book, Cache(store.root))


@named_task("aggregate")
def aggregate(book: Book, risks: RiskResults) -> Result[DailyCapital]:
    return aggregation.aggregate(book, risks)


@named_task("explain")
def explain_change(book: Book, risks: RiskResults, table: Result[DailyCapital], store: Store) -> Result[DailyCapital]:
    return with_explanation(book, risks, table, store)
