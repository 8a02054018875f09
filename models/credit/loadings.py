"""The bank's own factor model, for loans. An obligor takes the loadings under its name, or else its group's.

One that has neither keeps its correlation, and its factor is the market: the mean of all the feed's loadings.
"""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ballast.models.factors import FactorModel, own_factors
from ballast.models.frames import keys, texts
from ballast.schemas.errors import DataError
from ballast.schemas.results import Tables
from ballast.schemas.settings import Credit

MARKET = -1  # the row of an obligor without loadings


@dataclass(frozen=True)
class OwnLoadings:
    """The feeds `factor_loadings` and `factor_correlation`."""

    loadings: pd.DataFrame
    factor_correlation: pd.DataFrame | None

    @classmethod
    def of(cls, tables: Tables, settings: Credit) -> Self | None:
        if "factor_loadings" not in tables or not settings.own_loadings:
            return None
        return cls(tables["factor_loadings"], tables.get("factor_correlation"))

    def rows(self, loans: pd.DataFrame) -> np.ndarray:
        """Each loan's row of `model()`, or MARKET."""
        names = self._names().index
        rows = names.get_indexer(pd.Index(keys(loans["obligor"])))
        if "group" not in loans:
            return rows
        of_group = pd.Series(names.get_indexer(pd.Index(keys(texts(loans, "group")))), loans.index)
        return np.where(rows == MARKET, of_group.groupby(loans["obligor"]).transform("max"), rows)

    def correlations(self, loans: pd.DataFrame) -> np.ndarray:
        """R = wᵀCw of each loan's obligor, or NaN."""
        rows = self.rows(loans)
        used = np.unique(rows[rows != MARKET])
        by_row = np.full(len(self._names()) + 1, np.nan)
        by_row[used] = own_factors(self._names().iloc[used], self.loadings, self.factor_correlation).correlation
        return by_row[rows]

    def model(self, with_market: bool) -> FactorModel:
        """A row for each name of the feed, and last the market's."""
        named = own_factors(self._names(), self.loadings, self.factor_correlation)
        mean = (named.weight * np.sqrt(named.correlation)[:, None]).mean(axis=0)
        deviation = float(np.linalg.norm(mean @ np.array(named.factors.root)))
        if with_market and deviation < 1e-9:
            cause = "the loadings cancel out, so an obligor that has none cannot follow their mean"
            raise DataError.of(cause, "Give every obligor loadings", feed="factor_loadings")
        weight = np.vstack([named.weight, mean / (deviation or 1)])
        index = np.vstack([named.index, named.index[:1]])
        return FactorModel(named.factors, index, weight, np.append(named.correlation, np.nan))

    def fingerprint(self) -> str:
        """Eight digits that tell one model from another, whatever the order of its rows."""
        model = self.model(with_market=False)
        figures = np.concatenate([model.weight[:-1].ravel(), model.correlation[:-1], np.ravel(model.factors.root)])
        return hashlib.sha256(f"{list(self._names().index)}{(figures.round(6) + 0).tolist()}".encode()).hexdigest()[:8]

    def _names(self) -> pd.Series:
        """Indexed by key."""
        names = self.loadings["issuer"].drop_duplicates()
        return names.groupby(keys(names)).min()
