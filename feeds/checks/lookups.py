"""Questions that several checks ask of a table. Each distinct name or rating is looked up once."""

from collections.abc import Sequence

import pandas as pd

from ballast.schemas.contracts import Contract
from ballast.schemas.names import name_key
from ballast.schemas.ratings import agency_rating, find_state


def given_cells(table: pd.DataFrame, contract: Contract) -> pd.DataFrame:
    """Which cells hold a value, for every column of the contract, whether the table has it or not."""
    return table.notna().reindex(columns=contract.names, fill_value=False)


def is_blank_or_among(names: pd.Series, known: pd.Series) -> pd.Series:
    keys = {name_key(name) for name in known.dropna().unique()}
    return names.isna() | names.isin([name for name in names.dropna().unique() if name_key(name) in keys])


def is_on_scale(ratings: pd.Series, scale: Sequence[str]) -> pd.Series:
    return ratings.isin([rating for rating in ratings.dropna().unique() if find_state(rating, scale) is not None])


def is_rated(ratings: pd.Series, rating: str) -> pd.Series:
    """Which ratings are this one, in any agency's spelling."""
    return ratings.isin([label for label in ratings.dropna().unique() if agency_rating(label) == rating])
