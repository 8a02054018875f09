"""The quotes of one date, from a history."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from ballast.feeds.reading.columns import FileColumn, read_date_column
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.errors import some

_RECENT = pd.Timedelta(days=10)  # a series that ended before that has been discontinued, and is not missed


@dataclass(frozen=True)
class Current:
    quotes: pd.DataFrame
    """Each with its `day`. None of them is blank."""
    order: str
    """Of day and month in the file's dates."""
    problems: list[FeedProblem]


def current_quotes(quotes: pd.DataFrame, reading: Reading, as_of: date) -> Current:
    """Each series, a currency's or a rating's, on the last date up to the as-of date on which it is quoted.

    One that is older than `max_age_days` is left out. It is a fault if all are.
    """
    quotes = quotes[~quotes["blank"]]
    source = FileColumn(
        Column("date", "date"), pa.array(quotes["date"].to_numpy(object), pa.string()), quotes["row"].to_numpy()
    )
    dates = read_date_column(source, reading, as_of)
    undated = np.isnat(dates.values)
    if undated.any():
        no_date = FeedProblem(
            "the cell is blank", "Give its date, or leave it out with `rows`", column="date", rows=source.rows[undated]
        )
        return Current(quotes[:0], dates.order, dates.problems or [no_date])

    today = pd.Timestamp(as_of)
    quotes = quotes.assign(day=dates.values, series=_joined(quotes, ["currency", "rating"]))
    past = quotes[quotes["day"] <= today]
    latest = past[past["day"] == past.groupby("series")["day"].transform("max")]
    fresh = latest[today - latest["day"] <= pd.Timedelta(days=reading.options.max_age_days)]
    if fresh.empty:
        return Current(fresh, dates.order, [_stale(quotes["day"], today, reading.feed)])
    return Current(fresh, dates.order, _gaps(past, fresh, today))


def _joined(quotes: pd.DataFrame, axes: list[str]) -> pd.Series:
    names = pd.Series("", quotes.index, dtype="str")
    for axis in axes:
        if axis in quotes:
            names = names + " " + quotes[axis]
    return names.str.strip()


def _stale(days: pd.Series, today: pd.Timestamp, feed: str) -> FeedProblem:
    """Waiting may cure it, unless the history has gone past the date already."""
    cause = f"it has nothing for the as-of date {today:%Y-%m-%d}"
    past = days[days <= today]
    if past.empty:
        return FeedProblem(f"{cause} or before it", "Correct the file, or --as-of", column="date")
    cause += f" (the last before it is {past.max():%Y-%m-%d})"
    allow = f"If its market was shut, set max_age_days = {(today - past.max()).days} in [feeds.{feed}]"
    cure = allow if today - past.max() <= _RECENT else "Supply that date, or correct --as-of"
    if (days > today).any():
        return FeedProblem(cause, cure, column="date")
    return FeedProblem(cause, f"Wait for the feed. {cure}", column="date", rule="late")


def _gaps(past: pd.DataFrame, fresh: pd.DataFrame, today: pd.Timestamp) -> list[FeedProblem]:
    problems = []
    old = fresh[fresh["day"] < today]
    if len(old):
        names = some(name or "it" for name in old["series"].unique())
        cause = f"nothing is quoted for {names} on {today:%Y-%m-%d}, so {old['day'].min():%Y-%m-%d} is used"
        problems.append(FeedProblem(cause, "Check that its market was shut", rule="old_market_data"))
    earlier = past[(past["day"] < fresh["day"].max()) & (past["day"] >= today - _RECENT)]
    day_before = earlier[earlier["day"] == earlier["day"].max()]
    had, has = (_joined(quotes, ["series", "tenor_years"]) for quotes in (day_before, fresh))
    if lacking := list(had[~had.isin(has)].unique()):
        cause = f"it lacks {some(lacking)}, which it had on {day_before['day'].max():%Y-%m-%d}"
        problems.append(FeedProblem(cause, "Check that the day's quotes are whole", rule="missing_tenor"))
    return problems
