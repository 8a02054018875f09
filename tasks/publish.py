"""Publication as a task."""

from collections.abc import Sequence

from ballast.analysis.audit import publishing
from ballast.analysis.books.book import Book
from ballast.schemas.records.runs import DailyCapital
from ballast.store import Run, Store, WriteError
from ballast.tasks.artifacts import show_capital
from ballast.tasks.named import named_task


@named_task("publish", retry_when=lambda error: isinstance(error, WriteError))
def publish(
    kind: str,
    book: Book,
    result: publishing.Publishable,
    store: Store,
    cautions: Sequence[str] = (),
    restated: Run | None = None,
) -> Run:
    run = publishing.publish(store, kind, book, result, cautions, restated)
    if isinstance(result.record, DailyCapital):
        show_capital(result.record)
    return run
