"""Whether a daily series holds what it seems to: a day's profit or loss and not levels, and desks and not the firm."""

import re
from collections.abc import Iterator

import pandas as pd

from ballast.feeds.reading.cures import are_few
from ballast.feeds.reading.problems import BadCells, FeedProblem, Problem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.gaps import TOTAL

_LIKE_THE_FIRM = re.compile(r"(?i)\btotal\b|^(firm|group|bank|all|all desks|overall|(un)?diversified|gesamt|summe?)$")
_FEWEST_DAYS = 20
_LARGEST_MOVE = 0.1  # of a price's level, on an average day
_DAYS_TO_TELL_A_SUM = 60
_AUTOCORRELATION_OF_A_SUM = 0.9


def check_firm_wide_names(desks: pd.Series) -> Iterator[FeedProblem]:
    names = list(desks.dropna().unique())
    if len(names) > 1 and TOTAL not in names:
        for name in filter(_LIKE_THE_FIRM.search, names):
            cure = f'If it is the firm\'s, set values = {{ desk = {{ "{name}" = "TOTAL" }} }}; if not, rename it there'
            yield FeedProblem(f"'{name}' is taken as a desk, and added to the others", cure, rule="firm_wide")


def check_pnl_makes_sense(reading: Reading, today: pd.Timestamp) -> Iterator[Problem]:
    table = reading.table
    assert table is not None
    if reading.settings.market.pnl_is_level:
        yield from _check_levels(reading, table, today)
        return
    past = table[table["date"] <= today].reset_index(drop=True)
    components = past["component"] if "component" in past else pd.Series("", past.index)
    for component, rows in past.groupby(components):
        yield from _check_is_daily(rows.groupby("date")["pnl"].sum(), f"{component} P&L".strip())


def _check_is_daily(pnl: pd.Series, name: str) -> Iterator[FeedProblem]:
    move = pnl.diff().abs().mean()
    if len(pnl) >= _FEWEST_DAYS and (pnl > 0).all() and 0 < move < _LARGEST_MOVE * pnl.mean():
        cause = f"the {name} looks like prices: none of its {len(pnl):,} days is a loss, and each is near the last"
        cure = "If it holds prices or index levels, set market.pnl_is_level = true; if a running total, give each day's"
        yield FeedProblem(cause, cure, column="pnl", rule="levels")
    elif (
        len(pnl) >= _DAYS_TO_TELL_A_SUM and pnl.iloc[1:-1].nunique() > 2 and pnl.autocorr() > _AUTOCORRELATION_OF_A_SUM
    ):
        cause = f"the {name} looks like a running total: its autocorrelation is {pnl.autocorr():.2f}"
        cure = "Give each day's own profit or loss. Only for prices, set market.pnl_is_level = true"
        yield FeedProblem(cause, cure, column="pnl", rule="running_total")


def _check_levels(reading: Reading, table: pd.DataFrame, today: pd.Timestamp) -> Iterator[Problem]:
    if filled := (reading.facts.filled or {}).get("pnl"):
        cause = f"`fill` makes up a level, and so two returns, for each blank ({filled:,} in all)"
        yield FeedProblem(cause, "Remove it: blank days are skipped", column="pnl", rule="levels")
    elif "desk" not in table:  # a desk's level counts only in the sum
        bad = (table["pnl"] <= 0) & (table["date"] <= today)
        cure = "Unset market.pnl_is_level if the feed holds P&L"
        if are_few(int(bad.sum()), len(table)) or not (table["pnl"] < 0).any():
            cure = "Correct it. If it stands for no figure, list it in `blanks`"
        yield BadCells(bad, "pnl", "is no level, since it is not positive", cure)
