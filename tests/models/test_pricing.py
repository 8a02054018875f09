from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from books import STATES, TODAY, matrix

from ballast.example import demo
from ballast.models.irc.portfolio import build_portfolio
from ballast.models.irc.valuation import migration_losses
from ballast.models.pricing.market import Market
from ballast.models.pricing.prices import at_state
from ballast.models.pricing.products import price
from ballast.schemas import Settings

CURVES = demo.curves()
CLOCK = ql.Actual365Fixed()


def value(instant=True, on_face=False, curves=CURVES, as_of=TODAY, **terms):
    row = {
        "instrument": "bond",
        "notional": 100.0,
        "coupon": 0.05,
        "lgd": 0.6,
        "months": 12,
        "spread_scale": 1.0,
        "quoted_state": 3,
        "state": 3,
    }
    rows = pd.DataFrame([row | terms]).assign(maturity=lambda table: pd.to_datetime(table["maturity"]))
    prices = price(rows, Market(as_of, tuple(STATES), curves, instant, on_face))
    losses = np.column_stack([migration_losses(prices, rows["state"])[0], prices.default.loss])
    return SimpleNamespace(value=at_state(prices.today, rows["state"]), losses=losses)


def day(text):
    return ql.DateParser.parseISO(str(text))


def curve(column, today, spread=0.0):
    """A node a day, so that QuantLib's own interpolation plays no part."""
    ql.Settings.instance().evaluationDate = today
    years = np.arange(4500) / 365
    discounts = (1 + np.interp(years, CURVES["tenor_years"], CURVES[column]) + spread) ** -years
    return ql.DiscountCurve([today + offset for offset in range(4500)], list(discounts), CLOCK)


def schedule(start, maturity, per_year):
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    return ql.Schedule(start, day(maturity), ql.Period(12 // per_year, ql.Months), *rule)


def quantlib_bond(column, maturity, coupon, per_year, today=TODAY, spread=0.0):
    dates = schedule(day("2020-01-01"), maturity, per_year)
    bond = ql.FixedRateBond(0, 100, dates, [coupon], ql.ActualActual(ql.ActualActual.ISMA, dates), ql.Unadjusted)
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve(column, day(today), spread))))
    return bond.cleanPrice()


@pytest.mark.parametrize(
    ("maturity", "coupon", "per_year"),
    [("2031-03-15", 0.05, 1), ("2036-08-31", 0.0725, 2), ("2028-06-30", 0.03, 4), ("2033-02-28", 0.0, 1)],
)
def test_bonds_match_quantlib_today_and_at_the_horizon(maturity, coupon, per_year):
    terms = {"maturity": maturity, "coupon": coupon, "coupons_per_year": per_year}
    today = quantlib_bond("BBB", maturity, coupon, per_year)
    assert value(**terms).value[0] == pytest.approx(today, abs=1e-9)
    assert value(**terms).losses[0, 5] == pytest.approx(
        today - quantlib_bond("B", maturity, coupon, per_year), abs=1e-9
    )
    later = quantlib_bond("CCC", maturity, coupon, per_year, "2027-06-30")
    assert value(False, **terms).losses[0, [3, 6, 7]] == pytest.approx([0, today - later, 0.6 * today], abs=1e-9)


def test_a_market_value_keeps_the_bonds_own_spread():
    quoted = quantlib_bond("BBB", "2032-01-20", 0.05, 1, spread=0.07)
    found = value(maturity="2032-01-20", market_value=quoted)
    assert found.losses[0, 4] == pytest.approx(
        quoted - quantlib_bond("BB", "2032-01-20", 0.05, 1, spread=0.07), abs=1e-8
    )


def test_a_floater_matches_quantlib():
    today, maturity = day(TODAY), "2031-06-30"
    forward = ql.YieldTermStructureHandle(curve("risk_free", today))
    index = ql.IborIndex(
        "x", ql.Period("3M"), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, CLOCK, forward
    )
    bond = ql.FloatingRateBond(0, 100, schedule(today, maturity, 4), index, CLOCK, ql.Unadjusted, 0, spreads=[0.01])
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve("BBB", today))))
    assert value(instrument="floating", maturity=maturity, coupon=0.01).value[0] == pytest.approx(
        bond.cleanPrice(), abs=1e-8
    )


