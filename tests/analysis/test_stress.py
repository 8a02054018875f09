import numpy as np
import pandas as pd
import pytest
from books import TODAY, ballast, default_only, edit, exposures, matrix, valued, write_book
from scipy import stats

from ballast.analysis import capital, load_book, replay, stress
from ballast.analysis.stress_tests.evidence import annual_correlation
from ballast.example import demo
from ballast.models.shocks.positions import shock_positions
from ballast.schemas import ConfigError, Settings
from ballast.schemas.settings import Scenario
from ballast.store import Store

ADVERSE = [
    "Downgrade by one step",
    "PD × 2",
    "LGD × 1.25",
    "Spreads × 1.5",
    "Correlation × 1.25",
    "Student-t copula, ν = 8",
    "Horizons 3 months longer",
    "Constant position",
]


def scenario(book, shocks, *overrides):
    found = stress(load_book(book, overrides=["stress.standard=false", f"stress.scenarios.s={{{shocks}}}", *overrides]))
    return found, found["scenarios"]["s"]


@pytest.mark.parametrize(("name", "loss"), [("N00000", 111), ("N00001", 110), ("N00002", 110), ("N00003", 1000)])
def test_a_named_default_takes_down_those_of_its_group_that_are_no_safer(name, loss):
    positions = exposures([1, 10, 100, 1000], ["A", "B", "B", "B"], "AB", group=["G", "G", "G", None])
    tables = {"positions": positions, "transition_matrix": default_only({"A": 0.01, "B": 0.1})}
    assert shock_positions(tables, Settings(), TODAY, Scenario(defaults=[name])).loss_today == loss


def test_another_matrix_moves_an_own_pd_as_it_does_the_ratings():
    tables = {
        "positions": exposures([1, 1], "A", "A", pd=[0.02, np.nan]),
        "transition_matrix": default_only({"A": 0.01}),
        "transition_matrix_crisis": default_only({"A": 0.03}),
    }
    shocked = shock_positions(tables, Settings(), TODAY, Scenario(matrix="crisis"))
    np.testing.assert_allclose(shocked.portfolio.legs.probabilities[:, 0], [0.06, 0.03])


def test_a_null_scenario_reproduces_the_base_run_exactly(bank):
    base = capital(load_book(bank))
    _, null = scenario(bank, "")
    assert null["rows"] == {row["key"]: row["capital"] for row in base["table"]}
    assert (null["irc"]["value"], null["change"], null["loss"]) == (base["irc"]["value"], 0, 0)


@pytest.mark.parametrize("kind", ["priced", "supplied"])
def test_on_a_long_book_each_adverse_shock_raises_irc_and_each_benign_one_lowers_it(bank, kind):
    held = (
        valued(150)
        if kind == "supplied"
        else demo.positions(np.random.default_rng(1), 150, 150).assign(notional=lambda t: t["notional"].abs())
    )
    held.to_csv(bank / "positions.csv", index=False)
    found = stress(load_book(bank, overrides=["irc.paths=30000"]))
    moves = {name: result["irc"]["value"] - found["irc"]["value"] for name, result in found["scenarios"].items()}
    assert [name for name, move in moves.items() if move > 0] == ADVERSE and sum(
        move < 0 for move in moves.values()
    ) == 5
    assert found["scenarios"]["VaR × 1.5"]["change"] == pytest.approx(found["market"]["ec"] / 2)
    assert all(found["scenarios"][name]["credit"]["ec"] > found["credit"]["ec"] for name in (*ADVERSE[:3], ADVERSE[4]))
    assert found["tail_year"]["factors"]["global"] < -1 and found["tail_year"]["defaults"] > 1


def test_a_named_default_costs_its_jump_to_default_and_leaves_the_book():
    held, loans = (
        valued(20),
        "facility_id,obligor,ead,pd,lgd,maturity_years\nA,Borrower,1000,0.01,0.4,1\nB,Other,50,0.01,0.4,1",
    )
    book = write_book("book", "irc.paths=5000", positions=held, transition_matrix=matrix(), loans=loans)
    found, struck = scenario(book, 'defaults=["ISSUER 00003", "borrower"]')
    jump = held["market_value"][3] - held["value_D"][3]
    assert found.tables["jump_to_default"].set_index("issuer")["jump_to_default"]["Issuer 00003"] == jump
    assert struck["loss"] == jump + 400
    edit(book / "positions.csv", lambda table: table.drop(3))
    edit(book / "loans.csv", lambda table: table.drop(0))
    assert struck["total"]["gross"] == pytest.approx(capital(load_book(book))["total"]["gross"])


def test_a_sectors_downgrade_and_another_matrix_equal_the_edited_book():
    held, harsher = valued(30), matrix().assign(D=lambda table: table["D"] + 0.001)
    book = write_book(
        "book", "irc.paths=5000", positions=held, transition_matrix=matrix(), transition_matrix_crisis=harsher
    )
    _, shocked = scenario(book, 'sectors=["energy"], downgrade=9, matrix="crisis"')
    energy, before = held["sector"] == "Energy", held["market_value"].sum()
    held.loc[energy, "rating"], held.loc[energy, "market_value"] = "CCC", held["value_CCC"]
    edited = capital(load_book(write_book("edited", "irc.paths=5000", positions=held, transition_matrix=harsher)))
    assert (
        shocked["irc"]["value"] == pytest.approx(edited["irc"]["value"])
        and shocked["loss"] == before - held["market_value"].sum()
    )


@pytest.mark.parametrize(
    ("shocks", "says"),
    [
        ('sectors=["Enrgy"]', "Did you mean 'Energy'"),
        ('defaults=["Nobody"]', "no 'Nobody'"),
        ('matrix="x"', "no such matrix"),
        ("irc={sed=1}", "Did you mean 'seed'"),
    ],
)
def test_a_scenario_that_would_stress_nothing_is_refused(bank, shocks, says):
    with pytest.raises(ConfigError, match=says):
        scenario(bank, shocks)


def test_the_annual_correlation_gives_the_joint_defaults_of_four_quarters():
    rng, size = np.random.default_rng(0), 1_000_000
    returns = 0.3**0.5 * rng.normal(size=(4, size)) + 0.7**0.5 * rng.normal(size=(2, 4, size))
    both = (returns < stats.norm.ppf(0.02)).any(axis=1).all(axis=0).mean()
    rho = annual_correlation(0.02, 0.3)
    assert 0 < rho < 0.3
    assert stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([stats.norm.ppf(1 - 0.98**4)] * 2) == pytest.approx(
        both, rel=0.03
    )


def test_the_evidence_is_stored_verified_and_replayed_like_any_run(bank, server):
    valued(40, months=(3, 12)).to_csv(bank / "positions.csv", index=False)
    found = ballast(
        "stress",
        bank,
        "--evidence",
        "--set",
        "stress.standard=false",
        "--set",
        "irc.paths=64000",
        "--store",
        "store",
        "--json",
    )
    evidence = found["evidence"]
    assert [row["simulated"] / row["exact"] for row in evidence["exact"]] == pytest.approx([1] * 3, abs=0.05)
    widths = [row["ci_high"] - row["ci_low"] for row in evidence["convergence"]["by_paths"]]
    assert widths[0] > 3 * widths[-1] and len(evidence["convergence"]["by_seed"]) == 10
    assert pd.DataFrame(evidence["correlation"]).eval("annual < quarterly").all() and evidence["grid"]["difference"] > 0
    assert replay(Store("store").run(found["run_id"]))["identical"]
