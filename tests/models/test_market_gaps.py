"""A gap in VaR, stressed VaR or P&L never lowers a figure, and no charge is below zero."""

import re

import numpy as np
import pandas as pd
import pytest
from books import TODAY, ballast, write_book

from ballast.analysis import load_book
from ballast.models.market import market_capital
from ballast.models.market.calibration import calibrate_tails
from ballast.models.market.firm_backtest import has_backtest_gaps
from ballast.models.market.regulatory import has_desk_gaps, var_view, weekly_rule, with_total
from ballast.schemas import DataError, Settings
from ballast.schemas.records.regulatory import RegulatoryView
from ballast.schemas.settings import Market

DAYS = pd.bdate_range(end=TODAY, periods=300)
PINNED = Settings(market={"r": 0.25})
EC_PER_VAR, TEN_DAYS = 20**0.25 * 250**0.5, 10**0.5


def desk(name, var=1e6, stressed=2e6, days=DAYS, component="general"):
    return pd.DataFrame({"date": days, "component": component, "desk": name, "var": var, "stressed_var": stressed})


def profits(name="TOTAL", days=DAYS, losses=(), component="general"):
    pnl = np.where(days.isin(losses), -1.5e6, 1e3)
    return pd.DataFrame({"date": days, "component": component, "desk": name, "pnl": pnl})


def feed(*parts):
    return pd.concat(parts, ignore_index=True)


def without(table, days, column=None):
    """The table without the rows of these days, or with one column blank on them."""
    hit = table["date"].isin(days)
    return table.assign(**{column: table[column].mask(hit)}) if column else table[~hit]


def graded(rule):
    return PINNED.but(quality={"severity": {rule: "warning"}})


def run(var, pnl=None, settings=PINNED):
    """EC, the regulatory view, and the warnings of both."""
    tables = {"var": var} if pnl is None else {"var": var, "pnl": pnl}
    capital = market_capital(tables, settings, TODAY)
    view = var_view(tables, settings.market, TODAY, settings.quality.severity)
    return capital["ec"], view.record, " ".join(capital.warnings + view.warnings)


def moved(var, pnl=None):
    tables = {"var": var} if pnl is None else {"var": var, "pnl": pnl}
    return has_desk_gaps(tables, PINNED, TODAY), has_backtest_gaps(tables, PINNED, TODAY)


def test_a_book_with_a_desk_missing_is_refused_and_runs_once_the_rule_is_graded(tmp_path):
    var = feed(desk("Rates", days=DAYS[-2:]), desk("FX", stressed=np.nan, days=DAYS[-2:-1]))
    book = write_book(tmp_path, "market.r = 0.25", var=var)
    with pytest.raises(DataError, match="general VaR of 2026-06-30 lacks FX") as refusal:
        load_book(book)
    assert [(fault.rule, fault.column) for fault in refusal.value.faults] == [
        ("missing_desk", "var"),
        ("missing_desk", "stressed_var"),
    ]
    found = ballast("market", book, "--json", "--set", "quality.severity.missing_desk=warning")
    assert found["market"]["ec"] == pytest.approx(33_437_015, abs=1) and "lacks FX" in found["warnings"][0]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (without(desk("FX"), DAYS[-1:]), "general VaR of 2026-06-30 lacks FX"),
        (without(desk("FX"), DAYS[-10:]), "general VaR of 2026-06-30 lacks FX"),
        (without(desk("FX"), DAYS[-1:], "var"), "general VaR of 2026-06-30 lacks FX"),
        (desk("FX", var=np.nan, days=DAYS[-1:]), "general VaR of 2026-06-30 lacks FX"),
        (without(desk("TOTAL", 5e6), DAYS[-1:]), "general VaR of 2026-06-30 lacks TOTAL"),
        (without(desk("FX"), DAYS[-1:], "stressed_var"), "stressed VaR of 2026-06-30 lacks FX"),
        (desk("FX", stressed=np.nan), "stressed VaR of 2026-06-30 lacks FX"),
        (without(desk("TOTAL", 5e6, 9e6), DAYS[-1:], "stressed_var"), "stressed VaR of 2026-06-30 lacks TOTAL"),
        (without(desk("FX", component="debt_specific"), DAYS[-1:], "stressed_var"), "debt_specific .* every desk"),
        (without(desk("FX", component="debt_specific"), DAYS[-10:], "stressed_var"), "has the stressed VaR of debt"),
    ],
)
def test_the_models_refuse_unchecked_tables_that_would_understate_capital(other, cause):
    tables = {"var": feed(desk("Rates"), other)}
    with pytest.raises(DataError, match=cause):
        market_capital(tables, PINNED, TODAY)
    with pytest.raises(DataError, match=cause):
        var_view(tables, PINNED.market, TODAY)
    assert has_desk_gaps(tables, PINNED, TODAY)


