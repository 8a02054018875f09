"""The calculations and their publication as tasks. Results are reused through the store's cache, never pickled."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ballast.analysis import publishing, stages
from ballast.analysis.book import Book
from ballast.analysis.explain import explain_against
from ballast.analysis.stress import stress
from ballast.schemas.errors import BallastError, VerificationError
from ballast.schemas.results import Result
from ballast.store import Run, Store
from ballast.store.cache import Cache
from ballast.store.runs import WriteError
from ballast.tasks.artifacts import show_capital

_task: Any = partial(task, cache_policy=NO_CACHE, persist_result=False)


@_task(name="calculate", task_run_name="calculate {stage}")
def calculate(stage: str, book: Book, store: Store) -> Result:
    if stage in ("irc", "drc") and (address := book.settings.compute.dask_address):
        from ballast.tasks.cluster import spread_over

        return stages.STAGES[stage](book, Cache(store.root), spread_over(address))
    return stages.STAGES[stage](book, Cache(store.root))


@_task(name="aggregate", task_run_name="aggregate")
def aggregate(book: Book, parts: Mapping[str, Result]) -> Result:
    return stages.assemble(book, parts)


@_task(name="explain", task_run_name="explain")
def explain(book: Book, parts: Mapping[str, Result], result: Result, store: Store) -> Result:
    """Add the change since the previous business date. Today's figures stand even if yesterday's cannot be redone."""
    if "previous" not in book.context or not book.settings.explain:
        return result
    try:
        found = explain_against(store.run(book.context["previous"]["run_id"]), book, result.figures, parts)
    except VerificationError:
        raise
    except BallastError as error:
        return replace(
            result, warnings=[*result.warnings, f"The change since the previous run is not explained: {error}"]
        )
    return Result(result.figures | {"explain": found.figures}, result.tables, result.warnings + found.warnings)


@_task(name="stress", task_run_name="stress")
def run_scenarios(book: Book, evidence: bool, store: Store) -> Result:
    return stress(book, evidence, Cache(store.root))


@_task(name="build grid", task_run_name="build grid")
def build_grid(book: Book) -> Result:
    return publishing.grid_result(book)


@_task(
    name="publish",
    task_run_name="publish",
    retries=2,
    retry_delay_seconds=[1, 4],
    retry_condition_fn=lambda task, run, state: isinstance(state.data, WriteError),
)
def publish(kind: str, book: Book, result: Result, store: Store) -> Run:
    run = publishing.publish(store, kind, book, result)
    if "table" in result.figures:
        show_capital(run.figures)
    return run
