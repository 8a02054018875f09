import shutil
from pathlib import Path

import pandas as pd
import pytest
from books import ballast, default_only, edit, exposures, matrix, published, set_cell, valued, write_book

from ballast.analysis import capital, explain, load_book, what_if
from ballast.analysis.audit.publishing import publish
from ballast.analysis.daily.credit import rebuild_grid
from ballast.example import demo
from ballast.schemas import DataError
from ballast.store import Store


def downgrade(book):
    edit(book / "positions.csv", lambda t: t.assign(rating=t["rating"].mask(t["issuer"] == t["issuer"][0], "CCC")))


def one_more(name, key):
    return lambda book: edit(book / name, lambda t: pd.concat([t, t[:1].assign(**{key: "NEW"})]))


def scale(name, column, factor):
    return lambda book: edit(book / name, lambda t: t.assign(**{column: t[column] * factor}))


def save_grid(book):
    loaded = load_book(book, overrides=["credit.grid_method=simulated", "credit.sector_share=0.3"], risk="credit")
    publish(Store("store"), "grid", loaded, rebuild_grid(loaded))


CHANGES = {
    "rating_changes": downgrade,
    "var": scale("var.csv", "var", 1.2),
    "loan_volume": one_more("loans.csv", "facility_id"),
    "new_positions": one_more("positions.csv", "position_id"),
    "closed_positions": lambda book: edit(book / "positions.csv", lambda t: t.drop(4)),
    "resized_positions": lambda book: set_cell(book / "positions.csv", 1, "notional", 4e7),
    "position_terms": lambda book: set_cell(book / "positions.csv", 2, "lgd", 0.9),
    "curves_and_fx": scale("fx.csv", "rate", 1.1),
    "matrix": lambda book: edit(book / "transition_matrix.csv", lambda t: t.assign(D=t["D"] + 0.1)),
    "loan_quality": scale("loans.csv", "pd", 1.1),
    "grid": save_grid,
    "r": lambda book: ["market.r=0.3"],
    "settings": lambda book: ["irc.seed=9", "market.days_per_year=365"],
}


@pytest.mark.parametrize("driver", CHANGES)
def test_a_change_of_one_thing_is_all_on_its_driver(bank, bank_run, driver):
    first = bank_run
    second = published(bank, None, *(CHANGES[driver](bank) or ()))
    found = explain(first, second)
    assert found["change"] == second.figures["total"]["gross"] - first.figures["total"]["gross"] != 0
    assert {name: amount for name, amount in found["drivers"].items() if amount} == {
        driver: pytest.approx(found["change"])
    }
    if driver == "rating_changes":
        assert (
            found["issuers"][0]["name"] == pd.read_csv(bank / "positions.csv")["issuer"][0]
            and "→ CCC" in found["issuers"][0]["what"]
        )
    if driver == "loan_volume":
        assert found["facilities"] == [{"name": "NEW", "change": pytest.approx(found["change"]), "what": "new"}]


def test_when_everything_changes_each_step_equals_a_full_run_and_every_row_adds_up(bank):
    order = [
        "closed_positions",
        "ageing",
        "curves_and_fx",
        "matrix",
        "resized_positions",
        "rating_changes",
        "position_terms",
        "new_positions",
    ]
    as_of, first = "2026-06-26", published(bank, "2026-06-26")
    wanted, standing = {}, first.figures["irc"]["ec"]
    for driver in order:
        if driver == "ageing":
            as_of = None
        else:
            CHANGES[driver](bank)
        now = capital(load_book(bank, as_of, risk="irc"))["irc"]["ec"]
        wanted[driver], standing = now - standing, now
    for driver in ("var", "loan_volume", "loan_quality", "grid"):
        CHANGES[driver](bank)
    second = published(
        bank,
        None,
        "irc.seed=2",
        "market.r=0.3",
        'aggregation={risks=["market","credit"],correlation=[[1,0.5],[0.5,1]]}',
    )
    found = ballast("explain", first.id, second.id, "--store", "store", "--json")
    assert {driver: found["rows"]["irc"]["drivers"][driver] for driver in order} == pytest.approx(wanted, abs=1e-4)
    assert all(
        sum(row["drivers"].values()) == pytest.approx(row["to"] - row["from"], abs=1e-5)
        for row in found["rows"].values()
    )
    assert found["order"][:3] == ["market: var", "market: r", "irc: closed_positions"] and found["drivers"]["code"] == 0


def test_supplied_values_a_new_scale_and_a_risk_that_appears():
    positions = valued(20)
    first = published(write_book("book", "irc.paths=5000", positions=positions, transition_matrix=matrix()))
    positions.loc[0, ["rating", "market_value"]] = "CCC", positions.loc[0, "value_CCC"]
    second = published(write_book("book", "irc.paths=5000", positions=positions, transition_matrix=matrix()))
    assert [name for name, amount in explain(first, second)["drivers"].items() if amount] == ["rating_changes"]
    renamed = {state: f"Grade {number}" for number, state in enumerate(demo.RATINGS)}
    own = matrix().rename(columns=renamed).replace(renamed).assign(D=lambda t: t["D"] + 0.001)
    positions = positions.replace(renamed).rename(
        columns={f"value_{old}": f"value_{new}" for old, new in renamed.items()}
    )
    loans = "facility_id,ead,pd,lgd,maturity_years\nA,1e6,0.01,0.5,1"
    third = published(write_book("book", "irc.paths=5000", positions=positions, transition_matrix=own, loans=loans))
    for a, b, sign in ((second, third, 1), (third, second, -1)):
        found = explain(a, b)
        assert (
            sum(found["drivers"].values()) == pytest.approx(found["change"])
            and "cannot be taken alone" in found.warnings[0]
        )
        assert (
            found["drivers"]["loan_volume"] == pytest.approx(sign * third.figures["credit"]["ec"])
            and found["drivers"]["code"] == 0
        )


