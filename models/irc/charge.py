"""The incremental risk charge with its contributions, distributions and warnings."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ballast.models.distribution import Z_95, LossDistribution
from ballast.models.engine.exact import exact_distribution, refuse_unless_applicable
from ballast.models.engine.legs import SCHEDULE_BUCKET, WHOLE_YEAR
from ballast.models.engine.simulation import IN_PROCESS, Runner, simulate, tail_outcomes
from ballast.models.frames import UNASSIGNED, sum_by, texts
from ballast.models.irc.measures import Losses, expected_by_bucket, irc_figures
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.schemas.errors import some
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings

_FACTS = ["position_id", "issuer", "instrument", "rating", "bucket", "pd", "correlation", "value", "jump_to_default"]
_TAIL_ODDS = np.concatenate([1 - np.geomspace(1e-3, 0.5, 25)[:-1], np.geomspace(0.5, 1e-5, 120)])


def incremental_risk_charge(tables: Tables, settings: Settings, as_of: date) -> Result:
    """IRC of the `positions` table, given `transition_matrix` and, where needed, `curves` and `fx`."""
    portfolio = build_portfolio(tables, settings, as_of)
    return irc_result(portfolio, simulate_losses(portfolio, settings, IN_PROCESS), settings, IN_PROCESS)


def simulate_losses(portfolio: Portfolio, settings: Settings, runner: Runner) -> Losses:
    legs, sampling = portfolio.legs, portfolio.sampling
    if settings.irc.engine == "exact":  # refuse before the long part
        for group in legs.buckets if settings.irc.aggregation == "sum" else [None]:
            refuse_unless_applicable(legs.in_bucket(group), sampling)
    return Losses.of(
        simulate(legs, sampling, runner), expected_by_bucket(legs, sampling), settings, runner, legs, sampling
    )


def tail_losses(portfolio: Portfolio, losses: Losses, level: float, runner: Runner) -> np.ndarray:
    """Each position's mean loss from (default, migration) in the years at a quantile. They add up to it."""
    legs = portfolio.legs
    outcomes = np.zeros(legs.outcome_losses().shape)
    for group in losses.groups:
        rows = SCHEDULE_BUCKET[legs.schedule] == group if group else slice(None)
        outcomes[rows] = tail_outcomes(legs.in_bucket(group), portfolio.sampling, *losses.tail(group, level), runner)
    return portfolio.attribute(outcomes)


def contributions(portfolio: Portfolio, losses: Losses, settings: Settings, runner: Runner) -> Result:
    """What IRC and DRC share: contributions by position and by group, and how the figure was reached."""
    irc, held = settings.irc, portfolio.positions
    expected = portfolio.attribute(portfolio.legs.expected_outcomes(portfolio.sampling))
    default, migration = tail_losses(portfolio, losses, irc.confidence, runner)
    positions = held[_FACTS].assign(
        **{name: texts(held, name).replace("", UNASSIGNED) for name in ("desk", "sector", "region")},
        expected_loss=expected.sum(axis=0),
        contribution=default + migration,
        default_contribution=default,
        migration_contribution=migration,
    )
    rules = dict.fromkeys(("rating", "sector", "region", "pd", "correlation"), "first")
    rules |= dict.fromkeys(("value", "jump_to_default", "expected_loss", "contribution"), "sum")
    issuers = positions.groupby("issuer", as_index=False).agg(rules)
    issuers = issuers.sort_values("contribution", ascending=False, kind="stable", ignore_index=True)
    figures = {
        "engine": irc.engine,
        "paths": irc.paths,
        "seed": irc.seed,
        "positions": len(positions),
        "issuers": len(issuers),
        "default": {"contribution": float(default.sum()), "expected_loss": float(expected[0].sum())},
        "migration": {"contribution": float(migration.sum()), "expected_loss": float(expected[1].sum())},
        "contributions": {
            name: sum_by(positions, name, "contribution") for name in ("desk", "sector", "rating", "bucket")
        },
        "top_issuers": sum_by(issuers.head(10), "issuer", "contribution"),
        "in_default": sorted(set(portfolio.excluded.query("reason == 'in default'")["issuer"])),
    }
    return Result(
        figures, {"positions": positions, "issuers": issuers, "excluded": portfolio.excluded.drop(columns="key")}
    )


