"""What must hold of capital on any book, whatever the formulas. Both sides of a law use the same random numbers."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from books import TODAY, default_only
from laws import trading_books as desks
from laws.trading_books import RATINGS, bond, cds, charged, one_issuer, random_book, scaled, together

from ballast.analysis import load_book

EXACT = {"engine": "exact", "lgd_model": "fixed", "sector_share": 0, "region_share": 0}
MODELS = {
    "irc": ("irc", {"lgd_model": "fixed"}),
    "irc-drawn": ("irc", {"lgd_model": "beta", "sector_share": 0.3, "region_share": 0.2}),
    "irc-exact": ("irc", EXACT),
    "drc": ("drc", {"lgd_model": "fixed"}),
    "drc-drawn": ("drc", {"lgd_model": "beta"}),
    "drc-exact": ("drc", EXACT),
}
# Exact IRC is slow on a long period, and slow or refused where the quantile is no loss.
WITHOUT_EXACT_IRC = [name for name in MODELS if name != "irc-exact"]
FIGURES = ("value", "expected_loss", "expected_shortfall")


def figures_of(result):
    return np.array([result[name] for name in FIGURES])


class Model:
    """One of the charges, with one way of computing it."""

    def __init__(self, name):
        self.name = name
        self.charge, self.settings = MODELS[name]
        self.exact = self.settings is EXACT
        self.resolution = 1e-3 if self.exact else 1e-6  # the exact engine puts losses on a lattice

    def __call__(self, book, tables=None, **settings):
        return charged(self.charge, book, tables, **self.settings | settings)

    def figures(self, book):
        return figures_of(self(book))

    def book(self, seed):
        """The exact engine needs issuers that are independent given the factor, and is quickest on quarters."""
        if not self.exact:
            return random_book(seed)
        book = random_book(seed, issuers=11, grouped=0, own_pds=0)
        return book.assign(liquidity_horizon_months=3)

    def same(self, figures):
        return pytest.approx(figures, rel=self.resolution, abs=1)


@cache
def untouched(name, seed):
    """A model's result on its book as it is, which is one side of many laws."""
    model = Model(name)
    return model(model.book(seed))


@pytest.fixture(params=MODELS)
def model(request):
    return Model(request.param)


@pytest.fixture(params=[101, 102])
def seed(request):
    return request.param


@pytest.fixture
def before(model, seed):
    return figures_of(untouched(model.name, seed))


def test_a_book_and_its_mirror_need_nothing(model, seed):
    book = model.book(seed)
    assert model.figures(together(book, scaled(book, -1))) == model.same([0, 0, 0])


def test_splitting_positions_changes_nothing(model, seed, before):
    book = model.book(seed)
    share = np.random.default_rng(seed).uniform(0.1, 0.9, len(book))
    assert model.figures(together(scaled(book, share), scaled(book, 1 - share))) == model.same(before)


def test_a_trade_and_its_reversal_change_nothing(model, seed, before):
    book = model.book(seed)
    trade = scaled(book, np.random.default_rng(seed).uniform(0.2, 3, len(book)))
    assert model.figures(together(book, trade, scaled(trade, -1))) == model.same(before)


@pytest.mark.parametrize("trade", [bond(1e8, 1800, price=0.3), cds(1e8, 1800)], ids=["bond", "cds"])
def test_a_trade_and_its_reversal_leave_a_capped_recovery_alone(trade):
    """The bond loses nothing. Half of the protection settles on its 30, and half on the LGD's 40."""
    trade = one_issuer("B", trade)
    book = together(one_issuer("B", bond(1e8, 1800, price=0.3), cds(-2e8, 1800)), trade, scaled(trade, -1))
    assert Model("drc")(book).tables["issuers"]["jump_to_default"].sum() == pytest.approx(-7e7 - 6e7)


def test_currencies_and_the_order_of_rows_change_nothing_and_capital_grows_with_the_book(model, seed, before):
    book, rng = model.book(seed), np.random.default_rng(seed)
    currency = pd.Series(rng.choice(list(desks.FX), len(book)))
    moved = scaled(book, book["currency"].map(desks.FX) / currency.map(desks.FX)).assign(currency=currency)
    moved = moved.sample(frac=1, random_state=seed).reset_index(drop=True)
    assert model.figures(scaled(moved, 3)) == model.same(3 * before)


def test_an_issuer_has_its_worst_rating_and_its_longest_horizon(model, seed, before):
    book = model.book(seed)
    later = book.duplicated("issuer") & (book["liquidity_horizon_months"] == book["liquidity_horizon_months"].shift())
    kinder = book.assign(
        rating=book["rating"].mask(later & book["value_D"].isna(), "AAA"),
        liquidity_horizon_months=book["liquidity_horizon_months"].mask(later, 1),
    )
    assert model.figures(kinder) == model.same(before)


@pytest.mark.parametrize("charge", desks.CHARGES)
def test_names_and_the_way_of_giving_signs_change_nothing(charge, seed):
    def figures(book):
        loaded = load_book(desks.written("book", book, 'irc.paths = 20000\nirc.lgd_model = "beta"'))
        found = desks.CHARGES[charge](loaded.tables, loaded.settings, TODAY)
        return [found[name] for name in FIGURES]

    book, rng = random_book(seed), np.random.default_rng(seed)
    spellings = [str.upper, str.lower, lambda name: f" {name.replace(' ', '  ')} "]

    def respelt(column):
        return book[column].map(lambda name: rng.choice(spellings)(name), na_action="ignore")

    renamed = desks.with_sides(book).assign(
        position_id=[f"Trade {number}" for number in rng.permutation(len(book))],
        desk=rng.choice(["One", "Two", "Three"], len(book)),
        **{column: respelt(column) for column in ("issuer", "group", "sector", "region")},
    )
    direct = charged(charge, book, lgd_model="beta")
    assert figures(renamed) == pytest.approx(figures(book)) == [direct[name] for name in FIGURES]


