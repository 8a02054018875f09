"""The flows that run less often than daily: the grid's rebuild, and the stress tests."""

from datetime import date

from prefect import flow
from prefect.utilities.annotations import quote

from ballast.flows.outing import outing
from ballast.tasks.calculate import build_grid, run_scenarios


@flow(name="ballast-grid", persist_result=False)
def grid(book: str, as_of: date | None = None, store: str | None = None, overrides: list[str] | None = None) -> str:
    """Build and save a grid of credit capital rates. Returns the run's id."""
    # The new grid owes nothing to the saved one, which may be at another confidence level.
    with outing("grid", book, as_of, store, [*(overrides or ()), "credit.grid=closed_form"]) as today:
        checked = today.book("credit")
        return today.publish(checked, build_grid(quote(checked)))


@flow(name="ballast-stress", persist_result=False)
def stress(
    book: str,
    as_of: date | None = None,
    store: str | None = None,
    overrides: list[str] | None = None,
    evidence: bool = False,
) -> str:
    """Run and publish the scenarios, with the validator's evidence if asked. Returns the run's id."""
    with outing("stress", book, as_of, store, overrides) as today:
        checked = today.book()
        return today.publish(checked, run_scenarios(quote(checked), evidence, quote(today.store)))