def test_a_blank_or_negative_var_is_refused():
    with pytest.raises(DataError, match="no general VaR"):
        run(without(desk("TOTAL"), DAYS[-1:], "var"))
    with pytest.raises(DataError, match="negative"):
        run(desk("TOTAL", var=-1e6))


def test_a_firm_wide_row_covers_a_missing_desk_with_a_warning():
    var = feed(desk("Rates"), without(desk("FX"), DAYS[-1:]), desk("TOTAL", 1.5e6))
    ec, _, warnings = run(var)
    assert ec == pytest.approx(1.5e6 * EC_PER_VAR) and "lacks FX. The firm-wide row covers" in warnings
    assert moved(var) == (False, False)


@pytest.mark.parametrize(
    ("other", "var"),
    [
        (desk("FX", days=DAYS[:100]), 1e6),
        (desk("FX", days=DAYS[-1:]), 2e6),
        (feed(desk("FX", days=DAYS[:100]), desk("FX", days=DAYS[-1:])), 2e6),
        (feed(desk("FX", days=DAYS[:-3]), desk("FX", 0.0, 0.0, DAYS[-3:-2])), 1e6),
        (feed(desk("FX", days=DAYS[:-1]), desk("fx ", days=DAYS[-1:])), 2e6),
        (feed(desk("FX"), without(desk("TOTAL", 1.5e6, 3e6), DAYS[-1:])), 2e6),
    ],
    ids=["closed long ago", "starts today", "opens again", "ends on zero", "respelt", "desks exceed the total"],
)
def test_what_is_no_gap(other, var):
    ec, _, warnings = run(feed(desk("Rates"), other))
    assert ec == pytest.approx(var * EC_PER_VAR) and "FX" not in warnings
    assert moved(feed(desk("Rates"), other)) == (False, False)


def test_a_desk_that_stopped_some_weeks_ago_is_named_and_taken_as_closed():
    ec, view, warnings = run(feed(desk("Rates"), desk("FX", days=DAYS[:-20])))
    assert ec == pytest.approx(1e6 * EC_PER_VAR) and "FX: no general VaR" in warnings
    assert view.var.mean == pytest.approx(TEN_DAYS * 1e6 * 100 / 60)


def test_stressed_var_may_be_weekly_and_the_firms_alone():
    other_days = DAYS[DAYS.day_of_week != 4]
    var = feed(desk("Rates", stressed=np.nan), without(desk("TOTAL"), other_days, "stressed_var"))
    _, view, warnings = run(var)
    assert (view.stressed_var.observations, warnings) == (12, "") and moved(var) == (False, False)
    _, view, warnings = run(without(var, [pd.Timestamp("2026-06-05")], "stressed_var"))
    assert (view.stressed_var.observations, view.stressed_var.gaps) == (11, 1) and "2026-06-05" in warnings
    with pytest.raises(DataError, match="stressed VaR of 2026-06-26 lacks FX"):
        run(without(feed(desk("Rates"), without(desk("FX"), DAYS[-5:], "stressed_var")), other_days, "stressed_var"))


