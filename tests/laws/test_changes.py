"""What-if, explanations and stress tests on random books, against plain reruns."""

import numpy as np
import pandas as pd
import pytest
from books import published
from laws import trading_books as desks
from laws.trading_books import RATINGS, random_book

from ballast.analysis import explain, load_book, stress, what_if

SETTINGS = {
    "fixed": {"paths": 10_000},
    "drawn": {"paths": 10_000, "lgd_model": "beta", "sector_share": 0.3, "region_share": 0.2},
}


@pytest.fixture(params=SETTINGS)
def settings(request):
    return SETTINGS[request.param]


def rerun(book, settings):
    return desks.charged("irc", book.reset_index(drop=True), **settings)


def written(book, settings, more="", **feeds):
    lines = [f"irc.{name} = {value!r}" for name, value in settings.items()]
    return desks.written("book", book, "\n".join([*lines, more]), **feeds)


def figures(result):
    return [result[name] for name in ("value", "ec", "expected_loss", "bucket_sum")]


# An edit takes the generator and the book. It returns the rows of a file of changes, and the book as edited by hand.


def pick(rng, book, where="position_id.notna()"):
    return rng.choice(book.query(where).index)


def amending(where, **choices):
    def edit(rng, book):
        row, edited = pick(rng, book, where), book.copy()
        terms = {name: values[rng.integers(len(values))] for name, values in choices.items()}
        for name, value in terms.items():
            edited.loc[row, name] = value
        return [{"position_id": book["position_id"][row], **terms}], edited

    return edit


def resize(rng, book):
    row, factor = pick(rng, book, "notional.notna()"), rng.choice([0.3, 2.5, -1])
    edited = desks.scaled(book, np.where(book.index == row, factor, 1))
    return [{"position_id": book["position_id"][row], "notional": edited["notional"][row]}], edited


def close_the_longest_horizon(rng, book):
    longest = book.groupby("issuer")["liquidity_horizon_months"].transform("min") < book["liquidity_horizon_months"]
    row = rng.choice(book.index[longest])
    return [{"action": "close", "position_id": book["position_id"][row]}], book.drop(row)


def close_a_member_of_a_group(rng, book):
    row = book.query("group.notna()")["liquidity_horizon_months"].idxmax()
    return [{"action": "close", "issuer": book["issuer"][row]}], book[book["issuer"] != book["issuer"][row]]


def rerate(rng, book):
    priced = book[book.groupby("issuer")["market_value"].transform("count") == 0]
    issuer, rating = rng.choice(priced["issuer"]), str(rng.choice(RATINGS))
    edited = book.assign(rating=book["rating"].mask(book["issuer"] == issuer, rating))
    return [{"action": "rerate", "issuer": issuer, "rating": rating}], edited


def add(rng, book):
    """New issuers, some of them in the book's groups, and a short-dated hedge of an old one."""
    new = random_book(rng.integers(1000), issuers=11, grouped=0.5)
    old = book.loc[[pick(rng, book, "notional > 0 and value_D.isna()")]]
    hedge = desks.scaled(old, -1).assign(instrument="cds", market_value=np.nan, maturity=desks.after(70))
    added = pd.concat([new.assign(issuer="New " + new["issuer"]), hedge], ignore_index=True)
    added["position_id"] = [f"N{number}" for number in added.index]
    return added.to_dict("records"), pd.concat([book, added], ignore_index=True)


