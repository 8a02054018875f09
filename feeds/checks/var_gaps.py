"""Rules on gaps in the VaR feed that would understate capital. The market models name those that cannot."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from ballast.feeds.reading.problems import FeedProblem
from ballast.schemas.gaps import STALE_STRESSED_VAR, understatements


def check_var_gaps(table: pd.DataFrame, as_of: date) -> Iterator[FeedProblem]:
    """Nothing is said of a table with unreadable rows, which have their own errors and would pass for gaps."""
    if table[["date", "component", "var"]].isna().any(axis=None):
        return
    for fault in understatements(table, as_of):
        if fault.rule != STALE_STRESSED_VAR or _stresses_every_component(table):
            yield FeedProblem(fault.cause, fault.cure, column=fault.column, rule=fault.rule)


def _stresses_every_component(table: pd.DataFrame) -> bool:
    """A file with stressed VaR for only some components is well formed. It is the models that refuse to go on."""
    return bool(table.groupby("component")["stressed_var"].count().all())
