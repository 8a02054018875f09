"""The default risk charge (CRR Art. 325bl to 325bq).

    DRC = the 99.9% quantile of the one-year loss from defaults alone

Positions are held for the whole year and equities are included. The engine and the pricers are IRC's.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from ballast.models.engine.simulation import IN_PROCESS, Runner, simulate
from ballast.models.frames import keys
from ballast.models.irc.adjustments import adjustments_of
from ballast.models.irc.contributions import break_down
from ballast.models.irc.measures import charge_at, charge_warnings, check_engine, loss_distributions
from ballast.models.irc.portfolio import Portfolio, assemble_portfolio
from ballast.models.irc.sensitivities import shifted_pds
from ballast.models.irc.trading_book import TradingBook, factor_model, trading_book
from ballast.models.irc.valuation import value_book
from ballast.schemas.names import name_key
from ballast.schemas.records.irc import DefaultRiskCharge
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Drc, Irc, Settings

CONFIDENCE = 0.999


def default_risk_charge(
    tables: Tables, settings: Settings, as_of: date, runner: Runner = IN_PROCESS
) -> Result[DefaultRiskCharge]:
    """DRC of the `positions` table. What `[drc]` does not set comes from `[irc]`."""
    model = model_settings(settings)
    portfolio = drc_portfolio(tables, settings, as_of)
    check_engine(portfolio, model)
    losses = loss_distributions(portfolio, simulate(portfolio.legs, portfolio.sampling, runner), model, runner)
    breakdown = break_down(portfolio, losses, CONFIDENCE, runner)
    adjustments = adjustments_of(portfolio.positions, portfolio.excluded, portfolio.matrices, model)
    charge = DefaultRiskCharge(
        **vars(charge_at(losses, CONFIDENCE)),
        engine=model.engine,
        paths=model.paths,
        seed=model.seed,
        positions=len(breakdown.positions),
        issuers=len(breakdown.issuers),
        contributions=breakdown.contributions(by_bucket=False),
        **vars(breakdown.further_splits(by_bucket=False)),
        top_issuers=breakdown.top_issuers(),
        in_default=breakdown.issuers_in_default(),
        **vars(adjustments.record),
    )
    positions = breakdown.positions.drop(columns=["bucket", "default_contribution", "migration_contribution"])
    warnings = [*portfolio.warnings, *charge_warnings("DRC", charge, model), *_departures(portfolio, settings.drc)]
    detail = {"positions": positions, "issuers": breakdown.issuers, "excluded": breakdown.excluded}
    return Result.of(charge, detail | adjustments.tables, warnings)


def drc_portfolio(tables: Tables, settings: Settings, as_of: date) -> Portfolio:
    model = model_settings(settings)
    book = trading_book(tables, settings.but(irc=model), default_only=True)
    factors = factor_model(book, tables, model)
    book = with_drc_pds(book, settings)
    return assemble_portfolio(book, factors, value_book(book, tables, model, as_of), model, as_of)


def with_drc_pds(book: TradingBook, settings: Settings) -> TradingBook:
    """Each issuer's PD floored, and then moved by any sensitivity."""
    by_class = {name_key(name): floor for name, floor in settings.drc.class_pd_floors.items()}
    floors = keys(book.issuers["issuer_class"]).map(by_class).astype(float).fillna(settings.drc.pd_floor)
    floored = np.maximum(book.issuers["pd"].to_numpy(), floors.to_numpy())
    return replace(book, issuers=book.issuers.assign(pd=shifted_pds(floored, settings.irc)))


def model_settings(settings: Settings) -> Irc:
    """IRC's settings, as DRC runs with them."""
    drc = settings.drc
    return settings.irc.but(
        sector_share=drc.sector_share,
        region_share=drc.region_share,
        lgd_model=drc.lgd_model,
        engine=drc.engine,
        mode="constant_position",
        confidence=CONFIDENCE,
        aggregation="joint",
        pd_floor=min([drc.pd_floor, *drc.class_pd_floors.values()]),  # each issuer's own floor is applied later
    )


def _departures(portfolio: Portfolio, settings: Drc) -> list[str]:
    """Warnings of where the run falls short of the regulation's model."""
    warnings = []
    if len(portfolio.legs.factors.names) < 2:
        warnings.append("DRC ran on one factor. CRR Art. 325bp asks for two types: give sectors, regions or loadings.")
    if settings.lgd_model == "fixed":
        warnings.append(
            "DRC ran with fixed recoveries. CRR Art. 325bp asks that they depend on the systematic factors."
        )
    return warnings
