"""Making the rows of a file of changes, in turn, to a feed's table as its own file states it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from ballast.feeds.amendments import AMOUNTS, Terms, amend
from ballast.feeds.reading.change_files import ACTIONS, OWNER_COLUMN, RESIZE_BY
from ballast.feeds.reading.prices import FROM_PRICE, with_priced_amounts, without_priced_amounts
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Readings
from ballast.schemas.contracts import CONTRACTS
from ballast.schemas.names import name_key


@dataclass(frozen=True)
class Edited:
    table: pd.DataFrame
    changed_by: np.ndarray
    """For each row of the table, the number of the file's row that last changed it, or 0."""
    problems: list[FeedProblem]


@dataclass(frozen=True)
class FeedRules:
    """What the book's feed does with a row, beyond what the row itself says."""

    feed: str
    known: Readings
    blanks: Terms
    """What a new row holds where it gives nothing."""
    implied_columns: list[str]
    """The notches that the file values through their letter's column, though the feed has a column for each."""


@dataclass(frozen=True)
class _Row:
    terms: Terms
    place: int
    """Where it stands in the table."""
    changed_by: int = 0


def edit_table(table: pd.DataFrame, changes: pd.DataFrame, rules: FeedRules) -> Edited:
    """A row of the file names one id, or else an issuer or obligor and so all of its rows."""
    table = table.reset_index(drop=True)
    named = _may_be_named(table, changes, rules.feed)
    editor = _Editor(rules, next_place=len(table))
    for place, terms in _rows_of(without_priced_amounts(table[named])):
        editor.put(_Row(terms, place))
    problems = [
        replace(problem, rows=[number])
        for number, terms in _rows_of(changes)
        for problem in editor.apply(terms, number)
    ]

    rows = list(editor.rows.values())
    types = {**changes.drop(columns=["action", RESIZE_BY], errors="ignore").dtypes, **table.dtypes}
    edited = pd.DataFrame([row.terms for row in rows], [row.place for row in rows], list(types)).astype(types)
    if rules.feed == "positions" and (FROM_PRICE in table or "price" in changes):
        edited = with_priced_amounts(edited)
    merged = pd.concat([table[~named], edited]).sort_index()
    changed_by = pd.Series({row.place: row.changed_by for row in rows}, dtype=int).reindex(merged.index, fill_value=0)
    return Edited(merged.reset_index(drop=True), changed_by.to_numpy(), _gathered(problems))


class _Editor:
    """The rows that the file may name, as they stand after each of its rows."""

    def __init__(self, rules: FeedRules, next_place: int) -> None:
        self.rows: dict[str, _Row] = {}
        self._rules = rules
        self._key = CONTRACTS[rules.feed].key[0]
        self._owner = OWNER_COLUMN[rules.feed]
        self._ids_by_owner: dict[str, set[str]] = defaultdict(set)
        self._next_place = next_place

    def put(self, row: _Row) -> None:
        row_id = str(row.terms[self._key])
        self.rows[row_id] = row
        self._ids_of_owner(row.terms).add(row_id)

    def apply(self, given: Terms, number: int) -> list[FeedProblem]:
        terms = {name: cell for name, cell in given.items() if name != "action"}
        is_new = self._key in terms and terms[self._key] not in self.rows
        action = str(given.get("action") or ("add" if is_new and RESIZE_BY not in terms else "amend"))
        if RESIZE_BY in terms and not _is_a_plain_resizing(action, terms):
            cure = "Give a factor over 0, such as 0.5, in a row that amends and has no amount of its own"
            return [FeedProblem("the row cannot be resized so", cure, column=RESIZE_BY)]
        if action == "add" and is_new:
            self.put(_Row(self._rules.blanks | terms, self._next_place, number))
            self._next_place += 1
            return []
        named_by = self._owner if self._key not in terms and self._owner in terms else self._key
        ids = self._named(terms, named_by)
        objection = self._objection(action, terms, named_by, names_a_row=bool(ids))
        if objection:
            return [objection]
        rows = [self._take(row_id) for row_id in ids]
        if action == "close":
            return []
        left_out = (named_by, *self._rules.implied_columns)
        return self._amend(rows, {name: cell for name, cell in terms.items() if name not in left_out}, number)

    def _amend(self, rows: list[_Row], terms: Terms, number: int) -> list[FeedProblem]:
        problems = [] if terms else [FeedProblem("the row changes nothing", "Give the new terms", severity="warning")]
        for row in rows:
            amended, found = amend(self._rules.feed, row.terms, terms, self._rules.known)
            self.put(_Row(amended, row.place, number))
            problems += found
        return problems

    def _take(self, row_id: str) -> _Row:
        row = self.rows.pop(row_id)
        self._ids_of_owner(row.terms).discard(row_id)
        return row

    def _ids_of_owner(self, terms: Terms) -> set[str]:
        return self._ids_by_owner[name_key(str(terms[self._owner]))] if self._owner in terms else set()

    def _named(self, terms: Terms, named_by: str) -> list[str]:
        if named_by == self._owner:
            return sorted(self._ids_of_owner(terms))
        return [str(terms[named_by])] if terms.get(named_by) in self.rows else []

    def _objection(self, action: str, terms: Terms, named_by: str, *, names_a_row: bool) -> FeedProblem | None:
        """Why a row that brings no new id cannot be applied, or None if it can."""
        if action == "add":
            cause = f"a new row needs a {self._key} that the run does not have"
            return FeedProblem(cause, "Give it one, or use the action amend")
        if action not in ACTIONS:
            return FeedProblem(f"'{action}' is not an action", "Use add, close, amend or rerate", column="action")
        if not names_a_row:
            cause = f"the run has no such {named_by}" if named_by in terms else "the row does not say what it changes"
            return FeedProblem(cause, f"Give the {self._key} or the {self._owner} of one it has")
        if action == "rerate" and "rating" not in terms and "pd" not in terms:
            return FeedProblem("a re-rating needs the new rating", "Give it")
        return None


def _is_a_plain_resizing(action: str, terms: Terms) -> bool:
    has_an_amount = any(re.match(AMOUNTS, name) for name in terms)
    return action not in ("add", "close") and 0 < cast(float, terms[RESIZE_BY]) < np.inf and not has_an_amount


def _may_be_named(table: pd.DataFrame, changes: pd.DataFrame, feed: str) -> np.ndarray:
    key = CONTRACTS[feed].key[0]
    owner = OWNER_COLUMN[feed]
    named = table[key].isin(changes[key]).to_numpy() if key in changes else np.zeros(len(table), bool)
    if owner not in table or owner not in changes:
        return named
    without_id = changes[changes[key].isna()] if key in changes else changes
    owners = set(map(name_key, without_id[owner].dropna()))
    spellings = [name for name in table[owner].dropna().unique() if name_key(name) in owners] if owners else []
    return np.asarray(named | table[owner].isin(spellings).to_numpy())


def _rows_of(table: pd.DataFrame) -> Iterator[tuple[int, Terms]]:
    for number, cells in zip(table.index.tolist(), table.to_dict("records")):
        yield number, {str(name): cell for name, cell in cells.items() if pd.notna(cell)}


def _gathered(problems: list[FeedProblem]) -> list[FeedProblem]:
    """Each problem once, with all the rows that have it."""
    rows: dict[FeedProblem, list[int]] = defaultdict(list)
    for problem in problems:
        rows[replace(problem, rows=())] += list(problem.rows)
    return [replace(problem, rows=numbers) for problem, numbers in rows.items()]
