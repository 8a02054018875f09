"""Small books whose right result can be worked out by hand, and one from the literature."""

import tomllib

import numpy as np
import pytest
from books import TODAY, default_only, exposures, matrix, write_book
from laws import trading_books as desks
from laws.trading_books import bond, cds, one_issuer, own_values
from scipy.special import ndtr, ndtri

from ballast.analysis import capital, load_book
from ballast.example import demo
from ballast.models.irc import incremental_risk_charge
from ballast.schemas import Settings

FIXED = 'drc.lgd_model = "fixed"'
EXACT = f"""{FIXED}
irc.engine = "exact"
irc.mode = "constant_position"
drc.engine = "exact"
drc.sector_share = 0
drc.region_share = 0"""
either_engine = pytest.mark.parametrize("settings", [FIXED, EXACT], ids=["simulated", "exact"])
any_lgd = pytest.mark.parametrize("settings", [FIXED, EXACT, 'irc.lgd_model = "beta"'], ids=["fixed", "exact", "drawn"])


def run(book, settings="", paths=200_000, **feeds):
    return capital(
        load_book(desks.written("book", book, f"irc.paths = {paths}\ndrc.daily = true\n{settings}", **feeds))
    )


def charges(book, settings, which=("irc", "drc")):
    stated = Settings(**tomllib.loads(f"irc.paths = 200000\n{settings}"))
    tables = {"positions": book.dropna(axis="columns", how="all"), **desks.market()}
    return [desks.CHARGES[name](tables, stated, TODAY)["value"] for name in which]


def both(amount):
    return pytest.approx([amount, amount], rel=1e-3, abs=1)


@any_lgd
def test_long_and_short_the_same_three_month_bond_need_nothing(settings):
    assert charges(one_issuer("BB", bond(1e8, 92), bond(-1e8, 92)), settings) == both(0)


@either_engine
def test_a_hedge_that_expires_a_month_early_leaves_the_whole_loss(settings):
    """A default in the last 30 days has a probability of 3.9% × 30/365 = 0.32%, which is over 0.1%."""
    assert charges(one_issuer("B", bond(1e8, 1826, 0.08, price=1), cds(-1e8, 335)), settings) == both(6e7)


@either_engine
def test_a_hedge_that_expires_three_days_early_leaves_no_charge_for_default(settings):
    """Here the probability is 0.03%."""
    book = one_issuer("B", bond(1e8, 1826, 0.08, price=1), cds(-1e8, 362))
    assert charges(book, settings, ["drc"]) == pytest.approx([0], abs=1)


def test_bought_protection_takes_nothing_off_the_charge_for_var():
    """On a horizon of a quarter, defaults outweigh upgrades even in the year at the quantile."""
    names = [f"Name {number}" for number in range(100)]
    book = one_issuer("CCC", *(cds(1e6, 447, issuer=name, side="buy") for name in names), liquidity_horizon_months=3)
    found = run(book, "market.r = 0.25", 50_000, var=f"date,component,var\n{TODAY},general,100000")
    assert [found["irc"]["value"], found["drc"]["value"]] == [0, 0]
    assert found["regulatory"]["total"] == pytest.approx(3 * 10**0.5 * 100_000)


@pytest.mark.parametrize("notional", [np.nan, 1e7], ids=["no notional", "notional"])
def test_a_bond_and_its_protection_settle_on_one_recovery_when_both_have_their_own_values(notional):
    note = own_values("bond", 1e7, [1e7] * 7 + [4e6], side="long", notional=notional)
    protection = own_values("cds", 5e4, [5e4] * 7 + [6.05e6], side="buy protection", notional=notional)
    found = run(one_issuer("BB", note, protection).drop(columns="lgd"), 'irc.lgd_model = "beta"')
    assert [found["irc"]["value"], found["drc"]["value"]] == both(0)


