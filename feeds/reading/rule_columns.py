"""The further columns of a file that the bank's own expectations read."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.cells import is_blank, matches, tidy
from ballast.feeds.reading.headers import find_column, map_columns
from ballast.feeds.reading.numerals import Numerals
from ballast.feeds.reading.rule_comparisons import Comparison, comparisons_of, named_columns
from ballast.feeds.reading.rule_conditions import condition_of
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column, Contract

_CODE = r"^0\d|^\d{16}"  # a leading zero, or more digits than a double holds


def columns_in_own_rules(sheet: Sheet, reading: Reading) -> dict[str, Column]:
    """A column is read as numbers only if no rule needs it as it is written."""
    rules = reading.options.expectations
    comparisons = [comparison for rule in rules for comparison in comparisons_of(rule)]
    for condition in filter(None, (condition_of(rule, reading.feed) for rule in rules)):
        comparisons += condition.comparisons()
    names = [name for rule in rules for name in named_columns(rule)]
    names += [name for comparison in comparisons for name in comparison.columns]
    cells = _further_cells(sheet, reading, names) if names else {}
    columns = {}
    for name in cells:
        uses = [comparison for comparison in comparisons if name in comparison.columns]
        is_text = any(_needs_text(use, cells, reading.contract) for use in uses)
        is_number = _is_plain(cells[name]) or any(use.ordered and use.sort == "number" for use in uses)
        columns[name] = Column(name, "number" if is_number and not is_text else "text")
    return columns


def _further_cells(sheet: Sheet, reading: Reading, names: list[str]) -> dict[str, pa.Array]:
    """A header that is known as one of our columns stays ours, or naming it in a rule would take it from the run."""
    mapped = reading.options.mapped
    chosen = {ours: theirs for ours, theirs in mapped.items() if reading.contract.get(ours)}
    places = map_columns(sheet.headers, reading.contract, chosen)
    recognised = {index for ours, index in places.items() if ours not in chosen}
    found = {name: find_column(sheet.headers, mapped.get(name, name)) for name in names}
    return {
        name: tidy(sheet.columns[index])
        for name, index in found.items()
        if index is not None and index not in recognised and not reading.contract.get(name)
    }


def _needs_text(use: Comparison, further: Mapping[str, pa.Array], contract: Contract) -> bool:
    if use.sort:
        return use.sort != "number"
    cells = [further[name] for name in use.columns if name in further]
    if len(use.columns) == 1:
        return not use.ordered and _numbers_would_merge(cells[0])
    ours = [column for column in map(contract.get, use.columns) if column]
    if ours:
        return not any(column.numeric for column in ours)
    has_codes = not use.ordered and any(matches(column, _CODE).any() for column in cells)
    return has_codes or len(cells) < len(use.columns) or not all(map(_is_plain, cells))


def _is_plain(cells: pa.Array) -> bool:
    return Numerals.of(cells).plain is not None


def _numbers_would_merge(cells: pa.Array) -> bool:
    """Whether two codes, such as 007 and 7, would be one number."""
    distinct = pc.unique(cells.filter(~is_blank(cells)))
    numbers = Numerals.of(distinct).plain
    return numbers is not None and len(np.unique(numbers)) < len(distinct) and bool(matches(distinct, _CODE).any())
