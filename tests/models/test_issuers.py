"""One issuer, one state: horizons, groups, own PDs, notches, seniority, and issuers in default."""

import numpy as np
import pandas as pd
import pytest
from books import TODAY, default_only, exposures, irc, matrix, valued

from ballast.example import demo
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.irc import default_risk_charge
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas import ConfigError, Settings

ONE_YEAR_PDS = matrix().set_index("from_rating")["D"]


def bonds(**columns):
    """Five-year bonds of 100 at par, one for each value of the longest column."""
    count = max(len(values) for values in columns.values() if isinstance(values, list))
    names = [f"N{number}" for number in range(count)]
    terms = {"position_id": names, "issuer": names, "rating": "BB", "instrument": "bond", "notional": 100.0}
    terms |= {"market_value": 100.0, "coupon": 0.05, "maturity": pd.Timestamp("2031-06-30")}
    return pd.DataFrame(terms | columns)


def tables_of(positions):
    return {"positions": positions, "transition_matrix": matrix(), "curves": demo.curves()}


def portfolio(positions, **settings):
    return build_portfolio(tables_of(positions), Settings(irc={"paths": 4000} | settings), TODAY)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_an_issuer_takes_its_longest_horizon_and_worst_rating_and_the_result_lists_both():
    positions = bonds(issuer="Acme", rating=["BBB", "BB"], liquidity_horizon_months=[12, 3], notional=[100.0, 40.0])
    positions["market_value"] = positions["notional"]
    found = irc(positions, tables_of(positions))
    alike = positions.assign(rating="BB", liquidity_horizon_months=12)
    assert found["value"] == irc(alike, tables_of(alike))["value"] == pytest.approx(140 * 0.6)
    moves = [(move.position_id, move.what, move.own, move.used, move.exposure) for move in found.record.moved.largest]
    assert moves == [("N0", "rating", "BBB", "BB", 100), ("N1", "horizon", "3", "12", 40)]
    assert warned(irc(positions, tables_of(positions), split_horizons="separate"), "more than one liquidity horizon")


def test_the_worse_member_of_a_group_defaults_whenever_the_better_one_does():
    positions = exposures([1, 10, 100], ["Good", "Bad", "Bad"], ["Good", "Bad"], group=["G", "g ", None])
    tables = {"positions": positions, "transition_matrix": default_only({"Good": 0.05, "Bad": 0.2})}
    settings = Settings(irc={"paths": 50_000, "importance_sampling": False, "asset_correlation": 0.2})
    book = build_portfolio(tables, settings, TODAY)
    losses = simulate(book.legs, book.sampling, Runner()).year()
    assert set(losses) == {0, 10, 11, 100, 110, 111}
    assert np.mean(losses % 10 == 1) == pytest.approx(0.05, abs=0.004)


def test_a_group_of_like_issuers_needs_what_one_issuer_would():
    apart = valued(6, months=(3, 12)).assign(rating="BBB")
    grouped = irc(apart.assign(group="Acme"))
    assert grouped["value"] == pytest.approx(irc(apart.assign(issuer="Acme"))["value"])
    assert grouped["value"] > 1.5 * irc(apart)["value"]
    with pytest.raises(ConfigError, match="one group"):
        irc(apart.assign(group="Acme"), engine="exact")


def test_an_own_pd_replaces_the_default_cell_and_the_rest_keep_their_proportions():
    plain, own = portfolio(bonds(pd=[np.nan, 0.03])).legs.probabilities
    assert own[0] == 0.03
    np.testing.assert_allclose(own[1:], plain[1:] * 0.97 / (1 - plain[0]))


@pytest.mark.parametrize("months", [3, 6, 9])
def test_an_own_pd_compounds_to_itself_over_the_year(months):
    positions = exposures([1, 1, 1], "X", "X", pd=[0.001, 0.02, 0.3], liquidity_horizon_months=months)
    tables = {"positions": positions, "transition_matrix": default_only({"X": 0.02})}
    legs = build_portfolio(tables, Settings(), TODAY).legs
    first_periods = legs.probabilities[:: 2 if months == 9 else 1, 0]
    np.testing.assert_allclose(1 - (1 - first_periods) ** (12 / months), [0.001, 0.02, 0.3])


@pytest.mark.parametrize(("ratings", "wanted"), [(["BB", "BB"], 0.002), (["A", "BB"], ONE_YEAR_PDS["BB"])])
def test_an_own_pd_holds_for_the_issuer_unless_a_position_without_one_is_rated_worse(ratings, wanted):
    book = portfolio(bonds(issuer="Acme", rating=ratings, pd=[0.002, np.nan]))
    assert book.legs.probabilities[0, 0] == pytest.approx(wanted, rel=1e-4)


