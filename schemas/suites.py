"""The expectation suite that follows from a feed's contract, and the rules that a book may re-grade."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

from ballast.schemas.columns import HUGE, Column, Contract
from ballast.schemas.market_contracts import MARKET_DATA


class GradedRule(NamedTuple):
    severity: str
    fails_when: str


# Rules whose severity `quality.severity` may change. Breaking any other leaves no number to compute with.
GRADED_RULES = {
    "side": GradedRule(
        "error", "A position's side and own values contradict each other. As a warning, the values are taken as given"
    ),
    "matured": GradedRule("error", "A position has matured. As a warning, it is priced with one day to run"),
    "price": GradedRule(
        "error", "A bond's market value is under 0.5% or over 300% of its notional, or its price is not from 2 to 300"
    ),
    "price_gap": GradedRule(
        "error", "A bond's notional, market value and price disagree. As a warning, the two amounts are used"
    ),
    "price_use": GradedRule(
        "warning", "Market values come from a price that the settings do not name, or a row's price cannot be used"
    ),
    "unread_term": GradedRule(
        "warning", "No column gives the positions' coupon or LGD, while their file has columns that are not used"
    ),
    "term_unit": GradedRule(
        "warning", "With no stated unit, maturities or tenors look like months or days, or horizons like years"
    ),
    "levels": GradedRule("error", "P&L looks like prices, or `fill` makes up levels"),
    "running_total": GradedRule("warning", "P&L looks like a running total"),
    "holiday": GradedRule("warning", "A day with no VaR or no P&L was skipped"),
    "stale_pnl": GradedRule("error", "P&L ends more than `market.pnl_max_age_days` before the as-of date"),
    "control": GradedRule("error", "`control_rows` or `control_total` does not match"),
    "total_row": GradedRule(
        "warning", "The file's total row does not match its rows, or a data row is labelled like one"
    ),
    "long_horizon": GradedRule("warning", "A liquidity horizon is over 12 months, and is held to 12"),
    "matrix_unused": GradedRule("warning", "An issuer class is named almost like a matrix, or nothing uses a matrix"),
    "curve_order": GradedRule(
        "warning", "A worse rating's curve lies below a better one's, or below the risk-free one"
    ),
    "rate_unit": GradedRule("error", "Rates or spreads with no stated unit are too high to be fractions"),
    "missing_tenor": GradedRule("warning", "A dated curve lacks a tenor that it had on the date before"),
    "old_market_data": GradedRule("warning", "Market data of an earlier date is used, as `max_age_days` allows"),
    "fx_inverted": GradedRule(
        "error", "An exchange rate is ten times off its currency's usual level, and its inverse fits"
    ),
    "fx_level": GradedRule("warning", "An exchange rate is far from its usual level, or its direction is in doubt"),
    "title": GradedRule("warning", "A line above the header states a unit that is not applied, or another date"),
    "firm_wide": GradedRule("warning", "A desk is named like the whole firm, and is added to the others"),
    "worksheet": GradedRule("warning", "A workbook has hidden or merged cells, or per cent that may be only a format"),
    "formula": GradedRule("error", "A workbook's formula has never been calculated"),
    "zero_var": GradedRule("warning", "A VaR of the as-of date is zero"),
    "overdue": GradedRule("warning", "A loan's maturity date has passed"),
    "turnover": GradedRule("error", "An SME's turnover is negative or over 1,000, so is hardly in millions of euros"),
    "turnover_currency": GradedRule("warning", "Turnover's header states another currency than the euro"),
    "retail_size": GradedRule("warning", "A revolving or other retail loan is over twice its class's limit"),
    "blank": GradedRule("warning", "An optional value is blank in some rows, so its default applies there"),
    "skipped": GradedRule("warning", "A row with a single text cell was skipped as a heading or a footnote"),
    "near_miss": GradedRule("warning", "An unused column is named almost like one of ours, or holds product types"),
    "lookalike": GradedRule("warning", "A header such as `PD` or `Seniority` is not used, since its cells do not fit"),
    "encoding": GradedRule("warning", "The file is not UTF-8 and was read as Windows-1252"),
    "unchanged": GradedRule("warning", "A daily feed is byte for byte the previous business date's"),
    "rows_jump": GradedRule("warning", "The number of rows moved by more than `quality.max_jump`"),
    "amount_jump": GradedRule("warning", "Gross exposure did"),
    "var_jump": GradedRule("warning", "A component's VaR moved by more than `quality.max_var_jump`"),
    "desk_vanished": GradedRule("warning", "A desk or business line of the previous run is gone"),
    "missing_desk": GradedRule(
        "error", "A desk is missing from the day's VaR or stressed VaR, and no firm-wide row covers it"
    ),
    "stale_stressed_var": GradedRule(
        "error", "No date in the last week has every component's stressed VaR. As a warning, its charge is left out"
    ),
}


class Arguments(TypedDict, total=False):
    """An expectation's arguments. Those of a bank's own rule may have other keys as well."""

    column: str
    column_A: str
    column_list: list[str]
    min_value: float
    max_value: float
    value_set: list[str]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A Great Expectations expectation by name and arguments, with what to tell the user when it fails."""

    name: str
    expectation: str
    arguments: Arguments
    cause: str
    cure: str
    severity: str = "error"
    separable: bool = True

    @property
    def columns(self) -> list[str]:
        """The columns that the rule reads. A failure is reported under the first."""
        if first := self.arguments.get("column") or self.arguments.get("column_A"):
            return [first]
        return self.arguments.get("column_list", [""])


