from datetime import UTC, date, datetime

import pandas as pd
import pytest
from books import ballast, edit, matrix, published, set_cell, write_book

from ballast.analysis import capital, load_book
from ballast.example import demo
from ballast.feeds.calendar import Calendar
from ballast.flows.slots import date_of_last_slot
from ballast.schemas import ConfigError, DataError
from ballast.schemas.settings import Schedule

QUARANTINE = ["quality.quarantine_rows=0.1", "quality.quarantine_exposure=0.2"]


def faults(book, *overrides, **arguments):
    with pytest.raises(DataError) as caught:
        load_book(book, overrides=overrides, **arguments)
    return caught.value.faults


def test_all_faults_of_all_feeds_come_at_once_with_file_row_and_column(bank):
    for row, column, value in (
        (0, "rating", "Z9"),
        (1, "position_id", "T000003"),
        (3, "notional", "lots"),
        (4, "currency", "GBP"),
        (5, "instrument", "swaption"),
        (6, "maturity", "2020-01-01"),
        (7, "rating", "NR"),
    ):
        set_cell(bank / "positions.csv", row, column, value)
    set_cell(bank / "loans.csv", 9, "lgd", 45)
    edit(bank / "curves.csv", lambda table: table.drop(columns="BB"))
    edit(bank / "var.csv", lambda table: table.query("date != '2026-06-30' or component != 'general'"))
    found = faults(bank)
    assert {(fault.file, fault.rows, fault.column) for fault in found} == {
        *(
            ("positions.csv", rows, column)
            for rows, column in (
                ((2,), "rating"),
                ((3, 4), "position_id"),
                ((5,), "notional"),
                ((6,), "currency"),
                ((7,), "instrument"),
                ((8,), "maturity"),
                ((9,), "rating"),
            )
        ),
        ("loans.csv", (11,), "lgd"),
        ("curves.csv", (), ""),
        ("var.csv", (), "date"),
    }
    assert len(found) == 10


@pytest.mark.parametrize(
    ("term", "others", "assumed"),
    [("coupon", {}, "no coupon"), ("lgd", {}, "an LGD of 0.6"), ("lgd", {"seniority": "senior"}, "a seniority's")],
)
def test_a_check_warns_of_a_term_that_may_stand_under_an_unknown_header(term, others, assumed):
    bond = {"issuer": ["A"], "rating": "BB", "notional": 1e6, "maturity": "2031-01-20", "coupon": 0.05, "lgd": 0.4}
    bond = pd.DataFrame(bond).assign(position_id="P1", **others)

    def checked(positions, options=""):
        feeds = {"positions": (positions, options), "transition_matrix": matrix(), "curves": demo.curves()}
        return " ".join(ballast("check", write_book("book", **feeds)).split())

    unknown = bond.rename(columns={term: "Zins"})
    assert f"no column gives the {term}, so 1 position will have {assumed}" in checked(unknown)
    assert "no column gives" not in checked(unknown, f'columns = {{ {term} = "Zins" }}')
    assert "no column gives" not in checked(unknown, 'ignore = ["Zins"]') + checked(bond.assign(Trader="X"))


def test_an_unrated_position_needs_a_fallback(bank):
    set_cell(bank / "positions.csv", 0, "rating", None)
    assert "irc.unrated" in faults(bank)[0].cure
    assert "1 unrated position taken as CCC." in capital(load_book(bank, overrides=["irc.unrated=CCC"])).warnings


def test_what_is_legal_and_suspicious_gives_a_warning(bank):
    edit(bank / "positions.csv", lambda table: table.assign(liquidity_horizon_months=90, issuer_class="Soverign"))
    edit(bank / "curves.csv", lambda table: table.assign(risk_free=0.1))
    edit(bank / "var.csv", lambda table: table.assign(var=0))
    book = load_book(bank, overrides=["feeds.transition_matrix_sovereign.path=transition_matrix.csv"])
    assert {fault["rule"] for fault in book.checks["faults"]} == {
        "long_horizon",
        "matrix_unused",
        "curve_order",
        "zero_var",
    }
    assert list(capital(book)["irc"]["buckets"]) == ["12"]


def test_a_missing_or_stale_feed_never_counts_as_zero(bank):
    (bank / "pnl.csv").write_text("date,pnl\n2026-01-05,3\n")
    (bank / "loans.csv").unlink()
    edit(bank / "positions.csv", lambda table: table.assign(as_of="2026-06-29"))
    text = "\n".join(map(str, faults(bank, "feeds.pnl.path=pnl.csv")))
    assert (
        "loans.csv: the file does not exist" in text
        and "it ends on 2026-01-05" in text
        and "is not the run's date" in text
    )


def test_quarantine_sets_rows_aside_says_so_and_reconciles(bank):
    before = pd.read_csv(bank / "positions.csv")
    set_cell(bank / "positions.csv", 2, "rating", "?")
    assert "beyond the quarantine" in str(faults(bank, *QUARANTINE, "quality.quarantine_exposure=0.0001")[-1])
    run = published(bank, None, *QUARANTINE)
    assert run.table("quarantine")[["row", "position_id", "rating"]].to_numpy().tolist() == [[4, "T000003", "?"]]
    facts = run.figures["quality"]["feeds"]["positions"]
    assert facts["rows"] == {"read": 50, "skipped": {}, "used": 49, "set_aside": 1}
    assert (facts["amount"]["read"], facts["amount"]["set_aside"]) == (before["notional"].sum(), before["notional"][2])
    assert all(
        "Left out in quarantine: 1 row of positions" in (run.folder / name).read_text()
        for name in ("capital.csv", "report.html")
    )
    before.drop(2).to_csv(bank / "positions.csv", index=False)
    assert run.figures["total"] == capital(load_book(bank))["total"]