def test_stale_stressed_var_is_refused_or_by_choice_left_out():
    var = without(desk("TOTAL"), DAYS[-10:], "stressed_var")
    with pytest.raises(DataError, match="stale_stressed_var"):
        run(var)
    _, view, warnings = run(var, settings=graded("stale_stressed_var"))
    assert view.stressed_var is None and "leaves it out" in warnings


def test_a_component_that_never_had_stressed_var_leaves_no_partial_charge():
    _, view, warnings = run(feed(desk("Rates"), desk("Credit", stressed=np.nan, component="debt_specific")))
    assert view.stressed_var is None and "leaves it out" in warnings


def test_a_stressed_var_that_is_let_through_blank_takes_the_desks_highest():
    var = feed(desk("Rates"), without(desk("FX", stressed=3e6), DAYS[-1:], "stressed_var"))
    assert run(var, settings=graded("missing_desk"))[1].stressed_var.latest == pytest.approx(5e6 * TEN_DAYS)


@pytest.mark.parametrize("kind", ["desk", "component", "day", "stressed desk", "stressed day"])
@pytest.mark.parametrize("seed", range(3))
def test_gaps_on_earlier_days_are_named_and_never_lower_a_charge(kind, seed):
    rng = np.random.default_rng(seed)
    levels = rng.uniform(1e6, 2e6, (3, 300))
    levels[:, :-60] /= 10  # older days would pull the mean down
    levels[:, -2] = 2e6  # the highest figure is not among those lost
    names = [("Rates", "general"), ("FX", "general"), ("Credit", "debt_specific")]
    rates, fx, credit = (desk(name, var, 2 * var, component=part) for (name, part), var in zip(names, levels))
    lost = DAYS[-60:-2][np.sort(rng.choice(58, 4, replace=False))]
    var = {
        "desk": feed(rates, without(fx, lost), credit),
        "component": feed(rates, fx, without(credit, lost)),
        "day": without(feed(rates, fx, credit), lost),
        "stressed desk": feed(rates, without(fx, lost, "stressed_var"), credit),
        "stressed day": without(feed(rates, fx, credit), lost, "stressed_var"),
    }[kind]
    pnl = profits().drop(columns="component")
    _, view, warnings = run(var, pnl)
    whole = levels[:, -60:].sum(axis=0).mean() * TEN_DAYS
    assert whole * (1 - 1e-12) <= view.var.mean < 1.04 * whole and 2 * whole < view.stressed_var.mean < 2.08 * whole
    assert (view.stressed_var.observations, view.stressed_var.gaps) == (56, 4)
    assert all(f"{day:%Y-%m-%d}" in warnings for day in lost) and moved(var, pnl)[0]


def test_a_long_break_in_var_is_not_refilled_with_older_days():
    var = desk("TOTAL", np.where(np.arange(300) < 240, 1.0, 1e6))
    _, view, warnings = run(without(var, DAYS[-40:-20]))
    assert view.var.mean == pytest.approx(1e6 * TEN_DAYS) and "on 20 days" in warnings


def test_twelve_losses_stay_exceptions_when_their_var_is_missing(tmp_path):
    losses = DAYS[60::20]
    var = without(desk("TOTAL"), DAYS[59::20][:12])
    book = write_book(tmp_path, "market.r = 0.25", var=var, pnl=profits(losses=losses))
    found = ballast("market", book, "--json")
    tested = found["regulatory"]["backtest"]
    assert (tested["days"], tested["exceptions"], tested["gaps"], tested["zone"]) == (250, 12, 12, "red")
    assert found["regulatory"]["var"]["charge"] == pytest.approx(12_649_111, abs=1)
    assert any("lacks VaR on 12 days" in text and f"{DAYS[59]:%Y-%m-%d}" in text for text in found["warnings"])


