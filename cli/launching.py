"""Starting a flow from a command, so that what fails before the flow does is reported as its failure."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ballast.store import Store


@contextmanager
def launching(
    kind: str, book: Path, as_of: date | None, store: Path | None, overrides: list[str] | None
) -> Iterator["Store"]:
    """Gives the book's store, with Prefect running. The settings are checked first, since that takes seconds."""
    from ballast.flows.stopping import own_process, signals_unmasked

    with own_process(), ExitStack() as cleanup:
        try:
            from ballast.feeds.config import load_config

            config = load_config(book, overrides or ())
            from ballast.analysis.books.loading import feeds_for, store_of

            # These refuse a book with nothing to compute, and a damaged store.
            feeds_for(config.settings, "calibration" if kind == "calibration" else None)
            destination = store_of(config, store)
            destination.entries()
            from ballast.flows.servers import prefect_server

            with signals_unmasked():
                cleanup.enter_context(prefect_server())
                yield destination
        except BaseException as error:
            from ballast.flows.failures import Failure, is_reported, report, what_is_known

            config, destination, day = what_is_known(book, as_of, store, overrides, slot=None)
            is_a_slip = not book.exists() and not destination.root.exists()  # which should make no store
            if not is_reported(error) and not is_a_slip:
                report(Failure.of(error, kind, day), config, destination, aloud=False)
            raise
