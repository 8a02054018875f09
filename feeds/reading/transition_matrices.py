"""Reading a rating transition matrix. Until the last step, a state goes by its `state_key`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ballast.feeds.reading.matrices import read_matrix, state_key
from ballast.feeds.reading.numerals import rescale
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import ROW_SUM_TOLERANCE
from ballast.schemas.errors import DataError, some
from ballast.schemas.ratings import NOTCHES


@dataclass(frozen=True)
class _FileMatrix:
    """The matrix as the file has it, with its rows under their numbers in the file."""

    numbers: pd.DataFrame
    """A column for each state, in the file's unit."""
    row_labels: pd.Series
    column_labels: list[str]

    @cached_property
    def row_states(self) -> pd.Series:
        return self.row_labels.map(state_key)

    @cached_property
    def unused(self) -> list[str]:
        """The states whose row and column hold only zeros."""
        unused = []
        for state in self.row_states:
            if state in self.numbers and not self.numbers[state].any():
                row = self.numbers[self.row_states == state]
                if not row.any(axis=None):
                    unused.append(state)
        return unused

    @cached_property
    def default(self) -> str:
        """The default state: D, else the first that has a column and no row, else the last row's. Never NR."""
        if "D" in self.numbers:
            return "D"
        with_rows = set(self.row_states)
        without_row = [state for state in self.numbers.columns if state != "NR" and state not in with_rows]
        rated = [state for state in self.row_states if state != "NR"]
        return next(iter([*without_row, *reversed(rated)]), "D")

    @cached_property
    def live(self) -> pd.Series:
        """Which rows are ratings that an issuer can hold."""
        return ~self.row_states.isin([*self.unused, self.default, "NR"])

    @cached_property
    def in_per_cent(self) -> bool:
        return bool(self.numbers[self.live].sum(axis=1).median() > 10)

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        factor = 0.01 if self.in_per_cent else 1.0
        return self.numbers.apply(lambda column: rescale(column.to_numpy(), factor))

    @cached_property
    def staying_in_default(self) -> pd.Series:
        """The default row's probability of default. Empty if there is no such row."""
        return self.probabilities[self.default][self.row_states == self.default]

    @cached_property
    def live_states(self) -> list[str]:
        """Best first: an agency's ratings in their order, and a bank's own in the file's."""
        states = list(self.row_states[self.live])
        if all(state in NOTCHES for state in states):
            states.sort(key=NOTCHES.index)
        return states

    def names(self) -> dict[str, str]:
        """The file's label for each live state, best first, and then for default."""
        labels = dict(zip(self.row_states, self.row_labels))
        names = {state: labels[state] for state in self.live_states}
        if self.default == "D":
            names["D"] = "D"
        else:
            names[self.default] = next(label for label in self.column_labels if state_key(label) == self.default)
        return names


def read_transition_matrix(reading: Reading, sheet: Sheet) -> Reading:
    """The table has the fractions from each live state to each state: best first, default last, and then any NR."""
    reading, table = read_matrix(reading, sheet, state_key)
    if table is None or reading.errors:
        return reading
    try:
        matrix = _by_state(table)
        reading = _with_unit_and_unused_states(reading, matrix)
        _check_states(matrix)
    except DataError as error:
        return reading.stopped_by(error)
    rows = _live_rows(matrix)
    if reading.settings.irc.missing_is_not_rated:
        shortfall = (1 - rows.sum(axis=1)).clip(lower=0)
        rows["NR"] = rows["NR"] + shortfall if "NR" in rows else shortfall
    reading = reading.with_problems(_check_default_row(matrix))
    reading = reading.with_problems(_check_probabilities(rows, matrix.default))
    names = matrix.names()
    reading = reading.with_facts(replace(reading.facts, states=list(names.values())))
    return reading.with_table(rows.rename(columns=names).assign(from_rating=matrix.row_labels[matrix.live]))


def _by_state(table: pd.DataFrame) -> _FileMatrix:
    """Several columns for default, or for NR, are added up. No other state may have two."""
    numbers = table.drop(columns="label")
    column_states = numbers.columns.map(state_key)
    summed = numbers.T.groupby(column_states, sort=False).sum().T
    repeated = [state for state in summed.columns if state not in ("D", "NR") and list(column_states).count(state) > 1]
    if repeated:
        raise DataError.of(f"{some(repeated)} has two columns", "Give each state one")
    return _FileMatrix(summed, table["label"], list(numbers.columns))


def _with_unit_and_unused_states(reading: Reading, matrix: _FileMatrix) -> Reading:
    unused = list(matrix.row_labels[matrix.row_states.isin(matrix.unused)])
    units = {"probabilities": "per cent" if matrix.in_per_cent else "fractions"}
    return reading.with_facts(replace(reading.facts, unused_states=unused or None, units=units))


def _check_states(matrix: _FileMatrix) -> None:
    live_columns = set(matrix.numbers.columns) - {*matrix.unused, matrix.default, "NR"}
    one_sided = sorted(set(matrix.live_states) ^ live_columns)
    if one_sided:
        raise DataError.of(f"{some(one_sided)} has a row or a column but not both", "Give each state but default both")
    has_default = bool(matrix.live_states) and matrix.default in matrix.numbers
    if has_default and matrix.default != "D":  # under another name, default is known by never being left
        has_default = not (matrix.staying_in_default < 0.999).any()
    if not has_default:
        raise DataError.of("it has no default state", "Add a column called D")


def _live_rows(matrix: _FileMatrix) -> pd.DataFrame:
    states = matrix.live_states
    columns = [*states, matrix.default]
    if "NR" in matrix.numbers:
        columns.append("NR")
    rows = matrix.probabilities[matrix.live].assign(key=matrix.row_states)
    return rows.sort_values("key", key=lambda row_states: row_states.map(states.index))[columns]


def _check_default_row(matrix: _FileMatrix) -> Iterator[FeedProblem]:
    if (matrix.staying_in_default < 1 - ROW_SUM_TOLERANCE).any():
        cause = "the default row leaves default, and is ignored"
        yield FeedProblem(cause, "Default is absorbing", rows=matrix.staying_in_default.index, severity="warning")


def _check_probabilities(rows: pd.DataFrame, default: str) -> Iterator[FeedProblem]:
    sums = rows.sum(axis=1)
    wrong_sums = sums[(sums - 1).abs() > ROW_SUM_TOLERANCE]
    if len(wrong_sums):
        cure = "Correct it"
        if (wrong_sums < 1).all():
            cure += ", or set irc.missing_is_not_rated = true if the matrix leaves out its NR column"
        columns_add_up = np.allclose(rows.sum().iloc[: len(rows)], 1, atol=0.3)
        if columns_add_up and (wrong_sums > 1).any():
            cure += ". The from-rating belongs in the rows"
        shown = some((f"{total:.2%}" for total in wrong_sums), 3)
        yield FeedProblem(f"the row adds up to {shown}, not 100%", cure, rows=wrong_sums.index)
    negative = (rows < 0).any(axis=1)
    if negative.any():
        yield FeedProblem("a probability is negative", "Correct it", rows=rows.index[negative])
    if rows[default].iloc[0] > rows[default].iloc[-1]:
        yield FeedProblem("the first rating defaults more often than the last", "Order the rows from best to worst")
