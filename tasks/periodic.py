"""The stress tests, the grid's rebuild and the calibration as tasks."""

from ballast.analysis.books.book import Book
from ballast.analysis.calibration.estimation import calibrate
from ballast.analysis.daily.credit import rebuild_grid
from ballast.analysis.stress_tests.scenarios import stress
from ballast.schemas.records.runs import CalibrationRun, GridRebuild, StressTest
from ballast.schemas.results import Result
from ballast.store import Store
from ballast.store.cache import Cache
from ballast.tasks.cluster import spread_over
from ballast.tasks.named import named_task


@named_task("stress")
def run_scenarios(book: Book, evidence: bool, store: Store, supervisory: bool = False) -> Result[StressTest]:
    return stress(book, evidence, Cache(store.root), supervisory, spread_over(book.settings.compute))


@named_task("build grid")
def build_grid(book: Book) -> Result[GridRebuild]:
    return rebuild_grid(book)


@named_task("estimate correlations")
def estimate_correlations(book: Book) -> Result[CalibrationRun]:
    return calibrate(book)