@pytest.mark.parametrize(("name", "price"), [*product(MODELS, [1.3]), *product(WITHOUT_EXACT_IRC, [0.15, 0.9])])
def test_a_bond_with_full_protection_loses_its_premium_over_par_whatever_the_lgd(name, price):
    model = Model(name)
    nothing_migrates = {"transition_matrix": default_only(dict.fromkeys(RATINGS, 0.02))}
    defaults = 4 * (1 - 0.98**0.25) if model.charge == "irc" else 0.02
    for lgd in (0.1, 0.6, 0.95):
        book = one_issuer("B", bond(1e8, 1800, price=price), cds(-1e8, 1800), lgd=lgd, liquidity_horizon_months=3)
        found, premium = model(book, nothing_migrates), 1e8 * (price - 1)
        assert [found["value"], found["expected_loss"]] == model.same([max(premium, 0), defaults * premium])


def test_a_shorter_hedge_never_lowers_the_charge_for_default(seed):
    book = random_book(seed)
    at_a_known_price = np.where(book["instrument"] == "cds", book["coupon"].isna(), book["market_value"].notna())
    hedges = (book["notional"] < 0) & book["value_D"].isna() & at_a_known_price
    for model in map(Model, ("drc", "drc-drawn", "drc-exact")):
        held = book.assign(group=None) if model.exact else book
        lives = [held["maturity"].clip(upper=desks.after(days)) for days in (9000, 364, 300, 100, 1)]
        found = np.array([model.figures(held.assign(maturity=held["maturity"].mask(hedges, life))) for life in lives])
        assert (np.diff(found, axis=0) >= -model.resolution * abs(found[1:])).all() and (found[-1] > found[0]).all()


def long_only(seed):
    book = random_book(seed, issuers=44, months=(12,), grouped=0, own_pds=0)
    book = book[book["notional"] > 0].reset_index(drop=True)
    return book.assign(issuer=book["position_id"], liquidity_horizon_months=12)


def losses_on_moving_to(state, book):
    """Each position's loss, read from its expected loss under a matrix that leads nowhere else."""
    scale = default_only(dict.fromkeys(RATINGS, 0.0))
    scale[RATINGS] *= 0.9
    scale[state] += 0.1
    found = charged("irc", book, {"transition_matrix": scale}, paths=1000, pd_floor=1e-12)
    return found.tables["positions"].set_index("position_id")["expected_loss"][book["position_id"]] / 0.1


def test_a_worse_rating_never_makes_a_long_position_gain_and_default_is_the_worst(seed):
    book = long_only(seed)
    losses = np.column_stack([losses_on_moving_to(state, book) for state in (*RATINGS, "D")])
    unchanged = losses[np.arange(len(book)), book["rating"].map(RATINGS.index)]
    assert (np.diff(losses) > -0.01).all() and (abs(unchanged) < 0.01).all()


@pytest.mark.parametrize("name", WITHOUT_EXACT_IRC)
def test_nobody_loses_more_in_a_period_than_they_hold(name, seed):
    model, book = Model(name), long_only(seed)
    book = book[(book["instrument"] != "cds") & book["market_value"].notna()].assign(issuer="Acme", rating="CCC")
    book = book.assign(market_value=book["value_CCC"].fillna(book["market_value"]), asset_correlation=0.3)
    for _, row in book.groupby("seniority" if model.exact else "position_id", dropna=False):
        held = (row["market_value"] * row["currency"].map(desks.FX)).sum()
        found = model(row.reset_index(drop=True), paths=5000)
        assert 0 <= found["value"] <= found["expected_shortfall"] + 1 <= held * (1 + model.resolution) + 1


@pytest.mark.parametrize("name", WITHOUT_EXACT_IRC)
def test_no_charge_is_negative(name, seed):
    model = Model(name)
    shorts = scaled(long_only(seed), -1).assign(rating="CCC", asset_correlation=0.01).query("value_D.isna()")
    shorts = shorts.assign(liquidity_horizon_months=3)
    found = model(shorts.reset_index(drop=True), confidence=0.99)
    assert found["expected_loss"] < 0
    assert min(found["value"], found["ci_low"], found["ci_high"]) >= 0
    if model.charge == "irc":
        assert min(found["ec"], found["bucket_sum"], *found["buckets"].values(), *found["ec_treatments"].values()) >= 0


def test_contributions_add_up(model, seed):
    found = untouched(model.name, seed)
    sums = [sum(parts.values()) for parts in found["contributions"].values() if parts]
    sums += [found.tables[name]["contribution"].sum() for name in ("positions", "issuers")]
    assert sums == pytest.approx([found["value"]] * len(sums))
    if model.charge == "irc":
        for part, whole in (("contribution", "value"), ("expected_loss", "expected_loss")):
            assert found["default"][part] + found["migration"][part] == pytest.approx(found[whole])
        assert sum(found["bucket_expected_loss"].values()) == pytest.approx(found["expected_loss"])
        assert [sum(found[name].values()) for name in ("desk_ec", "bucket_ec")] == pytest.approx([found["ec"]] * 2)
