"""What each position is worth today, and what it loses in each state at its horizon."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.frames import numbers
from ballast.models.irc import pricing
from ballast.schemas.errors import DataError
from ballast.schemas.ratings import find_state

VALUE = "value_"
_BATCH = 20_000  # positions priced at once, which bounds the memory of their cash flows


@dataclass(frozen=True)
class Valuation:
    """Amounts are in each position's currency. `losses` runs from the best rating to default."""

    value: np.ndarray
    losses: np.ndarray
    exposure: np.ndarray  # the part of the default loss that LGD multiplies
    lgd: np.ndarray
    shock_loss: np.ndarray  # of a scenario's downgrade, today
    mended: np.ndarray  # time passing would have turned a downgrade into a gain


def is_supplied(positions: pd.DataFrame) -> np.ndarray:
    return positions.filter(regex=f"^{VALUE}").notna().any(axis=1).to_numpy()


def revalue(
    rows: pd.DataFrame, states: tuple[str, ...], curves: pd.DataFrame | None, as_of: date, instant: bool
) -> Valuation:
    """`rows` are positions with `fed_state`, `state` (after any scenario), `months`, `lgd` and `spread_factor`."""
    count, every = len(rows), np.arange(len(rows))
    fed, state = rows["fed_state"].to_numpy(), rows["state"].to_numpy()
    value, lgd = numbers(rows, "market_value"), numbers(rows, "lgd")
    today, later = np.zeros((2, count, len(states) - 1))
    equity, cds = ((rows["instrument"] == kind).to_numpy() for kind in ("equity", "cds"))
    supplied = is_supplied(rows) & ~equity
    today[equity], lgd[equity] = value[equity, None], 1
    later[equity] = today[equity]
    recovered = np.zeros(count)
    if supplied.any():
        given = rows.loc[supplied, _columns_for(states, rows, VALUE, "positions")].to_numpy(float)
        today[supplied], recovered[supplied] = given[:, :-1], given[:, -1]
        today[supplied, fed[supplied]] = value[supplied]
        now = today[supplied, state[supplied]][:, None]
        later[supplied] = now + (today[supplied] - now) * rows["spread_factor"].to_numpy()[supplied, None]
    for kind in (cds, ~cds):
        priced = np.flatnonzero(kind & ~supplied & ~equity)
        for start in range(0, len(priced), _BATCH):
            batch = priced[start : start + _BATCH]
            today[batch], later[batch] = _price(rows.iloc[batch], states, curves, as_of, instant)

    value = today[every, state]
    losses = value[:, None] - later
    # Pull to par and roll-down are in that difference. Where they outweigh a downgrade, the downgrade's own
    # effect stands in, so that it is never a gain to whoever is long.
    own_effect = later[every, state][:, None] - later
    mended = (np.arange(len(states) - 1) > state[:, None]) & (losses * own_effect <= 0) & (losses != own_effect)
    mended &= ~supplied[:, None]
    losses = np.where(mended, own_effect, losses)
    losses[every, state] = 0

    # A CDS pays LGD on its notional and is torn up. Supplied values imply their LGD, if it is one.
    exposure = np.where(cds & ~supplied, numbers(rows, "notional"), value)
    with np.errstate(divide="ignore", invalid="ignore"):
        lgd = np.where(supplied, (value - recovered) / value, lgd)
    on_default = np.where(supplied, value - recovered, exposure * lgd + np.where(cds, value, 0))
    implied = (lgd >= 0) & (lgd <= 1) & ~equity
    return Valuation(
        value,
        np.column_stack([losses, on_default]),
        np.where(implied, exposure, 0),
        np.where(implied, lgd, 1),
        today[every, fed] - value,
        (mended & (own_effect != 0)).any(axis=1),
    )


def _columns_for(states: tuple[str, ...], table: pd.DataFrame, prefix: str, feed: str) -> list[str]:
    labels = [name.removeprefix(prefix) for name in table if name.startswith(prefix)]
    labels = [label for label in labels if label not in ("tenor_years", "risk_free")]
    columns = []
    for state in states:
        found = find_state(state, labels)
        if found is None:
            raise DataError.of(f"no column for the state {state}", f"Add {prefix}{state}", feed=feed)
        columns.append(prefix + labels[found])
    return columns


