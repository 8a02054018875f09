"""The bank's own expectations, put so that like is compared with like: dates with dates, and codes with text."""

import re
from collections.abc import Callable
from typing import cast

import pandas as pd

from ballast.feeds.reading.cells import cell_text
from ballast.feeds.reading.rule_columns import COMPARED, columns_of, compared_values, is_a_date
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Expectation
from ballast.schemas.suites import Arguments, Rule

_ABOUT_ORDER = re.compile("between|greater", re.I)


def own_rule(expectation: Expectation, table: pd.DataFrame, feed: str) -> tuple[Rule, pd.DataFrame]:
    """The rule, and the table to run it on. A date becomes the number YYYYMMDD in both."""
    arguments = dict(expectation.model_extra or {})
    terms = ", ".join(f"{name} = {_shown(value)}" for name, value in arguments.items() if name != "column")
    values = compared_values(expectation)
    tested = [name for name in columns_of(expectation) if name in table]
    dates = [name for name in tested if pd.api.types.is_datetime64_any_dtype(table[name])]
    texts = [name for name in tested if table[name].dtype == "str"]
    convert: Callable[[object], object] | None = None
    if dates and (values or len(tested) > 1):
        table = table.assign(**{name: table[name].dt.strftime("%Y%m%d").astype(float) for name in dates})
        convert = _day_number if dates == tested else lambda value: _day_number(value) if is_a_date(value) else value
    elif (
        texts and values and _ABOUT_ORDER.search(expectation.type) and not any(isinstance(each, str) for each in values)
    ):
        table = table.assign(**{name: _as_numbers(table[name]) for name in texts})
    elif tested:
        convert = cell_text if texts == tested else None if texts else _number
    try:
        arguments |= {
            key: _each(convert, arguments[key]) for key in COMPARED if convert and values and key in arguments
        }
    except ValueError:
        kind = "dates, such as 2030-06-30" if dates else "numbers"
        raise ConfigError(f"feeds.{feed}.expectations: {expectation.type} on {tested[0]} needs {kind}.") from None
    rule = Rule(
        name="own",
        expectation=expectation.type,
        arguments=cast(Arguments, arguments),  # the library checks them
        cause=f"breaks the book's rule {expectation.type}" + (f" ({terms})" if terms else ""),
        cure="Correct the data or the rule",
        severity=expectation.severity,
    )
    return rule, table


def _each(convert: Callable[[object], object], value: object) -> object:
    return [_each(convert, each) for each in value] if isinstance(value, list) else convert(value)


def _shown(value: object) -> object:
    return _each(lambda each: str(each)[:10] if is_a_date(each) else each, value)


def _day_number(value: object) -> float:
    if not is_a_date(value):
        raise ValueError
    return float(str(value)[:10].replace("-", ""))


def _number(value: object) -> object:
    return value if isinstance(value, int | float) else float(str(value))


def _as_numbers(codes: pd.Series) -> pd.Series:
    """If any is no number they stay as text, and the rule then cannot be run."""
    numbers = pd.to_numeric(codes, errors="coerce")
    return codes if (numbers.isna() & codes.notna()).any() else numbers
