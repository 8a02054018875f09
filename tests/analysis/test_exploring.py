"""A stored run splits into parts that add up, and a name's figures are those of its holdings."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from books import edit, matrix, published, small_bank, tiny_bank, write_book

from ballast.analysis.audit.workings import position_workings
from ballast.analysis.exploring import drilling
from ballast.analysis.exploring.archive import Archive
from ballast.analysis.exploring.drilling import HOLDING, Slice
from ballast.analysis.exploring.holdings import DIMENSIONS
from ballast.analysis.exploring.ordering import first_places
from ballast.example import demo
from ballast.schemas import ConfigError
from ballast.store import Store

DAYS = ["2026-06-24", "2026-06-25", "2026-06-26"]


def parts_of(archive, opened, by, row="gross", **filters):
    return drilling.split(
        drilling.holdings_in(Slice(row, filters), archive.holdings(opened.run.id), opened.capital), by
    )


def assert_every_split_adds_up(archive, opened):
    rows = [row for row in opened.capital.table if row.capital is not None and not row.key.startswith("divers")]
    assert len(rows) > 3
    for row in rows:
        for by in (*DIMENSIONS, HOLDING):
            assert parts_of(archive, opened, by, row.key)["capital"].sum() == pytest.approx(row.capital, abs=0.01)


@pytest.mark.parametrize("settings", ["", 'credit.concentration = "add"\nirc.aggregation = "sum"'])
def test_every_row_splits_every_way_into_parts_that_add_up(settings):
    bank = small_bank("bank", settings)
    edit(
        bank / "positions.csv",
        lambda table: table.assign(rating=table["rating"].mask(table["issuer"] == table["issuer"][0], "D")),
    )
    Path("bank/other.csv").write_text("risk,ec,business_line\nOperational,5e6,Cards\n")
    run = published(bank, None, "feeds.other_capital.path=other.csv")
    archive = Archive(Store("store"))
    opened = archive.open()
    assert_every_split_adds_up(archive, opened)
    units = parts_of(archive, opened, "unit").set_index("label")["capital"]
    for name, desk in run.figures["allocation"]["desks"].items():
        assert units[name] == pytest.approx(desk["gross"]) or name in run.figures["allocation"]["business_lines"]
        assert parts_of(archive, opened, "name", unit=name)["capital"].sum() == pytest.approx(units[name])
    assert set(pd.read_csv(bank / "positions.csv")["position_id"]) <= set(archive.holdings(run.id)["id"])
    with pytest.raises(ConfigError, match="no row 'irk'"):
        parts_of(archive, opened, "name", "irk")


def test_a_name_joins_its_bonds_and_loans_and_is_nothing_while_it_is_away():
    bank = tiny_bank("bank", DAYS)
    for day in DAYS:
        edit(bank / f"loans_{day}.csv", lambda table: table.assign(obligor=["ISSUER  1", "issuer 1", "X", "Y", "Z"]))
    edit(bank / f"positions_{DAYS[1]}.csv", lambda table: table[table["issuer"] != "Issuer 1"])
    runs = [published(bank, day) for day in DAYS]
    archive = Archive(Store("store"))
    history = archive.name_over_time("Bank", "Issuer 1", "USD")
    units = [1.24e6, 1.25e6, 1.26e6]
    assert history["value"].tolist() == pytest.approx([0.875 * 5 * units[0], 0, 0.875 * 5 * units[2]])
    assert history["jump_to_default"].tolist() == pytest.approx([2.5 * units[0], 0, 2.5 * units[2]])
    assert history["ead"].tolist() == pytest.approx([9 * unit for unit in units])
    assert history["loan_loss_on_default"].tolist() == pytest.approx([0.4 * 9 * unit for unit in units])
    assert history["credit_ec"].tolist() == pytest.approx(
        [run.table("credit_facilities")["ec"][:2].sum() for run in runs]
    )
    held = parts_of(archive, archive.open(), HOLDING, name="issuer 1")
    assert held["id"].tolist() == ["P1", "A", "B"]
    assert held["capital"].sum() == pytest.approx(history[["irc_ec", "credit_ec"]].iloc[-1].sum())
    assert not archive.name_over_time("Bank", "Nobody", "USD").to_numpy().any()


def test_the_history_follows_the_ledger_while_it_is_open():
    bank = tiny_bank("bank", DAYS, settings="aggregation.limits.irc = 1e6")
    first, second = (published(bank, day) for day in DAYS[:2])
    archive = Archive(store := Store("store"))
    assert [day.reported.limit("irc", None) for day in archive.days("Bank")] == [1e6, 1e6]
    third = published(bank, DAYS[2])
    store.withdraw(second.id, "Risk", "a wrong feed")
    assert [(day.run_id, day.trouble) for day in archive.days("Bank")] == [
        (first.id, ""),
        (None, "Its run is withdrawn."),
        (third.id, ""),
    ]
    assert archive.open().standing["stale"] and archive.open(second.id).standing["state"] == "withdrawn"
    with pytest.raises(ConfigError, match="no date with a run in force"):
        archive.open(DAYS[1])


def test_a_positions_workings_give_its_expected_loss():
    run = published(tiny_bank("bank", None), DAYS[0])
    found = position_workings(Archive(Store("store")).book(run.id), run, "P1")
    assert [(each.state, each.probability, each.loss) for each in found.states] == [
        ("A", pytest.approx(0.06), pytest.approx(-625_000)),
        ("B", pytest.approx(0.91), 0),
        ("D", pytest.approx(0.03), pytest.approx(2_500_000)),
    ]
    assert found.expected_loss == pytest.approx(-0.06 * 625_000 + 0.03 * 2_500_000)


def test_shares_and_defaulted_positions_count_at_their_signed_value_and_a_flat_name_is_held():
    positions = """position_id,issuer,rating,instrument,notional,market_value,maturity,coupon,lgd,currency
