"""The JSON Schema of a stored result, which follows from the records.

It ships as `result.schema.json` beside this file. To write that again: python -m ballast.schemas.json_schema
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter

from ballast.schemas.records.base import Figures, Record
from ballast.schemas.records.runs import CalibrationRun, DailyCapital, GridRebuild, StressTest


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


class CalibratedRun(CalibrationRun, Published):
    """The result of `ballast calibrate`."""


def result_schema() -> Figures:
    """It allows further keys everywhere, since a later release may add some."""
    schema = _schema_of(DailyRun | StressRun | GridRun | CalibratedRun)
    for record in _descendants(Record):
        if record.__name__ in schema["$defs"]:
            _inherit_descriptions(schema["$defs"][record.__name__], record)
    heading = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A Ballast result",
        "description": "Amounts are in the book's currency, a loss is positive, and rates are fractions.",
    }
    return heading | schema


def _schema_of(records: object) -> Figures:
    """`records` is a union of record classes."""
    adapter: TypeAdapter[Record] = TypeAdapter(records, config=ConfigDict(use_attribute_docstrings=True))  # type: ignore[arg-type]
    return adapter.json_schema()


def _descendants(record: type[Record]) -> Iterator[type[Record]]:
    for child in record.__subclasses__():
        yield child
        yield from _descendants(child)


def _inherit_descriptions(definition: Figures, record: type[Record]) -> None:
    """Pydantic reads the docstrings of a class's own fields, and not of those that it inherits."""
    for base in record.__mro__[1 : record.__mro__.index(Record)]:
        for name, inherited in _schema_of(base | None)["$defs"][base.__name__]["properties"].items():
            if "description" in inherited:
                definition["properties"][name].setdefault("description", inherited["description"])


if __name__ == "__main__":
    text = json.dumps(result_schema(), indent=1, ensure_ascii=False) + "\n"
    Path(__file__).resolve().with_name("result.schema.json").write_text(text, encoding="utf-8")
