"""Running a feed's suite, and the bank's own expectations.

A flow runs the suite through Great Expectations. Whatever a user waits for runs the same rules in pandas, and so
imports that library only for a bank's own expectations.
"""

import logging
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import ModuleType
from typing import cast

import numpy as np
import pandas as pd

from ballast.feeds.checks.own_rules import prepare
from ballast.feeds.checks.rule_operands import CannotRun, as_dates_again, cells_of
from ballast.feeds.reading.problems import BadCells, FeedProblem, Problem
from ballast.feeds.reading.rule_comparisons import arguments_of
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.environment import set_library_defaults
from ballast.schemas.errors import ConfigError
from ballast.schemas.records.quality import ExpectationCounts
from ballast.schemas.settings import Expectation
from ballast.schemas.suites import Arguments, Rule, suite

_MOST_RULES = 150  # the library's time grows with their square, and a scale of many grades has two for each
_ONE_AT_A_TIME = threading.Lock()  # the library keeps its current context in a global


@dataclass(frozen=True)
class _Failure:
    rule: Rule
    was_run: bool
    bad_rows: list[int]
    """Positions in the table, from 0. Empty for a rule about a whole column."""
    observed: object


def library() -> ModuleType:
    """Great Expectations, imported late because that takes seconds."""
    set_library_defaults()
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    import great_expectations

    return great_expectations


def run_expectations(reading: Reading, by_library: bool) -> Reading:
    """The reading with a fault for each rule that failed, and the counts among its facts."""
    if reading.table is None:
        return reading
    table = reading.table.reset_index(drop=True)
    standard_rules = suite(reading.feed, reading.contract, list(table.columns))
    own_rules = reading.options.expectations
    if by_library and len(standard_rules) <= _MOST_RULES:
        failures = _run(standard_rules, _text_as_codes(table, standard_rules), reading.feed)
    else:
        failures = list(_run_plainly(standard_rules, table))
    problems = [_problem(failure, table, failure.rule.columns[0]) for failure in failures]
    problems += [problem for expectation in own_rules for problem in _check_own_rule(expectation, reading)]
    counts = ExpectationCounts(run=len(standard_rules) + len(own_rules), failed=len(problems))
    reading = reading.with_facts(replace(reading.facts, expectations=counts))
    return reading.with_problems(problems)


def check_plainly(reading: Reading) -> Iterator[Problem]:
    """The contract's suite without the bank's own expectations, for the few rows of a what-if."""
    table = reading.table
    assert table is not None
    for failure in _run_plainly(suite(reading.feed, reading.contract, list(table.columns)), table):
        yield _problem(failure, table, failure.rule.columns[0])


def _run_plainly(rules: list[Rule], table: pd.DataFrame) -> Iterator[_Failure]:
    for rule in rules:
        cells = table[rule.columns[0]]
        if rule.name == "missing":
            bad = cells.isna()
        elif rule.name == "range":
            bad = cells.notna() & ~cells.between(rule.arguments["min_value"], rule.arguments["max_value"])
        elif rule.name == "choice":
            bad = cells.notna() & ~cells.isin(rule.arguments["value_set"])
        else:
            bad = table[rule.columns].notna().any(axis=1) & table.duplicated(rule.columns, keep=False)
        if bad.any():
            yield _Failure(rule, was_run=True, bad_rows=np.flatnonzero(bad).tolist(), observed=None)


def _check_own_rule(expectation: Expectation, reading: Reading) -> Iterator[Problem]:
    """Each rule runs alone, because two may read one column as different sorts. One that cannot run is an error."""
    assert reading.table is not None
    rule = _own_rule(expectation)
    try:
        prepared = prepare(expectation, reading)
    except CannotRun as refusal:
        yield replace(refusal.problem, cause=f"the rule {rule.expectation} could not be run: {refusal.problem.cause}")
        return
    ready = replace(rule, arguments=cast(Arguments, prepared.arguments))
    for failure in _run([ready], prepared.table, reading.feed):
        if prepared.compares_dates:
            failure = replace(failure, observed=as_dates_again(failure.observed))
        named = rule.columns[0]
        column = str(cells_of(named, reading).name) if named in prepared.table else named
        yield _problem(failure, reading.table, column)


def _own_rule(expectation: Expectation) -> Rule:
    arguments = arguments_of(expectation)
    cause = f"breaks the book's rule {expectation.type}"
    terms = ", ".join(f"{name} = {value}" for name, value in arguments.items() if name != "column")
    if terms:
        cause += f" ({terms})"
    return Rule(
        name="own",
        expectation=expectation.type,
        arguments=cast(Arguments, arguments),  # the library checks them
        cause=cause,
        cure="Correct the data or the rule",
        severity=expectation.severity,
    )


def _text_as_codes(table: pd.DataFrame, rules: list[Rule]) -> pd.DataFrame:
    """The columns that the suite reads, free text as codes: the library hashes a frame, and numbers hash faster."""
    read_by_suite = {name for rule in rules for name in rule.columns}
    with_choices = {rule.columns[0] for rule in rules if rule.name == "choice"}
    columns: dict[str, pd.Series | np.ndarray] = {}
    for name in table.columns:
        if name not in read_by_suite:
            continue
        if table[name].dtype == "str" and name not in with_choices:
            codes, _ = table[name].factorize()
            columns[name] = np.where(codes < 0, np.nan, codes)
        else:
            columns[name] = table[name]
    return pd.DataFrame(columns, table.index, copy=False)


def _run(rules: list[Rule], table: pd.DataFrame, feed: str) -> list[_Failure]:
    if not rules:
        return []
    gx = library()
    expectations = [_expectation(gx, rule, number, feed) for number, rule in enumerate(rules)]
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = {"globally": False}
        asset = context.data_sources.add_pandas("feeds").add_dataframe_asset(feed)
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
        validation = batch.validate(gx.ExpectationSuite(feed, expectations), result_format="COMPLETE")
    outcomes = sorted(validation.results, key=lambda outcome: outcome.expectation_config.meta["rule"])
    return [
        _Failure(
            rule,
            was_run=bool(outcome.result),
            bad_rows=outcome.result.get("unexpected_index_list") or [],
            observed=outcome.result.get("observed_value"),
        )
        for rule, outcome in zip(rules, outcomes, strict=True)
        if not outcome.success
    ]


def _expectation(gx: ModuleType, rule: Rule, number: int, feed: str) -> object:
    """The library's own object for a rule, whose name may be in snake case or be the name of the class."""
    class_name = rule.expectation
    if "_" in class_name:
        class_name = class_name.title().replace("_", "")
    try:
        return getattr(gx.expectations, class_name)(**rule.arguments, meta={"rule": number})
    except (AttributeError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        message = f"feeds.{feed}.expectations: {rule.expectation} cannot be used ({reason}). Correct it."
        raise ConfigError(message) from None


def _problem(failure: _Failure, table: pd.DataFrame, column: str) -> Problem:
    rule = failure.rule
    if failure.bad_rows:
        bad = pd.RangeIndex(len(table)).isin(failure.bad_rows)
        return BadCells(
            bad, column, rule.cause, rule.cure, rule=rule.name, severity=rule.severity, separable=rule.separable
        )
    if failure.was_run:
        cause = f"it {rule.cause}: found {failure.observed}"
        return FeedProblem(cause, rule.cure, column=column, rule=rule.name, severity=rule.severity)
    cause = f"the rule {rule.expectation} could not be run"
    cure = "Check that its column exists and holds that kind of value"
    return FeedProblem(cause, cure, column=column, rule=rule.name)
