"""Contributions against closed forms, against counting, and against their own standard errors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from books import TODAY, irc, matrix, valued
from scipy.special import ndtr, ndtri

from ballast.analysis.changes.movers import issuer_movers
from ballast.models.engine.batches import standard_error
from ballast.models.engine.conditional import SimulatedYears
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.engine.tail import TailYears, tail_outcomes
from ballast.models.irc import default_risk_charge
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas import Settings

ALL = (3, 6, 9, 12)
FIGURES = {"contribution": "value", "shortfall_contribution": "expected_shortfall", "ec": "ec"}


def defaulters(losses, pds):
    """Names that lose on default alone, held for a year."""
    book = valued(len(losses), months=(12,)).assign(rating="BBB", pd=pds, asset_correlation=0.2, market_value=losses)
    return book.assign(**dict.fromkeys(book.filter(like="value_"), losses) | {"value_D": 0.0})


def by_issuer(result, column):
    return result.tables["issuers"].set_index("issuer").sort_index()[column].to_numpy()


def test_ten_names_against_every_way_in_which_they_can_default():
    losses, pds = np.array([9, 7, 6, 5, 4, 3, 2, 1, 1, -4]) * 1e6, np.array([1, 2, 1, 3, 2, 5, 4, 8, 2, 3]) / 100
    factor, odds = np.polynomial.hermite_e.hermegauss(60)
    given = ndtr((ndtri(pds) - np.sqrt(0.2) * factor[:, None]) / np.sqrt(0.8))
    ways = np.array(list(itertools.product([0, 1], repeat=10)))
    chance = odds @ np.where(ways, given[:, None], 1 - given[:, None]).prod(axis=2) / odds.sum()
    total = ways @ losses
    quantile = 17e6
    tail = (chance[total > quantile].sum() + chance[total >= quantile].sum()) / 2  # well inside the jump at that loss
    at, beyond = chance * (total == quantile), chance * (total > quantile)
    shortfall = (beyond + at * (tail - beyond.sum()) / at.sum()) @ ways * losses / tail

    result = irc(defaulters(losses, pds), paths=2_000_000, confidence=1 - tail)
    assert result["value"] == quantile
    for column, exact in (("contribution", at @ ways * losses / at.sum()), ("shortfall_contribution", shortfall)):
        off = np.abs(by_issuer(result, column) - exact)
        assert (off < 4 * by_issuer(result, f"{column}_error")).all() and off.sum() < 0.05 * exact.sum()


def with_groups(positions):
    return positions.assign(group=[f"Group {number % 7}" if number < 20 else None for number in range(len(positions))])


def with_a_crowded_group(positions):
    return valued(50, short=0.2, months=ALL).assign(group=["State"] * 45 + [None] * 5)


def in_two_buckets(positions):
    again = positions[:20].assign(position_id=lambda book: book["position_id"] + "x")
    again[again.filter(like="value").columns] *= -0.7
    return pd.concat([positions, again.assign(liquidity_horizon_months=np.resize([12, 3, 9], 20))])


def with_expiring_hedges(positions):
    hedges = positions[:20].assign(
        position_id=lambda book: book["position_id"] + "x", maturity=pd.Timestamp(TODAY) + pd.Timedelta(days=50)
    )
    hedges[hedges.filter(like="value").columns] *= -0.9
    return pd.concat([positions, hedges])


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (pd.DataFrame.copy, {"copula": "student_t", "sector_share": 0.3}),
        (with_groups, {"sector_share": 0.3}),
        (with_a_crowded_group, {}),
        (in_two_buckets, {"split_horizons": "separate"}),
        (with_expiring_hedges, {"lgd_model": "beta"}),
    ],
)
def test_chances_have_the_mean_of_counted_outcomes(change, settings):
    """In a wide window of likely years, where counting is precise."""
    tables = {"positions": change(valued(30, short=0.2, months=ALL)), "transition_matrix": matrix()}
    book = build_portfolio(
        tables, Settings(irc={"paths": 200_000, "importance_sampling": False, "pd_factor": 5} | settings), TODAY
    )
    assert book.legs.dated.any() == (change is with_expiring_hedges)
    paths = simulate(book.legs, book.sampling, Runner())
    low, high = np.quantile(paths.year(), [0.6, 0.9])
    inside = np.flatnonzero((paths.year() >= low) & (paths.year() <= high))
    [chances] = SimulatedYears([book.legs], book.sampling, paths.year(), paths.weights).chances(
        low, high, 0.2, Runner()
    )
    counted = tail_outcomes(
        book.legs, book.sampling, TailYears(inside, np.full(len(inside), 1 / len(inside))), Runner()
    )
    often = chances[0] > 1e-3
    scores = (chances[0] - counted)[often] / np.sqrt(standard_error(chances) ** 2 + chances[0] / len(inside))[often]
    assert often.sum() > 100 and np.abs(scores).max() < 4.5
    assert np.abs(chances[0] - counted)[~often].max() < 5 * np.sqrt(1e-3 / len(inside))


@pytest.mark.parametrize(
    "settings", [{}, {"aggregation": "sum"}, {"in_ec": "scaled"}, {"engine": "exact"}, {"paths": 1000}]
)
def test_every_split_adds_up(settings):
    result = irc(valued(40, short=0.3, months=ALL).assign(desk=np.resize(["Flow", "Hedges", "Prop"], 40)), **settings)
    positions, charge = result.tables["positions"], result.record
    for column, figure in FIGURES.items():
        assert positions[column].sum() == pytest.approx(result[figure], rel=1e-9)
        assert (positions[f"{column}_error"] >= 0).all()
    assert positions.groupby(positions["bucket"].astype(str))["ec"].sum().to_dict() == pytest.approx(
        result["bucket_ec"]
    )
    assert sum(charge.shortfall_contributions.desk.values()) == pytest.approx(result["expected_shortfall"])
    assert (
        charge.contribution_errors.desk.keys() == charge.shortfall_errors.desk.keys() == result["desk_ec_errors"].keys()
    )


def test_the_default_risk_charge_has_them_too():
    tables = {"positions": valued(40, short=0.3), "transition_matrix": matrix()}
    result = default_risk_charge(tables, Settings(irc={"paths": 20_000}), TODAY)
    assert sum(result.record.shortfall_contributions.sector.values()) == pytest.approx(result["expected_shortfall"])
    assert result.tables["issuers"]["contribution_error"].between(0, 0.05 * result["value"]).all()


@pytest.fixture(scope="module")
def seeds():
    book = valued(100, short=0.2, months=(3, 12))
    return {
        method: [irc(book, paths=100_000, seed=seed, contributions=method) for seed in range(8)]
        for method in ("conditional", "counted")
    }


def test_noise_is_under_a_third_of_counting_s_and_standard_errors_tell_it(seeds):
    def spread(results, column):
        return np.std([by_issuer(result, column) for result in results], axis=0, ddof=1).sum()

    assert spread(seeds["conditional"], "contribution") < spread(seeds["counted"], "contribution") / 3
    for column in FIGURES:
        stated = np.mean([by_issuer(result, f"{column}_error") for result in seeds["conditional"]], axis=0).sum()
        assert spread(seeds["conditional"], column) / stated == pytest.approx(1, abs=0.3)
    assert {result["value"] for result in seeds["conditional"]} == {result["value"] for result in seeds["counted"]}


def test_an_explanation_lists_next_to_no_issuer_for_noise_alone(seeds):
    def listed(results):
        return np.mean([len(issuer_movers(old, new)) for old, new in itertools.pairwise(results)])

    assert listed(seeds["counted"]) == 10 and listed(seeds["conditional"]) < 1.5


def test_a_large_name_that_defaults_only_beyond_the_quantile_bears_none_of_it():
    sizes = np.random.default_rng(0).uniform(1e6, 2e6, 200)
    result = irc(defaulters(np.append(sizes, 1e9), np.append(np.full(200, 0.02), 0.0006)), paths=400_000)
    assert by_issuer(result, "contribution")[-1] == pytest.approx(0, abs=1)
    assert by_issuer(result, "shortfall_contribution")[-1] == pytest.approx(0.6e9, rel=0.1)


def with_one_large_name(pd):
    sizes = np.random.default_rng(0).integers(5, 30, 40)
    return defaulters(np.append(sizes, 1000) * 1e6, np.append(np.full(40, 0.02), pd))


@pytest.mark.parametrize(("pd", "its_share"), [(0.00098, 0), (0.00102, 1)])
def test_the_exact_engine_s_charge_goes_to_the_names_on_its_own_side_of_a_jump(pd, its_share):
    for seed in range(4):
        result = irc(with_one_large_name(pd), engine="exact", paths=100_000, seed=seed)
        assert by_issuer(result, "contribution")[-1] == pytest.approx(its_share * result["value"], abs=1e6)
        assert by_issuer(result, "shortfall_contribution")[-1] == pytest.approx(min(pd / 0.001, 1) * 1e9, rel=0.02)


def test_near_a_jump_the_standard_error_is_of_the_jump_s_size():
    results = [irc(with_one_large_name(0.001), paths=100_000, seed=seed) for seed in range(8)]
    borne = np.array([by_issuer(result, "contribution")[-1] for result in results])
    assert borne.min() < 1e6 and borne.max() > 999e6
    assert np.median([by_issuer(result, "contribution_error")[-1] for result in results]) > borne.std() / 2


def test_what_the_window_smooths_over_shows_in_the_standard_error():
    # The last name loses more than the quantile, so it has no part in it, but it defaults in years of the window.
    losses = np.append(np.random.default_rng(0).uniform(1e6, 4e6, 40), 33e6)
    result = irc(defaulters(losses, np.append(np.full(40, 0.02), 3e-4)), paths=200_000)
    assert result["value"] < losses[-1]
    assert 0 < by_issuer(result, "contribution")[-1] < 3 * by_issuer(result, "contribution_error")[-1]


def test_with_a_few_large_names_the_shortfall_s_errors_are_of_the_size_of_its_spread_between_seeds():
    book = defaulters(np.array([10, 7, 2, 1.5, 1, 0.7]) * 1e6, np.array([0.06, 0.5, 1, 1, 2, 2]) / 100)
    results = [irc(book, paths=50_000, seed=seed) for seed in range(24)]
    spread = np.std([by_issuer(result, "shortfall_contribution") for result in results], axis=0, ddof=1)
    error = np.mean([by_issuer(result, "shortfall_contribution_error") for result in results], axis=0)
    assert (spread < 2 * error).all() and (spread > error / 2).all()


def test_no_name_bears_more_than_it_can_lose_and_no_hedge_adds_to_the_loss_from_defaults():
    result = irc(with_one_large_name(0.0017), paths=100_000)
    for column in ("contribution", "shortfall_contribution"):
        assert 0.99e9 < by_issuer(result, column)[-1] <= 1e9 + 1
    for seed in range(4):
        positions = irc(with_expiring_hedges(valued(30, months=(12,))), seed=seed).tables["positions"]
        assert (positions["default_contribution"] * np.sign(positions["jump_to_default"]) >= -1e-6).all()
