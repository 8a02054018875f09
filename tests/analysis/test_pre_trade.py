"""A what-if's desks, limits and hurdle are those of a full rerun."""

import pandas as pd
import pytest
from books import edit, published, small_bank, tiny_bank

from ballast.analysis import capital, load_book, what_if
from ballast.analysis.exploring.archive import Archive
from ballast.schemas import DataError
from ballast.store import Store

NEW = {"position_id": "NEW", "issuer": "Acme", "rating": "B", "notional": 4e7, "maturity": "2031-06-30"}
NEW |= {"coupon": 0.07, "lgd": 0.6, "desk": "High yield", "instrument": "bond", "liquidity_horizon_months": 6}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A what-if stores nothing, so one run serves many tests."""
    folder = tmp_path_factory.mktemp("tiny")
    return published(tiny_bank(folder / "bank", None), "2026-06-30", store=folder / "store")


@pytest.mark.parametrize("setting", ["irc.aggregation=joint", "irc.aggregation=sum", "irc.in_ec=scaled"])
def test_desks_and_their_limits_equal_a_rerun(setting):
    bank = small_bank("bank", 'aggregation.limits."High yield" = 2e7\ncredit.target_return = 0.12')
    run, fed = published(bank, None, setting), pd.read_csv(bank / "positions.csv")
    halved, rerated, closed = fed["issuer"].unique()[:3]
    rows = [NEW, {"issuer": halved, "resize_by": 0.5}, {"action": "close", "issuer": closed}]
    rows.append({"action": "rerate", "issuer": rerated, "rating": "CCC"})
    archive = Archive(Store("store"))
    archive.what_if(run.id, [NEW | {"notional": -1e7}], [])  # an earlier one leaves nothing behind
    found = archive.what_if(run.id, rows, []).record

    fed.loc[fed["issuer"] == halved, "notional"] /= 2
    fed.loc[fed["issuer"] == rerated, "rating"] = "CCC"
    edit(bank / "positions.csv", lambda _: pd.concat([fed[fed["issuer"] != closed], pd.DataFrame([NEW])]))
    rerun = capital(load_book(bank, overrides=[setting])).record
    assert found.total.gross == pytest.approx(rerun.total.gross, rel=1e-9)
    desks = {name: desk.gross for name, desk in rerun.allocation.desks.items()}
    assert {name: desk.after for name, desk in found.desks.items()} == pytest.approx(desks, rel=1e-6)
    assert [(each.name, each.capital) for each in found.limits] == [("High yield", pytest.approx(desks["High yield"]))]
    assert [each.name for each in found.breaches] == [each.name for each in rerun.breaches]


def test_the_command_checks_a_desks_limit_and_gives_a_trade_its_hurdle():
    bank = small_bank("bank", "credit.target_return = 0.12")
    now = capital(load_book(bank)).record.allocation.desks["High yield"].gross
    run = published(bank, None, f"aggregation.limits={{'High yield'={now + 1e6}}}")
    pd.DataFrame([NEW]).to_csv("trades.csv", index=False)
    found = what_if(run, "trades.csv").record
    assert not run.figures["breaches"] and [each.name for each in found.breaches] == ["High yield"]
    edit(bank / "positions.csv", lambda table: pd.concat([table, pd.DataFrame([NEW])]))
    own = capital(load_book(bank)).tables["irc_positions"].set_index("position_id").loc["NEW"]
    assert found.trades_hurdle.margin == pytest.approx((0.12 * found.change + own["expected_loss"]) / NEW["notional"])


def test_resizing_scales_loans_and_own_values_and_closing_everything_leaves_no_irc(run):
    archive, before = Archive(run.store), run.capital()
    doubled = [{"position_id": f"P{n}", "resize_by": 2} for n in range(20)]
    found = archive.what_if(run.id, doubled, [{"facility_id": name, "resize_by": "0.500"} for name in "ABCDE"]).record
    assert (found.irc.ec, found.credit.ec) == pytest.approx((2 * before.irc.ec, before.credit.ec / 2))
    closed = archive.what_if(run.id, [{"action": "close", "position_id": f"P{n}"} for n in range(20)], []).record
    assert closed.total.gross == pytest.approx(before.credit.ec)


@pytest.fixture(scope="module", params=["sme", "other_retail"])
def run_with_obligors(request, tmp_path_factory):
    bank = tiny_bank(tmp_path_factory.mktemp("obligors") / "bank", None)
    more = {
        "obligor": list("XXXYY"),
        "asset_class": request.param,
        "currency": "USD",
        "turnover": 20,
        "group": "G",
        "sector": "S",
    }
    edit(bank / "loans.csv", lambda table: table.assign(**more))
    return published(bank, "2026-06-30", store=bank.parent / "store")


@pytest.mark.parametrize(
    "terms", [{"resize_by": 0.5}, {"pd": 0.03}, {"action": "rerate", "rating": "B"}, {"defaulted": "yes"}]
)
def test_an_obligors_change_is_that_of_each_of_its_facilities(run_with_obligors, terms):
    run, archive = run_with_obligors, Archive(run_with_obligors.store)
    together = archive.what_if(run.id, [], [{"obligor": "x"} | terms])
    singly = archive.what_if(run.id, [], [{"facility_id": each} | terms for each in "ABC"])
    assert together["change"] == singly["change"] != 0


def test_a_default_frees_capital_and_shows_its_loss(run):
    archive = Archive(run.store)
    found = archive.what_if(run.id, [{"issuer": "Issuer 1", "rating": "D"}], [{"facility_id": "A", "pd": 1}])
    assert found["change"] < 0 and found["default_loss"] == pytest.approx(0.5 * 5e6 + 0.4 * 4e6)
    assert any("loses 4,100,000 at once" in text for text in found.warnings)
    assert archive.what_if(run.id, [{"issuer": "Issuer 0", "rating": "B"}], []).record.default_loss is None


def test_a_typed_amount_that_may_have_a_thousands_point_is_refused(run):
    archive = Archive(run.store)
    assert archive.what_if(run.id, [], [{"facility_id": "A", "ead": 10.125}])["credit"]["ead"] == 26e6 + 10.125
    with pytest.raises(DataError, match="column ead"):
        archive.what_if(run.id, [], [{"facility_id": "A", "ead": "10.000"}])


@pytest.mark.parametrize(
    "row",
    [
        {"resize_by": -1},
        {"resize_by": "half"},
        {"resize_by": 2, "market_value": 5},
        {"resize_by": 2, "position_id": "NEW"},
    ],
)
def test_a_resizing_that_is_unclear_is_refused(run, row):
    with pytest.raises(DataError, match=r"resize_by|no such position_id"):
        Archive(run.store).what_if(run.id, [{"position_id": "P1"} | row], [])
