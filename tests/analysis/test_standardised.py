"""The standardised default risk charge, against examples worked on paper."""

import numpy as np
import pandas as pd
import pytest
from books import TODAY, ballast, published, write_book

from ballast.analysis import load_book, replay
from ballast.example import demo
from ballast.models.irc import default_risk_charge
from ballast.models.standardised import standardised_drc
from ballast.schemas import Settings

HEADER = "position_id,issuer,rating,instrument,seniority,notional,market_value,maturity,issuer_class\n"


def charge(rows, *settings, header=HEADER, **feeds):
    book = write_book("book", positions=header + rows, **feeds)
    found = ballast("drc", book, "--standardised", "--json", *(word for each in settings for word in ("--set", each)))
    return found["drc"]["standardised"] | {"warnings": found["warnings"]}


def test_a_short_offsets_only_longs_of_its_own_rank_or_higher():
    found = charge(
        "1,Acme,BBB,bond,senior,100,100,2030-01-01,\n2,Acme,BBB,equity,,,-30,,\n"  # 75 − 30
        "3,Bolt,BB,bond,subordinated,40,40,2030-01-01,\n4,Bolt,BB,bond,senior,-20,-20,2030-01-01,\n"  # 40, and 15 short
        "5,Crane,A,bond,covered,200,200,2030-01-01,\n6,Crane,A,cds,,-100,0,2030-01-01,\n"  # 50 − 75
    )
    nets = {each["issuer"]: (each["net_long"], each["net_short"]) for each in found["issuers"]}
    assert nets == {"Acme": (45, 0), "Bolt": (40, 15), "Crane": (0, 25)}
    assert found["value"] == pytest.approx(45 * 0.06 + 40 * 0.15 - 85 / 125 * (15 * 0.15 + 25 * 0.03))
    assert sum(each["contribution"] for each in found["issuers"]) == pytest.approx(found["value"])
    assert found["warnings"] == []


def test_short_maturities_scale_a_jump_and_prices_off_par_move_it():
    rows = (
        "1,Acme,B,bond,,100,90,2026-11-23,\n2,Acme,B,cds,,-100,4,2026-07-10,\n"  # 146 days, and 10
        "3,Bolt,CC,bond,,100,20,2030-01-01,\n4,Crane,,equity,,,80,,\n5,Dune,D,bond,,100,35,2030-01-01,\n"
    )
    found = charge(rows)
    assert [each["scaled"] for each in found["positions"]] == pytest.approx([65 * 0.4, -71 * 0.25, 0, 80, 10])
    assert found["value"] == pytest.approx((26 - 17.75) * 0.3 + 80 * 0.15 + 10)
    assert charge(rows, "drc.equity_months=3")["value"] == pytest.approx(found["value"] - 60 * 0.15)


def test_a_net_short_bucket_is_charged_nothing_and_pays_for_no_other():
    rows = (
        "1,Acme,AA,bond,,100,100,2030-01-01,\n2,Bolt,CCC,bond,,-100,-100,2030-01-01,\n"
        "3,North,AA-,bond,,400,400,2030-01-01,Sovereign\n4,South,BBB,bond,,100,100,2030-01-01,sovereign\n"
        "5,Town,Aa2,bond,,200,200,2030-01-01,local_government\n"
    )
    assert charge(rows, "drc.rules=basel")["buckets"] == pytest.approx(
        {"corporate": 0, "sovereign": 6 + 4.5, "local_government": 3}
    )
    found = charge(rows)
    assert found["buckets"] == pytest.approx({"corporate": 0, "sovereign": 4.5, "local_government": 0.75})
    assert {each["contribution"] for each in found["issuers"] if each["bucket"] == "corporate"} == {0}
    assert charge(rows, 'drc.zero_weight=["south"]')["buckets"]["sovereign"] == 0


