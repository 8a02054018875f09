"""The positions feed sorted out: what is simulated, in which liquidity bucket, and under which issuer."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ballast.models import basel
from ballast.models.calibration.lookup import calibrated_correlations
from ballast.models.factors import FactorModel, own_factors, standard_factors
from ballast.models.frames import exchange_rates, keys, numbers, texts
from ballast.models.irc.groups import group_keys
from ballast.models.irc.issuers import Matrices, default_states, describe_issuers
from ballast.models.irc.sensitivities import moved_factors, sensitivity_warnings, with_shifted_pds
from ballast.schemas.contracts import CALIBRATED
from ballast.schemas.errors import counted
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc, Settings

EQUITY, IN_DEFAULT = "equity", "in default"  # the reasons for which a position is excluded
_EXCLUDED_COLUMNS = ["position_id", "key", "issuer", "rating", "reason", "jump_to_default", "exposure"]


@dataclass(frozen=True)
class TradingBook:
    """`positions` are the feed's rows, by issuer and id, with these columns added:

    key             what identifies the issuer: its index in `issuers`
    group           what keys its random numbers: its issuer's group, or else its issuer
    bucket          the liquidity horizon that it is simulated at, as 3, 6, 9 or 12 months
    own_bucket      its own, and `own_state` that of its own rating
    exposure        its notional, or else its market value, gross and in the book's currency
    priced_in       its currency, and so that of its curves
    fx              units of the book's currency for one of the position's
    spread_scale    what the gaps between ratings are multiplied by in a migration
    """

    positions: pd.DataFrame
    excluded: pd.DataFrame  # the rest, each with its `reason`
    issuers: pd.DataFrame  # as in `Issuers`, with each one's `group`
    matrices: Matrices
    default_only: bool  # as in DRC: nothing migrates, and equities are in
    warnings: tuple[str, ...]

    def by_position(self, *columns: str) -> pd.DataFrame:
        """The positions, with these columns taken from their issuers."""
        facts = self.issuers.loc[self.positions["key"]].reset_index(drop=True)
        return self.positions.assign(**{column: facts[column] for column in columns})


def trading_book(tables: Tables, settings: Settings, default_only: bool = False) -> TradingBook:
    positions = tables["positions"].reset_index(drop=True)
    positions = positions.assign(key=keys(positions["issuer"]), instrument=texts(positions, "instrument", "bond"))
    # One order for every sum, so that the order of the file's rows cannot move the last digit.
    positions = positions.sort_values(["key", "position_id"], ignore_index=True)
    fx = exchange_rates(positions, tables, settings.currency)
    size = numbers(positions, "notional", numbers(positions, "market_value", 0))
    positions = positions.assign(group=group_keys(positions), fx=fx, exposure=np.abs(size) * fx)
    positions["priced_in"] = texts(positions, "currency", settings.currency)

    out_of_scope = (positions["instrument"] == "equity") & (not default_only)
    shares, positions = positions[out_of_scope], positions[~out_of_scope]
    issuers = describe_issuers(positions, tables, settings.irc)
    alive = issuers.table[issuers.table["state"] != default_states(issuers.table, issuers.matrices)]
    simulated = positions["key"].isin(alive.index)
    excluded = [
        shares.assign(reason=EQUITY, jump_to_default=numbers(shares, "market_value") * shares["fx"]),
        positions[~simulated].assign(reason=IN_DEFAULT, jump_to_default=0.0),
    ]

    positions = positions.assign(own_state=issuers.position_states)[simulated].reset_index(drop=True)
    positions["own_bucket"] = positions["bucket"] = liquidity_buckets(positions, settings.irc)
    if settings.irc.split_horizons == "longest":
        # A quarter's default and the year's are different events, so only one horizon makes an issuer default as one.
        positions["bucket"] = positions.groupby("group")["own_bucket"].transform("max")
    matrices = issuers.matrices
    if not default_only:  # DRC has floors of its own to apply first
        alive, matrices = with_shifted_pds(alive, matrices, settings.irc)
    return TradingBook(
        positions.assign(spread_scale=1.0),
        pd.concat(excluded, ignore_index=True)[_EXCLUDED_COLUMNS],
        alive.assign(group=positions.groupby("key")["group"].first()),
        matrices,
        default_only,
        (*issuers.warnings, *sensitivity_warnings(settings.irc)),
    )


def excluded_values(excluded: pd.DataFrame, tables: Tables, currency: str) -> np.ndarray:
    """Their market values in the book's currency. They are not priced, so one that is not fed is NaN."""
    fed = tables["positions"].set_index("position_id").loc[excluded["position_id"]].reset_index()
    return np.asarray(numbers(fed, "market_value") * exchange_rates(fed, tables, currency))


def liquidity_horizons(positions: pd.DataFrame) -> np.ndarray:
    """In months: a year where none is given."""
    return numbers(positions, "liquidity_horizon_months", 12)


def liquidity_buckets(positions: pd.DataFrame, settings: Irc) -> np.ndarray:
    """Horizons rounded up to 3, 6, 9 or 12 months. The floor of three is that of CRR Art. 374."""
    if settings.mode == "constant_position":
        return np.full(len(positions), 12)
    quarters = np.clip(np.ceil(liquidity_horizons(positions) / 3), 1, 4)
    return quarters.astype(int) * 3


def factor_model(book: TradingBook, tables: Tables, settings: Irc) -> FactorModel:
    """The issuers' factors and correlations: the bank's own loadings, or else global, sector and region factors."""
    return moved_factors(stated_factors(book, tables, settings), settings)


def stated_factors(book: TradingBook, tables: Tables, settings: Irc) -> FactorModel:
    """Before any sensitivity."""
    issuers = book.issuers
    if "factor_loadings" in tables:
        return own_factors(issuers["issuer"], tables["factor_loadings"], tables.get("factor_correlation"))
    general = settings.asset_correlation
    unstated = basel.asset_correlation(issuers["pd"]) if isinstance(general, str) else general
    warnings = []
    if (calibrated := CALIBRATED["drc" if book.default_only else "irc"]) in tables:
        unstated = calibrated_correlations(issuers, "issuer", tables[calibrated])
        if stated := int(issuers["asset_correlation"].count()):
            warnings.append(
                f"{counted(stated, 'issuer')} with a stated asset_correlation, which the calibration leaves."
            )
    model = standard_factors(issuers, numbers(issuers, "asset_correlation", unstated), settings)
    for column, share in (("sector", settings.sector_share), ("region", settings.region_share)):
        blank = int((issuers[column] == "").sum())
        if share and blank:
            warnings.append(f"{counted(blank, 'issuer')} with no {column}: that share goes to the global factor.")
    return replace(model, warnings=tuple(warnings))
