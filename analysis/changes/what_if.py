"""The capital effect of some trades or loans, from a stored run, at the cost of the issuers that they touch."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.books.older_runs import is_read_as_1_0
from ballast.analysis.changes.rows import row_changes
from ballast.analysis.daily.irc import paths_of, simulate_irc
from ballast.analysis.progress import runner_for
from ballast.analysis.resimulation import Simulated, resimulate
from ballast.feeds.changes import apply_changes
from ballast.feeds.fetching.sources import Source
from ballast.models.aggregation import capital_table
from ballast.models.credit import credit_capital
from ballast.models.credit.notices import listed
from ballast.models.credit.returns import hurdles_of
from ballast.models.engine.differences import add_changes, difference
from ballast.models.irc.groups import group_keys
from ballast.models.irc.measures import expected_by_bucket, irc_measures, loss_distributions
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.schemas.errors import ConfigError
from ballast.schemas.records.changes import WhatIf
from ballast.schemas.records.irc import IncrementalRiskCharge, IrcMeasures
from ballast.schemas.results import Result, Tables
from ballast.store import Run
from ballast.store.cache import Cache


class _Edited(Mapping[str, pd.DataFrame]):
    """Some tables with one replaced. The others stay unread until they are used."""

    def __init__(self, tables: Tables, feed: str, table: pd.DataFrame) -> None:
        self._tables, self._feed, self._table = tables, feed, table

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._table if name == self._feed else self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def what_if(run: Run, *changes: str | Path) -> Result[WhatIf]:
    """The run's table with the files of changes applied in turn. Nothing is stored."""
    published = run.capital()
    book = stored_book(run)
    settings, tables = book.settings, book.tables
    edits = []
    for path in changes:
        edits.append(apply_changes(_read(Path(path)), tables, book.quality.feeds, settings, book.as_of))
        tables = _Edited(tables, edits[-1].feed, edits[-1].table)
    warnings = [text for edit in edits for text in edit.warnings]
    if is_read_as_1_0(run.manifest):
        warnings.append(
            "The run is of version 1.0, and this keeps its classic forms and its reading of the feeds. "
            "Run the date again for today's."
        )

    irc: IrcMeasures | None = published.irc
    credit = published.credit
    hurdles = None
    if any(edit.feed == "positions" for edit in edits):
        traded = _irc_after_trades(book, simulate_irc(book, Cache(run.store.root, writable=False)), tables)
        irc, warnings = traded.record, warnings + traded.warnings
    if any(edit.feed == "loans" for edit in edits):
        lent = credit_capital(tables, settings, book.as_of, book.earlier.saved_grid, runner=runner_for(settings))
        credit, warnings = lent.record, warnings + lent.warnings
        ids = [edit.table["facility_id"][edit.changed] for edit in edits if edit.feed == "loans"]
        facilities = lent.tables["facilities"]
        proposed = facilities[facilities["facility_id"].isin(pd.concat(ids))]
        hurdles = hurdles_of(proposed, settings.credit.target_return) or None
        warnings += _of_blank_classes(tables["loans"], proposed)
    table = capital_table(published.market, irc, credit, settings, tables.get("other_capital"))
    rows = row_changes(published, table.record)
    outcome = WhatIf(
        run_id=run.id,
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
    )
    fresh = [text for text in dict.fromkeys(warnings + table.warnings) if text not in run.figures["warnings"]]
    return Result.of(outcome, {"capital": table.tables["capital"]}, fresh)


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


def _irc_after_trades(book: Book, base: Result[IncrementalRiskCharge], tables: Tables) -> Result[IrcMeasures]:
    """Only the issuers that the trades touch are priced, and only their change is simulated."""
    settings, as_of = book.settings, book.as_of
    old, new = (
        build_portfolio(_Edited(tables, "positions", positions), settings, as_of)
        for positions in _touched(book.tables["positions"], tables["positions"])
    )
    changes = difference(old.legs, new.legs)
    if settings.irc.engine == "exact" or changes is None:  # these need the whole book
        whole = Simulated(build_portfolio(book.tables, settings, as_of), paths_of(base))
        return Result.of(resimulate(build_portfolio(tables, settings, as_of), [whole], settings).measures(settings))
    runner = runner_for(settings)
    paths = add_changes(paths_of(base), changes, new.sampling, runner)
    losses = loss_distributions(new, paths, settings.irc, runner, _expected_after_trades(base, old, new))
    return Result.of(
        irc_measures(losses, settings), warnings=[text for text in new.warnings if text not in old.warnings]
    )


def _touched(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each table's positions in the issuers of whom anything differs, and in the rest of their groups."""
    both = pd.concat([old, new], keys=["old", "new"])
    group = group_keys(both)
    unmatched = ~both.duplicated(keep=False)
    touched = both[group.isin(group[unmatched])]
    is_old = touched.index.get_level_values(0) == "old"
    return touched[is_old], touched[~is_old]


def _expected_after_trades(base: Result[IncrementalRiskCharge], old: Portfolio, new: Portfolio) -> dict[int, float]:
    """The expected loss of each bucket that still holds a position."""
    held = Counter(base.tables["positions"]["bucket"].tolist())
    held.update(new.positions["bucket"].tolist())
    held.subtract(old.positions["bucket"].tolist())
    before, removed, added = base.record.bucket_expected_loss, expected_by_bucket(old), expected_by_bucket(new)
    return {
        bucket: before.get(str(bucket), 0.0) - removed.get(bucket, 0) + added.get(bucket, 0)
        for bucket in sorted(held)
        if held[bucket] > 0
    }
