"""The expectation suite that follows from a feed's contract, and the rules that a book may re-grade."""

from dataclasses import dataclass
from typing import Any

from ballast.schemas.contracts import HUGE, Column, Contract

# Rules whose severity `quality.severity` may change. Breaking any other leaves no number to compute with.
GRADED_RULES = {
    "matured": ("error", "A position has matured. As a warning, it is priced with one day to run"),
    "price": ("error", "A bond's market value is under 0.5% or over 300% of its notional"),
    "stale_pnl": ("error", "P&L ends more than `market.pnl_max_age_days` before the as-of date"),
    "control": ("error", "`control_rows` or `control_total` does not match"),
    "total_row": ("warning", "The file's total row does not match its rows, or a data row is labelled like one"),
    "long_horizon": ("warning", "A liquidity horizon is over 12 months, and is held to 12"),
    "matrix_unused": ("warning", "An issuer class is named almost like a matrix, or nothing uses a matrix"),
    "curve_order": ("warning", "A worse rating's curve lies below a better one's, or below the risk-free one"),
    "zero_var": ("warning", "A VaR of the as-of date is zero"),
    "overdue": ("warning", "A loan's maturity date has passed"),
    "blank": ("warning", "An optional value is blank in some rows, so its default applies there"),
    "skipped": ("warning", "A row with a single text cell was skipped as a heading or a footnote"),
    "near_miss": ("warning", "An unused column is named almost like one of ours"),
    "encoding": ("warning", "The file is not UTF-8 and was read as Windows-1252"),
    "unchanged": ("warning", "A daily feed is byte for byte the previous business date's"),
    "rows_jump": ("warning", "The number of rows moved by more than `quality.max_jump`"),
    "amount_jump": ("warning", "Gross exposure did"),
    "var_jump": ("warning", "A component's VaR moved by more than `quality.max_var_jump`"),
    "desk_vanished": ("warning", "A desk or business line of the previous run is gone"),
}


@dataclass(frozen=True)
class Rule:
    """A Great Expectations expectation by name and arguments, with what to tell the user when it fails."""

    name: str
    expectation: str
    arguments: dict[str, Any]
    cause: str
    cure: str
    severity: str = "error"
    separable: bool = True


def _range(feed: str, column: Column) -> Rule:
    bounds = f"from {column.low:g} to {column.high:g}" if column.high < HUGE else f"{column.low:g} or more"
    cause, cure = f"must be {bounds}" if column.low > -HUGE else "is too large", "Correct it"
    if column.kind == "fraction":
        scale = f'{{ {column.name} = "percent" }}' if feed != "curves" else '"percent"'
        cure = f"Rates are fractions: if these are per cent, set scale = {scale} in [feeds.{feed}]"
    arguments = {"column": column.name, "min_value": column.low, "max_value": column.high}
    # A rate out of range hints at the wrong unit, which taints the rows that happen to be in range too.
    return Rule(
        "range", "expect_column_values_to_be_between", arguments, cause, cure, separable=column.kind != "fraction"
    )


def suite(feed: str, contract: Contract, present: list[str]) -> list[Rule]:
    rules = []
    for column in (column for column in contract.columns if column.name in present):
        name = {"column": column.name}
        if not column.blank_ok:
            cure = f"Fill it in, or give blanks a value with fill = {{ {column.name} = … }} in [feeds.{feed}]"
            rules.append(Rule("missing", "expect_column_values_to_not_be_null", name, "is blank", cure))
        if column.numeric:
            rules.append(_range(feed, column))
        if column.choices:
            allowed = sorted(set(column.spellings.values()))
            cure = f"Use one of {', '.join(allowed)}, leave such rows out with `where`, or `ignore` the column"
            rules.append(
                Rule("choice", "expect_column_values_to_be_in_set", name | {"value_set": allowed}, "is unknown", cure)
            )
    if key := [name for name in contract.key if name in present]:
        cause, cure = f"is a duplicate {' and '.join(key)}", "Keep one row for each"
        if len(key) == 1:
            rules.append(Rule("duplicate", "expect_column_values_to_be_unique", {"column": key[0]}, cause, cure))
        else:
            rules.append(Rule("duplicate", "expect_compound_columns_to_be_unique", {"column_list": key}, cause, cure))
    return rules
