"""Columns of positions and loans that only look like ours.

Vendors' files have a `PD` over any horizon, and an `Asset Class` in any words. Version 1.0 passed over them, so none
may stop a book that ran then. Under our exact name, or named in the settings, a column is ours and must be right.
"""

from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading

_CURES = {
    "pd": "If it is a one-year PD, give its unit in `scale`; if not, `ignore` it",
    "seniority": "To use it, name it in `columns` and correct its cells; if not, `ignore` it",
    "price": "To use it, name it in `columns` and correct its cells; if not, `ignore` it",
    "asset_class": "To use it, map its words with `values`; if not, `ignore` it",
    "turnover": "To use it, name it in `columns` and correct its cells; if not, `ignore` it",
}
_COLUMNS = {"positions": ("pd", "seniority", "price"), "loans": ("asset_class", "turnover")}


def lookalikes(reading: Reading) -> list[str]:
    """Our names for the columns that were taken by their headers alone, and whose cells do not fit."""
    if reading.table is None:
        return []
    return [name for name in _COLUMNS.get(reading.feed, ()) if _is_guessed(reading, name) and _misfits(reading, name)]


def passed_over(reading: Reading, name: str) -> FeedProblem:
    header = reading.headers[name]
    return FeedProblem(
        f"it is not used, since not every cell is a valid {name}", _CURES[name], column=header, rule="lookalike"
    )


def _is_guessed(reading: Reading, name: str) -> bool:
    options = reading.options
    scaled = options.scale if isinstance(options.scale, dict) else {}
    return reading.headers.get(name, name) != name and name not in {
        *options.mapped,
        *options.fill,
        *options.values,
        *scaled,
    }


def _misfits(reading: Reading, name: str) -> bool:
    assert reading.table is not None
    cells = reading.table[name].dropna()
    column = reading.contract.get(name)
    assert column is not None
    fits = cells.isin(list(column.choices)) if column.choices else cells.between(column.low, column.high)
    if name == "asset_class":  # if any cell is a class, the column is ours and the others are errors
        return not fits.any()
    return not fits.all() or any(fault.column == reading.headers[name] for fault in reading.errors)
