"""A default has a time: hedges that expire, against closed forms and across the three engines."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from books import TODAY, default_only, exposures, irc, matrix, valued

from ballast.models import LossDistribution
from ballast.models.engine import reference
from ballast.models.engine.differences import add_changes, difference
from ballast.models.engine.exact import exact_distribution
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas import Settings


def after(*days):
    return pd.to_datetime([TODAY + timedelta(int(count)) for count in days])


def one_name(sizes, days, pd_=0.2, **settings):
    positions = exposures(sizes, "X", "X", issuer="Acme", maturity=after(*days))
    tables = {"positions": positions, "transition_matrix": default_only({"X": pd_})}
    return build_portfolio(tables, Settings(irc={"importance_sampling": False} | settings), TODAY)


def expiring_hedges(count, **columns):
    """Each issuer has a long position, and two hedges that expire at random within the year."""
    rng = np.random.default_rng(3)
    longs = valued(count, months=(3, 6, 9, 12)).assign(maturity=after(2000)[0], **columns)
    book = [longs]
    for number, share in enumerate((-0.6, -0.3)):
        hedges = longs.assign(position_id=longs["position_id"] + f"-{number}")
        hedges[longs.filter(like="value").columns] *= share
        book.append(hedges.assign(maturity=after(*rng.integers(1, 365, count))))
    return pd.concat(book, ignore_index=True)


def portfolio(positions, **settings):
    tables = {"positions": positions, "transition_matrix": matrix()}
    return build_portfolio(tables, Settings(irc={"paths": 4000} | settings), TODAY)


@pytest.mark.parametrize(
    ("sizes", "days", "days_by_loss"),
    [
        ([100, -100], [2000, 292], {100: 73}),
        ([100, -100], [73, 73], {}),  # what matures together nets
        ([100, -100], [73, 2000], {}),  # the long rolls over
        ([100, -100], [219, 73], {100: 146}),  # open from the hedge's end until the long has matured too
        ([100, -60, -30], [2000, 73, 219], {10: 73, 70: 146, 100: 146}),
        ([-100], [146], {-100: 146}),
    ],
)
def test_each_loss_is_as_likely_as_a_default_on_the_days_that_give_it(sizes, days, days_by_loss):
    book = one_name(sizes, days, paths=200_000)
    losses = simulate(book.legs, book.sampling, Runner()).year()
    assert set(losses) == {0, *days_by_loss}
    for loss, count in days_by_loss.items():
        chance = 0.2 * count / 365
        assert np.mean(losses == loss) == pytest.approx(chance, abs=4 * (chance / len(losses)) ** 0.5)


@pytest.mark.parametrize(("open_days", "charge"), [(30, 100), (5, 0)])
@pytest.mark.parametrize("engine", ["monte_carlo", "exact"])
def test_a_gap_in_a_hedge_costs_all_or_nothing_by_its_chance(open_days, charge, engine):
    """At a PD of 4%, thirty days have a chance of 0.33% and five of 0.055%."""
    positions = exposures([100, -100], "X", "X", issuer="Acme", maturity=after(2000, 365 - open_days))
    found = irc(positions, {"transition_matrix": default_only({"X": 0.04})}, engine=engine, paths=200_000)
    assert found["value"] == pytest.approx(charge, abs=0.05)
    assert found["expected_loss"] == pytest.approx(100 * 0.04 * open_days / 365)
    assert any("hedge that expires" in warning for warning in found.warnings)


@pytest.mark.parametrize("settings", [{}, {"lgd_model": "beta"}, {"copula": "student_t"}])
def test_the_kernel_dates_defaults_as_plain_numpy_does(settings):
    book = portfolio(expiring_hedges(40, rating="CCC"), **settings)
    assert book.legs.dated.sum() > 20
    paths = simulate(book.legs, book.sampling, Runner())
    for bucket, plain in reference.bucket_losses(book.legs, book.sampling).items():
        assert np.mean(~np.isclose(paths.year(bucket), plain, rtol=1e-5, atol=5)) <= 0.001


def test_the_exact_engine_agrees_with_the_simulation_on_expiring_hedges():
    positions = expiring_hedges(16)
    book = portfolio(positions, paths=400_000)
    law = exact_distribution(book.legs, book.sampling, 0.999, Runner())
    paths = simulate(book.legs, book.sampling, Runner())
    low, high = LossDistribution.from_sample(paths.year(), paths.weights).interval(0.999)
    assert abs(law.quantile(0.999) - (low + high) / 2) < high - low
    assert law.mean() == pytest.approx(irc(positions)["expected_loss"], rel=1e-4)


def test_contributions_add_up_with_expiring_hedges():
    found = irc(expiring_hedges(20), lgd_model="beta")
    positions = found.tables["positions"]
    assert positions["contribution"].sum() == pytest.approx(found["value"])
    assert positions["expected_loss"].sum() == pytest.approx(found["expected_loss"])


def test_moving_a_hedges_end_is_a_difference_of_a_few_legs():
    before = expiring_hedges(20, rating="B", group=[f"Group {number // 2}" for number in range(20)])
    moved = before.assign(maturity=before["maturity"].mask(before.index.isin([22, 45]), after(17)[0]))
    old, new = portfolio(before), portfolio(moved)
    changes = difference(old.legs, new.legs)
    assert 0 < sum(map(len, changes)) < 12
    derived = add_changes(simulate(old.legs, old.sampling, Runner()), changes, old.sampling, Runner())
    np.testing.assert_allclose(derived.year(), simulate(new.legs, new.sampling, Runner()).year(), atol=1e-6)