@pytest.mark.parametrize("alignment", ["next_day", "same_day"])
@pytest.mark.parametrize("lacking", ["var", "pnl"])
def test_each_missing_day_is_one_exception_and_the_window_is_not_refilled(alignment, lacking):
    tables = {"var": desk("TOTAL"), "pnl": profits(losses=DAYS[45:50])}  # just before the window
    tables[lacking] = without(tables[lacking], DAYS[[10, 100, 101, 200]])
    _, view, warnings = run(**tables, settings=PINNED.but(market={"r": 0.25, "backtest_alignment": alignment}))
    assert (view.backtest.days, view.backtest.exceptions) == (250, 3) and moved(**tables)[1]
    assert f"{DAYS[100]:%Y-%m-%d}" in warnings and f"{DAYS[10]:%Y-%m-%d}" not in warnings


@pytest.mark.parametrize(
    ("pnl", "exceptions", "named"),
    [
        (feed(profits("Rates"), without(profits("FX"), DAYS[[100, 200]])), 2, "P&L lacks FX"),
        (feed(profits("Rates"), profits("FX", DAYS[:-20])), 20, "P&L lacks FX"),
        (feed(profits("Rates"), profits("Unknown to VaR", DAYS[:-2])), 2, "P&L lacks Unknown"),
        (feed(profits("Rates"), without(profits("FX"), DAYS[[100]]), profits()), 0, ""),
        (feed(profits("Rates"), profits("Closed", DAYS[:-50])), 0, ""),
    ],
)
def test_a_day_whose_pnl_lacks_a_desk_is_an_exception(pnl, exceptions, named):
    var = feed(desk("Rates"), desk("FX"))
    _, view, warnings = run(var, pnl)
    assert view.backtest.exceptions == exceptions and named in warnings and moved(var, pnl)[1] == bool(exceptions)


def test_a_component_missing_from_a_days_pnl_counts_for_the_firm_and_for_itself():
    var = feed(desk("TOTAL"), desk("TOTAL", component="debt_specific"))
    _, view, warnings = run(var, feed(profits(), without(profits(component="debt_specific"), DAYS[[100, 299]])))
    by_component = {name: tested.exceptions for name, tested in view.backtest.components.items()}
    assert (view.backtest.exceptions, by_component) == (2, {"general": 0, "debt_specific": 2})
    assert "lacks debt_specific P&L on 2 days" in warnings


def test_holidays_and_days_outside_either_feeds_span_are_no_gaps():
    holidays = DAYS[[70, 71, 150, 280]]
    for var, pnl in ((desk("TOTAL", days=DAYS[20:]), profits()), (desk("TOTAL"), profits(days=DAYS[20:]))):
        var, pnl = without(var, holidays), without(pnl, holidays)
        _, view, warnings = run(var, pnl)
        assert (view.backtest.days, view.backtest.exceptions, warnings) == (250, 0, "")
        assert moved(var, pnl) == (False, False)


def test_a_long_break_in_both_feeds_is_named_and_shortens_the_backtest():
    lost = DAYS[100:130]
    _, view, warnings = run(without(desk("TOTAL"), lost), without(profits(losses=DAYS[40:50]), lost))
    assert (view.backtest.days, view.backtest.exceptions) == (220, 0) and "neither VaR nor P&L on 30" in warnings


def test_a_weekend_that_only_one_feed_keeps_is_no_gap():
    every_day = pd.date_range(DAYS[0], TODAY)
    monday = [pd.Timestamp("2026-06-22")]
    assert run(desk("TOTAL"), profits(days=every_day, losses=monday))[1].backtest.exceptions == 1
    assert run(desk("TOTAL", days=every_day), profits(losses=monday))[1].backtest.exceptions == 1


