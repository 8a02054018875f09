"""Days on which a daily series has no figure. They are left out and counted, since any value would be made up."""

from dataclasses import replace
from datetime import date

import pandas as pd

from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import counted, some

HOLIDAY = "holiday"


def without_holidays(reading: Reading, as_of: date) -> Reading:
    table, counts = reading.table, reading.facts.rows
    if table is None or counts is None or reading.feed not in ("var", "pnl"):
        return reading
    blank = table[reading.contract.amount].isna()
    if not blank.any() or blank.all():
        return reading
    closed = _is_closed(reading, table, as_of)
    if not closed.any():
        return reading
    kept = table[~closed]
    if dropped := table.index.nunique() - kept.index.nunique():  # a wide row stays while one of its figures does
        counts = replace(counts, skipped={**counts.skipped, HOLIDAY: dropped})
    days = table["date"][closed].drop_duplicates().dt.strftime("%Y-%m-%d")
    cause = f"{counted(len(days), 'day')} with no figure skipped as holidays ({some(days, 3)})"
    cure = "If one was a business day, give its figure"
    notice = FeedProblem(cause, cure, column=reading.contract.amount, rows=table.index[closed], rule=HOLIDAY)
    return reading.with_table(kept).with_facts(replace(reading.facts, rows=counts)).with_problems([notice])


def _is_closed(reading: Reading, table: pd.DataFrame, as_of: date) -> pd.Series:
    """The rows of a date on which no desk has a figure. One desk's blank is a gap, and so is today's VaR."""
    is_open = table.filter(["var", "stressed_var", "pnl"]).notna().any(axis=1) | table["date"].isna()
    is_open |= table.index.isin([row for fault in reading.errors for row in fault.rows])
    day = [table["date"].to_numpy()]
    if reading.feed == "var":
        is_open |= table["date"] == pd.Timestamp(as_of)
    elif "component" in table:  # each market has its own holidays
        day.append(table["component"].fillna("").to_numpy())
    return ~is_open.groupby(day, dropna=False).transform("any")
