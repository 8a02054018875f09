"""Recomputing a stored run from its stored inputs and settings alone."""

import re
from dataclasses import replace

import pandas as pd

from ballast.analysis.audit.corrections import corrections_behind
from ballast.analysis.books.book import Book, stored_book
from ballast.analysis.books.older_runs import is_of_version_1_0, later_findings
from ballast.analysis.books.rereading import read_again
from ballast.analysis.calibration.estimation import calibrate
from ballast.analysis.daily.aggregation import capital
from ballast.analysis.daily.credit import rebuild_grid
from ballast.analysis.provenance import code_version
from ballast.analysis.stress_tests.scenarios import stress
from ballast.schemas.errors import DataError
from ballast.schemas.records.base import Figures, Record
from ballast.schemas.records.quality import Finding
from ballast.schemas.records.runs import Difference, Replay
from ballast.schemas.results import Result, flatten
from ballast.store import Run, files

# Another processor or library build may round the last digits otherwise. Beyond this it is a difference.
ROUNDING = 1e-9
# Processors sort paths of equal loss in different orders, and their weights go into the estimate of a standard error.
_ORDER_OF_TIES = 0.1
_NOT_RECOMPUTED = ("format_version", "run_id", "report", "warnings", "explain")
_ADVICE = re.compile(r"quality\.(faults.*\.cure$|feeds\.\w+\.suggested_columns)")  # which is no figure


def replay(run: Run) -> Result[Replay]:
    """Read the stored files again, validate and calculate with no cache, and compare every figure and table."""
    run.check()
    stored = dict(flatten({key: value for key, value in run.figures.items() if key not in _NOT_RECOMPUTED}))
    stored = {path: value for path, value in stored.items() if not _ADVICE.match(path)}
    try:
        now = read_again(run)
    except DataError as refusal:
        if not is_of_version_1_0(run.manifest):
            raise
        difference = Difference(figure="inputs", stored="accepted", replayed=str(refusal))
        return Result.of(_outcome(run, stored, {}, [difference], stored_book(run)))

    later = later_findings(run.manifest, now.quality.faults)
    result = _recalculate(run, _without_findings(now, later))
    replayed = dict(flatten(result.figures))
    differences = [
        Difference(figure=path, stored=value, replayed=replayed.get(path))
        for path, value in stored.items()
        if not _same_figure(value, replayed.get(path))
    ]
    differences += [
        Difference(figure=f"{name}.parquet", stored="table", replayed="another table")
        for name in run.table_names
        if not _same_table(run.table(name), result.tables.get(name))
    ]
    warnings = [f"A later rule, `{each.rule}`, finds fault with its {each.feed}: {each.cause}." for each in later]
    if differences and all(map(_is_order_of_ties, differences)):
        warnings += [
            f"{each.figure} is {each.replayed:,.6g} here, and was {each.stored:,.6g}: processors sort equal losses in "
            "different orders. No capital figure depends on it."
            for each in differences
        ]
        differences = []
    return Result.of(_outcome(run, stored, replayed, differences, now), warnings=warnings)


def _is_order_of_ties(difference: Difference) -> bool:
    stored, replayed = difference.stored, difference.replayed
    if not (
        difference.figure.endswith(".standard_error") and isinstance(stored, float) and isinstance(replayed, float)
    ):
        return False
    return abs(stored - replayed) <= _ORDER_OF_TIES * stored


def _outcome(run: Run, stored: Figures, replayed: Figures, differences: list[Difference], now: Book) -> Replay:
    code = code_version()
    return Replay(
        run_id=run.id,
        identical=not differences,
        figures=len(stored),
        tables=len(run.table_names),
        bit_for_bit=not differences and all(value == replayed.get(path) for path, value in stored.items()),
        differences=differences,
        corrections=corrections_behind(differences, stored_book(run), now) if is_of_version_1_0(run.manifest) else [],
        code_changes={
            part: [then, code.get(part)] for part, then in run.manifest["code"].items() if then != code.get(part)
        },
    )


def _without_findings(book: Book, findings: list[Finding]) -> Book:
    faults = [fault for fault in book.quality.faults if fault not in findings]
    return replace(book, checks=Result.of(replace(book.quality, faults=faults), book.checks.tables))


def _recalculate(run: Run, book: Book) -> Result[Record]:
    if run.entry["kind"] == "stress":
        options = run.manifest["options"]
        return stress(book, options["evidence"], supervisory=options.get("supervisory", False))
    if run.entry["kind"] == "calibration":
        return calibrate(book)
    if run.entry["kind"] == "grid":
        return rebuild_grid(book)
    return capital(book)


def _same_figure(stored: object, replayed: object) -> bool:
    if isinstance(stored, float) and isinstance(replayed, float):
        return abs(stored - replayed) <= ROUNDING * max(abs(stored), 1e-3)
    return stored == replayed


def _same_table(stored: pd.DataFrame, replayed: pd.DataFrame | None) -> bool:
    """A column that the stored table never had is no difference."""
    if replayed is None or not set(stored.columns) <= set(replayed.columns):
        return False
    as_if_stored = files.from_parquet(files.to_parquet(replayed[stored.columns]))
    try:
        pd.testing.assert_frame_equal(stored, as_if_stored, check_dtype=False, rtol=ROUNDING, atol=1e-6)
    except AssertionError:
        return False
    return True