def test_sides_prices_currencies_own_grades_and_own_values():
    header = "position_id,issuer,rating,instrument,side,notional,price,market_value,value_D,maturity,currency\n"
    rows = (
        "1,Acme,G4,bond,long,100,96,,,2030-01-01,EUR\n2,Acme,G4,cds,buy,40,,,,2030-01-01,USD\n"
        "3,Bolt,A,option,,,,5,-20,2030-01-01,USD\n4,Pool,A,clo,,50,,50,0,2030-01-01,USD\n"
    )
    found = charge(rows, 'drc.grades.G4="BBB"', header=header, fx="currency,rate\nEUR,1.5\n")
    assert found["value"] == pytest.approx((71 * 1.5 - 30) * 0.06 + 25 * 0.03)
    assert "left out: securitisations" in str(found["warnings"]) and "less value_D" in str(found["warnings"])
    refused = ballast(
        "drc", write_book("bad", positions=HEADER + "1,Acme,G4,bond,,100,,2030-01-01,\n"), "--standardised", code=3
    )
    assert "row 2, column rating" in refused and "drc.grades" in refused and "column market_value" in refused


@pytest.mark.parametrize("put", ["equity option,equity", "equity,"])
def test_a_put_offsets_its_shares_and_senior_protection_does_not_offset_a_call(put):
    header = "position_id,issuer,rating,instrument,seniority,notional,market_value,value_D,maturity\n"
    hedged = charge(f"1,Acme,BB,equity,,,100,,\n2,Acme,BB,{put},,5,100,2028-01-01\n", header=header)
    assert hedged["value"] == pytest.approx(5 * 0.15)
    call = charge("1,Acme,BB,option,equity,,75,0,2028-01-01\n2,Acme,BB,cds,,-100,0,,2030-01-01\n", header=header)
    assert call["value"] == pytest.approx((75 - 75 / 2) * 0.15)


def test_a_position_with_no_value_is_priced_as_the_model_prices_it_with_or_without_a_matrix():
    positions = demo.positions(np.random.default_rng(1), 15, 40).drop(columns="currency")
    feeds = {"positions": positions, "curves": demo.curves()}
    whole = load_book(write_book("whole", "irc.paths = 1000", transition_matrix=demo.transition_matrix(), **feeds))
    values = (
        default_risk_charge(whole.tables, whole.settings, TODAY).tables["positions"].set_index("position_id")["value"]
    )
    for book in ("whole", write_book("bare", **feeds)):
        found = ballast("drc", book, "--standardised", "--json")["drc"]["standardised"]["positions"]
        assert {each["position_id"]: each["market_value"] for each in found} == pytest.approx(values.to_dict())
    assert "needs the transition_matrix feed" in ballast("drc", "bare", code=2)


@pytest.mark.parametrize("seed", range(10))
def test_offsetting_is_the_most_that_the_ranks_allow(seed):
    """Against a linear programme over every pair of a long and a short."""
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    ranks, amounts = rng.integers(0, 3, 8), rng.normal(0, 100, 8)
    positions = pd.DataFrame({"position_id": list("abcdefgh"), "issuer": "Acme", "rating": "A", "notional": amounts})
    positions = positions.assign(market_value=amounts, seniority=np.array(["covered", "senior", "subordinated"])[ranks])
    [issuer] = standardised_drc({"positions": positions}, Settings(), TODAY).record.issuers
    jumps = amounts * np.array([0.25, 0.75, 1])[ranks]
    pairs = [(i, j) for i in range(8) for j in range(8) if jumps[i] > 0 > jumps[j] and ranks[j] >= ranks[i]]
    uses = [[position in pair for pair in pairs] for position in range(8)]
    offset = -linprog(-np.ones(len(pairs)), uses, abs(jumps)).fun if pairs else 0
    assert (issuer.net_long, issuer.net_short) == pytest.approx(
        (jumps.clip(0).sum() - offset, (-jumps).clip(0).sum() - offset)
    )


def test_it_stands_beside_the_model_s_charge_and_outside_the_total(bank, bank_run):
    alone = ballast("drc", bank, "--standardised", "--json")["drc"]["standardised"]["value"]
    plain, run = bank_run, published(bank, None, "drc.daily=true")
    view = run.figures["regulatory"]
    assert view["standardised_drc"]["value"] == alone and view["total"] == plain.figures["regulatory"]["total"]
    assert "standardised_drc" not in plain.figures["regulatory"] and replay(run)["bit_for_bit"]
    assert run.table("standardised_issuers")["contribution"].sum() == pytest.approx(alone)
    assert "Standardised DRC (not in the total)" in (run.folder / "report.html").read_text()
    assert f"{alone:,.0f}" in ballast("drc", bank)
