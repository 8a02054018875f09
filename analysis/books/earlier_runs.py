"""What the store knows of a book before a date: its history, its previous run, and the grid that was saved for it."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

from ballast.schemas.errors import ConfigError
from ballast.schemas.records.quality import Quality
from ballast.schemas.records.runs import EarlierRuns, Headline, PreviousRun
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings
from ballast.store import Run, Store

HISTORY_DAYS = 370


@dataclass(frozen=True)
class FromStore:
    earlier: EarlierRuns
    tables: Tables  # `saved_grid`, if one applies


def look_back(store: Store, settings: Settings, as_of: date, has_loans: bool) -> FromStore:
    """Runs in another currency are no part of the history."""
    runs = {
        day: run
        for day, run in store.current(str(settings.name)).items()
        if day < as_of.isoformat() and run.entry["currency"] == settings.currency
    }
    since = as_of - timedelta(days=max(HISTORY_DAYS, settings.market.disclosure_days))
    history = {day: Headline.from_view(run.entry["figures"]) for day, run in runs.items() if day >= since.isoformat()}
    earlier = EarlierRuns(history=history)
    if runs:
        last = runs[max(runs)]
        feeds = Quality.from_view(last.figures["quality"]).feeds
        earlier = replace(earlier, previous=PreviousRun(run_id=last.id, feeds=feeds))

    grid_run = _grid_run(store, settings, as_of) if has_loans else None
    if grid_run is None:
        return FromStore(earlier, {})
    grid = grid_run.grid().grid
    if grid.confidence != settings.confidence:
        raise ConfigError(
            f"The saved grid {grid_run.id} is at confidence {grid.confidence}, and the book at {settings.confidence}. "
            'Rebuild it with `ballast grid`, or set credit.grid = "closed_form".'
        )
    saved = replace(grid, run_id=grid_run.id, sha256=grid_run.manifest["files"]["grid.parquet"])
    return FromStore(replace(earlier, saved_grid=saved), {"saved_grid": grid_run.table("grid")})


def _grid_run(store: Store, settings: Settings, as_of: date) -> Run | None:
    """The run whose grid `credit.grid` asks for, if it asks for a saved one and there is one."""
    choice = settings.credit.grid
    if choice == "closed_form" or "ec_grid" in settings.feeds:
        return None
    if choice == "latest":
        built = [run for day, run in store.current(str(settings.name), "grid").items() if day <= as_of.isoformat()]
        return built[-1] if built else None
    run = store.run(choice)
    if run.entry["kind"] != "grid":
        raise ConfigError(f"credit.grid: run {run.id} is not a grid. List the grids with `ballast runs`.")
    return run
