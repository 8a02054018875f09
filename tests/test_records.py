"""The records, their JSON view, and the schema that follows from them."""

import dataclasses
import json
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
from books import published

from ballast.analysis import capital, load_book, stress
from ballast.analysis.audit.publishing import publish
from ballast.analysis.daily.credit import rebuild_grid
from ballast.schemas.json_schema import result_schema
from ballast.schemas.records.runs import DailyCapital
from ballast.store import Store

SCHEMA = json.loads(files("ballast.schemas").joinpath("result.schema.json").read_text(encoding="utf-8"))
FORMAT_1 = Store(Path(__file__).parent / "store/format-1")


def strictly(kind):
    """The schema of one kind of result, with no key allowed that it does not describe."""
    records = {name: record | {"additionalProperties": False} for name, record in SCHEMA["$defs"].items()}
    return jsonschema.Draft202012Validator({"$ref": f"#/$defs/{kind}", "$defs": records})


def test_the_shipped_schema_is_that_of_the_records():
    assert result_schema() == SCHEMA, "run: python -m ballast.schemas.json_schema"
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert "stand-alone IRC" in SCHEMA["$defs"]["IncrementalRiskCharge"]["properties"]["buckets"]["description"]


def test_the_schema_describes_every_key_of_each_kind_of_run_and_refuses_a_wrong_result(bank):
    store = Store("store")
    settings = ["drc.daily=true", "credit.grid_method=simulated", "credit.concentration=add", "stress.standard=false"]
    book = load_book(bank, "2026-06-29", overrides=[*settings, "stress.scenarios.s={pd=2}", "aggregation.limits.irc=1"])
    strictly("GridRun").validate(publish(store, "grid", book, rebuild_grid(book)).figures)
    strictly("StressRun").validate(publish(store, "stress", book, stress(book, evidence=True)).figures)
    daily = [published(bank, day, *settings) for day in ("2026-06-29", "2026-06-30")]
    for run in (*daily, *FORMAT_1.runs(kind="daily")):
        strictly("DailyRun").validate(run.figures)

    figures = daily[0].figures
    jsonschema.validate(figures, SCHEMA)
    for wrong in ({"irc": figures["irc"] | {"value": "much"}}, {"total": {"gross": 1.0}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(figures | wrong, SCHEMA)


def test_a_record_is_frozen_and_the_figures_are_a_copy_of_it(bank):
    result = capital(load_book(bank))
    assert result.record.irc.value == result["irc"]["value"] and "drc" not in result.figures
    assert DailyCapital.from_view(json.loads(json.dumps(result.figures))) == result.record
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.record.irc.value = 0
    result["irc"]["buckets"].clear()
    assert result.record.irc.buckets


def test_a_stored_run_of_format_1_gives_its_record_whole():
    for run in FORMAT_1.runs(kind="daily"):
        added = {"format_version", "run_id", "warnings", "report"}
        assert run.capital().view() == {key: value for key, value in run.figures.items() if key not in added}
