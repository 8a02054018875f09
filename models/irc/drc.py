"""The default risk charge (CRR Art. 325bl to 325bq): default only, one year held constant, equities included."""

from datetime import date

from ballast.models.engine.simulation import IN_PROCESS, Runner
from ballast.models.irc.charge import contributions, precision_warning, simulate_losses
from ballast.models.irc.measures import charge_figures
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Settings


def default_risk_charge(tables: Tables, settings: Settings, as_of: date, runner: Runner = IN_PROCESS) -> Result:
    """DRC of the `positions` table. What `[drc]` does not set comes from `[irc]`."""
    drc = settings.drc
    own = {name: getattr(drc, name) for name in ("sector_share", "region_share", "lgd_model", "engine")}
    rules = {"mode": "constant_position", "confidence": 0.999, "aggregation": "joint"}
    lowest = min([drc.pd_floor, *drc.class_pd_floors.values()])  # each issuer's own floor is applied later
    settings = settings.but(irc=settings.irc.but(**own, **rules, pd_floor=lowest))
    portfolio = build_portfolio(tables, settings, as_of, default_only=True)
    losses = simulate_losses(portfolio, settings, runner)
    detail = contributions(portfolio, losses, settings, runner)
    figures = charge_figures(losses, 0.999) | detail.figures
    del figures["default"], figures["migration"], figures["contributions"]["bucket"]
    positions = detail.tables["positions"].drop(columns=["bucket", "default_contribution", "migration_contribution"])

    notes = portfolio.warnings + precision_warning("DRC", figures, settings)
    factors = portfolio.legs.factors
    if len(factors.names) < 2:
        notes.append("DRC ran on one factor. CRR Art. 325bp asks for two types: give sectors, regions or loadings.")
    if drc.lgd_model == "fixed":
        notes.append("DRC ran with fixed recoveries. CRR Art. 325bp asks that they depend on the systematic factors.")
    return Result(figures, detail.tables | {"positions": positions}, notes)
