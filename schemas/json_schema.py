"""The JSON Schema of a stored result, which follows from the records.

It ships as `result.schema.json` beside this file. To write that again: python -m ballast.schemas.json_schema
"""

import json
from collections.abc import Sequence
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter

from ballast.schemas.records.base import Figures, Record
from ballast.schemas.records.runs import DailyCapital, GridRebuild, StressTest


class Published(Record):
    """What the store adds to a result."""

    format_version: int
    run_id: str
    warnings: Sequence[str]
    report: str | None = None
    """The path of the HTML report. `--json` prints it, and `result.json` does not hold it."""


class DailyRun(DailyCapital, Published):
    """The result of `ballast run`."""


class StressRun(StressTest, Published):
    """The result of `ballast stress`."""


class GridRun(GridRebuild, Published):
    """The result of `ballast grid`."""


def result_schema() -> Figures:
    """It allows further keys everywhere, since a later release may add some."""
    results: TypeAdapter[Record] = TypeAdapter(
        DailyRun | StressRun | GridRun, config=ConfigDict(use_attribute_docstrings=True)
    )
    heading = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A Ballast result",
        "description": "Amounts are in the book's currency, a loss is positive, and rates are fractions.",
    }
    return heading | results.json_schema()


if __name__ == "__main__":
    text = json.dumps(result_schema(), indent=1, ensure_ascii=False) + "\n"
    Path(__file__).resolve().with_name("result.schema.json").write_text(text, encoding="utf-8")
