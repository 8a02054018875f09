"""IRC after some trades. Only the issuers that they touch are priced, and only their change is simulated."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ballast.analysis.books.book import Book, with_table
from ballast.analysis.daily.irc import paths_of
from ballast.analysis.progress import runner_for
from ballast.analysis.resimulation import Simulated, resimulate
from ballast.models.engine.differences import add_changes, difference
from ballast.models.frames import is_among, sum_by, texts
from ballast.models.irc.contributions import Attribution
from ballast.models.irc.groups import group_keys
from ballast.models.irc.measures import Losses, expected_by_bucket, irc_measures, loss_distributions
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.models.irc.trading_book import IN_DEFAULT
from ballast.schemas.records.irc import IncrementalRiskCharge, IrcMeasures
from ballast.schemas.results import Result, Tables


@dataclass(frozen=True)
class AfterTrades:
    irc: IrcMeasures
    desk_ec: dict[str, float] | None
    added_exposure: float  # gross, in the book's currency
    default_loss: float | None  # of the positions whose issuers are now in default
    warnings: list[str]


class SimulatedBook:
    """A book with its simulated years. What splitting by desk needs of the whole book is worked out once."""

    def __init__(self, book: Book, base: Result[IncrementalRiskCharge]) -> None:
        self._book, self._base, self._paths = book, base, paths_of(base)

    @cached_property
    def _whole(self) -> Portfolio:
        return build_portfolio(self._book.tables, self._book.settings, self._book.as_of)

    def after_trades(self, tables: Tables, by_desk: bool) -> AfterTrades:
        """`tables` are the book's, with other positions."""
        settings, as_of = self._book.settings, self._book.as_of
        old, new = (
            build_portfolio(with_table(tables, "positions", positions), settings, as_of)
            for positions in _touched(self._book.tables["positions"], tables["positions"])
        )
        added_exposure = float(new.positions["exposure"].sum() - old.positions["exposure"].sum())
        warnings = [text for text in new.warnings if text not in old.warnings]
        held = self._base.tables["positions"]
        failed = held[is_among(held["position_id"], new.excluded["position_id"][new.excluded["reason"] == IN_DEFAULT])]
        default_loss = float(failed["jump_to_default"].sum()) if len(failed) else None
        changes = difference(old.legs, new.legs)
        if settings.irc.engine == "exact" or changes is None:  # these need the whole book
            whole = resimulate(
                build_portfolio(tables, settings, as_of), [Simulated(self._whole, self._paths)], settings
            )
            losses = whole.losses(settings)
            irc = irc_measures(losses, settings)
            desk_ec = self._by_desk([whole.portfolio], losses, irc) if by_desk else None
            return AfterTrades(irc, desk_ec, added_exposure, default_loss, warnings)

        runner = runner_for(settings)
        paths = add_changes(self._paths, changes, new.sampling, runner)
        losses = loss_distributions(new, paths, settings.irc, runner, self._expected_after(old, new))
        irc = irc_measures(losses, settings)
        desk_ec = None
        if by_desk:
            is_touched = is_among(self._whole.positions["position_id"], old.positions["position_id"])
            desk_ec = self._by_desk([self._whole.without(np.asarray(is_touched)), new], losses, irc)
        return AfterTrades(irc, desk_ec, added_exposure, default_loss, warnings)

    def _by_desk(self, parts: list[Portfolio], losses: Losses, irc: IrcMeasures) -> dict[str, float]:
        settings = self._book.settings
        ec = Attribution(parts, losses, runner_for(settings)).of_capital(irc, settings)[0]
        desks = pd.concat([texts(part.positions, "desk") for part in parts], ignore_index=True)
        return sum_by(pd.DataFrame({"desk": desks, "ec": ec}), "desk", "ec")

    def _expected_after(self, old: Portfolio, new: Portfolio) -> dict[int, float]:
        """The expected loss of each bucket that still holds a position."""
        held = Counter(self._base.tables["positions"]["bucket"].tolist())
        held.update(new.positions["bucket"].tolist())
        held.subtract(old.positions["bucket"].tolist())
        before, removed, added = (
            self._base.record.bucket_expected_loss,
            expected_by_bucket(old),
            expected_by_bucket(new),
        )
        return {
            bucket: before.get(str(bucket), 0.0) - removed.get(bucket, 0) + added.get(bucket, 0)
            for bucket in sorted(held)
            if held[bucket] > 0
        }


def _touched(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each table's positions in the issuers of whom anything differs, and in the rest of their groups."""
    both = pd.concat([old, new], keys=["old", "new"])
    group = group_keys(both)
    unmatched = ~both.duplicated(keep=False)
    touched = both[group.isin(group[unmatched])]
    is_old = touched.index.get_level_values(0) == "old"
    return touched[is_old], touched[~is_old]
