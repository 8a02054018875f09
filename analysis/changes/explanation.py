"""Why capital moved between two runs.

The earlier book is turned into the later one a driver at a time, and the table is made again after each step. So the
drivers of every row add up exactly to its change.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from ballast.analysis.books.book import Book
from ballast.analysis.books.rereading import as_read_today
from ballast.analysis.changes.loan_drivers import credit_steps
from ballast.analysis.changes.market_drivers import market_steps
from ballast.analysis.changes.movers import facility_movers, issuer_movers
from ballast.analysis.changes.position_drivers import irc_steps
from ballast.analysis.changes.rows import capital_by_row, row_changes
from ballast.analysis.daily.risks import RiskResults, calculate_risks, record_of, risks_of
from ballast.analysis.progress import announce
from ballast.models.aggregation import capital_table
from ballast.schemas.errors import BallastError, ConfigError, VerificationError
from ballast.schemas.records.changes import DRIVERS, ExplainedRow, Explanation
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.results import Result
from ballast.schemas.settings import Aggregation
from ballast.store import Run, Store
from ballast.store.cache import Cache


@dataclass(frozen=True)
class _Risks:
    """The figures of a book on the way from the earlier one to the later."""

    market: MarketCapital | None
    irc: IrcMeasures | None
    credit: CreditCapital | None

    @staticmethod
    def of(results: RiskResults) -> "_Risks":
        return _Risks(record_of(results.market), record_of(results.irc), record_of(results.credit))


@dataclass(frozen=True)
class _Halfway:
    """The table's capital by row, once a driver has moved."""

    driver: str
    capital: Mapping[str, float]


def explain(first: Run, second: Run) -> Result[Explanation]:
    """Split the change in every row of the table from `first` to `second` into drivers. Nothing is stored."""
    first.capital()  # refuses a run that is not a daily one, before any work is done
    published = second.capital()
    book = as_read_today(second)
    explained = explain_against(first, book, published, _under_todays_code(second, book))
    return Result.of(replace(explained.record, to_run=second.id), warnings=explained.warnings)


def with_explanation(book: Book, risks: RiskResults, day: Result[DailyCapital], store: Store) -> Result[DailyCapital]:
    """Add the change since the previous business date. Today's figures stand even if yesterday's cannot be redone."""
    previous = book.earlier.previous
    if previous is None or not book.settings.explain:
        return day
    try:
        explained = explain_against(store.run(previous.run_id), book, day.record, risks)
    except VerificationError:
        raise
    except BallastError as error:
        return replace(day, warnings=[*day.warnings, f"The change since the previous run is not explained: {error}"])
    return Result.of(replace(day.record, explain=explained.record), day.tables, day.warnings + explained.warnings)


def explain_against(first: Run, after: Book, published: DailyCapital, new: RiskResults) -> Result[Explanation]:
    """`published` is the later book's result as it was reported, and `new` its risks under today's code."""
    before = as_read_today(first)
    if before.settings.currency != after.settings.currency:
        currencies = f"{before.settings.currency} and {after.settings.currency}"
        raise ConfigError(f"The runs are in {currencies}. Compare runs in one currency.")
    announce(f"Explaining the change since {before.as_of}")
    old = _under_todays_code(first, before)

    risks = _Risks.of(old)
    route = [_Halfway("code", _table(risks, before, before, after))]
    order = []
    warnings = []
    for risk, driver, moved in _steps(before, after, old, new):
        if moved is None:
            warnings.append(
                f"The step '{DRIVERS[driver]}' cannot be taken alone, so its effect is in the next driver's."
            )
            continue
        risks = moved
        route.append(_Halfway(driver, _table(risks, before, before, after)))
        order.append(f"{risk}: {driver}")
    route.append(_Halfway("other_capital", _table(risks, before, after, after)))
    route.append(_Halfway("settings", _table(_Risks.of(new), after, after, after)))

    rows = _explained_rows(first.capital(), route, published)
    explanation = Explanation(
        from_run=first.id,
        from_as_of=str(before.as_of),
        currency=after.settings.currency,
        change=rows["gross"].change,
        drivers=rows["gross"].drivers,
        order=order,
        rows=rows,
        issuers=issuer_movers(old.irc, new.irc),
        facilities=facility_movers(old.credit, new.credit),
    )
    return Result.of(explanation, warnings=warnings)


def _under_todays_code(run: Run, book: Book) -> RiskResults:
    """From the store's cache, where it has them. DRC is no part of the table."""
    risks = [risk for risk in risks_of(book) if risk != "drc"]
    return calculate_risks(book, risks, Cache(run.store.root, writable=False))


def _steps(before: Book, after: Book, old: RiskResults, new: RiskResults) -> Iterator[tuple[str, str, _Risks | None]]:
    """(risk, driver, all risks once it has moved), with None for a step that is not possible."""
    risks = _Risks.of(old)
    for market in market_steps(before, after, record_of(old.market), record_of(new.market)):
        risks = replace(risks, market=market.figures)
        yield "market", market.driver, risks
    for irc in irc_steps(before, after, old.irc, new.irc):
        risks = replace(risks, irc=irc.figures) if irc.possible else risks
        yield "irc", irc.driver, risks if irc.possible else None
    for credit in credit_steps(before, after, record_of(old.credit), record_of(new.credit)):
        risks = replace(risks, credit=credit.figures) if credit.possible else risks
        yield "credit", credit.driver, risks if credit.possible else None


def _table(risks: _Risks, settings_of: Book, other_capital_of: Book, final: Book) -> dict[str, float]:
    """A halfway book's capital by row.

    When a risk has come or gone, the inter-risk correlation matrix may not fit. The final book's then serves, or none.
    """

    def under(aggregation: Aggregation) -> dict[str, float]:
        settings = settings_of.settings.but(aggregation=aggregation)
        other = other_capital_of.tables.get("other_capital")
        return capital_by_row(capital_table(risks.market, risks.irc, risks.credit, settings, other).record)

    for book in (settings_of, final):
        with suppress(ConfigError):
            return under(book.settings.aggregation)
    return under(Aggregation())


def _explained_rows(start: DailyCapital, route: list[_Halfway], end: DailyCapital) -> dict[str, ExplainedRow]:
    """What today's code makes of either book, where that is not what was published, goes to the driver `code`."""
    stops = [_Halfway("", capital_by_row(start)), *route, _Halfway("code", capital_by_row(end))]
    rows = {}
    for key, change in row_changes(start, end).items():
        moves = dict.fromkeys(DRIVERS, 0.0)
        for earlier, later in pairwise(stops):
            moves[later.driver] += later.capital.get(key, 0.0) - earlier.capital.get(key, 0.0)
        drivers = {driver: amount for driver, amount in moves.items() if amount or key == "gross"}
        rows[key] = ExplainedRow(**vars(change), drivers=drivers)
    return rows
