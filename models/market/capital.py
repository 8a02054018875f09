"""Market-risk economic capital (EC), for one year:

    EC = K · √T · VaR        K = ((1 − 0.99) / (1 − 0.9995))^r = 20^r

for each of general, equity-specific and debt-specific VaR, and the three add. VaR is a one-day loss, positive and in
the book's currency, and T is the days in a year. r is pinned, or calibrated on one-year losses.
VaR at another level puts that level in K, and VaR over h days takes √(T/h).
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from ballast.models.frames import UNASSIGNED, sum_by
from ballast.models.market.calibration import FEWEST_DAYS, calibrate_tails
from ballast.models.market.gaps import harmless_gaps, refuse_understatements
from ballast.models.market.scaling import floor_exponent, pinned_exponent, tail_factor
from ballast.models.market.series import by_component, firm_wide
from ballast.schemas.errors import ConfigError, DataError, some
from ballast.schemas.records.market import ComponentCapital, MarketCapital, TailCalibration, TailChoice, TailEvidence
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Market, Settings

UNDERSTATED = 1.2  # the direct quantile over the formula's EC, from which users are warned
_WAIT = "Wait for the feed, or choose another date"


def market_capital(
    tables: Tables, settings: Settings, as_of: date, tails: Result[TailCalibration] | None = None
) -> Result[MarketCapital]:
    """EC of the `var` table, with r from `annual_losses` or `pnl` unless pinned. `tails` reuses a calibration."""
    tails = tails or calibrate_tails(tables, settings, as_of)
    if not tails.record.components:
        raise DataError.of(f"no VaR up to {as_of}", _WAIT, feed="var")
    feed = tables["var"]
    today = feed[(feed["date"] == pd.Timestamp(as_of)) & feed["var"].notna()]
    var_by_day = by_component(feed, "var", as_of)
    if absent := [name for name in tails.record.components if name not in set(today["component"])]:
        raise DataError.of(f"no {some(absent)} VaR for {as_of}", _WAIT, feed="var")
    gaps = [*refuse_understatements(feed, as_of, settings.quality.severity), *harmless_gaps(feed, as_of)]
    components = {}
    desks = []
    warnings = [*tails.warnings, *gaps]
    for name, evidence in tails.record.components.items():
        rows = today[today["component"] == name]
        scaled = _scale_var(name, float(var_by_day[name].iloc[-1]), rows, evidence, settings)
        components[name] = scaled.record
        desks.append(scaled.tables["desks"])
        warnings += scaled.warnings
    by_desk = pd.concat(desks, ignore_index=True)
    capital = replace(total_of(components), desk_ec=sum_by(by_desk, "desk", "ec"))
    return Result.of(capital, tails.tables | {"desks": by_desk}, warnings)


def total_of(components: Mapping[str, ComponentCapital]) -> MarketCapital:
    return MarketCapital(ec=sum(component.ec for component in components.values()), components=components)


def _scale_var(
    name: str, var: float, rows: pd.DataFrame, evidence: TailEvidence, settings: Settings
) -> Result[ComponentCapital]:
    """One component's EC. `rows` are its rows of the feed on the as-of date."""
    market, fit = settings.market, evidence.fit
    levels = (market.var_confidence, settings.confidence)
    r, r_source = _exponent(name, evidence, settings)
    k = tail_factor(r, *levels)
    horizon_factor = _horizon_factor(name, evidence, market)
    ec = k * horizon_factor * var
    choices = {
        estimator: TailChoice(**vars(estimate), ec=tail_factor(estimate.r, *levels) * horizon_factor * var)
        for estimator, estimate in (fit.estimators if fit else {}).items()
    }
    comparable = evidence.own_history and not market.pnl_is_level  # else it is the whole firm's, or in other units
    desks = _share_among_desks(ec, rows)
    capital = ComponentCapital(
        var=var,
        r=r,
        k=k,
        horizon_factor=horizon_factor,
        ec=ec,
        source=evidence.source,
        observations=evidence.observations,
        nu=fit.nu if fit else None,
        estimators=choices,
        direct_ec=fit.direct_ec if fit and comparable else None,
        independence=evidence.independence,
        adjusted_horizon_factor=evidence.adjusted_horizon_factor,
        r_source=r_source,
        var_source="firm-wide row" if firm_wide(rows).any() else "sum of desks",
        desks=sum_by(desks, "desk", "ec"),
    )
    return Result.of(capital, {"desks": desks}, _warnings(name, capital, len(rows), settings))


def _exponent(name: str, evidence: TailEvidence, settings: Settings) -> tuple[float, str]:
    """r, and where it comes from."""
    market = settings.market
    if pinned := pinned_exponent(market, name):
        return pinned, "pinned"
    if evidence.fit:
        return evidence.fit.estimators[market.estimator].r, market.estimator
    return floor_exponent(market.var_confidence, settings.confidence), "floor"


def _horizon_factor(name: str, evidence: TailEvidence, settings: Market) -> float:
    if settings.horizon_factor == "sqrt_t":
        return (settings.days_per_year / settings.var_horizon_days) ** 0.5
    if evidence.adjusted_horizon_factor is None:
        raise ConfigError(
            f"The autocorrelation of {name} needs {FEWEST_DAYS} days of P&L that varies. "
            'Supply [feeds.pnl], or set market.horizon_factor = "sqrt_t".'
        )
    return evidence.adjusted_horizon_factor


def _share_among_desks(ec: float, rows: pd.DataFrame) -> pd.DataFrame:
    """In proportion to the desks' own VaR, which does not add up to the firm's."""
    desks = rows[~firm_wide(rows)].sort_values("var")
    if desks["var"].sum():
        shared = desks.assign(ec=desks["var"] / desks["var"].sum() * ec)
    else:
        shared = rows[:1].assign(desk=UNASSIGNED, ec=ec)
    return shared[["component", "desk", "var", "ec"]]


def _warnings(name: str, capital: ComponentCapital, rows: int, settings: Settings) -> list[str]:
    warnings = []
    floor = floor_exponent(settings.market.var_confidence, settings.confidence)
    if capital.r < floor - 5e-6:
        warnings.append(f"r of {name} is pinned at {capital.r}, below the normal distribution's {floor:.5f}.")
    if capital.direct_ec is not None and capital.direct_ec > UNDERSTATED * capital.ec > 0:
        warnings.append(
            f"The formula may understate {name} risk: its one-year losses put the {settings.confidence:.2%} point at "
            f"{capital.direct_ec / capital.ec:.1f} times its EC. Days are not independent, or today is calm."
        )
    if capital.var_source == "sum of desks" and rows > 1:
        warnings.append(f"{name} VaR is the sum of its desks, which ignores diversification. Feed a TOTAL row.")
    return warnings