def test_a_bond_that_one_downgrade_takes_to_its_recovery_is_warned_of():
    positions = bonds(rating="A", coupon=0.005, maturity=pd.Timestamp("2056-06-30"), market_value=[41.0, 60.0], lgd=0.6)
    assert warned(portfolio(positions), "1 position (N0) would fall to their recovery")


@pytest.mark.parametrize(
    ("notional", "alive", "in_default", "at_risk"),
    [
        (100, 1, 1.06, -0.2),  # a swap that gains a trifle on default hedges a trifle
        (1000, -10, -10, 0),
        (100, 1, 6, -10),  # a bought put
        (100, -1, -6, 10),
        (1000, 10, 4, 10),  # a claim on the issuer for its value
        (100, 0, -60, 100),  # as good as protection sold
        (100, 0, -80, 100),
        (100, 100, 70, 100),  # a loan
    ],
)
def test_a_derivatives_recovery_risk_is_as_large_as_its_own_values_imply(notional, alive, in_default, at_risk):
    terms = {
        "instrument": "other",
        "notional": notional,
        "market_value": alive,
        "value_X": alive,
        "value_D": in_default,
    }
    tables = {"positions": exposures([1], "X", "X").assign(**terms), "transition_matrix": default_only({"X": 0.04})}
    legs = build_portfolio(tables, Settings(irc={"lgd_model": "beta"}), TODAY).legs
    assert legs.losses[0, 0] == pytest.approx(alive - in_default)
    assert legs.recoveries[0, -1] - legs.recoveries[0, 0] == pytest.approx(at_risk, rel=0.02)  # LGD from 0 to 1


def test_drc_takes_an_own_pd_down_to_its_floor():
    positions = bonds(pd=[0.05, 0.00001], lgd=0.5)
    settings = Settings(irc={"paths": 4000}, drc={"lgd_model": "fixed"})
    found = default_risk_charge(tables_of(positions), settings, TODAY)
    assert found["expected_loss"] == pytest.approx(50 * (0.05 + 0.0003))


def test_lost_notches_are_measured_and_interpolation_keeps_them():
    positions = bonds(rating=["BBB+", "BBB", "BBB-", "Ba1"])
    found = irc(positions, tables_of(positions))
    notches = found.record.notches
    assert (notches.positions, notches.exposure, notches.share, notches.worse_than_letter) == (3, 300, 0.75, 100)
    assert warned(found, "loses its notch")
    a, bbb, bb = ONE_YEAR_PDS[["A", "BBB", "BB"]]
    wanted = [(a * bbb**2) ** (1 / 3), bbb, (bbb**2 * bb) ** (1 / 3), (bbb * bb**2) ** (1 / 3)]
    kept = portfolio(positions, notches="interpolate")
    np.testing.assert_allclose(kept.legs.probabilities[:, 0], wanted, rtol=1e-4)
    assert not warned(kept, "loses its notch")


def test_seniority_gives_the_lgd_that_a_position_lacks():
    positions = bonds(seniority=["covered", "senior", "subordinated", "subordinated"], lgd=[None, None, None, 0.3])
    book = portfolio(positions.astype({"lgd": float}))
    np.testing.assert_allclose(book.positions["jump_to_default"], [25, 60, 80, 30])
    assert [
        warning for warning in book.warnings if "implausibly high for subordinated debt: 1 position (N3)" in warning
    ]


def test_both_charges_say_what_they_leave_out_for_an_issuer_in_default():
    positions = bonds(rating=["BB", "D"], notional=[100.0, 500.0], market_value=[100.0, 150.0])
    settings = Settings(irc={"paths": 4000})
    for found in (irc(positions, tables_of(positions)), default_risk_charge(tables_of(positions), settings, TODAY)):
        assert found["left_out"] == {"positions": 1, "exposure": 500}
        assert warned(found, "already in default")


@pytest.mark.parametrize("aggregation", ["joint", "sum"])
def test_a_gain_at_the_quantile_is_a_charge_of_nothing(aggregation):
    shorts = exposures([-1] * 100, "X", "X", asset_correlation=0.01)
    found = irc(shorts, {"transition_matrix": default_only({"X": 0.3})}, aggregation=aggregation)
    assert found["unfloored"] < -10
    assert found["value"] == found["ci_low"] == found["bucket_sum"] == found["ec_treatments"]["scaled"] == 0
    assert not found.tables["positions"]["contribution"].any()