def test_no_charge_is_below_zero_and_a_negative_day_pays_for_no_other():
    hedged = weekly_rule({"2026-06-23": -171e3, "2026-06-30": -177e3}, Market(), TODAY)
    assert (hedged.latest, hedged.mean, hedged.charge, hedged.mr3.minimum) == (0, 0, 0, 0)
    var = run(desk("TOTAL", 1e5, np.nan, DAYS[-1:]))[1].var
    assert with_total(RegulatoryView(var=var, irc=hedged)).total == pytest.approx(948_683, abs=1)
    assert weekly_rule({"2026-06-16": 90.0, "2026-06-23": -90.0, "2026-06-30": 0.0}, Market(), TODAY).charge == 30


LOSSES = DAYS[60:180:10]
FALLEN = np.where(DAYS.isin(DAYS[-60:-10]), 5e6, 1e6)  # a VaR that was high for most of the mean


def new_component(days=DAYS[-10:], stressed=2e4):
    return desk("TOTAL", 1e4, stressed, days, "debt_specific")


@pytest.mark.parametrize(
    ("pnl", "gaps"),
    [
        (profits(losses=LOSSES).drop(columns="component"), 0),
        (feed(profits(losses=LOSSES), profits(days=DAYS[-10:], component="debt_specific")), 0),
        (feed(profits(losses=LOSSES), profits(days=DAYS[-9:], component="debt_specific")), 0),
        (feed(profits(losses=LOSSES), profits(days=DAYS[-7:], component="debt_specific")), 2),
        (profits(losses=LOSSES), 9),
    ],
    ids=["the firm's", "from the same day", "from the next day", "late", "none"],
)
def test_a_new_component_counts_as_nothing_before_and_cuts_no_history(pnl, gaps):
    var = feed(desk("TOTAL", FALLEN, 2 * FALLEN), new_component())
    _, view, warnings = run(var, pnl)
    assert (view.backtest.days, view.backtest.exceptions, view.backtest.gaps) == (250, 12 + gaps, gaps)
    assert (view.var.charge, view.stressed_var.charge) == pytest.approx((54_833_895, 109_667_789), abs=1)
    assert warnings.count("debt_specific VaR starts on 2026-06-17") == 1 and moved(var, pnl) == (True, True)


def test_a_component_is_new_only_while_a_window_reaches_back_before_it():
    pnl = profits().drop(columns="component")
    var = feed(desk("TOTAL"), new_component(DAYS[-200:]))
    assert "debt_specific VaR starts" in run(var, pnl)[2] and moved(var, pnl)[1]
    var = feed(desk("TOTAL"), new_component(DAYS[10:]))
    assert run(var, pnl)[2] == "" and moved(var, pnl) == (False, False)


@pytest.mark.parametrize(("first", "gaps", "in_the_mean"), [(285, 5, 5), (0, 241, 50)])
def test_a_component_that_books_pnl_before_it_has_var_has_a_gap(first, gaps, in_the_mean):
    var = feed(desk("TOTAL", FALLEN), new_component())
    pnl = feed(profits(), profits(days=DAYS[first:], component="debt_specific"))
    _, view, warnings = run(var, pnl)
    assert (view.backtest.days, view.backtest.exceptions, view.var.gaps) == (250, gaps, in_the_mean)
    assert view.var.mean == pytest.approx(TEN_DAYS * (260e6 + (10 + in_the_mean) * 1e4) / 60)
    assert "backtest lacks debt_specific VaR" in warnings and moved(var, pnl) == (True, True)


def test_a_component_whose_pnl_starts_long_after_its_var_has_a_gap():
    var = feed(desk("TOTAL"), new_component(DAYS))
    pnl = feed(profits(), profits(days=DAYS[200:], component="debt_specific"))
    _, view, warnings = run(var, pnl)
    assert (view.backtest.days, view.backtest.gaps) == (250, 150)
    assert "lacks debt_specific P&L" in warnings and moved(var, pnl)[1]


