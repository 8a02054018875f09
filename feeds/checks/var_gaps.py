"""Rules on gaps in the VaR feed that would understate capital. The market models name those that cannot."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from ballast.feeds.reading.problems import FeedProblem
from ballast.schemas.gaps import understatements


def check_var_gaps(table: pd.DataFrame, as_of: date) -> Iterator[FeedProblem]:
    """Nothing is said of a table with unreadable rows, which have their own errors and would pass for gaps."""
    if table[["date", "component", "var"]].isna().any(axis=None):
        return
    for fault in understatements(table, as_of):
        yield FeedProblem(fault.cause, fault.cure, column=fault.column, rule=fault.rule)
