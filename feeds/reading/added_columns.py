"""Columns that a contract cannot list in advance, because the bank's matrices, grid or own rules define them."""

import re
from dataclasses import replace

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
from ballast.schemas.ratings import agency_rating, find_state
from ballast.schemas.settings import Feed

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
        places = _columns_by_state(sheet, reading.options, _states(known), _VALUE_HEADER)
        return {Column(f"value_{state}", "amount"): index for state, index in places.items()}
    if reading.feed == "curves":
        live_states = [state for state in _states(known) if state != "D"]
        places = _columns_by_state(sheet, reading.options, live_states, _CURVE_HEADER)
        return {Column(state, "fraction", blank_ok=False, low=-0.1, high=1): index for state, index in places.items()}
    if reading.feed == "ec_grid":
        return _further_axes(sheet, reading)
    return {}


def _states(known: Readings) -> list[str]:
    """The states of all matrices, each once."""
    matrices = [reading for feed, reading in known.items() if feed_kind(feed) == MATRIX]
    return list(dict.fromkeys(state for matrix in matrices for state in matrix.facts.states or ()))


def _columns_by_state(sheet: Sheet, options: Feed, states: list[str], pattern: re.Pattern[str]) -> dict[str, int]:
    """The place of each state's column, for the states that have one. A notch falls back to its letter."""
    names = [split_header(header).name for header in sheet.headers]
    for ours, theirs in options.mapped.items():
        index = find_column(sheet.headers, theirs)
        if index is not None:
            names[index] = ours
    labels = {index: match["state"] for index, match in enumerate(map(pattern.fullmatch, names)) if match}
    of_states = {index: label for index, label in labels.items() if _stands_for_any(label, states)}
    of_agencies = {index: label for index, label in labels.items() if agency_rating(label) not in (None, "NR")}
    ratings = of_states | of_agencies
    if len({agency_rating(label) or label for label in ratings.values()}) < len(ratings):
        raise DataError.of("two columns stand for the same rating", "Keep one")
    indices = list(ratings)
    scale = list(ratings.values())
    places = {}
    for state in states:
        position = find_state(state, scale)
        if position is not None:
            places[state] = indices[position]
    return places


def _stands_for_any(label: str, states: list[str]) -> bool:
    return any(find_state(state, [label]) is not None for state in states)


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