@pytest.mark.parametrize(("days", "coupon"), [(3653, 0.0), (1461, 0.08)])
def test_a_migration_holds_no_pull_to_par(days, coupon):
    """Two hundred like names on one factor, so that given the factor the counts by new rating are multinomial."""
    curves, rng = demo.curves(), np.random.default_rng(0)
    years = days / 365 - np.arange(round(days / 365))
    factors = np.array([(1 + np.interp(years, curves["tenor_years"], curves[name])) ** -years for name in demo.RATINGS])
    values = 1e6 * (coupon * factors.sum(axis=1) + factors[:, 0])
    losses = values[2] - np.r_[values, 0.4 * (1e6 if coupon else values[2])]
    thresholds = ndtri(np.cumsum(matrix().iloc[2, :1:-1].to_numpy(float)))
    below = ndtr((thresholds - 0.2**0.5 * ndtri((np.arange(200_000) + 0.5) / 200_000)[:, None]) / 0.8**0.5)
    plain = rng.multinomial(200, np.diff(below, prepend=0, append=1)) @ losses[::-1]

    book = one_issuer("A", *(bond(1e6, days, coupon, issuer=f"Name {n}") for n in range(200)), asset_correlation=0.2)
    found = desks.charged("irc", book, paths=200_000)
    reach = 4 * (0.001 / len(plain)) ** 0.5
    assert found["ci_low"] < np.quantile(plain, 0.999 + reach) and np.quantile(plain, 0.999 - reach) < found["ci_high"]
    assert found["expected_loss"] == pytest.approx(200 * matrix().iloc[2, 1:].to_numpy(float) @ losses, rel=1e-3)


@any_lgd
def test_a_hedged_bond_at_130_loses_30_and_one_at_55_with_protection_worth_45_nothing(settings):
    assert charges(one_issuer("BB", bond(1e8, 3653, 0.11, price=1.3), cds(-1e8, 3653)), settings) == both(3e7)
    distressed = one_issuer("CCC", bond(1e8, 1826, 0.05, price=0.55), cds(-1e8, 1826, 0.05, market_value=4.5e7))
    assert charges(distressed, settings, ["drc"]) == pytest.approx([0], abs=1)


@either_engine
def test_a_bond_at_130_loses_down_to_the_recovery_on_its_face(settings):
    assert charges(one_issuer("BB", bond(1e8, 3653, 0.11, price=1.3)), settings) == both(9e7)


@either_engine
@pytest.mark.parametrize("horizons", [(3, 12), (3, 3), (12, 12)])
def test_an_issuer_defaults_on_both_its_bonds_whatever_their_horizons(settings, horizons):
    """The PD is 0.17%, which is over 0.1%."""
    book = one_issuer("BBB", *(bond(5e7, 426, 0.045, price=1, liquidity_horizon_months=each) for each in horizons))
    assert charges(book, settings) == both(6e7)


def test_glasserman_and_lis_book():
    """Glasserman and Li (2005), "Importance sampling for portfolio credit risk": the 21-factor model.

    They give P(L > x) to four decimals, from a simulation of their own: 5% and that rounding are allowed.
    """
    k = np.arange(1, 1001)
    book = exposures(1 + 99 * (k - 1) / 999, "A", ["A"], asset_correlation=0.96).assign(
        pd=(0.01 * (1 + np.sin(16 * np.pi * k / 1000))).round(12),
        sector=[f"Sector {number}" for number in (k - 1) // 100],
        region=[f"Region {number}" for number in (k - 1) % 100 // 10],
    )
    settings = f"[irc]\npaths = 400000\npd_floor = 1e-9\nsector_share = {1 / 6}\nregion_share = {1 / 6}"
    loaded = load_book(write_book("book", settings, positions=book, transition_matrix=default_only({"A": 0.01})))
    found = incremental_risk_charge(loaded.tables, loaded.settings, TODAY)
    year = found.tables["distribution"].query("bucket == 'all' and period == 'year'")
    for loss, published in ((10_000, 0.0114), (18_000, 0.0037), (30_000, 0.0006)):
        exceedance = np.interp(loss, year["loss"], year["exceedance"])
        assert exceedance == pytest.approx(published, abs=0.05 * published + 0.00005)
