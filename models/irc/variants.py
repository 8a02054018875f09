"""A book's legs under other settings, repeating only the steps that those settings reach."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.engine.legs import Legs
from ballast.models.irc.drc import model_settings, with_drc_pds
from ballast.models.irc.portfolio import assemble_portfolio
from ballast.models.irc.sensitivities import moved_factors
from ballast.models.irc.trading_book import TradingBook, stated_factors, trading_book
from ballast.models.irc.valuation import value_book
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc, Settings

# Settings of [irc] that leave every loss and probability of a leg as it is.
_OF_DEPENDENCE = {
    "factor_weight_shift",
    "factor_correlations",
    "flat_correlation",
    "copula",
    "degrees_of_freedom",
    "lgd_correlation",
}
# Those that leave each position's values.
_AFTER_PRICING = {"pd_factor", "pd_shift", "lgd_dispersion", "maturing"}


class Variants:
    """Of IRC's portfolio, or with `default_only` of DRC's."""

    def __init__(self, tables: Tables, settings: Settings, as_of: date, default_only: bool) -> None:
        self._tables, self._settings, self._as_of, self._default_only = tables, settings, as_of, default_only
        model = self.model({})
        book = self._book({})
        self._factors = stated_factors(book, tables, model)
        self._valuation = value_book(book, tables, model, as_of)
        self.base = assemble_portfolio(
            self._floored(book, {}), moved_factors(self._factors, model), self._valuation, model, as_of
        )
        self._issuer_of_leg = np.zeros(len(self.base.legs), int)
        issuer_of_position = book.issuers.index.get_indexer(pd.Index(book.positions["key"]))
        self._issuer_of_leg[self.base.holding_leg] = issuer_of_position[self.base.holding_position]

    def model(self, changes: Mapping[str, object]) -> Irc:
        """The settings that the charge runs with, given these `changes` to [irc]."""
        settings = self._changed(changes)
        return model_settings(settings) if self._default_only else settings.irc

    def legs(self, changes: Mapping[str, object]) -> Legs:
        model = self.model(changes)
        if changes.keys() <= _OF_DEPENDENCE:
            moved, issuer = moved_factors(self._factors, model), self._issuer_of_leg
            return replace(
                self.base.legs,
                factors=moved.factors,
                correlation=moved.correlation[issuer],
                factor_index=moved.index[issuer],
                factor_weight=moved.weight[issuer],
            )
        book = self._book(changes)
        factors = moved_factors(stated_factors(book, self._tables, model), model)
        is_priced = changes.keys() <= _AFTER_PRICING
        valuation = self._valuation if is_priced else value_book(book, self._tables, model, self._as_of)
        return assemble_portfolio(self._floored(book, changes), factors, valuation, model, self._as_of).legs

    def _changed(self, changes: Mapping[str, object]) -> Settings:
        return self._settings.but(irc=self._settings.irc.but(**changes))

    def _book(self, changes: Mapping[str, object]) -> TradingBook:
        return trading_book(self._tables, self._settings.but(irc=self.model(changes)), self._default_only)

    def _floored(self, book: TradingBook, changes: Mapping[str, object]) -> TradingBook:
        return with_drc_pds(book, self._changed(changes)) if self._default_only else book
