"""What must hold of any loan book, whatever the formula."""

import numpy as np
import pandas as pd
import pytest
from books import TODAY, credit, simulated_grid
from hypothesis import given, settings
from hypothesis import strategies as st

from ballast.models.credit import credit_capital
from ballast.schemas import Settings
from ballast.schemas.asset_classes import LABELS
from ballast.schemas.settings import Scenario

SEEDS = st.integers(0, 2**32)
SCALE = pd.DataFrame({"rating": list("ABCDEFG"), "pd": [0.0002, 0.002, 0.01, 0.04, 0.15, 0.5, 0.85]})
FALLING_GRID = pd.DataFrame({"pd": [0, 0.05, 0.1, 1], "rate": [0, 0.3, 0.1, 0]})
QUICK = {"paths": 4000, "named_obligors": 8}
few = settings(max_examples=12)


def random_book(rng, count):
    """Lumpy, from riskless to nearly lost, with PDs given in each of the three ways."""
    grade = rng.integers(7, size=count)
    way = rng.integers(3, size=count)
    obligor = rng.integers(count, size=count)
    return pd.DataFrame(
        {
            "facility_id": [f"F{n}" for n in range(count)],
            "obligor": [f"O{n}" for n in obligor],
            "group": np.where(obligor % 4 == 0, "G", None),
            "ead": rng.lognormal(0, 2, count),
            "rating": np.where(way == 0, None, SCALE["rating"][grade]),
            "pd": np.where(way == 1, np.nan, SCALE["pd"][grade] * rng.uniform(0.5, 1.1, count)),
            "lgd": rng.choice([0.1, 0.45, 1], count),
            "maturity_years": rng.uniform(0, 8, count),
            "correlation": np.where(rng.random(count) < 0.3, rng.uniform(0, 0.9, count), np.nan),
            "asset_class": rng.choice(list(LABELS), count),
            "turnover": rng.uniform(1, 60, count),
            "sector": rng.choice(["X", "Y", "Z"], count),
            "region": rng.choice(["East", "West"], count),
        }
    )


def random_factors(rng):
    return {"sector_share": rng.choice([0, 0.2, 0.5]), "region_share": rng.choice([0, 0.3])}


@few
@given(SEEDS)
def test_adding_a_loan_never_lowers_the_simulated_grids_total(seed):
    rng = np.random.default_rng(seed)
    book, factors = random_book(rng, rng.integers(2, 25)), random_factors(rng)
    book.loc[0, "ead"] = 10 ** rng.uniform(-3, 3)
    sampling = QUICK | {"paths": 40_000}  # the law holds to sampling error, and fewer leave too few in the tail
    before, after = (
        simulated_grid(each, {"master_scale": SCALE}, **sampling, **factors)["concentration"]
        for each in (book[1:], book)
    )
    assert after["grid_ec"] >= before["grid_ec"] * (1 - 1e-11)


@few
@given(SEEDS)
def test_nobody_loses_more_than_the_exposure(seed):
    rng = np.random.default_rng(seed)
    book = random_book(rng, rng.integers(1, 25))
    found = credit(book, {"master_scale": SCALE}, concentration="add", **QUICK, **random_factors(rng))
    facilities, obligors = found.tables["facilities"], found.tables["obligors"]
    assert facilities.eval("0 <= ec <= (ead - expected_loss) * 1.000001").all() and found["ec"] <= found["ead"]
    most = book.eval("ead * lgd").groupby(book["obligor"]).sum() * 1.000001
    assert found["concentration"]["quantile"] <= most.sum()
    assert (obligors["simulated_ec"] <= obligors["obligor"].map(most)).all()
    assert sum(part["ec"] for part in found["asset_classes"].values()) == pytest.approx(found["grid_ec"])


@few
@given(SEEDS)
def test_splitting_a_facility_within_its_obligor_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    book, factors = random_book(rng, 25), random_factors(rng)
    share = rng.random(25)
    parts = [
        book.assign(ead=book["ead"] * share),
        book.assign(ead=book["ead"] * (1 - share), facility_id=book["facility_id"] + "b"),
    ]
    whole, split = (
        credit(each, {"master_scale": SCALE}, concentration="add", **QUICK, **factors)
        for each in (book, pd.concat(parts).sample(frac=1, random_state=0))
    )
    assert (split["ec"], split["irb_capital"]) == pytest.approx((whole["ec"], whole["irb_capital"]), rel=1e-9)
    for figure in ("simulated_ec", "fine_ec", "granularity_adjustment", "herfindahl"):
        assert split["concentration"][figure] == pytest.approx(whole["concentration"][figure], rel=1e-9)


@given(SEEDS, st.sampled_from(["closed form", "the bank's grid", "charged"]))
def test_an_adverse_shock_never_lowers_loss_plus_capital(seed, kind):
    rng = np.random.default_rng(seed)
    book = random_book(rng, rng.integers(1, 12))
    tables = {"loans": book, "master_scale": SCALE} | ({"ec_grid": FALLING_GRID} if kind == "the bank's grid" else {})
    config = Settings(credit=QUICK | {"concentration": "add" if kind == "charged" else "off"})
    shocks = [
        {"pd": rng.uniform(1, 5)},
        {"lgd": rng.uniform(1, 2)},
        {"downgrade": int(rng.integers(1, 4))},
        {"defaults": [book[rng.choice(["obligor", "facility_id"])][0]]},
    ]
    # A higher correlation can lower a lumpy book's true quantile, so the law is the grid's alone.
    shocks += [] if kind == "charged" else [{"correlation": rng.uniform(1, 2)}]
    base = credit_capital(tables, config, TODAY)["ec"]
    for shock in (*shocks, shocks[0] | shocks[1] | shocks[3]):
        shocked = credit_capital(tables, config, TODAY, scenario=Scenario(**shock))
        assert shocked["scenario_loss"] >= 0 and shocked["scenario_loss"] + shocked["ec"] >= base * (1 - 1e-12), shock