def contents():
    return {path: path.read_bytes() for path in Path("store").rglob("*") if path.is_file()}


@pytest.mark.parametrize("settings", [(), ("irc.sector_share=0.3", "irc.lgd_model=beta", "irc.in_ec=scaled")])
def test_what_if_equals_a_full_rerun_and_stores_nothing(bank, settings):
    run, held, lent = (
        published(bank, None, *settings),
        pd.read_csv(bank / "positions.csv"),
        pd.read_csv(bank / "loans.csv"),
    )
    added = held[:2].assign(
        position_id=["N1", "N2"],
        issuer=["Newcomer", held["issuer"][1]],
        liquidity_horizon_months=12,
        sector=["Mining", held["sector"][1]],
    )
    rest = [
        {"action": "close", "position_id": "T000004"},
        {"action": "re-rate", "issuer": held["issuer"][0].upper(), "rating": "Caa1"},
        {"position_id": "T000006", "notional": 9e7},
    ]
    pd.concat([added, pd.DataFrame(rest)]).to_csv("trades.csv", index=False)
    pd.concat(
        [
            lent[:1].assign(facility_id="NEW", business_line="Shipping"),
            pd.DataFrame([{"facility_id": "L0000002", "pd": 0.2}]),
        ]
    ).to_csv("loans.csv", index=False)
    before = contents()
    found = ballast("what-if", run.id, "trades.csv", "loans.csv", "--store", "store", "--json")
    assert contents() == before

    held.loc[held["issuer"] == held["issuer"][0], "rating"], held.loc[5, "notional"], lent.loc[1, "pd"] = (
        "CCC",
        9e7,
        0.2,
    )
    pd.concat([held.drop(3), added]).to_csv(bank / "positions.csv", index=False)
    pd.concat([lent, lent[:1].assign(facility_id="NEW", business_line="Shipping")]).to_csv(
        bank / "loans.csv", index=False
    )
    full = capital(load_book(bank, overrides=settings))
    assert {key: row["to"] for key, row in found["rows"].items()} == pytest.approx(
        {row["key"]: row["capital"] for row in full["table"]}, rel=1e-10
    )
    assert found["irc"]["value"] == pytest.approx(full["irc"]["value"], rel=1e-10) and found["change"] != 0


def test_what_if_on_a_new_issuer_with_a_banks_own_factors_or_the_exact_engine():
    held = valued(12)
    held[-1:].to_csv("trade.csv", index=False)
    loadings = held[["issuer"]].assign(factor=["Oil", "Gas"] * 6, loading=0.4)
    for settings, more in (('irc.engine="exact"', {}), ("aggregation.limits.Flow=1", {"factor_loadings": loadings})):
        feeds = {"settings": f"irc.paths=5000\nirc.tolerance=9\n{settings}", "transition_matrix": matrix(), **more}
        found = what_if(published(write_book("book", positions=held[:-1], **feeds)), "trade.csv")
        full = capital(load_book(write_book("book", positions=held, **feeds)))
        assert found["total"] == pytest.approx(full["total"], rel=1e-10) and not found.warnings


def test_what_if_refuses_bad_rows_by_number_and_works_with_no_cache(bank, bank_run):
    run = bank_run
    shutil.rmtree("store/cache", ignore_errors=True)
    for text, says in (
        ("action,position_id\nclose,Nope", "row 2: the run has no such position_id"),
        ("position_id,lgd\nT000001,0.5\nT000002,45", "row 3, column lgd: 45 must be"),
        ("position_id,issuer,rating,notional\nN,Acme,Z9,5", "not on the scale"),
        ("facility_id,ead\nNEW,5", "column lgd"),
    ):
        Path("changes.csv").write_text(text)
        with pytest.raises(DataError, match=says):
            what_if(run, "changes.csv")
    pd.read_csv(bank / "positions.csv")[["position_id"]].assign(action="close").to_csv("changes.csv", index=False)
    assert what_if(run, "changes.csv")["change"] == pytest.approx(-run.figures["irc"]["ec"])


@pytest.mark.parametrize(
    ("change", "what"),
    [({"pd": 0.3}, "PD 10.00% → 30.00%"), ({"value_D": 10}, "loss on default 50 → 90"), ({"pd": 1}, "in default")],
)
def test_an_issuer_is_listed_with_what_changed_about_it(change, what):
    positions = exposures([100], "B", "B", lgd=0.5, pd=0.1)
    runs = [
        published(write_book("book", "irc.paths = 4000", positions=held, transition_matrix=default_only({"B": 0.1})))
        for held in (positions, positions.assign(**change))
    ]
    assert explain(*runs)["issuers"][0]["what"] == what


def test_a_state_that_leaves_the_scale_gives_no_driver_that_is_not_a_number():
    scales = [{"A": 0.01, "B": 0.1}, {"B": 0.2}]
    books = [{"positions": exposures([100], "B", scale), "transition_matrix": default_only(scale)} for scale in scales]
    found = explain(*(published(write_book("book", "irc.paths = 4000", **feeds)) for feeds in books))
    assert sum(found["drivers"].values()) == pytest.approx(found["change"])
