"""Printing runs that have just been published."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.cli.output import present

if TYPE_CHECKING:
    from ballast.reporting.view import View
    from ballast.schemas.records.base import Figures
    from ballast.schemas.records.table import Breach
    from ballast.store import Run, Store


def present_daily(published: Run, as_json: bool) -> None:
    from ballast.reporting.views.capital import capital_table
    from ballast.reporting.views.changes import drivers

    capital = published.capital()
    views = [capital_table(capital, wide=False)]
    if capital.explain:
        views.append(drivers(capital.explain))
    _present(published, published.figures, as_json, views, capital.breaches, f"Report: {published.figures['report']}")


def present_stress(published: Run, as_json: bool) -> None:
    from ballast.reporting.views.evidence import evidence_views
    from ballast.reporting.views.stress import scenarios, tail_views
    from ballast.reporting.views.supervisory import supervisory_views

    test = published.stress_test()
    views = [scenarios(test, wide=False), *tail_views(test), *evidence_views(test.evidence), *supervisory_views(test)]
    _present(published, published.figures, as_json, views, test.breaches, f"Report: {published.figures['report']}")


def present_calibration(published: Run, as_json: bool) -> None:
    from ballast.reporting.views.calibration import capital_effects, estimates

    found = published.calibration()
    advice = f'To adopt it, set calibration.use = "{published.id}", or "latest".'
    views = [estimates(found.correlation), capital_effects(found)]
    _present(published, published.figures, as_json, views, [], f"Report: {published.figures['report']}\n{advice}")


def present_grid(published: Run, as_json: bool) -> None:
    from ballast.reporting.views.concentration import concentration_views
    from ballast.reporting.views.credit import grid_note

    path = published.folder / "grid.parquet"
    file_facts = {"path": str(path), "sha256": published.manifest["files"][path.name]}
    document = published.figures | {"grid": published.figures["grid"] | file_facts}
    saved = published.grid().grid
    _present(
        published,
        document,
        as_json,
        concentration_views(saved.concentration),
        [],
        f"File:   {path}\n{grid_note(saved)}",
    )


def present_runs(
    book: Path, overrides: list[str] | None, store: Store, run_ids: list[str], as_json: bool, if_none: str
) -> None:
    """With each run's warnings of how it came about, and what is still stale."""
    from ballast.feeds.config import load_config
    from ballast.reporting.views.ledger import listed_runs
    from ballast.reporting.views.standing import stale_warnings, standing_warnings
    from ballast.store.listing import Selection, list_ledger, stale_dates

    name = load_config(book, overrides or ()).settings.name
    listed = list_ledger(store, Selection())["runs"]
    runs = [run for run in listed if run["run_id"] in run_ids]
    notices = [text for run in runs for text in store.run(run["run_id"]).manifest.get("cautions", [])]
    notices += [text for run in runs if not run["in_force"] for text in standing_warnings(run["run_id"], run)]
    notices += stale_warnings(name, stale_dates(store, name))
    of_stress = [run for run in listed if (run["book"], run["kind"]) == (name, "stress") and run["in_force"]]
    notices += [text for run in of_stress for text in standing_warnings(run["run_id"], run)]
    present({"runs": runs}, as_json, [listed_runs(runs)], notices=notices, closing="" if runs else if_none)


def _present(
    published: Run, document: Figures, as_json: bool, views: Sequence[View], breaches: Sequence[Breach], files: str
) -> None:
    from ballast.flows.book_run import notices_of
    from ballast.reporting.views.standing import in_full, replacement

    standing = published.standing()
    present(
        document | {"standing": standing, "replaces": published.manifest.get("replaces")},
        as_json,
        [*views, replacement(published.manifest)],
        warnings=published.warnings,
        notices=notices_of(published),
        breaches=breaches,
        closing=f"Run:    {published.id}\nStatus: {in_full(standing)}\n{files}",
    )
