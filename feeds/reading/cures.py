"""What to advise for numbers out of range. A unit is advised only where it is the whole column's."""

import json

import numpy as np

from ballast.schemas.columns import Column
from ballast.schemas.market_contracts import MARKET_DATA
from ballast.schemas.settings import UNITS, Feed

CORRECT_OR_LEAVE_OUT = "Correct it, or leave the row out with `where`"
_HANDFUL = 5
_APART = 10  # outliers are so many times the largest value that fits
_LONG_TERM = 10  # years; few books have most of their loans beyond it
_SMALLEST_IN_BP = 10
SHARES_OF_EXPOSURE = ("lgd", "recovery", "ccf")  # observed ones do pass 100%, and are never all as low as 3%
_SMALLEST_SHARE_IN_PER_CENT = 3


def are_few(bad: int, count: int) -> bool:
    """Whether so many bad cells are exceptions in their column, and no sign of another unit."""
    return bad <= 0.02 * count or (bad <= _HANDFUL and bad <= count / 3)


def scale_advice(feed: str, options: Feed, name: str, unit: str | float) -> str:
    """How to give a column a unit, and keep those that the feed's other columns have."""
    entry = f"{name} = {json.dumps(unit) if isinstance(unit, str) else np.format_float_positional(unit, trim='-')}"
    if options.scale is None or options.scale == {}:
        return f"set scale = {{ {entry} }} in [feeds.{feed}]"
    if isinstance(options.scale, dict):
        return f"put {entry} into the `scale` of [feeds.{feed}]"
    return f"give the `scale` of [feeds.{feed}] by column, with {entry} among them"


def term_advice(feed: str, options: Feed, name: str) -> str:
    return f'If these are months, {scale_advice(feed, options, name, "months")}; for days, write "days"'


def range_cure(feed: str, options: Feed, column: Column, values: np.ndarray, *, has_unit: bool) -> str | None:
    """`values` is the whole column as it was read. None where the rule's own cure stands."""
    values = values[~np.isnan(values)]
    fits = (values >= column.low) & (values <= column.high)
    good, bad = values[fits & (values != 0)], values[~fits]  # zero is the same in any unit
    if len(bad) and column.name == "tenor_years" and not has_unit and (bad > 0).all():
        return term_advice(feed, options, column.name)
    if not len(bad) or (column.kind != "fraction" and column.name != "maturity_years"):
        return None
    if has_unit:
        return CORRECT_OR_LEAVE_OUT if len(good) >= len(bad) else "Correct it, or the unit that is stated for it"
    if feed in MARKET_DATA:  # its columns share one unit, so one of them alone shows nothing
        return None
    if column.kind != "fraction":
        in_other_unit = (bad > 0).all() and (not _are_outliers(bad, good) or np.median(good) > _LONG_TERM)
        if in_other_unit and np.median(bad) > 12 * column.high:
            return f"If these are days, {scale_advice(feed, options, column.name, 'days')}"
        return term_advice(feed, options, column.name) if in_other_unit else CORRECT_OR_LEAVE_OUT
    just_over = column.name in SHARES_OF_EXPOSURE and np.abs(bad).max() < _SMALLEST_SHARE_IN_PER_CENT
    if just_over or _are_outliers(bad, good):
        return f"{fits.sum():,} of {len(values):,} rows fit as fractions. {CORRECT_OR_LEAVE_OUT}"
    return _rate_cure(feed, options, column, bad, good)


def _are_outliers(bad: np.ndarray, good: np.ndarray) -> bool:
    stand_apart = len(good) >= len(bad) and np.abs(bad).min() >= _APART * np.abs(good).max()
    return bool(stand_apart) or are_few(len(bad), len(bad) + len(good))


def _rate_cure(feed: str, options: Feed, column: Column, bad: np.ndarray, good: np.ndarray) -> str:
    def share_cured_by(unit: str) -> float:
        return float(((bad * UNITS[unit] >= column.low) & (bad * UNITS[unit] <= column.high)).mean())

    if share_cured_by("percent") <= 0.5 and share_cured_by("bp") == 1 and bad.min() >= _SMALLEST_IN_BP:
        unit, words = "bp", "basis points"
    elif share_cured_by("percent") >= 0.5:
        unit, words = "percent", "per cent"
    else:
        return CORRECT_OR_LEAVE_OUT
    cells = f"all are {words}, even the {len(good):,} in range" if len(good) else f"these are {words}"
    return f"Rates are fractions: if {cells}, {scale_advice(feed, options, column.name, unit)}"
