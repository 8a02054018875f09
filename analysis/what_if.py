"""The capital effect of some trades or loans, from a stored run, at the cost of the issuers that they touch."""

from collections import ChainMap
from pathlib import Path
from typing import Any

import pandas as pd

from ballast.analysis.book import Book, stored_book
from ballast.analysis.progress import runner_for
from ballast.analysis.revisions import Simulated, revise
from ballast.analysis.stages import irc_stage, paths_of
from ballast.feeds.changes import apply_changes
from ballast.feeds.fetching.sources import Source
from ballast.models.aggregation import capital_table
from ballast.models.credit import credit_capital
from ballast.models.engine.simulation import add_changes, difference
from ballast.models.frames import keys
from ballast.models.irc.measures import Losses, expected_by_bucket, irc_figures
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas.errors import ConfigError
from ballast.schemas.results import Result
from ballast.store import Run
from ballast.store.cache import Cache


def what_if(run: Run, *changes: str | Path) -> Result:
    """The run's table with the files of changes applied in turn. Nothing is stored."""
    if run.entry["kind"] != "daily":
        raise ConfigError(f"Run {run.id} is not a daily run. List those with `ballast runs`.")
    book, notes, changed = stored_book(run), list[str](), dict[str, pd.DataFrame]()
    tables = ChainMap(changed, book.tables)  # type: ignore[arg-type]
    for path in map(Path, changes):
        try:
            source = Source(str(path), path.read_bytes())
        except OSError as error:
            raise ConfigError(f"Cannot read {path}: {error.strerror}. Name a file of changes.") from None
        feed, changed_table, warnings = apply_changes(source, tables, book.checks["feeds"], book.settings, book.as_of)
        changed[feed] = changed_table
        notes += warnings

    parts = {risk: run.figures[risk] for risk in ("market", "irc", "credit")}
    if "positions" in changed:
        parts["irc"] = _irc(book, irc_stage(book, Cache(run.store.root, writable=False)), tables, notes)
    if "loans" in changed:
        credit = credit_capital(
            tables, book.settings, book.as_of, book.context.get("saved_grid"), runner=runner_for(book.settings)
        )
        parts["credit"], notes = credit.figures, notes + credit.warnings
    table = capital_table(
        parts["market"], parts["irc"], parts["credit"], book.settings, book.tables.get("other_capital")
    )
    before, after = (
        {row["key"]: row for row in figures["table"] if row["capital"] is not None}
        for figures in (run.figures, table.figures)
    )
    rows = {}
    for key, row in (after | before).items():
        was, now = (side[key]["capital"] if key in side else 0.0 for side in (before, after))
        rows[key] = {"label": row["label"], "from": was, "to": now, "change": now - was}
    figures = {
        "run_id": run.id,
        "as_of": str(book.as_of),
        "currency": book.settings.currency,
        "change": rows["gross"]["change"],
    }
    figures |= {"rows": rows, **parts, "total": table["total"], "breaches": table["breaches"]}
    if parts["irc"]:
        figures["irc_change"] = parts["irc"]["value"] - run.figures["irc"]["value"]
    fresh = [note for note in dict.fromkeys(notes + table.warnings) if note not in run.figures["warnings"]]
    return Result(figures, {"capital": table.tables["capital"]}, fresh)


def _touched(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each table's positions in the issuers of whom anything differs."""
    both = pd.concat([old, new], keys=[0, 1])
    issuer = keys(both["issuer"])
    both = both[issuer.isin(issuer[~both.duplicated(keep=False)])]
    return both[both.index.get_level_values(0) == 0], both[both.index.get_level_values(0) == 1]


def _irc(book: Book, base: Result, tables: Any, notes: list[str]) -> dict[str, Any]:
    settings, as_of, runner = book.settings, book.as_of, runner_for(book.settings)
    sides = _touched(book.tables["positions"], tables["positions"])
    old, new = (build_portfolio(tables.new_child({"positions": side}), settings, as_of) for side in sides)
    changes = difference(old.legs, new.legs)
    if settings.irc.engine == "exact" or changes is None:  # these need the whole book
        whole = Simulated(build_portfolio(book.tables, settings, as_of), paths_of(base))
        return revise([whole], tables, settings, as_of).figures(settings)
    notes += [note for note in new.warnings if note not in old.warnings]
    held = pd.concat([base.tables["positions"]["bucket"], new.positions["bucket"]]).value_counts()
    held = held.sub(old.positions["bucket"].value_counts(), fill_value=0)
    gone, come = (expected_by_bucket(side.legs, side.sampling) for side in (old, new))
    expected = {
        bucket: base["bucket_expected_loss"].get(str(bucket), 0.0) - gone.get(bucket, 0) + come.get(bucket, 0)
        for bucket in sorted(map(int, held.index[held > 0]))
    }
    paths = add_changes(paths_of(base), changes, new.sampling, runner)
    return irc_figures(Losses.of(paths, expected, settings, runner, new.legs, new.sampling), settings)