PRICED, HEDGE = "value_D.isna()", "value_D.isna() and notional < 0"
EDITS = {
    "resize": resize,
    "close a position": close_the_longest_horizon,
    "close an issuer": close_a_member_of_a_group,
    "rerate": rerate,
    "add": add,
    "maturity": amending(HEDGE, maturity=[desks.after(days) for days in (20, 60, 80)]),
    "horizon": amending("liquidity_horizon_months < 9 and group.notna()", liquidity_horizon_months=[9, 12]),
    "group": amending("group.isna()", group=["Group 0", "Group 1", "Another"]),
    "pd": amending("pd.isna()", pd=[0.003, 0.1]),
    "rating of one position": amending(f"{PRICED} and market_value.isna() and rating != 'CCC'", rating=["CCC"]),
    "issuer": amending(f"{PRICED} and market_value.isna()", issuer=["Issuer 04", "Issuer 05", "Newcomer"]),
    "recovery": amending(PRICED, lgd=[0.2, 0.9], seniority=["covered", "subordinated"]),
    "coupon": amending(f"{PRICED} and currency == 'USD'", coupon=[0.0, 0.12], currency=["EUR"]),
    "factors": amending(PRICED, sector=["Mining", "Banks"], asset_correlation=[0.6]),
}


@pytest.mark.parametrize(("settings", "half"), [(SETTINGS["fixed"], 0), (SETTINGS["drawn"], 1)], ids=list(SETTINGS))
def test_a_what_if_equals_the_rerun_for_any_edit(settings, half):
    book, rng = random_book(201 + half, grouped=0.3), np.random.default_rng(half)
    run, wrong = published(written(book, settings)), {}
    for name, edit in list(EDITS.items())[half::2]:
        changes, edited = edit(rng, book)
        pd.DataFrame(changes).to_csv("changes.csv", index=False)
        found, right = figures(what_if(run, "changes.csv")["irc"]), figures(rerun(edited, settings))
        if found != pytest.approx(right):
            wrong[name] = changes[0], found, right
    assert wrong == {}


def test_an_explanations_drivers_add_up_and_leave_nothing_to_the_code(settings):
    book, rng = random_book(211, grouped=0.3), np.random.default_rng(211)
    first = published(written(book, settings), "2026-06-26")
    for edit in EDITS.values():
        _, book = edit(rng, book)
    fx = desks.market()["fx"].replace(1.25, 1.3)
    second = published(written(book, settings, fx=fx, curves=desks.demo.curves(0.2)))
    found = explain(first, second)
    change = second.figures["total"]["gross"] - first.figures["total"]["gross"]
    assert sum(found["drivers"].values()) == pytest.approx(change) == found["change"]
    assert [found["drivers"][name] for name in ("code", "settings")] == pytest.approx([0, 0], abs=0.01)
    for row in found["rows"].values():
        assert sum(row["drivers"].values()) == pytest.approx(row["to"] - row["from"], abs=0.01)


def test_a_scenario_with_no_shock_changes_nothing_and_one_with_a_shock_equals_the_edited_book(settings):
    book = random_book(221, grouped=0.3).assign(asset_correlation=0.3)
    book.loc[book["issuer"].isin(["Issuer 04", "Issuer 07"]), "group"] = None  # or they would take others down
    scenarios = """
        stress.standard = false
        [stress.scenarios]
        none = {}
        ones = { pd = 1.0, lgd = 1.0, spread = 1.0, correlation = 1.0, downgrade = 0, sectors = ["Banks"] }
        slower = { extra_horizon_months = 3 }
        closer = { correlation = 1.5 }
        failure = { defaults = ["Issuer 04", "Issuer 07"] }
    """
    edited = {
        "none": book,
        "ones": book,
        "slower": book.assign(liquidity_horizon_months=(book["liquidity_horizon_months"].clip(3) + 3).clip(0, 12)),
        "closer": book.assign(asset_correlation=0.45),
        "failure": book.query("issuer not in ('Issuer 04', 'Issuer 07')"),
    }
    found = stress(load_book(written(book, settings, scenarios)))["scenarios"]
    assert [found[name][figure] for name in ("none", "ones") for figure in ("change", "loss")] == [0] * 4
    assert {name: found[name]["irc"]["value"] for name in edited} == pytest.approx(
        {name: rerun(each, settings)["value"] for name, each in edited.items()}
    )