B1,Société,BB,bond,1000000,,2030-01-01,0.05,0.6,USD
B2,Société,BB,bond,-1000000,,2030-01-01,0.05,0.6,USD
B3,Other,BB,bond,1000000,,2030-01-01,0.05,0.6,USD
S1,Gone,D,equity,,-4000000,,,,EUR
D1,Gone,D,bond,10000000,3000000,2030-01-01,0.05,0.6,EUR"""
    feeds = {"transition_matrix": matrix(), "curves": demo.curves(), "fx": "currency,rate\nEUR,1.1"}
    published(write_book("book", 'name = "Bank"\nirc.paths = 2000', positions=positions, **feeds))
    archive = Archive(Store("store"))
    held = parts_of(archive, archive.open(), HOLDING, name="Gone")
    assert dict(zip(held["id"], held["exposure"])) == pytest.approx({"S1": -4.4e6, "D1": 3.3e6})
    assert archive.name_over_time("Bank", "Gone", "USD")["value"].tolist() == pytest.approx([-1.1e6])
    assert archive.name_over_time("Bank", "Société", "USD")[["value", "held"]].to_numpy().tolist() == [[0, True]]
    names = parts_of(archive, archive.open(), "name")
    assert [drilling.matching(names, text)["label"].tolist() for text in ("SOCIETE", "ÉTÉ", "o.e", "( [")] == [
        ["Société"],
        ["Société"],
        [],
        [],
    ]


@pytest.mark.parametrize("order", ["amount", "-amount"])
def test_every_page_is_a_part_of_one_whole_order(order):
    amounts = np.random.default_rng(1).choice([-1.0, 0.0, 2.0, np.nan], 60)
    rows = pd.DataFrame({"amount": amounts})
    whole = rows.sort_values("amount", ascending=order == "amount", kind="stable").index.tolist()
    assert all(first_places(rows, order, count).tolist() == whole[:count] for count in range(1, 70))


def test_a_store_of_format_1_is_explored_whole():
    shutil.copytree(Path(__file__).parents[1] / "store/format-1", "store")
    archive = Archive(Store("store"))
    opened = archive.open()
    assert_every_split_adds_up(archive, opened)
    name, capital = parts_of(archive, opened, "name", "irc").nlargest(1, "capital")[["label", "capital"]].iloc[0]
    history = archive.name_over_time(opened.capital.book, name, opened.capital.currency)
    assert history["irc_ec"].iloc[-1] == pytest.approx(capital)
