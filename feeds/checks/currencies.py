"""Rules on currencies and exchange rates."""

import pandas as pd

from ballast.feeds.reading.problems import BadCells


def check_currencies(table: pd.DataFrame, fx: pd.DataFrame | None, home: str) -> BadCells:
    """Every row's currency is the book's own, or has an exchange rate."""
    known = [home] if fx is None else [home, *fx["currency"]]
    unknown = table["currency"].notna() & ~table["currency"].isin(known)
    cure = "Add it to [feeds.fx], for the date"
    if fx is None:
        cure += f". The book reports in {home}: if it should not, set its `currency`"
    return BadCells(unknown, "currency", "has no exchange rate", cure, separable=False)


def check_home_rate(fx: pd.DataFrame, home: str) -> BadCells:
    wrong = (fx["currency"] == home) & (fx["rate"] != 1)
    cause = "is the rate of the book's own currency, so must be 1"
    return BadCells(
        wrong, "rate", cause, "If the file is quoted against another currency, name that as `base` or `priced_in`"
    )