def _price(
    rows: pd.DataFrame, states: tuple[str, ...], curves: pd.DataFrame | None, as_of: date, instant: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Values by live state, today and at the horizon, of rows that are all bonds or all CDS."""
    if curves is None:
        raise DataError.of("positions need pricing and there are no curves", "Add [feeds.curves]", feed="positions")
    today = np.full(len(rows), np.datetime64(as_of, "D"))
    maturity = np.maximum(rows["maturity"].to_numpy("datetime64[D]"), today + 1)
    horizon = pricing.add_months(today, rows["months"].to_numpy())
    horizon = np.where(maturity > horizon, horizon, today)  # what matures first rolls over into its like

    curves = curves.sort_values("tenor_years")
    years = np.arange((maturity - today).astype(int).max() + 1) / 365

    def by_day(column: str) -> np.ndarray:
        return np.interp(years, curves["tenor_years"], curves[column])

    rates = np.array([by_day(column) for column in _columns_for(states[:-1], curves, "", "curves")])
    fed, state, stretch = (rows[name].to_numpy() for name in ("fed_state", "state", "spread_factor"))
    floating, cds = (rows["instrument"] == "floating").to_numpy(), rows["instrument"].iloc[0] == "cds"
    risk_free = by_day("risk_free") if cds or floating.any() else None
    per_year = numbers(rows, "coupons_per_year", np.where(floating | cds, 4, 1))
    notional, quoted = numbers(rows, "notional"), numbers(rows, "market_value")
    with np.errstate(divide="ignore", invalid="ignore"):
        quoted = np.where(notional != 0, quoted / notional, np.nan)

    def curve(payments: pricing.Payments, new: int | np.ndarray, days: np.ndarray, widen: bool = False) -> np.ndarray:
        chosen = rates[new if isinstance(new, int) else new[payments.owner], days]
        if widen and np.any(stretch != 1):
            chosen = chosen + (stretch - 1)[payments.owner] * (chosen - rates[state[payments.owner], days])
        return chosen

    now = pricing.Payments.between(today, maturity, per_year)
    then = now if instant else pricing.Payments.between(horizon, maturity, per_year)
    if cds:
        assert risk_free is not None
        prices = _cds_pricer(now, curve, fed, numbers(rows, "coupon"), numbers(rows, "lgd"), quoted, risk_free)
    else:
        coupon = np.where(rows["instrument"] == "zero", 0, numbers(rows, "coupon", 0))
        prices = _bond_pricer(now, curve, fed, coupon, floating, quoted, risk_free)
    live = range(len(states) - 1)
    at_once = np.column_stack([prices(now, new, False) for new in live])
    if not cds:  # a distressed bond days from maturity has no finite spread, and still has its value
        at_once[np.arange(len(rows)), fed] = np.where(np.isnan(quoted), at_once[np.arange(len(rows)), fed], quoted)
    return at_once * notional[:, None], np.column_stack([prices(then, new, True) for new in live]) * notional[:, None]


Pricer = Callable[[pricing.Payments, int, bool], np.ndarray]


def _bond_pricer(
    now: pricing.Payments,
    curve: Callable[..., np.ndarray],
    fed: np.ndarray,
    coupon: np.ndarray,
    floating: np.ndarray,
    quoted: np.ndarray,
    risk_free: np.ndarray | None,
) -> Pricer:
    """A bond with a market value keeps its own spread to the rating's curve."""
    amounts, accrued = pricing.bond_flows(now, coupon, floating, risk_free)
    spread = pricing.own_spread(now, amounts, curve(now, fed, now.end), quoted + accrued)

    def price(payments: pricing.Payments, state: int, widen: bool) -> np.ndarray:
        amounts, accrued = pricing.bond_flows(payments, coupon, floating, risk_free)
        rates = curve(payments, state, payments.end, widen) + spread[payments.owner]
        return payments.total(amounts * pricing.discount(rates, payments.end)) - accrued

    return price


def _cds_pricer(
    now: pricing.Payments,
    curve: Callable[..., np.ndarray],
    fed: np.ndarray,
    premium: np.ndarray,
    lgd: np.ndarray,
    quoted: np.ndarray,
    risk_free: np.ndarray,
) -> Pricer:
    """A CDS with no premium is at par today. One with a market value keeps its gap to the model's."""

    def legs(payments: pricing.Payments, state: int | np.ndarray, widen: bool) -> tuple[np.ndarray, np.ndarray]:
        start, end = (curve(payments, state, days, widen) for days in (payments.start, payments.end))
        return pricing.cds_legs(payments, start, end, risk_free, lgd)

    annuity, protection = legs(now, fed, False)
    premium = np.where(np.isnan(premium), protection / np.maximum(annuity, 1e-12), premium)
    gap = np.where(np.isnan(quoted), 0, quoted - (premium * annuity - protection))

    def price(payments: pricing.Payments, state: int, widen: bool) -> np.ndarray:
        annuity, protection = legs(payments, state, widen)
        return premium * annuity - protection + gap

    return price
