"""A stored run's book from its files as they were received, and not from the tables that the run made of them."""

from contextlib import suppress

from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.books.earlier_runs import FromStore
from ballast.analysis.books.loading import validated_book
from ballast.analysis.books.older_runs import contract_of, is_of_version_1_0
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.reader import read_feed, reading_order
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.contracts import CALIBRATED
from ballast.schemas.errors import DataError
from ballast.schemas.results import Tables
from ballast.store import Run


def read_again(run: Run, from_store: FromStore | None = None) -> Book:
    """With the history, the saved grid and the calibration that the run had, unless others are given."""
    then = stored_book(run)
    sources = {
        feed: Source(stored["source"], run.input(stored["sha256"]))
        for feed, stored in run.manifest["inputs"].items()
        if "source" in stored
    }
    readings: dict[str, Reading] = {}
    for group in reading_order(list(sources)):
        readings |= {
            feed: read_feed(feed, sources[feed], then.settings, then.as_of, readings, contract_of(run.manifest, feed))
            for feed in group
        }
    from_store = from_store or FromStore(then.earlier, tables_of(then, "saved_grid", *CALIBRATED.values()))
    return validated_book(readings, then.settings, then.as_of, from_store)


def tables_of(book: Book, *names: str) -> Tables:
    return {name: book.tables[name] for name in names if name in book.tables}


def as_read_today(run: Run) -> Book:
    """The stored tables serve, unless an earlier version's reader made them and today's accepts the files."""
    if is_of_version_1_0(run.manifest):
        with suppress(DataError):
            return read_again(run)
    return stored_book(run)
