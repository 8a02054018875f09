"""A book's risks, each calculated alone."""

from dataclasses import dataclass
from typing import TypeVar

from ballast.analysis.books.book import Book
from ballast.analysis.daily.credit import assign_credit_capital
from ballast.analysis.daily.irc import simulate_drc, simulate_irc
from ballast.analysis.daily.market import calibrate_r, scale_var
from ballast.analysis.daily.reuse import NO_CACHE
from ballast.models.engine.simulation import Spread
from ballast.schemas.records.base import Record
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import DefaultRiskCharge, IncrementalRiskCharge
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.results import Result
from ballast.store.cache import Cache

Kind = TypeVar("Kind", bound=Record)
RISKS = ("market", "irc", "credit", "drc")


@dataclass(frozen=True)
class RiskResults:
    """None is a risk that the book does not have, or that was not asked for."""

    market: Result[MarketCapital] | None = None
    irc: Result[IncrementalRiskCharge] | None = None
    credit: Result[CreditCapital] | None = None
    drc: Result[DefaultRiskCharge] | None = None

    def by_name(self) -> dict[str, Result[Record]]:
        results = zip(RISKS, (self.market, self.irc, self.credit, self.drc))
        return {name: result for name, result in results if result}


def record_of(result: Result[Kind] | None) -> Kind | None:
    return result.record if result else None


def risks_of(book: Book) -> list[str]:
    return [risk for risk in RISKS if book.has(risk)]


def calculate_risks(book: Book, risks: list[str], cache: Cache = NO_CACHE, spread: Spread | None = None) -> RiskResults:
    """One after another, with no orchestrator."""
    return RiskResults(
        market=scale_var(book, calibrate_r(book, cache)) if "market" in risks else None,
        irc=simulate_irc(book, cache, spread) if "irc" in risks else None,
        credit=assign_credit_capital(book, cache) if "credit" in risks else None,
        drc=simulate_drc(book, cache, spread) if "drc" in risks else None,
    )
