"""One of the bank's own rules, made ready for Great Expectations: the rows that it covers, and its arguments."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ballast.feeds.checks.rule_operands import CannotRun, cells_of, operands_of
from ballast.feeds.reading.rule_comparisons import Comparison, comparisons_of, named_columns, with_values
from ballast.feeds.reading.rule_conditions import Condition, condition_of
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.settings import Expectation

_OF_THE_CONDITION = ("row_condition", "condition_parser")


@dataclass(frozen=True)
class PreparedRule:
    arguments: dict[str, object]
    table: pd.DataFrame
    """Indexed by each row's position in the feed's table."""
    compares_dates: bool


def prepare(rule: Expectation, reading: Reading) -> PreparedRule:
    table = reading.table
    assert table is not None
    condition = condition_of(rule, reading.feed)
    rows = _rows_meeting(condition, reading) if condition else np.ones(len(table), bool)
    columns = {name: cells_of(name, reading)[rows] for name in named_columns(rule)}
    values = []
    sorts = set()
    for comparison in comparisons_of(rule):
        operands = operands_of(comparison, reading, rows)
        columns |= dict(zip(comparison.columns, operands.columns))
        values.append(operands.values)
        sorts.add(operands.sort)
    arguments = {key: value for key, value in with_values(rule, values).items() if key not in _OF_THE_CONDITION}
    if "column_index" in arguments or not columns:  # the rule is about the table as a whole
        return PreparedRule(arguments, table.reset_index(drop=True)[rows], compares_dates=False)
    covered = pd.DataFrame({name: cells.array for name, cells in columns.items()}, np.flatnonzero(rows))
    return PreparedRule(arguments, covered, compares_dates="date" in sorts)


def _rows_meeting(condition: Condition, reading: Reading) -> np.ndarray:
    assert reading.table is not None
    every_row = np.ones(len(reading.table), bool)
    typed = pd.DataFrame(index=range(len(every_row)))

    def retype(comparison: Comparison) -> tuple[list[str], list[object]]:
        operands = operands_of(comparison, reading, every_row)
        names = []
        for cells in operands.columns:
            names.append(f"operand_{len(typed.columns)}")
            typed[names[-1]] = cells.array
        return names, operands.values

    expression = condition.rewritten(retype)
    try:
        met = typed.eval(expression, engine="python")
    except Exception as error:  # whatever the bank's expression makes pandas raise
        raise CannotRun(f"its row_condition fails with {type(error).__name__}: {error}", "Correct it") from None
    if not isinstance(met, pd.Series) or not pd.api.types.is_bool_dtype(met):
        raise CannotRun("its row_condition is not true or false for each row", "Make it a comparison")
    return met.to_numpy(bool)