@pytest.mark.parametrize(
    ("other", "added", "named"),
    [
        (without(new_component(DAYS), DAYS[:-3], "stressed_var"), 2e4, "lacks debt_specific stressed VaR on 57 days"),
        (new_component(stressed=np.nan), 0, "debt_specific has no stressed VaR"),
        (new_component(DAYS[10:], np.nan), 0, "debt_specific has no stressed VaR"),
    ],
)
def test_a_component_whose_stressed_var_is_late_leaves_the_others_theirs(other, added, named):
    var = feed(desk("TOTAL", stressed=FALLEN), other)
    _, view, warnings = run(var)
    assert view.stressed_var.mean == pytest.approx(TEN_DAYS * (260e6 / 60 + added))
    assert named in warnings and moved(var)[0]


def with_total_of(total, kept):
    """Two desks of 1m, with a firm-wide row on some days, and twelve losses of 1.8m."""
    pnl = profits(losses=LOSSES)
    return feed(desk("Rates"), desk("FX"), desk("TOTAL", total, days=kept)), pnl.assign(pnl=1.2 * pnl["pnl"])


def test_a_missing_firm_wide_var_is_not_tested_against_the_desks_higher_sum():
    tables = with_total_of(1.5e6, DAYS.difference(DAYS[59:179:10]))
    _, view, warnings = run(*tables)
    assert (view.backtest.exceptions, view.var.charge) == (12, pytest.approx(18_973_666, abs=1))
    assert f"general VaR lacks TOTAL on {DAYS[59]:%Y-%m-%d}" in warnings and moved(*tables)[1]


@pytest.mark.parametrize(("total", "kept"), [(1.5e6, DAYS[200:]), (2e6, DAYS.difference(DAYS[59:179:10]))])
def test_a_firm_wide_var_that_starts_later_or_is_the_desks_sum_leaves_no_gap(total, kept):
    tables = with_total_of(total, kept)
    _, view, warnings = run(*tables)
    assert (view.backtest.exceptions, warnings) == (0, "") and moved(*tables) == (False, False)


def test_the_days_after_a_firm_wide_row_has_ended_are_named():
    _, view, warnings = run(*with_total_of(1.5e6, DAYS[:55]))
    assert view.backtest.exceptions == 0 and "TOTAL of general VaR on 244 days" in warnings
    _, view, warnings = run(desk("TOTAL"), feed(profits("Rates"), profits(days=DAYS[:-20])))
    assert view.backtest.exceptions == 0 and "TOTAL of general P&L on 20 days" in warnings


@pytest.mark.parametrize(
    ("desks", "total", "exceptions"),
    [
        (["Rates"], 1e3, 12),
        (["Rates", "FX"], 5e3, 12),
        (["Rates", "FX"], np.where(DAYS.isin(DAYS[59:179:10]), 2e3, 5e3), 12),
        (["Rates", "FX"], 2e3, 0),
    ],
    ids=["one desk", "part of the firm", "equal by chance the day before", "the whole firm"],
)
def test_desks_stand_for_a_missing_firm_wide_pnl_only_if_they_are_the_whole_firm(desks, total, exceptions):
    pnl = feed(*map(profits, desks), without(profits().assign(pnl=total), LOSSES))
    _, view, warnings = run(desk("TOTAL"), pnl)
    assert view.backtest.exceptions == exceptions
    assert view.var.charge == pytest.approx(12_649_111 if exceptions else 9_486_833, abs=1)
    assert ("P&L lacks TOTAL" in warnings) == moved(desk("TOTAL"), pnl)[1] == bool(exceptions)


