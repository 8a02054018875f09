"""Running a feed's suite, and the bank's own expectations, through Great Expectations."""

import logging
import threading
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ballast.feeds.reading.understanding import Reading
from ballast.schemas.environment import set_library_defaults
from ballast.schemas.errors import ConfigError
from ballast.schemas.suites import Rule, suite

_ONE_AT_A_TIME = threading.Lock()  # the library keeps its current context in a global


def library() -> Any:
    """Great Expectations, imported late because that takes seconds."""
    set_library_defaults()
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    import great_expectations

    return great_expectations


def _own_rules(reading: Reading) -> list[Rule]:
    rules = []
    for rule in reading.settings.feeds[reading.feed].expectations:
        arguments = rule.model_extra or {}
        terms = ", ".join(f"{name} = {value}" for name, value in arguments.items() if name != "column")
        cause = f"breaks the book's rule {rule.type}" + (f" ({terms})" if terms else "")
        rules.append(
            Rule(
                name="own",
                expectation=rule.type,
                arguments=arguments,
                cause=cause,
                cure="Correct the data or the rule",
                severity=rule.severity,
            )
        )
    return rules


def _validate(table: pd.DataFrame, rules: list[Rule], feed: str) -> list[Any]:
    gx = library()
    expectations = []
    for number, rule in enumerate(rules):
        try:
            kind = getattr(
                gx.expectations,
                rule.expectation.title().replace("_", "") if "_" in rule.expectation else rule.expectation,
            )
            expectations.append(kind(**rule.arguments, meta={"rule": number}))
        except (AttributeError, TypeError, ValueError) as error:
            reason = " ".join(str(error).split())
            raise ConfigError(
                f"feeds.{feed}.expectations: {rule.expectation} cannot be used ({reason}). Correct it."
            ) from None
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = {"globally": False}
        asset = context.data_sources.add_pandas("feeds").add_dataframe_asset(feed)
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
        outcome = batch.validate(gx.ExpectationSuite(feed, expectations), result_format="COMPLETE")
    results = sorted(outcome.results, key=lambda result: result.expectation_config.meta["rule"])
    if len(results) != len(rules):
        raise ConfigError(f"feeds.{feed}.expectations repeats a rule. Keep one.")
    return results


def _coded(table: pd.DataFrame, rules: list[Rule]) -> pd.DataFrame:
    """The columns that the suite reads, free text as codes: the library hashes a frame, and numbers hash faster."""
    used = {name for rule in rules for name in rule.arguments.get("column_list", [rule.arguments.get("column")])}
    spelled = {rule.arguments["column"] for rule in rules if rule.name == "choice"}
    columns = {}
    for name in (name for name in table if name in used):
        columns[name] = table[name]
        if table[name].dtype == "str" and name not in spelled:
            codes = table[name].factorize()[0]
            columns[name] = np.where(codes < 0, np.nan, codes)
    return pd.DataFrame(columns, table.index, copy=False)


def run_expectations(reading: Reading) -> None:
    if reading.table is None:
        return
    table, tally = reading.table.reset_index(drop=True), {"run": 0, "failed": 0}
    standard, own = suite(reading.feed, reading.contract, list(table)), _own_rules(reading)
    for rules, frame in ((standard, _coded(table, standard)), (own, table)):
        for rule, result in zip(rules, _validate(frame, rules, reading.feed) if rules else ()):
            tally["run"] += 1
            if result.success:
                continue
            tally["failed"] += 1
            column = rule.arguments.get("column") or rule.arguments.get("column_list", [""])[0]
            if bad := result.result.get("unexpected_index_list"):
                reading.flag(
                    table.index.isin(bad), column, rule.cause, rule.cure, rule.name, rule.severity, rule.separable
                )
            elif result.result:
                observed = result.result.get("observed_value")
                reading.fault(
                    f"it {rule.cause}: found {observed}", rule.cure, column, rule=rule.name, severity=rule.severity
                )
            else:
                cause = f"the rule {rule.expectation} could not be run"
                reading.fault(
                    cause, "Check that its column exists and holds that kind of value", column, rule=rule.name
                )
    reading.facts["expectations"] = tally


def check_plainly(reading: Reading) -> None:
    """The contract's suite in pandas alone, for a few what-if rows that should not wait for the library's import."""
    table = reading.table
    assert table is not None
    for rule in suite(reading.feed, reading.contract, list(table)):
        terms = rule.arguments
        columns = terms.get("column_list") or [terms["column"]]
        cells = table[columns[0]]
        if rule.name == "range":
            bad = cells.notna() & ~cells.between(terms["min_value"], terms["max_value"])
        elif rule.name == "choice":
            bad = cells.notna() & ~cells.isin(terms["value_set"])
        else:
            bad = cells.isna() if rule.name == "missing" else cells.notna() & table.duplicated(columns, keep=False)
        reading.flag(bad, columns[0], rule.cause, rule.cure, rule.name)
