"""Columns that a contract cannot list in advance, because the bank's matrices, grid or own rules define them."""

import re
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from ballast.feeds.reading.cells import is_blank, tidy
from ballast.feeds.reading.headers import find_column, map_columns, split_header
from ballast.feeds.reading.numerals import Numerals
from ballast.feeds.reading.rule_columns import columns_in_own_rules
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading, Readings
from ballast.schemas.columns import Column
from ballast.schemas.contracts import CONTRACTS, MATRIX, feed_kind
from ballast.schemas.errors import DataError
from ballast.schemas.names import name_key
from ballast.schemas.ratings import LETTERS, agency_rating, find_state
from ballast.schemas.settings import Feed, Settings

AddedColumns = dict[Column, int]
"""Each added column, with its place in the file."""

IGNORED_PREFIX = "__"  # starts the header that an ignored column is given
_VALUE_HEADER = re.compile(r"value[ _]*(?P<state>.+)", re.I)  # Value BBB
_CURVE_HEADER = re.compile(r"[ _]*(?P<state>.+)")  # BBB
_PUNCTUATION = re.compile(r"\W+")


def added_columns(sheet: Sheet, reading: Reading, known: Readings) -> AddedColumns:
    added = _own_columns(sheet, reading, known)
    wanted = columns_in_own_rules(sheet, reading)
    if reading.feed == "loans":
        wanted |= _axes_of_grid(known)
    for name, column in wanted.items():
        index = find_column(sheet.headers, reading.options.mapped.get(name, name))
        is_new = not reading.contract.get(name) and all(other.name != name for other in added)
        if index is None or not is_new:
            continue
        added[column] = index
    return added


def _own_columns(sheet: Sheet, reading: Reading, known: Readings) -> AddedColumns:
    """The positions' values and the curves by the matrices' states, or the grid's further axes."""
    if reading.feed == "positions":
        places = _columns_by_state(sheet, reading.options, matrix_states(known, reading.settings), _VALUE_HEADER)
        return {Column(f"value_{state}", "amount"): index for state, index in places.items()}
    if reading.feed == "curves":
        live_states = [state for state in matrix_states(known, reading.settings) if state != "D"]
        places = _columns_by_state(sheet, reading.options, live_states, _CURVE_HEADER)
        return {Column(state, "fraction", blank_ok=False, low=-0.1, high=1): index for state, index in places.items()}
    if reading.feed == "ec_grid":
        return _further_axes(sheet, reading)
    return {}


def matrix_states(known: Readings, settings: Settings) -> list[str]:
    """The states of all matrices, each once. Positions with no matrix take the letter grades."""
    if "positions" in settings.feeds and MATRIX not in settings.feeds:
        return list(LETTERS)
    matrices = [reading for feed, reading in known.items() if feed_kind(feed) == MATRIX]
    return list(dict.fromkeys(state for matrix in matrices for state in matrix.facts.states or ()))


def _columns_by_state(sheet: Sheet, options: Feed, states: list[str], pattern: re.Pattern[str]) -> dict[str, int]:
    """The place of each state's column, for the states that have one. A notch falls back to its letter."""
    names = [split_header(header).name for header in sheet.headers]
    mapped = [(ours, find_column(sheet.headers, theirs)) for ours, theirs in options.mapped.items()]
    chosen = _rating_labels([(ours, index) for ours, index in mapped if index is not None], states, pattern)
    taken = {agency_rating(label) or label for label, _ in chosen}
    given_to_others = {index for _, index in mapped} - {index for _, index in chosen}
    named = [
        (label, index)
        for label, index in _rating_labels(list(zip(names, count())), states, pattern)
        if index not in given_to_others and (agency_rating(label) or label) not in taken
    ]
    ratings = chosen + named  # a column that is mapped to one rating still serves its own
    if len({agency_rating(label) or label for label, _ in ratings}) < len(ratings):
        raise DataError.of("two columns stand for the same rating", "Keep one")
    places = {}
    kinds = {kind: [each for each in ratings if bool(agency_rating(each[0])) == kind] for kind in (True, False)}
    for state in states:
        of_its_kind = kinds[bool(agency_rating(state))]  # so that an odd state leaves the agencies' spellings alone
        position = find_state(state, [label for label, _ in of_its_kind])
        if position is not None:
            places[state] = of_its_kind[position][1]
    return places


def _rating_labels(names: list[tuple[str, int]], states: list[str], pattern: re.Pattern[str]) -> list[tuple[str, int]]:
    """The ratings that these names stand for, each with its column."""
    labels = [(match["state"], index) for name, index in names if (match := pattern.fullmatch(name))]
    keys = set(map(name_key, states))
    return [each for each in labels if name_key(each[0]) in keys or agency_rating(each[0]) not in (None, "NR")]


def _further_axes(sheet: Sheet, reading: Reading) -> AddedColumns:
    """Every column of a grid that holds something and is not in its contract."""
    places = map_columns(sheet.headers, reading.contract, reading.options.mapped)
    our_names = {index: name for name, index in places.items()}
    axes = {}
    for index, header in enumerate(sheet.headers):
        name = our_names.get(index) or _PUNCTUATION.sub("_", header.strip().lower())
        if not name or reading.contract.get(name) or name.startswith(IGNORED_PREFIX):
            continue
        cells = tidy(sheet.columns[index])
        if is_blank(cells).all():
            continue
        axis = next((column for column in CONTRACTS["loans"].columns if name in column.headers), None)
        if axis is None:
            numbers = Numerals.of(cells).read(reading.options.decimal or ".", Column(name, "number"))
            axis = Column(name, "name" if np.isnan(numbers.values).any() else "number")
        axes[replace(axis, blank_ok=False, required=False)] = index
    return axes


def _axes_of_grid(known: Readings) -> dict[str, Column]:
    """The columns that the loans need in order to be looked up on the bank's grid."""
    grid = known["ec_grid"].table if "ec_grid" in known else None
    if grid is None:
        return {}
    return {
        name: Column(name, "number" if pd.api.types.is_numeric_dtype(grid[name]) else "name", blank_ok=False)
        for name in grid.columns
        if name != "rate"
    }