def test_a_partial_day_in_the_history_of_r_is_named_and_kept():
    total = profits().assign(pnl=np.random.default_rng(0).normal(0, 1e5, 300))
    partial = {"var": desk("TOTAL"), "pnl": feed(profits("Rates"), without(total, DAYS[[20]]))}
    same_days = {"var": desk("TOTAL"), "pnl": total.assign(pnl=total["pnl"].mask(DAYS.isin(DAYS[[20]]), 1e3))}
    named, plain = (calibrate_tails(tables, Settings(), TODAY) for tables in (partial, same_days))
    (added,) = set(named.warnings) - set(plain.warnings)
    assert named.record == plain.record and f"lacks TOTAL on 1 day: {DAYS[20]:%Y-%m-%d}" in added


@pytest.mark.parametrize(
    ("var", "stressed", "away", "named"),
    [(3e6, 6e6, 11, True), (3e6, 6e6, 59, True), (3e6, 6e6, 60, False), (1e6, 6e6, 11, True), (1e6, 2e6, 11, False)],
)
def test_a_firm_wide_row_above_its_desks_is_named_as_closed_while_it_is_in_the_mean(var, stressed, away, named):
    ec, _, warnings = run(feed(desk("Rates"), desk("TOTAL", var, stressed, DAYS[:-away])))
    assert ec == pytest.approx(1e6 * EC_PER_VAR) and ("TOTAL: no general VaR since" in warnings) == named


@pytest.mark.parametrize("by_component", [True, False])
@pytest.mark.parametrize(
    ("var", "pnl", "named"),
    [
        (desk("FX"), None, "FX had VaR and no .* P&L on 250 days"),
        (desk("FX"), profits("fx", DAYS[200:]), "FX had VaR and no .* P&L on 150 days"),
        (feed(desk("FX"), desk("TOTAL")), None, "FX had VaR and no .* P&L on 250 days"),
        (None, profits("FX"), "FX had .* P&L and no VaR on 250 days"),
        (desk("FX", days=DAYS[:-70]), profits("FX"), "FX had .* P&L and no VaR on 69 days"),
        (desk("FX", days=DAYS[-5:]), profits("FX"), "FX had .* P&L and no VaR on 245 days"),
        (desk("FX"), profits(), None),
        (desk("TOTAL"), profits("FX"), None),
        (desk("FX", days=DAYS[100:200]), profits("FX", DAYS[101:201]), None),
        (None, profits("FX").assign(pnl=0.0), None),
    ],
)
def test_a_desk_that_only_one_feed_has_is_named_unless_a_firm_wide_row_covers_it(var, pnl, named, by_component):
    var, pnl = feed(desk("Rates"), var), feed(profits("Rates"), pnl)
    pnl = pnl if by_component else pnl.drop(columns="component")
    _, view, warnings = run(var, pnl)
    assert re.search(f"Capital may be too low: {named}", warnings) if named else "too low" not in warnings
    assert view.backtest.exceptions == 0 and moved(var, pnl) == (False, False)


def test_feeds_that_share_no_desk_name_are_not_compared():
    assert run(desk("Rates"), profits("London"))[2] == ""


@pytest.mark.parametrize(
    ("alignment", "lag", "untested"), [("next_day", 0, 0), ("next_day", 5, 6), ("same_day", 1, 0), ("same_day", 5, 5)]
)
def test_var_that_a_late_pnl_leaves_untested_is_named(alignment, lag, untested):
    var, pnl = desk("TOTAL"), profits(days=DAYS[: 300 - lag])
    _, view, warnings = run(var, pnl, PINNED.but(market={"r": 0.25, "backtest_alignment": alignment}))
    assert f"the VaR of {untested} days is untested" in warnings if untested else warnings == ""
    assert (view.backtest.days, view.backtest.exceptions) == (250, 0) and moved(var, pnl) == (False, False)


def test_a_pnl_of_nothing_is_still_a_pnl_and_needs_its_var():
    lost = DAYS[[100, 280]]
    _, view, warnings = run(without(desk("TOTAL"), lost), profits().assign(pnl=0.0))
    assert view.backtest.gaps == 2 and "lacks VaR on 2 days" in warnings
