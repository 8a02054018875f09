"""What is wrong with a file itself, judged once it is known which of its columns and rows are used."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import Fault, some
from ballast.schemas.names import header_key


def with_file_faults(reading: Reading, sheet: Sheet) -> Reading:
    """The file's faults come first, since the others often follow from them."""
    problems = [*_bearing_problems(reading, sheet), *_confirmed_doubts(reading, sheet)]
    own = replace(reading, faults=()).with_problems(problems).faults
    others = tuple(fault for fault in reading.faults if not any(_explains(cause, fault) for cause in own))
    reading = _naming_the_sheet(replace(reading, faults=others), sheet)
    return _counting_hidden_rows(replace(reading, faults=(*own, *reading.faults)), sheet)


def _explains(cause: Fault, fault: Fault) -> bool:
    """Whether the fault is about the same cells as an error of the file's, which left them blank."""
    same_column = bool(cause.column) and cause.column == fault.column
    return cause.severity == "error" and same_column and cause.rows in ((), fault.rows)


def _bearing_problems(reading: Reading, sheet: Sheet) -> Iterator[FeedProblem]:
    """Without the cells of unused columns, totals and notes."""
    for problem in sheet.problems:
        if not problem.column or _is_in_settings(reading, problem.column):
            yield problem
        elif _is_unused(reading, problem.column):
            continue
        elif reading.table is None or reading.facts.layout or not len(problem.rows):
            yield problem
        elif len(rows := np.intersect1d(problem.rows, reading.table.index)):
            yield replace(problem, rows=rows)


def _confirmed_doubts(reading: Reading, sheet: Sheet) -> Iterator[FeedProblem]:
    if reading.contract.columns and reading.facts.columns is None:  # it failed before its columns were found
        return
    ours = {header: reading.contract.get(name) for name, header in reading.headers.items()}
    for doubt in sheet.doubts:
        header = sheet.headers[doubt.index].strip() or str(doubt.index + 1)
        column = ours.get(header)
        if doubt.kinds:
            applies = column is not None and column.kind in doubt.kinds
        else:
            applies = _is_in_settings(reading, header) or not _is_unused(reading, header)
        if applies:
            yield replace(doubt.problem, column=header)


def _is_in_settings(reading: Reading, header: str) -> bool:
    """Whether `where` tests the column, or it is one of several that give the rating."""
    named = [reading.headers.get(name, name) for name in reading.options.where] + [*reading.options.where]
    named += [str(each) for theirs in reading.options.columns.values() if isinstance(theirs, list) for each in theirs]
    return header_key(header) in map(header_key, named)


def _is_unused(reading: Reading, header: str) -> bool:
    """Where the file is laid out across the page, a column may be used without being one of ours."""
    if reading.facts.columns is None or header in reading.headers.values():
        return False
    return not reading.facts.layout or header in (*(reading.facts.unused_columns or ()), *reading.options.ignore)


def _naming_the_sheet(reading: Reading, sheet: Sheet) -> Reading:
    """A worksheet that was chosen among several and gives no table, or no sound matrix, may be the wrong one."""
    if not sheet.other_worksheets or (reading.table is not None and reading.contract.columns):
        return reading
    advice = f"The sheet '{sheet.format.worksheet}' was read. Set `sheet` if the feed is on another"
    faults = [
        replace(fault, cure=f"{fault.cure}. {advice}: {some(sheet.other_worksheets, 20)}")
        if fault.severity == "error"
        else fault
        for fault in reading.faults
    ]
    return replace(reading, faults=tuple(faults))


def _counting_hidden_rows(reading: Reading, sheet: Sheet) -> Reading:
    counts = reading.facts.rows
    hidden = sheet.hidden_rows_skipped
    if not hidden or counts is None:
        return reading
    counts = replace(counts, read=counts.read + hidden, skipped={**counts.skipped, "hidden": hidden})
    return reading.with_facts(replace(reading.facts, rows=counts))
