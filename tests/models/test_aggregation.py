import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballast.models.aggregation import capital_table
from ballast.schemas import ConfigError, Settings


def table(market=30.0, irc=10.0, credit=(20.0, 10.0), other=None, **aggregation):
    component = {"var": 1, "r": 0.2, "k": 1, "horizon_factor": 1, "r_source": "", "var_source": "", "ec": market}
    parts = [
        market and {"ec": market, "components": {"general": component}, "desk_ec": {"Rates": market}},
        irc
        and {
            "ec": irc,
            "in_ec": "scaled",
            "value": 1,
            "r": 0.2,
            "ec_quantile": 1,
            "expected_loss": 0,
            "desk_ec": {"RATES": irc},
        }
        | {"bucket_ec": {"3": 1.5 * irc, "6": -0.5 * irc}, "buckets": {"3": 1, "6": 1}},
        credit
        and {"ec": sum(credit), "grid_ec": sum(credit), "grid": {"origin": "feed"}}
        | {"business_lines": {f"L{n}": {"ec": ec, "facilities": 1, "ead": 1} for n, ec in enumerate(credit)}},
    ]
    fed = other and pd.DataFrame({"risk": ["Operational"], "ec": [other]})
    return capital_table(*parts, Settings(aggregation=aggregation), fed)


def test_variance_covariance_and_euler():
    found = table(risks=["market", "credit"], correlation=[[1, 0], [0, 1]])
    rows = found.tables["capital"].set_index("key")["allocated"]
    assert found["total"] == pytest.approx({"gross": 70, "diversified": 50, "diversification": -20})
    assert (rows["market_risk"], rows["credit"]) == pytest.approx((32, 18))
    assert found["allocation"]["desks"] == {"RATES": pytest.approx({"gross": 40, "diversified": 32})}


amount = st.floats(0.01, 1e10)


@given(st.none() | amount, st.none() | amount, st.lists(amount, min_size=1, max_size=4), amount, st.integers(0, 999))
def test_every_breakdown_adds_up(market, irc, credit, other, seed):
    correlation = np.corrcoef(np.random.default_rng(seed).normal(size=(4, 6))).tolist()
    found = table(market, irc, credit, other, risks=["market", "irc", "credit", "operational"], correlation=correlation)
    rows, units = found.tables["capital"].set_index("key"), found.tables["allocation"]
    for column in ("capital", "allocated"):
        sums = rows.groupby("parent")[column].sum(min_count=1).drop("").dropna()
        np.testing.assert_allclose(sums, rows.loc[sums.index, column], atol=1e-5)
    assert (units["gross"].sum(), units["diversified"].sum()) == pytest.approx(
        (found["total"]["gross"], found["total"]["diversified"])
    )
    assert found["total"]["diversified"] <= found["total"]["gross"] * (1 + 1e-12)


def test_an_absent_risk_is_not_configured_and_never_zero():
    found = table(market=None, irc=None)
    rows = {row["key"]: row for row in found["table"]}
    assert [rows[key]["capital"] for key in ("general", "irc", "market_risk")] == [None] * 3
    assert rows["irc"]["formula"] == "not configured" and found["total"]["gross"] == found["total"]["diversified"] == 30


def test_breaches_are_flagged_and_a_limit_on_nothing_is_named():
    found = table(available_capital=60, limits={"irc": 9, "credit": 31, "rates": 39, "L0": 5, "creddit": 1})
    assert [breach["name"] for breach in found["breaches"]] == ["IRC", "rates", "L0", "Diversified total"]
    assert [row["key"] for row in found["table"] if row["breach"]] == ["irc", "credit.L0", "diversified"]
    assert found["total"]["headroom"] == -10 and "Did you mean 'credit'" in found.warnings[0]


def test_a_correlation_matrix_must_be_one_and_cover_every_risk():
    with pytest.raises(ValueError, match="positive semi-definite"):
        table(risks=list("abc"), correlation=[[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    with pytest.raises(ConfigError, match="lacks Operational"):
        table(other=5.0, risks=["market", "credit"], correlation=[[1, 0], [0, 1]])
