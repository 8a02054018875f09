"""The whole capital table under scenarios, all on the base run's random numbers. The shocks are `models.shocks`."""

from dataclasses import dataclass, replace

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.daily.aggregation import aggregate
from ballast.analysis.daily.irc import paths_of, price_positions
from ballast.analysis.daily.reuse import NO_CACHE
from ballast.analysis.daily.risks import calculate_risks, risks_of
from ballast.analysis.progress import announce, counter, runner_for
from ballast.analysis.resimulation import Simulated, resimulate
from ballast.analysis.stress_tests.definitions import check_reach, scenarios_of, settings_under
from ballast.analysis.stress_tests.evidence import gather_evidence
from ballast.analysis.stress_tests.reverse import reverse_stress
from ballast.analysis.stress_tests.supervisory import supervisory_sensitivities
from ballast.analysis.stress_tests.tail import jumps_to_default, tail_year
from ballast.models.aggregation import capital_table
from ballast.models.credit import credit_capital
from ballast.models.credit.concentration import table_only
from ballast.models.shocks.market import shock_var
from ballast.models.shocks.positions import shock_positions
from ballast.models.shocks.reach import Exposures, shocks_of
from ballast.schemas.errors import DataError
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.records.runs import DailyCapital, StressTest
from ballast.schemas.records.stress import JumpToDefault, ScenarioOutcome, StressedCredit, StressedIrc, StressedMarket
from ballast.schemas.records.table import Breach
from ballast.schemas.results import Result
from ballast.schemas.settings import Scenario, Settings
from ballast.store.cache import Cache

JUMPS_LISTED = 20


@dataclass(frozen=True)
class _Base:
    """The book with no shock."""

    book: Book
    capital: DailyCapital
    simulated: Simulated | None
    exposures: Exposures


def stress(
    book: Book, evidence: bool = False, cache: Cache = NO_CACHE, supervisory: bool = False
) -> Result[StressTest]:
    """The base table, the book's scenarios and the standard ones; with `evidence`, a validator's checks too; and with
    `supervisory`, the supervisor's sensitivities and the reverse stress."""
    scenarios = scenarios_of(book.settings)
    settings = {name: settings_under(name, scenario, book) for name, scenario in scenarios.items()}
    exposures = Exposures.of(book.tables, book.settings, book.as_of)
    warnings = check_reach(scenarios, exposures)
    risks = calculate_risks(book, risks_of(book), cache)
    day = aggregate(book, risks)
    simulated = Simulated(price_positions(book), paths_of(risks.irc)) if risks.irc else None
    base = _Base(book, day.record, simulated, exposures)

    announce(f"Running {len(scenarios)} scenarios")
    report_progress = counter("Scenarios")
    outcomes = {}
    for name, scenario in scenarios.items():
        try:
            outcomes[name] = _outcome(scenario, settings[name], base)
        except DataError as error:
            raise DataError(replace(fault, cause=f"under '{name}', {fault.cause}") for fault in error.faults) from None
        report_progress(len(outcomes), len(scenarios))

    jumps = jumps_to_default(simulated.portfolio) if simulated else None
    reverse = None
    if supervisory and (reason := _why_no_reverse_stress(day.record)):
        warnings.append(f"There is no reverse stress: {reason}.")
    elif supervisory:
        reverse = reverse_stress(exposures, day.tables, lambda scenario: _outcome(scenario, book.settings, base))
    test = StressTest(
        **vars(day.record),
        jump_to_default=None if jumps is None else JumpToDefault.from_rows(jumps.head(JUMPS_LISTED)),
        tail_year=tail_year(simulated, book.settings) if simulated and len(simulated.portfolio.legs) else None,
        scenarios=outcomes,
        evidence=gather_evidence(book, simulated, day.record.credit) if evidence else None,
        supervisory=supervisory_sensitivities(book) if supervisory and book.has("irc") else None,
        reverse=reverse,
    )
    tables = {"capital": day.tables["capital"]}
    if jumps is not None:
        tables["jump_to_default"] = jumps
    rows = [(name, key, capital) for name, outcome in outcomes.items() for key, capital in outcome.rows.items()]
    tables["scenarios"] = pd.DataFrame(rows, columns=["scenario", "key", "capital"]).astype({"capital": float})
    return Result.of(test, tables, day.warnings + warnings + _beyond_the_grid(test))


def _why_no_reverse_stress(capital: DailyCapital) -> str | None:
    if capital.total.headroom is None:
        return "set aggregation.available_capital for it"
    return "the book has no headroom as it is" if capital.total.headroom < 0 else None


def _outcome(stated: Scenario, settings: Settings, base: _Base) -> ScenarioOutcome:
    book = base.book
    scenario = base.exposures.with_connected_defaults(stated)
    market = shock_var(base.capital.market, scenario) if base.capital.market else None
    irc = None
    credit = None
    loss_today = 0.0
    if base.simulated:
        shocked = shock_positions(book.tables, settings, book.as_of, scenario)
        irc = resimulate(shocked.portfolio, [base.simulated], settings).measures(settings)
        loss_today += shocked.loss_today + _fall_from_a_higher_mean(base.capital.irc, irc, shocked.loss_today, scenario)
    if base.capital.credit:
        saved, runner = book.earlier.saved_grid, runner_for(settings)
        credit = credit_capital(book.tables, table_only(settings), book.as_of, saved, scenario, runner).record
        loss_today += credit.scenario_loss or 0.0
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


def _beyond_the_grid(test: StressTest) -> list[str]:
    before = test.credit.clamped.ead if test.credit else 0.0
    clamped = {name: outcome.credit.clamped.ead for name, outcome in test.scenarios.items() if outcome.credit}
    further = [f"{name} ({ead:,.0f})" for name, ead in clamped.items() if ead > before]
    if not further:
        return []
    return [f"Loans go beyond the grid's axes and take the rate at its edge, with so much EAD: {'; '.join(further)}."]


def _stressed_credit(credit: CreditCapital) -> StressedCredit:
    return StressedCredit(
        ec=credit.ec,
        expected_loss=credit.expected_loss,
        clamped=credit.clamped,
        loss=credit.scenario_loss or 0.0,
        relief_withheld=credit.relief_withheld or None,
    )
