"""The whole capital table under scenarios, with what a validator and a supervisor ask for beside it."""

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.analysis.daily.aggregation import aggregate
from ballast.analysis.daily.irc import paths_of, price_positions
from ballast.analysis.daily.reuse import NO_CACHE
from ballast.analysis.daily.risks import calculate_risks, risks_of
from ballast.analysis.progress import announce, counter
from ballast.analysis.resimulation import Simulated
from ballast.analysis.stress_tests.definitions import check_reach, scenarios_of, settings_under
from ballast.analysis.stress_tests.evidence import gather_evidence
from ballast.analysis.stress_tests.outcomes import Base, outcomes_of
from ballast.analysis.stress_tests.reverse import reverse_stress
from ballast.analysis.stress_tests.supervisory import supervisory_sensitivities
from ballast.analysis.stress_tests.tail import jumps_to_default, tail_year
from ballast.models.engine.simulation import Spread
from ballast.models.shocks.reach import Exposures
from ballast.schemas.records.runs import DailyCapital, StressTest
from ballast.schemas.records.stress import JumpToDefault, ScenarioOutcome
from ballast.schemas.results import Result
from ballast.schemas.settings import Scenario
from ballast.store.cache import Cache

JUMPS_LISTED = 20
_REVERSE = "the reverse stress"


def stress(
    book: Book, evidence: bool = False, cache: Cache = NO_CACHE, supervisory: bool = False, spread: Spread | None = None
) -> Result[StressTest]:
    """The base table, the book's scenarios and the standard ones; with `evidence`, a validator's checks too; and with
    `supervisory`, the supervisor's sensitivities and the reverse stress. `spread` takes the paths to a cluster."""
    scenarios = scenarios_of(book.settings)
    settings = {name: settings_under(name, scenario, book) for name, scenario in scenarios.items()}
    exposures = Exposures.of(book.tables, book.settings, book.as_of)
    warnings = check_reach(scenarios, exposures)
    risks = calculate_risks(book, risks_of(book), cache, spread)
    day = aggregate(book, risks)
    simulated = Simulated(price_positions(book), paths_of(risks.irc)) if risks.irc else None
    base = Base(book, day.record, simulated, exposures, spread)

    announce(f"Running {len(scenarios)} scenarios")
    report_progress = counter("Scenarios")
    outcomes = {}
    for name, outcome in outcomes_of(scenarios, settings, base):
        outcomes[name] = outcome
        report_progress(len(outcomes), len(scenarios))
    outcomes = {name: outcomes[name] for name in scenarios}

    def alone(scenario: Scenario) -> ScenarioOutcome:
        return dict(outcomes_of({_REVERSE: scenario}, {_REVERSE: book.settings}, base))[_REVERSE]

    jumps = jumps_to_default(simulated.portfolio) if simulated else None
    reverse = None
    if supervisory and (reason := _why_no_reverse_stress(day.record)):
        warnings.append(f"There is no reverse stress: {reason}.")
    elif supervisory:
        reverse = reverse_stress(exposures, day.tables, alone)
    test = StressTest(
        **vars(day.record),
        jump_to_default=None if jumps is None else JumpToDefault.from_rows(jumps.head(JUMPS_LISTED)),
        tail_year=tail_year(simulated, book.settings) if simulated and len(simulated.portfolio.legs) else None,
        scenarios=outcomes,
        evidence=gather_evidence(book, simulated, day.record.credit) if evidence else None,
        supervisory=supervisory_sensitivities(book, spread) if supervisory and book.has("irc") else None,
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


def _beyond_the_grid(test: StressTest) -> list[str]:
    before = test.credit.clamped.ead if test.credit else 0.0
    clamped = {name: outcome.credit.clamped.ead for name, outcome in test.scenarios.items() if outcome.credit}
    further = [f"{name} ({ead:,.0f})" for name, ead in clamped.items() if ead > before]
    if not further:
        return []
    return [f"Loans go beyond the grid's axes and take the rate at its edge, with so much EAD: {'; '.join(further)}."]
