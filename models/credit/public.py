"""The public way in: from the feeds' tables, perhaps under a scenario, to credit capital."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from ballast.models.credit.capital import capital_of
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.loadings import OwnLoadings
from ballast.models.credit.notices import loan_warnings
from ballast.models.credit.rates import choose_grid
from ballast.models.engine.simulation import IN_PROCESS, Runner
from ballast.schemas.records.credit import CreditCapital, GridOrigin
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Scenario, Settings

NO_SHOCK = Scenario()


def credit_capital(
    tables: Tables,
    settings: Settings,
    as_of: date,
    saved: GridOrigin | Mapping[str, object] | None = None,
    scenario: Scenario = NO_SHOCK,
    runner: Runner = IN_PROCESS,
) -> Result[CreditCapital]:
    """EC of the `loans` table: on `ec_grid` if there is one, else on `saved_grid`, else on the closed-form grid.

    `saved` describes the `saved_grid` table, as `book.context["saved_grid"]` does. A `scenario` shocks the loans first.
    """
    if isinstance(saved, Mapping):
        saved = GridOrigin.from_view(saved) if saved else None
    facilities = prepare_facilities(tables, settings, as_of)
    source = choose_grid(tables, settings, saved)
    loadings = OwnLoadings.of(tables, settings.credit)
    notices = list(loan_warnings(facilities, tables, settings))
    if scenario == NO_SHOCK:
        capital = capital_of(facilities, source, settings, as_of, runner, loadings)
        return Result.of(capital.record, capital.tables, capital.warnings + notices)

    from ballast.models.shocks.loans import shock_loans  # which stands above this package, and imports it

    shocked = shock_loans(facilities, tables, source, settings, scenario)
    capital = capital_of(shocked.facilities, source, settings, as_of, runner, loadings)
    record = replace(capital.record, scenario_loss=shocked.loss_today, relief_withheld=shocked.relief_withheld)
    return Result.of(record, capital.tables, capital.warnings + notices)
