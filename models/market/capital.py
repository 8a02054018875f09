"""EC = K · √T · VaR for each component, with r pinned or calibrated."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ballast.models.frames import UNASSIGNED, sum_by, texts
from ballast.models.market import calibration, horizon
from ballast.models.market.scaling import floor_exponent, tail_factor
from ballast.models.market.series import FIRM, by_component, daily_pnl, firm_wide
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.errors import ConfigError, DataError
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings

FEWEST_DAYS, ENOUGH_DAYS = 250, 1250
FEWEST_YEARS, ENOUGH_YEARS = 20, 1000
UNDERSTATED = 1.2  # the direct quantile over the formula's EC, from which users are warned


def pinned_exponent(settings: Settings, component: str) -> float | None:
    r = settings.market.r
    return {str(name): value for name, value in r.items()}.get(component) if isinstance(r, dict) else r


def calibrate_tails(tables: Tables, settings: Settings, as_of: date) -> Result:
    """The evidence on r and √T for each component of the VaR feed. It does not depend on the VaR figures."""
    pnl, annual = daily_pnl(tables, settings.market, as_of), tables.get("annual_losses", pd.DataFrame({"loss": []}))
    fed = set(tables["var"].loc[tables["var"]["date"] <= pd.Timestamp(as_of), "component"])
    figures, curves, notes = {}, [], list[str]()
    for component in (name for name in COMPONENTS if name in fed):
        own = pnl.get(component, pnl.get(FIRM))
        daily = pd.Series(dtype=float) if own is None else -own.dropna()
        years = annual.loc[texts(annual, "component", component) == component, "loss"].to_numpy(float)
        found: dict[str, Any] = {"own_history": bool(len(years)) or component in pnl or len(fed) == 1}
        history = _history(component, years, daily, settings, found, notes)
        if history:
            fit, curve = calibration.calibrate(
                history, settings.market.var_confidence, settings.confidence, settings.market.seed
            )
            found |= fit
            curves.append(curve.assign(component=component))
        if len(daily) >= FEWEST_DAYS and np.ptp(daily) > 0:
            series, market = daily.to_numpy(), settings.market
            found["independence"] = horizon.independence_tests(series, market.autocorrelation_lags)
            year, feed = (
                horizon.adjusted_days(series, days, market.autocorrelation_lags)
                for days in (market.days_per_year, market.var_horizon_days)
            )
            found["adjusted_horizon_factor"] = (year / feed) ** 0.5
        figures[component] = found
    return Result(figures, {"tail": pd.concat(curves, ignore_index=True)} if curves else {}, notes)


def _history(
    component: str, years: np.ndarray, daily: pd.Series, settings: Settings, found: dict[str, Any], notes: list[str]
) -> calibration.History | None:
    """The history to calibrate on, if it is fit for that. Its flaws matter only where r is not pinned."""
    pinned = pinned_exponent(settings, component) is not None
    notes = [] if pinned else notes
    if len(years):
        feed, sample, unit, fewest, enough = "annual_losses", years, "annual losses", FEWEST_YEARS, ENOUGH_YEARS
    else:
        feed, sample, unit, fewest, enough = "pnl", daily.to_numpy(), "days of P&L", FEWEST_DAYS, ENOUGH_DAYS
    if len(sample) < fewest and pinned:
        return None
    if not len(sample):
        raise ConfigError(
            f"Nothing gives the tail exponent r of {component} VaR. Supply its daily P&L in [feeds.pnl], or its "
            "one-year losses in [feeds.annual_losses], or pin market.r (for example --set market.r=0.25)."
        )
    if len(sample) < fewest:
        cure = f"Calibrating r needs at least {fewest}, and {enough:,} are advised. Supply more, or pin market.r"
        raise DataError.of(f"{component} has only {len(sample)} {unit}", cure, feed=feed)
    found |= {"source": feed, "observations": len(sample)}
    if np.ptp(sample) == 0:
        notes.append(f"The history of {component} never varies, so r is the normal distribution's floor.")
        return None
    if len(sample) < enough:
        notes.append(f"r of {component} rests on {len(sample):,} {unit}; at least {enough:,} are advised.")
    if len(years):
        return calibration.from_annual(years)
    days = daily.index.to_numpy("datetime64[D]")
    every_day = np.mean(~np.is_busday(days)) > 0.25
    span = (days[-1] - days[0]).astype(int) + 1 if every_day else np.busday_count(days[0], days[-1]) + 1
    longest = int(np.diff(days).max().astype(int))
    if len(days) < 0.9 * span or longest > 14:
        notes.append(
            f"The P&L of {component} covers {len(days) / span:.0%} of its days, with a gap of {longest} days. "
            "Blocks join across gaps: r needs 90% of the days and no gap over 14."
        )
    return calibration.from_daily(sample, 365 if every_day else 250, settings.market.block_days)


def market_capital(tables: Tables, settings: Settings, as_of: date, tails: Result | None = None) -> Result:
    """EC of the `var` table, with r from `annual_losses` or `pnl` unless pinned. `tails` reuses a calibration."""
    tails = tails or calibrate_tails(tables, settings, as_of)
    var, feed = by_component(tables["var"], "var", as_of), tables["var"]
    today = feed[feed["date"] == pd.Timestamp(as_of)]
    components, desks, notes = dict[str, Any](), [], list(tails.warnings)
    for name, evidence in tails.figures.items():
        rows = today[today["component"] == name]
        if rows.empty:
            raise DataError.of(f"no {name} VaR for {as_of}", "Wait for the feed, or choose another date", feed="var")
        figures = _component(name, float(var.loc[pd.Timestamp(as_of), name]), evidence, settings, notes)
        own = rows[~firm_wide(rows)].sort_values("var")
        figures["var_source"] = "sum of desks" if len(own) == len(rows) else "firm-wide row"
        if len(own) == len(rows) > 1:
            notes.append(f"{name} VaR is the sum of its desks, which ignores diversification. Feed a TOTAL row.")
        shares = (
            own.assign(ec=own["var"] / own["var"].sum())
            if own["var"].sum()
            else rows[:1].assign(desk=UNASSIGNED, ec=1.0)
        )
        desks.append(shares.assign(ec=shares["ec"] * figures["ec"])[["component", "desk", "var", "ec"]])
        components[name] = figures | {"desks": sum_by(desks[-1], "desk", "ec")}
    if not components:
        raise DataError.of(f"no VaR up to {as_of}", "Wait for the feed, or choose another date", feed="var")
    by_desk = pd.concat(desks, ignore_index=True)
    total = sum(figures["ec"] for figures in components.values())
    figures = {"ec": total, "components": components, "desk_ec": sum_by(by_desk, "desk", "ec")}
    return Result(figures, tails.tables | {"desks": by_desk}, notes)


def _component(name: str, var: float, evidence: dict[str, Any], settings: Settings, notes: list[str]) -> dict[str, Any]:
    market, pinned = settings.market, pinned_exponent(settings, name)
    levels = (market.var_confidence, settings.confidence)
    floor, estimators = floor_exponent(*levels), evidence.get("estimators", {})
    r = pinned or estimators.get(market.estimator, {"r": floor})["r"]
    if r < floor - 5e-6:
        notes.append(f"r of {name} is pinned at {r}, below the normal distribution's {floor:.5f}.")
    scale = (market.days_per_year / market.var_horizon_days) ** 0.5
    if market.horizon_factor == "autocorrelation":
        if "adjusted_horizon_factor" not in evidence:
            raise ConfigError(
                f"The autocorrelation of {name} needs {FEWEST_DAYS} days of P&L that varies. "
                'Supply [feeds.pnl], or set market.horizon_factor = "sqrt_t".'
            )
        scale = evidence["adjusted_horizon_factor"]
    k = tail_factor(r, *levels)
    figures = {"var": var, "r": r, "k": k, "horizon_factor": scale, "ec": k * scale * var}
    figures |= evidence | {"r_source": "pinned" if pinned else market.estimator if estimators else "floor"}
    figures["estimators"] = {
        method: found | {"ec": tail_factor(found["r"], *levels) * scale * var} for method, found in estimators.items()
    }
    if not figures.pop("own_history") or market.pnl_is_level:
        figures.pop("direct_ec", None)  # it is in other units, or the whole firm's
    if figures.get("direct_ec", 0) > UNDERSTATED * figures["ec"] > 0:
        notes.append(
            f"The formula may understate {name} risk: its one-year losses put the {settings.confidence:.2%} point at "
            f"{figures['direct_ec'] / figures['ec']:.1f} times its EC. Days are not independent, or today is calm."
        )
    return figures
