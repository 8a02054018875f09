"""The options that every task shares."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
Value = TypeVar("Value")


def aside(value: Value) -> Value:
    """An argument that Prefect hands to a task unexamined. It draws no edge in the UI, and saves a slow search."""
    return cast(Value, quote(value))


def named_task(
    name: str, run_name: str | None = None, retry_when: Callable[[object], bool] | None = None
) -> Callable[[Callable[Arguments, Outcome]], Task[Arguments, Outcome]]:
    """A task that Prefect's UI shows as `run_name`, else as `name`.

    An error that `retry_when` accepts is retried twice.
    """

    def decorate(work: Callable[Arguments, Outcome]) -> Task[Arguments, Outcome]:
        plain = task(name=name, task_run_name=run_name or name, cache_policy=NO_CACHE, persist_result=False)(work)
        if retry_when is None:
            return plain
        return plain.with_options(
            retries=2,
            retry_delay_seconds=[1.0, 4.0],
            retry_condition_fn=lambda task, run, state: retry_when(state.data),
        )

    return decorate