@pytest.mark.parametrize(("column", "value"), [("lgd", 45), ("notional", "?")])
def test_a_wrong_unit_or_an_unknown_amount_is_never_quarantined(bank, column, value):
    set_cell(bank / "positions.csv", 2, column, value)
    assert faults(bank, *QUARANTINE)[0].column == column


def test_control_totals_and_the_banks_own_expectations(bank):
    total = pd.read_csv(bank / "loans.csv")["ead"].sum()
    assert not load_book(
        bank, overrides=[f"feeds.loans.control_total={total}", "feeds.loans.control_rows=40"]
    ).checks.warnings
    assert len(faults(bank, f"feeds.loans.control_total={total + 1}", "feeds.loans.control_rows=41")) == 2
    edit(bank / "loans.csv", lambda table: table.assign(officer_limit=range(40)))
    rule = 'feeds.loans.expectations=[{{type="expect_column_values_to_be_between", '
    rule += 'column="{}", max_value=38, severity="{}"}}]'
    assert faults(bank, rule.format("officer_limit", "error"))[0].rows == (41,)
    assert "row 41" in load_book(bank, overrides=[rule.format("officer_limit", "warning")]).checks.warnings[0]
    assert "could not be run" in faults(bank, rule.format("absent", "warning"))[0].cause
    with pytest.raises(ConfigError, match="cannot be used"):
        load_book(bank, overrides=['feeds.loans.expectations=[{type="expect_nonsense"}]'])


def test_comparison_with_the_previous_run(bank):
    published(bank, "2026-06-29")
    edit(bank / "positions.csv", lambda table: table.query("desk != 'Investment grade'"))
    edit(bank / "var.csv", lambda table: table.assign(var=table["var"].mask(table["date"] == "2026-06-30", 9e6)))
    rules = {(fault["feed"], fault["rule"]) for fault in load_book(bank, store="store").checks["faults"]}
    assert rules >= {
        ("loans", "unchanged"),
        ("var", "var_jump"),
        *(("positions", rule) for rule in ("rows_jump", "amount_jump", "desk_vanished")),
    }
    assert [fault.rule for fault in faults(bank, "quality.severity.desk_vanished=error", store="store")] == [
        "desk_vanished"
    ]
    with pytest.raises(ConfigError, match="Did you mean 'unchanged'"):
        load_book(bank, overrides=["quality.severity.unchangd=error"])


def test_a_grids_holes_duplicates_and_wild_rates_are_named_and_it_may_have_axes_of_its_own():
    loans, cells = (
        "facility_id,ead,pd,lgd,maturity_years,Product,LTV\nA,100,0.1,1,1,term loan,0.75\n",
        ["Term Loan,0.5,0.1", "Term Loan,1,0.3", "Card,0.5,0.5", "Card,1,0.6"],
    )

    def book(rows):
        return write_book("book", loans=loans, ec_grid="\n".join(["product,ltv,rate", *rows]))

    assert capital(load_book(book(cells)))["credit"]["ec"] == pytest.approx(20)
    assert [str(fault).split(". ")[0] for fault in faults(book([*cells[:3], cells[0]]))] == [
        "ec_grid.csv, rows 2, 5: the cell (product Term Loan, ltv 0.5) is a duplicate",
        "ec_grid.csv: it has 1 hole: no rate at (product Card, ltv 1.0)",
    ]
    assert faults(book([*cells[:3], "Card,1,1.2"]))[0].rows == (5,)
    assert "not on the grid's axis" in faults(book(cells[2:]))[0].cause


@pytest.mark.parametrize(
    ("override", "says"),
    [
        ("irc.sead=7", "irc.sead: unknown key. Did you mean 'seed'?"),
        ("feeds.loans.pth=x", "Did you mean 'path'?"),
        ("feeds.loan.path=x", "Did you mean 'loans'?"),
        ("irc.paths=1e12", "less than or equal to 100000000"),
        ("irc.asset_correlation=2", "irc.asset_correlation: should be 'basel', or should be less than"),
        ("schedule.timezone=Mars", "not a time zone"),
        ("irc", "key=value"),
    ],
)
def test_wrong_settings_exit_2_with_the_cure(bank, override, says):
    assert says in ballast("check", bank, "--set", override, code=2)


@pytest.mark.parametrize(
    ("slot", "rule", "day"),
    [
        ("2026-07-01T00:00", "same", "2026-06-30"),  # 20:00 in New York is tomorrow in UTC
        ("2026-07-04T00:00", "same", "2026-07-02"),  # Friday the 3rd is a holiday
        ("2026-07-06T10:00", "previous", "2026-07-02"),
        ("2026-11-03T04:30", "same", "2026-11-02"),  # 23:30 in winter time; in summer time it would be past midnight
    ],
)
def test_the_slot_gives_the_business_date(slot, rule, day):
    calendar = Calendar(Schedule(timezone="America/New_York", calendar="NYSE", business_date=rule))
    assert calendar.business_date(datetime.fromisoformat(slot).replace(tzinfo=UTC)) == date.fromisoformat(day)


def test_a_slot_in_the_hour_that_a_clock_change_skips_still_happens():
    calendar = Calendar(Schedule(cron="30 2 * * *", timezone="America/New_York", weekend=[]))
    assert date_of_last_slot(calendar.schedule, datetime(2026, 3, 8, 12, tzinfo=UTC)) == date(2026, 3, 8)


def test_a_book_in_another_currency_with_no_rates_is_told_its_own():
    [fault] = faults(write_book("book", loans="facility_id,ead,pd,lgd,maturity_years,currency\nF1,100,0.01,0.4,2,EUR"))
    assert "reports in USD" in fault.cure and "`currency`" in fault.cure
