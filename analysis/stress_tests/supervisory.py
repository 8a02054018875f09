"""IRC and DRC under the supervisor's shocks, each the figure of a whole run on the base run's random numbers."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ballast.analysis.books.book import Book
from ballast.analysis.progress import announce, counter, runner_for
from ballast.analysis.stress_tests.supervisory_shocks import Shock, drc_shocks, irc_shocks
from ballast.models.distribution import LossDistribution
from ballast.models.engine.legs import Legs
from ballast.models.engine.many_books import simulate_each
from ballast.models.engine.paths import Paths
from ballast.models.engine.sampling import Sampling
from ballast.models.engine.simulation import Spread
from ballast.models.irc.portfolio import Portfolio, sampling_of
from ballast.models.irc.trading_book import TradingBook, trading_book
from ballast.models.irc.variants import Variants
from ballast.schemas.contracts import MATRIX
from ballast.schemas.records.stress import DrcSensitivity, IrcSensitivity, Supervisory, Unrated
from ballast.schemas.settings import Irc, Settings

_Figure = tuple[str, int]  # a column of the results, and a shock's place in its list


def supervisory_sensitivities(book: Book, spread: Spread | None = None) -> Supervisory:
    own = book.settings
    base = own.but(irc=own.irc.but(engine="monte_carlo"), drc=own.drc.but(engine="monte_carlo"))
    irc = Variants(book.tables, base, book.as_of, default_only=False)
    matrices, unrated = irc.base.matrices, _unrated(trading_book(book.tables, base))
    scale = matrices[MATRIX].states[:-1] if unrated.issuers and MATRIX in matrices else ()
    of_irc, of_drc = list(irc_shocks(base.irc, scale)), list(drc_shocks(base.irc))
    announce(f"Running {len(of_irc) + len(of_drc)} sensitivities")
    report_progress = counter("Sensitivities")

    runner, charges = runner_for(base, spread=spread), {}
    for variants in (_of_irc(irc, of_irc), _of_drc(book, base, of_drc)):
        for (figure, model), paths in simulate_each(variants, runner):
            charges[figure] = _charge(paths, model)
            report_progress(len(charges), 2 * (len(of_irc) + len(of_drc)))
    return Supervisory(
        irc=[
            IrcSensitivity(
                group=shock.group,
                shock=shock.label,
                settings=_as_overrides(shock),
                irc=charges["irc", number],
                default_only=charges["default_only", number],
            )
            for number, shock in enumerate(of_irc)
        ],
        drc=[
            DrcSensitivity(
                group=shock.group,
                shock=shock.label,
                settings=_as_overrides(shock),
                drawn_recoveries=charges["beta", number],
                mean_recoveries=charges["fixed", number],
            )
            for number, shock in enumerate(of_drc)
        ],
        unrated=unrated,
        notes=_notes(own, irc.base),
    )


def _of_irc(variants: Variants, shocks: list[Shock]) -> Iterator[tuple[tuple[_Figure, Irc], Legs, Sampling]]:
    for number, shock in enumerate(shocks):
        model, legs = variants.model(shock.irc), variants.legs(shock.irc)
        on_default = np.where(np.arange(legs.losses.shape[1]) == 0, legs.losses, 0.0)
        yield (("irc", number), model), legs, sampling_of(model)
        yield (("default_only", number), model), replace(legs, losses=on_default), sampling_of(model)


def _of_drc(book: Book, base: Settings, shocks: list[Shock]) -> Iterator[tuple[tuple[_Figure, Irc], Legs, Sampling]]:
    by_lgd = {
        lgd_model: Variants(book.tables, base.but(drc=base.drc.but(lgd_model=lgd_model)), book.as_of, default_only=True)
        for lgd_model in ("beta", "fixed")
    }
    for number, shock in enumerate(shocks):
        for lgd_model, variants in by_lgd.items():
            model = variants.model(shock.irc)
            yield ((lgd_model, number), model), variants.legs(shock.irc), sampling_of(model)


def _charge(paths: Paths, model: Irc) -> float:
    years = paths.years.values() if model.aggregation == "sum" else [paths.year()]
    return sum(
        (max(LossDistribution.from_sample(year, paths.weights).quantile(model.confidence), 0.0) for year in years), 0.0
    )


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
