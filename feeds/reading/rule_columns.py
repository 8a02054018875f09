"""The further columns of a file that the bank's own expectations read, each typed as its rules speak of it."""

import re
from datetime import date

import numpy as np
import pyarrow as pa

from ballast.feeds.reading.cells import is_blank, matches, tidy
from ballast.feeds.reading.dates import read_dates
from ballast.feeds.reading.headers import find_column
from ballast.feeds.reading.numerals import Numerals
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column, Kind
from ballast.schemas.settings import Expectation

COMPARED = ("min_value", "max_value", "value_set", "value_pairs_set")
_ABOUT_SPELLING = re.compile(r"regex|like_?pattern|length|strftime|parseable|json", re.I)
_COUNTS = re.compile(r"length|count|proportion", re.I)  # their bounds are not values of the column
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]00:00:00)?")
_IN_CONDITION = re.compile(r"""col\(["']([^"']+)["']\)|`([^`]+)`|(?<!["'\w])([A-Za-z_]\w*)(?=\s*(?:[=!<>]|in\b|\.))""")


def columns_of(rule: Expectation) -> list[str]:
    """Those that it tests."""
    arguments = rule.model_extra or {}
    listed = arguments.get("column_list")
    names = [arguments.get(key) for key in ("column", "column_A", "column_B")]
    return [name for name in (*names, *(listed if isinstance(listed, list) else ())) if isinstance(name, str)]


def compared_values(rule: Expectation) -> list[object]:
    """The values that it holds cells against."""
    if _COUNTS.search(rule.type):
        return []
    given = [(rule.model_extra or {}).get(key) for key in COMPARED]
    while any(isinstance(value, list) for value in given):
        given = [each for value in given for each in (value if isinstance(value, list) else [value])]
    return [value for value in given if value is not None]


def is_a_date(value: object) -> bool:
    """A run's manifest keeps a date as its text, so the two must mean the same."""
    return isinstance(value, date) or (isinstance(value, str) and bool(_ISO_DATE.fullmatch(value)))


def columns_in_own_rules(sheet: Sheet, reading: Reading) -> dict[Column, int]:
    """Each with its place in the file. One that the file lacks is left for its rule to report."""
    rules: dict[str, list[Expectation]] = {}
    for rule in reading.options.expectations:
        for name in columns_of(rule):
            rules.setdefault(name, []).append(rule)
        for groups in _IN_CONDITION.findall(str((rule.model_extra or {}).get("row_condition", ""))):
            rules.setdefault("".join(groups), [])
    columns = {}
    for name, own in rules.items():
        index = (
            None if reading.contract.get(name) else find_column(sheet.headers, reading.options.mapped.get(name, name))
        )
        if index is not None:
            columns[Column(name, _kind(own, tidy(sheet.columns[index]), reading))] = index
    return columns


def _kind(rules: list[Expectation], cells: pa.Array, reading: Reading) -> Kind:
    values = [value for rule in rules for value in compared_values(rule)]
    partners = [reading.contract.get(name) for rule in rules for name in columns_of(rule)]
    if any(map(is_a_date, values)) or any(column and column.kind == "date" for column in partners):
        return "date"
    if any(_ABOUT_SPELLING.search(rule.type) for rule in rules) or any(isinstance(value, str) for value in values):
        return "text"
    if any(column and not column.numeric for column in partners):
        return "text"
    stated = cells.filter(~is_blank(cells))
    is_code = matches(stated, r"^0\d").any() and not values
    numerals = Numerals.of(stated)
    if not is_code and any(not np.isnan(numerals.read(mark, Column("", "number")).values).any() for mark in ".,"):
        return "number"
    is_compared = any(len(columns_of(rule)) > 1 for rule in rules)
    return (
        "date" if is_compared and not is_code and not np.isnat(read_dates(stated, None, 2100).values).any() else "text"
    )
