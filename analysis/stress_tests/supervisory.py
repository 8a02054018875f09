"""IRC and DRC under the supervisor's shocks, each a whole simulation on the base run's random numbers."""

import json
from dataclasses import replace

import numpy as np

from ballast.analysis.books.book import Book
from ballast.analysis.progress import announce, counter, runner_for
from ballast.analysis.stress_tests.supervisory_shocks import Shock, drc_shocks, irc_shocks
from ballast.models.engine.simulation import simulate
from ballast.models.irc.drc import drc_portfolio, model_settings
from ballast.models.irc.measures import loss_distributions
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.models.irc.trading_book import TradingBook, trading_book
from ballast.schemas.contracts import MATRIX
from ballast.schemas.records.stress import DrcSensitivity, IrcSensitivity, Supervisory, Unrated
from ballast.schemas.settings import Irc, Settings


def supervisory_sensitivities(book: Book) -> Supervisory:
    own = book.settings
    base = own.but(irc=own.irc.but(engine="monte_carlo"), drc=own.drc.but(engine="monte_carlo"))
    portfolio = build_portfolio(book.tables, base, book.as_of)
    unrated = _unrated(trading_book(book.tables, base))
    scale = portfolio.matrices[MATRIX].states[:-1] if unrated.issuers and MATRIX in portfolio.matrices else ()
    of_irc, of_drc = list(irc_shocks(base.irc, scale)), list(drc_shocks(base.irc))
    announce(f"Running {len(of_irc) + len(of_drc)} sensitivities")
    report_progress = counter("Sensitivities")

    irc, drc = [], []
    for shock in of_irc:
        irc.append(_irc_under(shock, book, base))
        report_progress(len(irc), len(of_irc) + len(of_drc))
    for shock in of_drc:
        drc.append(_drc_under(shock, book, base))
        report_progress(len(irc) + len(drc), len(of_irc) + len(of_drc))
    return Supervisory(irc=irc, drc=drc, unrated=unrated, notes=_notes(own, portfolio))


def _irc_under(shock: Shock, book: Book, base: Settings) -> IrcSensitivity:
    settings = base.but(irc=base.irc.but(**shock.irc))
    portfolio = build_portfolio(book.tables, settings, book.as_of)
    legs = portfolio.legs
    on_default = np.where(np.arange(legs.losses.shape[1]) == 0, legs.losses, 0.0)
    return IrcSensitivity(
        group=shock.group,
        shock=shock.label,
        settings=_as_overrides(shock),
        irc=_charge(portfolio, settings.irc, settings),
        default_only=_charge(replace(portfolio, legs=replace(legs, losses=on_default)), settings.irc, settings),
    )


def _drc_under(shock: Shock, book: Book, base: Settings) -> DrcSensitivity:
    def charge(lgd_model: str) -> float:
        settings = base.but(irc=base.irc.but(**shock.irc), drc=base.drc.but(lgd_model=lgd_model))
        return _charge(drc_portfolio(book.tables, settings, book.as_of), model_settings(settings), settings)

    return DrcSensitivity(
        group=shock.group,
        shock=shock.label,
        settings=_as_overrides(shock),
        drawn_recoveries=charge("beta"),
        mean_recoveries=charge("fixed"),
    )


def _charge(portfolio: Portfolio, model: Irc, settings: Settings) -> float:
    runner = runner_for(settings)
    paths = simulate(portfolio.legs, portfolio.sampling, runner)
    no_means = dict.fromkeys(portfolio.legs.buckets, 0.0)  # a charge is not reduced by them
    losses = loss_distributions(portfolio, paths, model, runner, no_means)
    return sum(losses.charge(group, model.confidence) for group in losses.groups)


def _as_overrides(shock: Shock) -> list[str]:
    return [f"irc.{name}={json.dumps(value)}" for name, value in shock.irc.items()]


def _unrated(book: TradingBook) -> Unrated:
    positions = book.by_position("is_unrated")
    without = positions[positions["is_unrated"]]
    return Unrated(
        issuers=without["key"].nunique(),
        share_of_issuers=without["key"].nunique() / max(positions["key"].nunique(), 1),
        share_of_exposure=float(without["exposure"].sum() / (positions["exposure"].sum() or 1)),
    )


def _notes(settings: Settings, portfolio: Portfolio) -> list[str]:
    notes = [
        f"Each figure has the sampling error of {settings.irc.paths:,} paths, which can hide a small shock.",
        "A weight of 1 is taken as √0.999, and a factor or shift on PDs leaves correlations as they are.",
    ]
    if not portfolio.legs.factors.root:
        notes.append(
            "The global, sector and region factors are independent already, so making them so changes nothing."
        )
    if settings.irc.lgd_model == "fixed":
        notes.append("IRC's recoveries are fixed, so they have no deviation to shock.")
    if "exact" in (settings.irc.engine, settings.drc.engine):
        notes.append("Every figure is simulated, the base too.")
    return notes