@pytest.mark.parametrize(("rating", "state"), [("A", 2), ("B", 5)])
def test_a_cds_matches_quantlib(rating, state):
    today, maturity = day(TODAY), "2031-09-20"
    risky, safe = curve(rating, today), curve("risk_free", today)
    dates = [today + offset for offset in range(2200)]
    survival = ql.SurvivalProbabilityCurve(
        dates, [(risky.discount(d) / safe.discount(d)) ** (1 / 0.6) for d in dates], CLOCK
    )
    swap = ql.CreditDefaultSwap(
        ql.Protection.Seller,
        100,
        0.01,
        schedule(today, maturity, 4),
        ql.Unadjusted,
        ql.Actual360(),
        True,
        True,
        today,
        ql.FaceValueClaim(),
        ql.Actual360(),
        False,
    )
    swap.setPricingEngine(
        ql.MidPointCdsEngine(ql.DefaultProbabilityTermStructureHandle(survival), 0.4, ql.YieldTermStructureHandle(safe))
    )
    found = value(instrument="cds", maturity=maturity, coupon=0.01, quoted_state=state, state=state)
    assert found.value[0] == pytest.approx(swap.NPV(), abs=1e-6)
    assert found.losses[0, 7] == pytest.approx(60 + swap.NPV(), abs=1e-6)


def test_a_cds_with_no_premium_is_at_par_and_bought_protection_gains_on_a_downgrade():
    found = value(instrument="cds", maturity="2031-06-20", coupon=np.nan, notional=-100.0)
    assert found.value[0] == pytest.approx(0, abs=1e-12) and (found.losses[0, 4:] < 0).all()


def test_a_coupon_date_is_no_loss():
    before, after = (value(maturity="2031-07-01", as_of=TODAY + timedelta(days)).value[0] for days in (0, 2))
    assert abs(before - after) < 0.01


@pytest.mark.parametrize("instrument", ["zero", "bond", "floating", "cds"])
@pytest.mark.parametrize("maturity", ["2026-09-01", "2027-08-01", "2035-01-01"])
def test_a_downgrade_of_a_long_position_is_always_a_loss(instrument, maturity):
    found = value(False, instrument=instrument, maturity=maturity, coupon=0.001, quoted_state=0, state=0)
    assert (found.losses[0, 1:] > 0).all()


def default_losses(**terms):
    rows = {
        "position_id": "P",
        "issuer": "I",
        "rating": "BB",
        "coupon": 0.05,
        "lgd": 0.5,
        "market_value": terms["notional"],
    } | terms
    tables = {
        "transition_matrix": matrix(),
        "curves": CURVES,
        "fx": pd.DataFrame({"currency": ["EUR"], "rate": [1.25]}),
    }
    positions = pd.DataFrame([rows]).assign(maturity=lambda table: pd.to_datetime(table["maturity"]))
    return (
        build_portfolio(tables | {"positions": positions}, Settings(irc={"maturing": "pro_rata"}), TODAY)
        .legs.losses[:, 0]
        .tolist()
    )


def test_pro_rata_a_maturing_asset_rolls_over_and_an_expiring_hedge_pays_its_share():
    assert default_losses(notional=100.0, maturity="2026-09-11") == [50]
    assert default_losses(notional=-100.0, maturity="2026-09-11") == pytest.approx([-50 * 73 / 365])
    assert default_losses(notional=-100.0, maturity="2026-12-30", liquidity_horizon_months=9) == pytest.approx(
        [-50 * 183 / 273, -50]
    )


def test_losses_are_in_the_books_currency():
    assert default_losses(notional=100.0, maturity="2030-01-01", currency="EUR") == [62.5]
