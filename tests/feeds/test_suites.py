"""Great Expectations and pandas run the same suites, and must find the same faults."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from books import TODAY

from ballast.analysis.books.loading import ingest
from ballast.feeds.checks.expectations import run_expectations
from ballast.feeds.config import load_config
from ballast.feeds.reading.reader import reading_order


def spoilt(reading, rng):
    """Some rows of the table, with blanks, repeats and values at or beyond their bounds in every column."""
    table = reading.table.iloc[rng.integers(len(reading.table), size=40)].reset_index(drop=True)
    table.index += 2
    for column in reading.contract.columns:
        if column.name not in table:
            continue
        cells = table[column.name].mask(rng.random(len(table)) < 0.2)
        if column.numeric:
            edges = [column.low, column.high, np.nextafter(column.low, -np.inf), np.nextafter(column.high, np.inf)]
            cells = cells.astype(float)
            cells.iloc[rng.choice(len(table), 6, replace=False)] = [*edges, np.inf, -np.inf]
        elif column.choices:
            cells = cells.mask(rng.random(len(table)) < 0.2, "other than these")
        table[column.name] = cells
    return replace(reading, table=table)


@pytest.mark.parametrize("seed", range(2))
def test_the_library_and_pandas_find_the_same_faults_in_the_same_rows(bank, seed):
    config, readings, rules = load_config(bank, []), {}, set()
    for group in reading_order(list(config.settings.feeds)):
        readings |= {feed: ingest(feed, config, TODAY, readings) for feed in group}
    for reading in readings.values():
        for case in (reading, spoilt(reading, np.random.default_rng(seed)))[seed:]:
            by_library, by_pandas = (run_expectations(case, by_library) for by_library in (True, False))
            assert by_library.faults == by_pandas.faults and by_library.facts == by_pandas.facts
            rules |= {fault.rule for fault in by_pandas.faults}
    assert rules >= {"missing", "range", "choice", "duplicate"}


def test_check_does_not_wait_for_the_library(bank):
    code = "import sys; from ballast.cli import app; app(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code, "check", bank], text=True)
    assert "fit for a run" in output and not {"great_expectations", "prefect"} & set(output.split())
