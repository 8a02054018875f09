"""Commands that say why a stored run's capital moved, or how it would."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ballast.cli.options import AsJson, RunId, RunsPath
from ballast.cli.output import present_result, working


def explain(
    first: Annotated[str, Argument(metavar="RUN_A", help="The earlier run: its id or the start of that, or a date.")],
    second: Annotated[str, Argument(metavar="RUN_B", help="The later one, or `latest`.")],
    store: RunsPath = None,
    as_json: AsJson = False,
) -> None:
    """Split the change between two runs into drivers."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting.views.changes import drivers, movers, row_changes
        from ballast.store import locate_store

        source = locate_store(store)
        runs = [source.run(first), source.run(second)]
        result = analysis.explain(*runs)
    explanation = result.record
    title = f"From {explanation.from_run} to {explanation.to_run}, {explanation.currency}"
    present_result(
        result, as_json, [row_changes(title, explanation.rows), drivers(explanation), *movers(explanation)], about=runs
    )


def what_if(
    run_id: RunId,
    changes: Annotated[
        list[Path], Argument(metavar="FILE...", help="Positions or loans to add, amend, re-rate or close.")
    ],
    store: RunsPath = None,
    as_json: AsJson = False,
) -> None:
    """The capital effect of some trades or loans. Nothing is stored."""
    with working(as_json):
        from ballast import analysis
        from ballast.reporting.views.changes import hurdles_of_changes, row_changes
        from ballast.reporting.views.credit import hurdles
        from ballast.reporting.views.limits import limits_used
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        result = analysis.what_if(run, *changes)
    outcome = result.record
    view = row_changes(f"What if, on {outcome.run_id}, {outcome.currency}", outcome.rows)
    closing = ""
    if outcome.irc:
        closing = f"IRC itself becomes {outcome.irc.value:,.0f} ({outcome.irc_change:+,.0f})."
    views = [
        view,
        row_changes("By desk", outcome.desks or {}, "Desk"),
        limits_used(outcome.limits or ()),
        hurdles(hurdles_of_changes(outcome)),
    ]
    present_result(result, as_json, views, about=[run], breaches=outcome.breaches, closing=closing)