def precision_warning(name: str, figures: dict[str, Any], settings: Settings) -> list[str]:
    reach = max(figures["ci_high"] - figures["value"], figures["value"] - figures["ci_low"])
    if reach <= settings.irc.tolerance * abs(figures["value"]):
        return []
    share = reach / max(abs(figures["value"]), reach)
    # The width is itself a noisy estimate, so the advice takes the larger of two, with a margin.
    widest = share * max(1, Z_95 * figures["standard_error"] / reach)
    needed = float(f"{1.3 * settings.irc.paths * (widest / settings.irc.tolerance) ** 2:.2g}")
    return [
        f"The 95% interval reaches {share:.1%} from {name}, beyond irc.tolerance ({settings.irc.tolerance:.1%}). "
        f"About {needed:,.0f} paths would do, unless the quantile sits on the jump of one large default."
    ]


def irc_result(portfolio: Portfolio, losses: Losses, settings: Settings, runner: Runner) -> Result:
    figures, detail = irc_figures(losses, settings), contributions(portfolio, losses, settings, runner)
    positions, notes = detail.tables["positions"], portfolio.warnings + precision_warning("IRC", figures, settings)
    if not figures["ec"]:
        positions["ec"] = 0.0
    elif settings.irc.in_ec == "simulated":
        positions["ec"] = (
            tail_losses(portfolio, losses, settings.confidence, runner).sum(axis=0) - positions["expected_loss"]
        )
    else:
        positions["ec"] = positions["contribution"] * figures["ec"] / figures["value"]
    if figures["ec_quantile"] < figures["expected_loss"]:
        notes.append("Losses are so rare that the capital quantile is below the expected loss; IRC's EC is held at 0.")
    if settings.irc.in_ec == "literal":
        notes.append(
            'irc.in_ec = "literal" scales IRC as if it were a one-day VaR, though it is a one-year figure already. '
            "Use it only to reconcile with a legacy figure."
        )
    figures |= detail.figures | {"mode": settings.irc.mode, "desk_ec": sum_by(positions, "desk", "ec")}
    tables = detail.tables | {"distribution": _curves(portfolio, losses, settings, runner)}
    if (portfolio.positions["bucket"] < 12).any():
        tables["matrix"] = round_trips(portfolio)
        figures["matrix_error"] = {
            "largest": float(tables["matrix"]["largest_error"].max()),
            "default_column": float((tables["matrix"]["pd_from_quarters"] - tables["matrix"]["pd"]).abs().max()),
        }
        off = tables["matrix"].query("held and abs(pd_from_quarters - pd) > 0.1 * pd + 0.00005")
        if len(off):
            notes.append(
                f"Four quarters of the matrix's root miss the one-year PD of {some(off['rating'])} by over 10%."
            )
    return Result(figures, tables, notes)


def round_trips(portfolio: Portfolio) -> pd.DataFrame:
    """The round trip of every matrix whose root is in use, marking the ratings that the book holds."""
    rebalanced, parts = portfolio.positions.query("bucket < 12"), []
    for feed, positions in rebalanced.groupby("feed"):
        trip = portfolio.matrices[feed].round_trip()
        parts.append(trip.assign(matrix=feed, held=trip["rating"].isin(positions["rating"])))
    return pd.concat(parts, ignore_index=True)


def _curves(portfolio: Portfolio, losses: Losses, settings: Settings, runner: Runner) -> pd.DataFrame:
    """Quantiles of the year, and of each bucket's year and first period."""
    laws = {(str(group or "all"), "year"): law for group, law in losses.laws.items()}
    for bucket in losses.expected:
        if settings.irc.engine == "exact":
            legs = portfolio.legs.in_bucket(bucket)
            legs = legs.take(legs.schedule == legs.schedule.min())
            once = replace(legs, schedule=np.full(len(legs), WHOLE_YEAR))
            law = exact_distribution(once, portfolio.sampling, settings.irc.confidence, runner)
        else:
            law = LossDistribution.from_sample(losses.paths.first_period(bucket), losses.paths.weights)
        laws[str(bucket), "first"] = law
    odds = np.union1d(_TAIL_ODDS, [1 - settings.irc.confidence, 1 - settings.confidence])[::-1]
    rows = [(*names, tail, law.quantile(1 - tail)) for names, law in laws.items() for tail in odds]
    return pd.DataFrame(rows, columns=["bucket", "period", "exceedance", "loss"])