def suite(feed: str, contract: Contract, present: Collection[str]) -> list[Rule]:
    """The rules for those of the contract's columns that the table has."""
    rules = []
    for column in contract.columns:
        if column.name not in present:
            continue
        if not column.blank_ok:
            rules.append(_never_blank(feed, contract, column))
        if column.numeric:
            rules.append(_within_bounds(feed, column))
        if column.choices:
            rules.append(_among_choices(column))
    key = [name for name in contract.key if name in present]
    if key:
        rules.append(_unique(key))
    return rules


def _never_blank(feed: str, contract: Contract, column: Column) -> Rule:
    cure = f"Fill it in, or give blanks a value with fill = {{ {column.name} = … }} in [feeds.{feed}]"
    is_market_rate = feed in MARKET_DATA and column.numeric
    if is_market_rate or column.name in (contract.amount, *contract.key[:1], "issuer"):  # no one value fits them all
        cure = "Give it, or leave the row out with `where`"
    return Rule(
        name="missing",
        expectation="expect_column_values_to_not_be_null",
        arguments={"column": column.name},
        cause="is blank",
        cure=cure,
    )


def _within_bounds(feed: str, column: Column) -> Rule:
    if column.low <= -HUGE:
        cause = "is too large"
    elif column.high < HUGE:
        cause = f"must be from {column.low:g} to {column.high:g}"
    else:
        cause = f"must be {column.low:g} or more"
    cure = "Correct it"
    if column.kind == "fraction":
        scale = '"percent"' if feed == "curves" else f'{{ {column.name} = "percent" }}'
        cure = f"Rates are fractions: if these are per cent, set scale = {scale} in [feeds.{feed}]"
    return Rule(
        name="range",
        expectation="expect_column_values_to_be_between",
        arguments={"column": column.name, "min_value": column.low, "max_value": column.high},
        cause=cause,
        cure=cure,
        # A rate out of range hints at the wrong unit, which taints the rows that happen to be in range too.
        separable=column.kind != "fraction",
    )


def _among_choices(column: Column) -> Rule:
    allowed = sorted(column.choices)
    return Rule(
        name="choice",
        expectation="expect_column_values_to_be_in_set",
        arguments={"column": column.name, "value_set": allowed},
        cause="is unknown",
        cure=f'Use one of {", ".join(allowed)}, or map it with values = {{ {column.name} = {{ THEIRS = "ours" }} }}. '
        "Or leave such rows out with `where`, or `ignore` the column",
    )


def _unique(key: list[str]) -> Rule:
    if len(key) == 1:
        expectation = "expect_column_values_to_be_unique"
        arguments = Arguments(column=key[0])
    else:
        expectation = "expect_compound_columns_to_be_unique"
        arguments = Arguments(column_list=key)
    cause = f"is a duplicate {' and '.join(key)}"
    return Rule(
        name="duplicate", expectation=expectation, arguments=arguments, cause=cause, cure="Keep one row for each"
    )
