"""Calibrating r: for each component of the VaR feed, from its history to estimates of r with their intervals."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ballast.models.distribution import LossDistribution
from ballast.models.frames import texts
from ballast.models.market import horizon
from ballast.models.market.annual_losses import AnnualLosses, from_annual, from_daily
from ballast.models.market.estimators import Estimate, estimate_all
from ballast.models.market.firm_rows import doubtful_sums, partial_history_warnings
from ballast.models.market.loss_tail import observed_curve
from ballast.models.market.misfit import misses_bootstrap, misses_sample
from ballast.models.market.scaling import floor_exponent, pinned_exponent
from ballast.models.market.series import daily_pnl
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.errors import ConfigError, DataError
from ballast.schemas.gaps import FIRM
from ballast.schemas.records.market import TailCalibration, TailEstimate, TailEvidence, TailFit
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Estimator, Settings

RESAMPLES = 200
FEWEST_DAYS, ENOUGH_DAYS = 250, 1250
FEWEST_YEARS, ENOUGH_YEARS = 20, 1000
_EXCEEDANCES = np.geomspace(0.2, 1e-4, 40)  # at which the observed tail is set beside the fitted one


@dataclass(frozen=True)
class _Sample:
    """The losses that r is calibrated on, with how many are needed and how many advised."""

    feed: str
    losses: np.ndarray
    unit: str
    fewest: int
    enough: int


def calibrate_tails(tables: Tables, settings: Settings, as_of: date) -> Result[TailCalibration]:
    """The evidence on r and √T for each component of the VaR feed. It does not depend on the VaR figures."""
    pnl = daily_pnl(tables, settings.market, as_of)
    annual = tables.get("annual_losses", pd.DataFrame({"loss": []}))
    components = fed_components(tables["var"], as_of)
    partial = doubtful_sums(tables["pnl"], "pnl", as_of) if len(pnl) else {}
    evidence = {}
    curves = []
    warnings = []
    for component in components:
        profits = pnl.get(component, pnl.get(FIRM))
        daily = pd.Series(dtype=float) if profits is None else -profits.dropna()
        years = annual.loc[texts(annual, "component", component) == component, "loss"].to_numpy(float)
        own_history = len(years) > 0 or component in pnl or len(components) == 1
        calibrated = _calibrate_component(component, years, daily, own_history, settings)
        evidence[component] = calibrated.record
        curves += [curve.assign(component=component) for curve in calibrated.tables.values()]
        if pinned_exponent(settings.market, component) is None:  # else the history's flaws do not matter
            warnings += calibrated.warnings
            if calibrated.record.source == "pnl":
                warnings += partial_history_warnings(component, partial[component if component in pnl else FIRM])
    detail = {"tail": pd.concat(curves, ignore_index=True)} if curves else {}
    return Result.of(TailCalibration(components=evidence), detail, warnings)


def fed_components(var: pd.DataFrame, as_of: date) -> list[str]:
    """The components that have had a VaR by this date."""
    fed = set(var.loc[var["date"] <= pd.Timestamp(as_of), "component"])
    return [component for component in COMPONENTS if component in fed]


def _calibrate_component(
    component: str, years: np.ndarray, daily: pd.Series, own_history: bool, settings: Settings
) -> Result[TailEvidence]:
    market = settings.market
    sample = _sample(component, years, daily, required=pinned_exponent(market, component) is None)
    fitted: Result[TailFit] | None = None
    warnings = []
    if sample and np.ptp(sample.losses) == 0:
        warnings.append(f"The history of {component} never varies, so r is the normal distribution's floor.")
    elif sample:
        if len(sample.losses) < sample.enough:
            rests_on = f"{len(sample.losses):,} {sample.unit}"
            warnings.append(f"r of {component} rests on {rests_on}; at least {sample.enough:,} are advised.")
        if len(years):
            history = from_annual(years)
        else:
            days = daily.index.to_numpy("datetime64[D]")
            warnings += _gap_warning(component, days)
            history = from_daily(sample.losses, 365 if _has_weekends(days) else 250, market.block_days)
        fitted = fit_tail(history, market.var_confidence, settings.confidence, market.seed, market.estimator)
        warnings += [_miss_warning(component, market.estimator, miss) for miss in fitted.warnings]

    series = daily.to_numpy()
    testable = len(series) >= FEWEST_DAYS and np.ptp(series) > 0
    evidence = TailEvidence(
        own_history=own_history,
        source=sample.feed if sample else None,
        observations=len(sample.losses) if sample else None,
        fit=fitted.record if fitted else None,
        independence=horizon.independence_tests(series, market.autocorrelation_lags) if testable else None,
        adjusted_horizon_factor=horizon.adjusted_horizon_factor(series, market) if testable else None,
    )
    return Result.of(evidence, fitted.tables if fitted else {}, warnings)


def _sample(component: str, years: np.ndarray, daily: pd.Series, required: bool) -> _Sample | None:
    """The annual losses, or else the daily ones. Too few are an error if they are `required`, and else None."""
    if len(years):
        sample = _Sample("annual_losses", years, "annual losses", FEWEST_YEARS, ENOUGH_YEARS)
    else:
        sample = _Sample("pnl", daily.to_numpy(), "days of P&L", FEWEST_DAYS, ENOUGH_DAYS)
    if len(sample.losses) >= sample.fewest:
        return sample
    if not required:
        return None
    if not len(sample.losses):
        raise ConfigError(
            f"Nothing gives the tail exponent r of {component} VaR. Supply its daily P&L in [feeds.pnl], or its "
            "one-year losses in [feeds.annual_losses], or pin market.r (for example --set market.r=0.25)."
        )
    raise DataError.of(
        f"{component} has only {len(sample.losses)} {sample.unit}",
        f"Calibrating r needs at least {sample.fewest}, and {sample.enough:,} are advised. "
        "Supply more, or pin market.r",
        feed=sample.feed,
    )


def _has_weekends(days: np.ndarray) -> bool:
    return bool(np.mean(~np.is_busday(days)) > 0.25)


def _gap_warning(component: str, days: np.ndarray) -> list[str]:
    first, last = days[0], days[-1]
    span = 1 + ((last - first).astype(int) if _has_weekends(days) else np.busday_count(first, last))
    longest_gap = int(np.diff(days).max().astype(int))
    if len(days) >= 0.9 * span and longest_gap <= 14:
        return []
    return [
        f"The P&L of {component} covers {len(days) / span:.0%} of its days, with a gap of {longest_gap} days. "
        "Blocks join across gaps: r needs 90% of the days and no gap over 14."
    ]


def fit_tail(
    history: AnnualLosses, shallow: float, deep: float, seed: int, chosen: Estimator = "loss_tail"
) -> Result[TailFit]:
    """Every estimate of r, floored at the normal's, with its 95% interval over resampled histories.

    The table `tail` sets the observed losses beside the Student-t's (`fitted`) and the `chosen` estimator's, and a
    warning says if that one misses them.
    """
    law = history.law
    floor = floor_exponent(shallow, deep)
    rng = np.random.default_rng(seed)
    resampled = (history.resample(rng) for _ in range(RESAMPLES))
    # The fits are tiny. Beside a simulation, BLAS threads waiting for a core would slow them tenfold.
    with threadpool_limits(1, "blas"):
        estimates, student = estimate_all(law, shallow, deep)
        replicas = [_floored(other, shallow, deep) for other in resampled if np.ptp(other.losses) > 0]
    estimators = {name: _with_interval(name, estimate, replicas, floor) for name, estimate in estimates.items()}
    exceedances = _EXCEEDANCES[_EXCEEDANCES * law.draws >= 1] if law.draws else _EXCEEDANCES
    tail = pd.DataFrame(
        {
            "exceedance": exceedances,
            "observed": observed_curve(law)(exceedances),
            "fitted": student.curve(exceedances),
            "chosen": estimates[chosen].curve(exceedances),
        }
    )
    if law.quantile(shallow) <= 0 < law.quantile(deep):
        miss: str | None = f"its {shallow:.1%} point is no worse than the mean, so no r reaches the losses past it"
    elif law.draws:
        miss = misses_sample(law, estimates[chosen].curve, shallow, deep)
    else:
        differences = [replica[chosen] - replica["loss_tail"] for replica in replicas]
        miss = misses_bootstrap(estimators[chosen].r, estimators["loss_tail"].r, differences, shallow, deep)
    fit = TailFit(nu=student.nu, estimators=estimators, direct_ec=law.quantile(deep))
    return Result.of(fit, {"tail": tail}, [miss] if miss else [])


def _floored(law: LossDistribution, shallow: float, deep: float) -> dict[str, float]:
    floor = floor_exponent(shallow, deep)
    return {name: max(estimate.r, floor) for name, estimate in estimate_all(law, shallow, deep)[0].items()}


def _with_interval(name: str, estimate: Estimate, replicas: list[dict[str, float]], floor: float) -> TailEstimate:
    r = max(estimate.r, floor)
    low, high = np.quantile([replica[name] for replica in replicas], [0.025, 0.975])
    return TailEstimate(
        r=r,
        ci_low=min(float(low), r),
        ci_high=max(float(high), r),
        floored=bool(estimate.r < floor),
        distance=estimate.distance,
    )


def _miss_warning(component: str, chosen: Estimator, miss: str) -> str:
    cure = "Supply a longer history" if chosen == "loss_tail" else 'Set market.estimator = "loss_tail"'
    return f"The {chosen} fit misses the observed tail of {component}: {miss}. {cure}, or pin market.r."
