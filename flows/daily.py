"""The daily capital run, and its backfill."""

from datetime import date

from prefect import flow
from prefect.utilities.annotations import quote

from ballast.analysis.loading import store_of
from ballast.analysis.progress import LOG, announce
from ballast.analysis.stages import stages_of
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import load_config
from ballast.flows.outing import outing
from ballast.schemas.errors import ConfigError
from ballast.tasks.calculate import aggregate, calculate, explain


@flow(name="ballast-daily", persist_result=False)
def daily(
    book: str, as_of: date | None = None, store: str | None = None, overrides: list[str] | None = None
) -> str | None:
    """A book's feeds to a published capital table. Returns the run's id, or None for a slot with nothing to do."""
    with outing("daily", book, as_of, store, overrides) as today:
        if today.is_idle_slot():
            return None
        checked, shelf = today.book(), quote(today.store)
        futures = {stage: calculate.submit(stage, quote(checked), shelf) for stage in stages_of(checked)}
        parts = quote({stage: future.result() for stage, future in futures.items()})
        result = aggregate(quote(checked), parts)
        result = explain(quote(checked), parts, quote(result), shelf)
        return today.publish(checked, result)


@flow(name="ballast-backfill", flow_run_name="backfill {first} to {last}", persist_result=False)
def backfill(
    book: str, first: date, last: date, store: str | None = None, overrides: list[str] | None = None
) -> list[str]:
    """Run each business date that has no run, oldest first. It stops at a failure, since later dates build on it."""
    if first > last:
        raise ConfigError(f"The range starts on {first}, after its end on {last}. Exchange the dates.")
    config = load_config(book, overrides or ())
    done, feeds = store_of(config, store).current(str(config.settings.name)), config.settings.feeds
    missing = [day for day in Calendar(config.settings.schedule).between(first, last) if str(day) not in done]
    for name in (name for name in ("positions", "loans") if name in feeds and missing):
        if "{as_of" not in (feeds[name].path or "") and ":as_of" not in (feeds[name].query or ""):
            LOG.warning(f"The {name} feed has no date in its path or query, so every date gets what it holds now.")
    runs = []
    for day in missing:
        announce(f"Running {day}")
        runs.append(str(daily(book, day, store, overrides)))
    return runs
