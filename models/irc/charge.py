"""The incremental risk charge (CRR Art. 372 to 376): default and migration over one year, at 99.9%.

At a constant level of risk each period starts again from today's ratings. So a bucket's year is four quarters, two
halves, nine months and a quarter, or one year, and a name can default in each.
"""

from datetime import date

from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import IN_PROCESS, Runner, simulate
from ballast.models.frames import sum_by
from ballast.models.irc.adjustments import adjustments_of
from ballast.models.irc.contributions import break_down
from ballast.models.irc.diagnostics import matrix_error, matrix_warning, quantile_curves, round_trips
from ballast.models.irc.measures import charge_warnings, check_engine, irc_measures, loss_distributions
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.schemas.records.irc import IncrementalRiskCharge, IrcMeasures
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings


def incremental_risk_charge(tables: Tables, settings: Settings, as_of: date) -> Result[IncrementalRiskCharge]:
    """IRC of the `positions` table, given `transition_matrix` and, where needed, `curves` and `fx`."""
    portfolio = build_portfolio(tables, settings, as_of)
    check_engine(portfolio, settings.irc)
    paths = simulate(portfolio.legs, portfolio.sampling, IN_PROCESS)
    return irc_from_paths(portfolio, paths, settings, IN_PROCESS)


def irc_from_paths(
    portfolio: Portfolio, paths: Paths, settings: Settings, runner: Runner, with_curves: bool = True
) -> Result[IncrementalRiskCharge]:
    """The charge with its contributions, distributions and warnings, once every bucket has been simulated."""
    irc = settings.irc
    losses = loss_distributions(portfolio, paths, irc, runner)
    measures = irc_measures(losses, settings)
    breakdown = break_down(portfolio, losses, irc.confidence, runner, capital=(measures, settings))
    positions = breakdown.positions
    trips = round_trips(portfolio)
    adjustments = adjustments_of(portfolio.positions, portfolio.excluded, portfolio.matrices, irc)
    charge = IncrementalRiskCharge(
        **vars(measures),
        engine=irc.engine,
        paths=irc.paths,
        seed=irc.seed,
        positions=len(positions),
        issuers=len(breakdown.issuers),
        default=breakdown.default,
        migration=breakdown.migration,
        contributions=breakdown.contributions(by_bucket=True),
        **vars(breakdown.further_splits(by_bucket=True)),
        top_issuers=breakdown.top_issuers(),
        in_default=breakdown.issuers_in_default(),
        **vars(adjustments.record),
        mode=irc.mode,
        desk_ec=sum_by(positions, "desk", "ec"),
        desk_ec_errors=None if losses.counted else breakdown.errors_by("desk", "ec"),
        matrix_error=None if trips is None else matrix_error(trips),
    )
    tables = {"positions": positions, "issuers": breakdown.issuers, "excluded": breakdown.excluded}
    tables |= adjustments.tables
    if with_curves:
        tables["distribution"] = quantile_curves(portfolio, losses, settings, runner)
    warnings = [*portfolio.warnings, *charge_warnings("IRC", measures, irc), *_capital_warnings(measures)]
    if trips is not None:
        tables["matrix"] = trips
        warnings += matrix_warning(trips)
    return Result.of(charge, tables, warnings)


def _capital_warnings(measures: IrcMeasures) -> list[str]:
    warnings = []
    if measures.ec_quantile < measures.expected_loss:
        warnings.append(
            "Losses are so rare that the capital quantile is below the expected loss; IRC's EC is held at 0."
        )
    if measures.in_ec == "literal":
        warnings.append(
            'irc.in_ec = "literal" scales IRC as if it were a one-day VaR, though it is a one-year figure already. '
            "Use it only to reconcile with a legacy figure."
        )
    return warnings
