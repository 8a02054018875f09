"""The flows' decorator. It keeps their overrides' secrets out of Prefect's database, which stores every parameter."""

import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import Flow

from ballast.feeds.config import public_form
from ballast.flows.crashes import report_crash

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class _BookFlow(Flow[Arguments, Outcome]):
    """It runs with its overrides whole, and tells the server their public form."""

    def serialize_parameters(self, parameters: dict[str, object]) -> dict[str, object]:
        stored = super().serialize_parameters(parameters)
        if overrides := stored.get("overrides"):
            listed = overrides if isinstance(overrides, list) else [overrides]
            stored["overrides"] = [public_form(str(override)) for override in listed]
        return stored

    def with_options(self, **options: object) -> Flow[Arguments, Outcome]:
        changed = super().with_options(**options)  # type: ignore[arg-type]
        changed.__class__ = _BookFlow  # Prefect's copy is a plain flow
        return changed


def book_flow(
    name: str, run_name: str | None = None
) -> Callable[[Callable[Arguments, Outcome]], Flow[Arguments, Outcome]]:
    """A flow that takes `overrides`."""
    return lambda work: _BookFlow(
        work, name=name, flow_run_name=run_name, persist_result=False, on_crashed=[report_crash]
    )


def through_environment(overrides: list[str]) -> list[str]:
    """Overrides for a deployment that this process serves. Its runs inherit those that may hold a secret."""
    stored = []
    for number, override in enumerate(overrides, 1):
        if public_form(override) == override:
            stored.append(override)
        else:
            os.environ[f"BALLAST_SET_{number}"] = override
            stored.append(f"env:BALLAST_SET_{number}")
    return stored
