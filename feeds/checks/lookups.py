"""Questions that several checks ask of a table. Each distinct name or rating is looked up once."""

from collections.abc import Sequence

import pandas as pd

from ballast.feeds.reading.understanding import Readings
from ballast.schemas.columns import Contract
from ballast.schemas.errors import some
from ballast.schemas.names import name_key
from ballast.schemas.ratings import agency_rating, find_grade, find_state, notch_of, own_states


def given_cells(table: pd.DataFrame, contract: Contract) -> pd.DataFrame:
    """Which cells hold a value, for every column of the contract, whether the table has it or not."""
    return table.notna().reindex(columns=contract.names, fill_value=False)


def is_blank_or_among(names: pd.Series, known: pd.Series) -> pd.Series:
    keys = {name_key(name) for name in known.dropna().unique()}
    return names.isna() | names.isin([name for name in names.dropna().unique() if name_key(name) in keys])


def is_on_scale(ratings: pd.Series, scale: Sequence[str]) -> pd.Series:
    return ratings.isin([rating for rating in ratings.dropna().unique() if find_state(rating, scale) is not None])


def off_scale_cure(ratings: pd.Series, scale: Sequence[str], extension: str) -> str:
    """What to do about ratings that are not on the scale. `extension` says how to put them there."""
    notches = [notch_of(label) for label in ratings.unique()]
    own = own_states(scale)
    if own and any(notches):
        reason = f"Agencies' spellings do not apply to a scale with states of the bank's own ({some(own)})"
        return f"{reason}. Write it as the scale does, or map it with `values`"
    if None in notches:
        return f"Correct it, or {extension}. Another spelling is read with `rating_suffixes`, `values` or `blanks`"
    return f"Correct it, or {extension}"


def is_rated(ratings: pd.Series, rating: str) -> pd.Series:
    """Which ratings are this one, in any agency's spelling."""
    return ratings.isin([label for label in ratings.dropna().unique() if agency_rating(label) == rating])


def master_scale(readings: Readings) -> tuple[list[str], list[float]]:
    """Its grades and their PDs: none, if it is absent or unreadable."""
    table = readings["master_scale"].table if "master_scale" in readings else None
    if table is None:
        return [], []
    whole = table.dropna(subset=["rating", "pd"])
    return whole["rating"].tolist(), whole["pd"].tolist()


def is_default_grade(ratings: pd.Series, readings: Readings) -> pd.Series:
    """Which loans' ratings mean default: by the master scale, or off it by an agency's meaning."""
    grades, pds = master_scale(readings)

    def means_default(label: str) -> bool:
        place = find_grade(label, grades, pds)
        return agency_rating(label) == "D" if place is None else pds[place] >= 1

    return ratings.isin(list(filter(means_default, ratings.dropna().unique())))
