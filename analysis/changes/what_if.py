"""The capital effect of some trades or loans, from a stored run, at the cost of the issuers that they touch."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd

from ballast.analysis.books.book import stored_book, with_table
from ballast.analysis.books.older_runs import is_read_as_1_0
from ballast.analysis.changes.rows import desk_changes, row_changes
from ballast.analysis.changes.trades import AfterTrades, SimulatedBook
from ballast.analysis.daily.irc import simulate_irc
from ballast.analysis.progress import runner_for
from ballast.feeds.changes import ChangedFeed, apply_changes
from ballast.feeds.fetching.sources import Source
from ballast.models.aggregation import capital_table
from ballast.models.aggregation.limits import limits_of
from ballast.models.credit import credit_capital
from ballast.models.credit.concentration import table_only
from ballast.models.credit.notices import listed
from ballast.models.credit.returns import hurdle_of_addition, hurdles_of, loss_on_default
from ballast.schemas.errors import ConfigError
from ballast.schemas.records.changes import WhatIf
from ballast.schemas.records.credit import Hurdle
from ballast.schemas.results import Result, Tables
from ballast.store import Run
from ballast.store.cache import Cache


def what_if(run: Run, *changes: str | Path) -> Result[WhatIf]:
    """The run's table with the files of changes applied in turn. Nothing is stored."""
    return PreTradeCheck(run).what_if([_read(Path(path)) for path in changes])


class PreTradeCheck:
    """A run made ready for many what-ifs. It keeps what it has read and simulated, and is for one thread at a time.

    An `interactive` one always splits by desk, and leaves out a concentration that is reported and not charged.
    """

    def __init__(self, run: Run, interactive: bool = False) -> None:
        self._run, self._interactive = run, interactive
        self._published, self._book = run.capital(), stored_book(run)
        self._is_warm = False

    @cached_property
    def _simulated(self) -> SimulatedBook:
        return SimulatedBook(self._book, simulate_irc(self._book, Cache(self._run.store.root, writable=False)))

    def warm_up(self) -> None:
        """Do now what the first what-if on positions would."""
        if self._book.has("irc") and not self._is_warm:
            self._simulated.after_trades(self._book.tables, by_desk=True)
            self._is_warm = True

    def what_if(self, changes: Sequence[Source]) -> Result[WhatIf]:
        published, book, settings = self._published, self._book, self._book.settings
        tables, edits = self._edited(changes)
        warnings = [text for edit in edits for text in edit.warnings]
        if is_read_as_1_0(self._run.manifest):
            warnings.append(
                "The run is of version 1.0, and this keeps its classic forms and its reading of the feeds. "
                "Run the date again for today's."
            )

        traded, default_losses = None, []
        if any(edit.feed == "positions" for edit in edits):
            traded = self._simulated.after_trades(tables, self._interactive or self._has_a_limit_on_a_desk())
            warnings += traded.warnings
            default_losses += [] if traded.default_loss is None else [traded.default_loss]
        irc = traded.irc if traded else published.irc
        credit, hurdles = published.credit, None
        if ids := [edit.table["facility_id"][edit.changed] for edit in edits if edit.feed == "loans"]:
            rules = table_only(settings) if self._interactive else settings
            lent = credit_capital(tables, rules, book.as_of, book.earlier.saved_grid, runner=runner_for(settings))
            facilities = lent.tables["facilities"]
            proposed = facilities[facilities["facility_id"].isin(pd.concat(ids))]
            credit, hurdles = lent.record, hurdles_of(proposed, settings.credit.target_return) or None
            warnings += lent.warnings + _of_blank_classes(tables["loans"], proposed)
            default_losses += self._losses_of_new_defaults(proposed)
        if default_losses:
            warnings.append(
                f"The changes put a name in default, which frees its capital and loses {sum(default_losses):,.0f} "
                "at once. Capital and headroom are before that loss; `ballast stress` takes it off."
            )

        with_desks = traded.irc.view() | {"desk_ec": traded.desk_ec} if traded else irc
        table = capital_table(published.market, with_desks, credit, settings, tables.get("other_capital"))
        is_split = traded is None or traded.desk_ec is not None
        rows = row_changes(published, table.record)
        outcome = WhatIf(
            run_id=self._run.id,
            as_of=published.as_of,
            currency=settings.currency,
            change=rows["gross"].change,
            rows=rows,
            market=published.market,
            irc=irc,
            credit=credit,
            total=table.record.total,
            breaches=table.record.breaches,
            irc_change=irc.value - published.irc.value if irc and published.irc else None,
            hurdles=hurdles,
            trades_hurdle=self._hurdle_of(traded) if traded else None,
            default_loss=sum(default_losses) if default_losses else None,
            limits=limits_of(table.record, settings.aggregation, is_split) or None,
            desks=desk_changes(published, table.record) if traded and is_split else None,
        )
        fresh = [text for text in dict.fromkeys(warnings + table.warnings) if text not in self._run.figures["warnings"]]
        return Result.of(outcome, {"capital": table.tables["capital"]}, fresh)

    def _edited(self, changes: Sequence[Source]) -> tuple[Tables, list[ChangedFeed]]:
        book, tables, edits = self._book, self._book.tables, []
        for source in changes:
            edits.append(apply_changes(source, tables, book.quality.feeds, book.settings, book.as_of))
            tables = with_table(tables, edits[-1].feed, edits[-1].table)
        return tables, edits

    def _has_a_limit_on_a_desk(self) -> bool:
        """Or on a name that nothing has yet, which a trade may give a desk."""
        aggregation = self._book.settings.aggregation
        without_desks = limits_of(self._published, aggregation, split_by_desk=False)
        return len(without_desks) < len(aggregation.limits) + bool(aggregation.available_capital)

    def _losses_of_new_defaults(self, changed: pd.DataFrame) -> list[float]:
        failed = changed["facility_id"][changed["defaulted"]]
        if failed.empty:
            return []
        before = self._run.table("credit_facilities", ["facility_id", "ead", "lgd", "defaulted"])
        return loss_on_default(before[before["facility_id"].isin(failed) & ~before["defaulted"]]).tolist()

    def _hurdle_of(self, traded: AfterTrades) -> Hurdle | None:
        before, target = self._published.irc, self._book.settings.credit.target_return
        if before is None or target is None or traded.added_exposure <= 0:
            return None
        expected_loss = traded.irc.expected_loss - before.expected_loss
        return hurdle_of_addition(traded.irc.ec - before.ec, expected_loss, traded.added_exposure, target)


def _of_blank_classes(loans: pd.DataFrame, proposed: pd.DataFrame) -> list[str]:
    if "asset_class" not in loans:
        return []
    blank = proposed[proposed["facility_id"].isin(loans["facility_id"][loans["asset_class"].isna()])]
    return [f"{listed(blank)} with no asset_class took the corporate formula."] if len(blank) else []


def _read(path: Path) -> Source:
    try:
        return Source(str(path), path.read_bytes())
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}. Name a file of changes.") from None
