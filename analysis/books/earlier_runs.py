"""What the store knows of a book before a date: its history, its previous run, and the grid that was saved for it."""

from dataclasses import dataclass, replace
from datetime import date

from ballast.schemas.errors import ConfigError
from ballast.schemas.records.quality import Quality
from ballast.schemas.records.runs import EarlierRuns, Headline, PreviousRun
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings
from ballast.store import Run, Store
from ballast.store.register import history_start


@dataclass(frozen=True)
class FromStore:
    earlier: EarlierRuns
    tables: Tables  # `saved_grid`, if one applies


NOTHING_EARLIER = FromStore(EarlierRuns(history={}), {})


def look_back(store: Store, settings: Settings, as_of: date, has_loans: bool) -> FromStore:
    earlier = history_of(store, settings, as_of)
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


def history_of(store: Store, settings: Settings, as_of: date) -> EarlierRuns:
    """From the runs in force. Those in another currency are no part of it."""
    days = settings.market.disclosure_days
    runs = store.register().history(settings.name, settings.currency, as_of, days)
    since = history_start(as_of, days)
    previous = None
    if runs:
        last = Run(store, runs[max(runs)])
        previous = PreviousRun(run_id=last.id, feeds=Quality.from_view(last.figures["quality"]).feeds)
    return EarlierRuns(
        history={day: Headline.from_view(run["figures"]) for day, run in runs.items() if day >= since},
        previous=previous,
        rests_on={day: run["run_id"] for day, run in runs.items()},
    )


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
    if run.standing()["withdrawal"]:
        raise ConfigError(f'credit.grid: the grid {run.id} is withdrawn. Name another, or set it to "latest".')
    return run
