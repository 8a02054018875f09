"""The capital table under each scenario, on the base run's random numbers. The shocks are `models.shocks`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

from ballast.analysis.books.book import Book
from ballast.analysis.progress import runner_for
from ballast.analysis.resimulation import Simulated, resimulate_each
from ballast.models.aggregation import capital_table
from ballast.models.credit import credit_capital
from ballast.models.credit.concentration import table_only
from ballast.models.engine.simulation import Spread
from ballast.models.irc.portfolio import Portfolio
from ballast.models.shocks.market import shock_var
from ballast.models.shocks.positions import shock_positions
from ballast.models.shocks.reach import Exposures, shocks_of
from ballast.schemas.errors import DataError
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.records.stress import ScenarioOutcome, StressedCredit, StressedIrc, StressedMarket
from ballast.schemas.records.table import Breach
from ballast.schemas.settings import Scenario, Settings

_BLIND_TO_POSITIONS = {"var"}  # the shocks that do not reach them
_BLIND_TO_LOANS = {"var", "spread", "extra_horizon_months", "irc"}


@dataclass(frozen=True)
class Base:
    """The book with no shock, and where its variants are simulated."""

    book: Book
    capital: DailyCapital
    simulated: Simulated | None
    exposures: Exposures
    spread: Spread | None
    credit: dict[str, CreditCapital] = field(default_factory=dict)  # under each shock to the loans so far

    @cached_property
    def irc(self) -> IrcMeasures | None:
        """Under any scenario that does not reach the positions."""
        return self.simulated.measures(self.book.settings) if self.simulated else None


def outcomes_of(
    scenarios: Mapping[str, Scenario], settings: Mapping[str, Settings], base: Base
) -> Iterator[tuple[str, ScenarioOutcome]]:
    """In no set order."""
    shocks = {name: base.exposures.with_connected_defaults(scenario) for name, scenario in scenarios.items()}
    for name, irc, loss in _trading_outcomes(shocks, settings, base):
        with _under(name):
            outcome = _outcome(scenarios[name], shocks[name], settings[name], base, irc, loss)
        yield name, outcome


@contextmanager
def _under(name: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(replace(fault, cause=f"under '{name}', {fault.cause}") for fault in error.faults) from None


def _trading_outcomes(
    scenarios: Mapping[str, Scenario], settings: Mapping[str, Settings], base: Base
) -> Iterator[tuple[str, IrcMeasures | None, float]]:
    """Each scenario's IRC, and what the positions lose under it today."""
    book, before = base.book, base.capital.irc
    reaching = [
        name
        for name, each in scenarios.items()
        if before and each.model_dump(exclude_defaults=True, exclude=_BLIND_TO_POSITIONS)
    ]
    for name in scenarios.keys() - reaching:
        yield name, base.irc, 0.0
    if base.simulated is None:
        return
    losses = {}

    def portfolios() -> Iterator[tuple[str, Portfolio]]:
        for name in reaching:
            with _under(name):
                shocked = shock_positions(book.tables, settings[name], book.as_of, scenarios[name])
            losses[name] = shocked.loss_today
            yield name, shocked.portfolio

    for name, simulated in resimulate_each(
        portfolios(),
        base.simulated,
        runner_for(book.settings, "Simulating scenarios" if len(scenarios) > 1 else None, base.spread),
    ):
        irc = simulated.measures(settings[name])
        yield name, irc, losses[name] + _fall_from_a_higher_mean(before, irc, losses[name], scenarios[name])


def _credit_under(scenario: Scenario, settings: Settings, base: Base) -> CreditCapital:
    """Scenarios that do the same to the loans share one calculation. Loans' grades read two of IRC's settings."""
    key = repr((scenario.model_dump(exclude=_BLIND_TO_LOANS), settings.irc.not_rated, settings.irc.pd_floor))
    if key not in base.credit:
        book, runner = base.book, runner_for(settings)
        base.credit[key] = credit_capital(
            book.tables, table_only(settings), book.as_of, book.earlier.saved_grid, scenario, runner
        ).record
    return base.credit[key]


def _outcome(
    stated: Scenario, scenario: Scenario, settings: Settings, base: Base, irc: IrcMeasures | None, trading_loss: float
) -> ScenarioOutcome:
    """`scenario` is the `stated` one with the defaults of connected names."""
    book = base.book
    market = shock_var(base.capital.market, scenario) if base.capital.market else None
    credit = _credit_under(scenario, settings, base) if base.capital.credit else None
    loss_today = trading_loss + (credit.scenario_loss or 0.0 if credit else 0.0)
    table = capital_table(market, irc, credit, settings, book.tables.get("other_capital")).record
    needed = loss_today + table.total.diversified
    available = table.total.available
    breaches = list(table.breaches)
    if available is not None and table.total.diversified <= available < needed:
        breaches.append(Breach(name="Loss plus capital", capital=needed, limit=available))
    idle = base.exposures.idle_shocks(stated)
    return ScenarioOutcome(
        market=StressedMarket(ec=market.ec) if market else None,
        irc=StressedIrc(value=irc.value, ci_low=irc.ci_low, ci_high=irc.ci_high, ec=irc.ec) if irc else None,
        credit=_stressed_credit(credit) if credit else None,
        total=table.total,
        loss=loss_today,
        breaches=breaches,
        rows={row.key: row.capital for row in table.table},
        shocks=stated.model_dump(exclude_defaults=True),
        change=table.total.gross - base.capital.total.gross,
        loss_plus_capital=needed,
        headroom=None if available is None else available - needed,
        reaches_nothing=True if idle and set(shocks_of(stated)) <= set(idle) else None,
    )


def _fall_from_a_higher_mean(before: IrcMeasures | None, after: IrcMeasures, loss: float, scenario: Scenario) -> float:
    """IRC's EC is a quantile less the mean. What a shock to credit releases of it by raising the mean is no relief."""
    is_to_credit = scenario.matrix or scenario.downgrade > 0 or max(scenario.pd, scenario.lgd, scenario.spread) > 1
    if before is None or not is_to_credit or after.in_ec != "simulated":
        return 0.0
    return max(min(before.ec - after.ec - loss, after.expected_loss - before.expected_loss), 0.0)


def _stressed_credit(credit: CreditCapital) -> StressedCredit:
    return StressedCredit(
        ec=credit.ec,
        expected_loss=credit.expected_loss,
        clamped=credit.clamped,
        loss=credit.scenario_loss or 0.0,
        relief_withheld=credit.relief_withheld or None,
    )
