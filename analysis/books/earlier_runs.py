"""What the store knows of a book before a date: its history, its previous run, its saved grid and its calibration."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date

from ballast.analysis.calibration.adoption import estimate_of, tables_under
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
    tables: Tables  # `saved_grid` and the tables of a calibration, if they apply


NOTHING_EARLIER = FromStore(EarlierRuns(history={}), {})


def look_back(store: Store, settings: Settings, as_of: date, feeds: Collection[str]) -> FromStore:
    """For a calculation on these of the book's feeds."""
    found = FromStore(history_of(store, settings, as_of), {})
    if "loans" in feeds:
        found = with_saved_grid(found, store, settings, as_of)
    return with_calibration(found, store, settings, as_of) if {"loans", "positions"} & set(feeds) else found


def with_saved_grid(found: FromStore, store: Store, settings: Settings, as_of: date) -> FromStore:
    """If `credit.grid` asks for a saved one, and there is one."""
    choice = settings.credit.grid
    if choice == "closed_form" or "ec_grid" in settings.feeds:
        return found
    run = _chosen_run(store, settings, as_of, "grid", choice)
    if run is None:
        return found
    grid = run.grid().grid
    if grid.confidence != settings.confidence:
        raise ConfigError(
            f"The saved grid {run.id} is at confidence {grid.confidence}, and the book at {settings.confidence}. "
            'Rebuild it with `ballast grid`, or set credit.grid = "closed_form".'
        )
    saved = replace(grid, run_id=run.id, sha256=run.manifest["files"]["grid.parquet"])
    return FromStore(replace(found.earlier, saved_grid=saved), {**found.tables, "saved_grid": run.table("grid")})


def with_calibration(found: FromStore, store: Store, settings: Settings, as_of: date) -> FromStore:
    """If `calibration.use` asks for one, which must then be there."""
    asked = settings.calibration
    if asked.use == "none":
        return found
    if "factor_loadings" in settings.feeds:
        raise ConfigError("calibration.use and the factor_loadings feed both give the correlations. Remove one.")
    run = _chosen_run(store, settings, as_of, "calibration", asked.use)
    if run is None or run.entry["as_of"] > str(as_of):
        cause = f"{run.id} has seen data after" if run else f"{store.root} has no calibration of {settings.name} by"
        raise ConfigError(f"calibration.use: {cause} {as_of}. Make one with `ballast calibrate --as-of {as_of}`.")
    adopted = estimate_of(
        run.calibration().correlation, asked.source, asked.return_months, asked.by_issuer, run.id, run.entry["as_of"]
    )
    tables = tables_under(adopted, run.table("loadings") if "loadings" in run.table_names else None, settings)
    return FromStore(replace(found.earlier, calibration=adopted), {**found.tables, **tables})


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


def _chosen_run(store: Store, settings: Settings, as_of: date, kind: str, choice: str) -> Run | None:
    """A grid or a calibration by its id, or the `latest` in force by this date."""
    if choice == "latest":
        built = [run for day, run in store.current(str(settings.name), kind).items() if day <= as_of.isoformat()]
        return built[-1] if built else None
    setting = "credit.grid" if kind == "grid" else "calibration.use"
    run = store.run(choice)
    if run.entry["kind"] != kind:
        raise ConfigError(f"{setting}: run {run.id} is not a {kind}. List those with `ballast runs --kind {kind}`.")
    if run.standing()["withdrawal"]:
        raise ConfigError(f'{setting}: the {kind} {run.id} is withdrawn. Name another, or set it to "latest".')
    return run
