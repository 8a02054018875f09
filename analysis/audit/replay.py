"""Recomputing a stored run from its stored inputs and settings alone."""

import pandas as pd

from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.books.earlier_runs import FromStore
from ballast.analysis.books.loading import validated_book
from ballast.analysis.daily.aggregation import capital
from ballast.analysis.daily.credit import rebuild_grid
from ballast.analysis.provenance import code_version
from ballast.analysis.stress_tests.scenarios import stress
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.reader import read_feed, reading_order
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.records.base import Record
from ballast.schemas.records.runs import Difference, Replay
from ballast.schemas.results import Result, flatten
from ballast.store import Run, files

# Another processor or library build may round the last digits otherwise. Beyond this it is a difference.
ROUNDING = 1e-9
_NOT_RECOMPUTED = ("format_version", "run_id", "report", "warnings", "explain")


def replay(run: Run) -> Result[Replay]:
    """Read the stored files again, validate and calculate with no cache, and compare every figure and table."""
    run.store.verify(run.id)
    result = _recalculate(run, _read_again(run))
    stored = dict(flatten({key: value for key, value in run.figures.items() if key not in _NOT_RECOMPUTED}))
    replayed = dict(flatten(result.figures))
    differences = [
        Difference(figure=path, stored=value, replayed=replayed.get(path))
        for path, value in stored.items()
        if not _same_figure(value, replayed.get(path))
    ]
    differences += [
        Difference(figure=f"{name}.parquet", stored="table", replayed="another table")
        for name in run.table_names
        if not _same_table(run.table(name), result.tables.get(name))
    ]
    code = code_version()
    outcome = Replay(
        run_id=run.id,
        identical=not differences,
        figures=len(stored),
        tables=len(run.table_names),
        bit_for_bit=not differences and all(value == replayed.get(path) for path, value in stored.items()),
        differences=differences,
        code_changes={
            part: [then, code.get(part)] for part, then in run.manifest["code"].items() if then != code.get(part)
        },
    )
    return Result.of(outcome)


def _read_again(run: Run) -> Book:
    """From the files as they were received, and not from the tables that the run made of them."""
    then = stored_book(run)
    sources = {
        feed: Source(stored["source"], run.input(stored["sha256"]))
        for feed, stored in run.manifest["inputs"].items()
        if "source" in stored
    }
    readings: dict[str, Reading] = {}
    for group in reading_order(list(sources)):
        readings |= {feed: read_feed(feed, sources[feed], then.settings, then.as_of, readings) for feed in group}
    saved = {"saved_grid": then.tables["saved_grid"]} if "saved_grid" in then.tables else {}
    return validated_book(readings, then.settings, then.as_of, FromStore(then.earlier, saved))


def _recalculate(run: Run, book: Book) -> Result[Record]:
    if run.entry["kind"] == "stress":
        return stress(book, evidence=run.manifest["options"]["evidence"])
    if run.entry["kind"] == "grid":
        return rebuild_grid(book)
    return capital(book)


def _same_figure(stored: object, replayed: object) -> bool:
    if isinstance(stored, float) and isinstance(replayed, float):
        return abs(stored - replayed) <= ROUNDING * max(abs(stored), 1e-3)
    return stored == replayed


def _same_table(stored: pd.DataFrame, replayed: pd.DataFrame | None) -> bool:
    """A column that the stored table never had is no difference."""
    if replayed is None or not set(stored.columns) <= set(replayed.columns):
        return False
    as_if_stored = files.from_parquet(files.to_parquet(replayed[stored.columns]))
    try:
        pd.testing.assert_frame_equal(stored, as_if_stored, check_dtype=False, rtol=ROUNDING, atol=1e-6)
    except AssertionError:
        return False
    return True
