"""Credit capital of the loan book, and the rebuilding of its grid."""

from ballast.analysis.books.book import Book
from ballast.analysis.daily.reuse import NO_CACHE, Reusable, inputs_of
from ballast.analysis.progress import announce, runner_for
from ballast.models.credit import credit_capital
from ballast.models.credit.rebuild import new_grid
from ballast.schemas.contracts import RISK_TABLES
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.runs import GridRebuild
from ballast.schemas.results import Result
from ballast.store.cache import Cache

_CREDIT = Reusable("credit", CreditCapital, "Assigning credit capital")


def assign_credit_capital(book: Book, cache: Cache = NO_CACHE) -> Result[CreditCapital]:
    settings, saved = book.settings, book.earlier.saved_grid

    def inputs() -> object:
        matrix_settings = [settings.irc.not_rated, settings.irc.pd_floor]  # the matrix may give the grades' PDs
        grid = saved.view() if saved else None
        return inputs_of(book, RISK_TABLES["credit"], ["credit"], str(book.as_of), grid, matrix_settings)

    def compute() -> Result[CreditCapital]:
        return credit_capital(book.tables, settings, book.as_of, saved, runner=runner_for(settings))

    return _CREDIT.get(cache, inputs, compute)


def rebuild_grid(book: Book) -> Result[GridRebuild]:
    announce(f"Building the {book.settings.credit.grid_method.replace('_', '-')} grid")
    grid = new_grid(book.tables, book.settings, book.as_of, runner_for(book.settings))
    rebuild = GridRebuild(**vars(book.heading), grid=grid.record, quality=book.quality)
    return Result.of(rebuild, grid.tables, book.checks.warnings)
