"""Recomputing a stored run from its stored inputs and settings alone."""

from typing import Any

import pandas as pd

from ballast.analysis.book import stored_book
from ballast.analysis.loading import checked_book
from ballast.analysis.provenance import code_version
from ballast.analysis.publishing import grid_result
from ballast.analysis.stages import capital
from ballast.analysis.stress import stress
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.reader import in_waves, read_feed
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.results import Result, flatten
from ballast.store import Run, files

# Another processor or library build may round the last digits otherwise. Beyond this it is a difference.
ROUNDING = 1e-9
_NOT_RECOMPUTED = ("format_version", "run_id", "report", "warnings", "explain")


def _same(stored: Any, now: Any) -> bool:
    if isinstance(stored, float) and isinstance(now, float):
        return abs(stored - now) <= ROUNDING * max(abs(stored), 1e-3)
    return bool(stored == now)


def _same_table(stored: pd.DataFrame, now: pd.DataFrame | None) -> bool:
    if now is None or not set(stored) <= set(now):
        return False
    try:
        now = files.from_parquet(files.to_parquet(now[list(stored)]))
        pd.testing.assert_frame_equal(stored, now, check_dtype=False, rtol=ROUNDING, atol=1e-6)
    except AssertionError:
        return False
    return True


def replay(run: Run) -> Result:
    """Read the stored files again, validate and calculate with no cache, and compare every figure and table."""
    run.store.verify(run.id)
    then, inputs, readings = stored_book(run), run.manifest["inputs"], dict[str, Reading]()
    for wave in in_waves([feed for feed, item in inputs.items() if "source" in item]):
        sources = {feed: Source(inputs[feed]["source"], run.input(inputs[feed]["sha256"])) for feed in wave}
        readings |= {
            feed: read_feed(feed, source, then.settings, then.as_of, readings) for feed, source in sources.items()
        }
    saved = {name: then.tables[name] for name in ("saved_grid",) if name in inputs}
    book, kind = checked_book(readings, then.settings, then.as_of, then.context, saved), run.entry["kind"]
    result = (
        stress(book, **run.manifest["options"])
        if kind == "stress"
        else grid_result(book)
        if kind == "grid"
        else capital(book)
    )

    stored = dict(flatten({key: value for key, value in run.figures.items() if key not in _NOT_RECOMPUTED}))
    now = dict(flatten(result.figures))
    differences = [
        {"figure": key, "stored": value, "replayed": now.get(key)}
        for key, value in stored.items()
        if not _same(value, now.get(key))
    ]
    differences += [
        {"figure": f"{name}.parquet", "stored": "table", "replayed": "another table"}
        for name in run.table_names
        if not _same_table(run.table(name), result.tables.get(name))
    ]
    code = {
        name: [was, code_version().get(name)]
        for name, was in run.manifest["code"].items()
        if was != code_version().get(name)
    }
    figures = {"run_id": run.id, "identical": not differences, "figures": len(stored), "tables": len(run.table_names)}
    figures["bit_for_bit"] = not differences and all(value == now.get(key) for key, value in stored.items())
    return Result(figures | {"differences": differences, "code_changes": code})
