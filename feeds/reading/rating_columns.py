"""A row's rating: from one column, or from several agencies' by the second-best rule (CRR Art. 138)."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from ballast.feeds.reading.columns import FileColumn, read_text_column
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.names import header_key, name_key
from ballast.schemas.ratings import NOTCHES, agency_rating, notch_of

_NO_RATING = {"nan", "none", "null", "n.a", "n/a"}  # by `name_key`
_UNRATED = len(NOTCHES)  # the rank of no rating, after every notch
_AGENCY_HEADER = re.compile(r"(rtg|rating)?(sp|snp|sandp|standardpoors|moodys?|fitch|dbrs)(lt)?(rtg|rating)?")


def agency_headers(headers: Sequence[str]) -> list[str]:
    return [header for header in headers if _AGENCY_HEADER.fullmatch(header_key(header))]


def read_rating_column(source: FileColumn, reading: Reading) -> tuple[ExtensionArray, list[FeedProblem]]:
    options = reading.options
    words = options.values.get("rating")
    ratings, problems = read_text_column(source, from_workbook=reading.facts.format == "Excel", words=words)
    if reading.contract.classic:
        return ratings, problems
    labels = pd.Series(ratings.unique()).dropna()
    bare = {label: _bare(label, options.rating_suffixes) for label in labels}
    if any(label != rating for label, rating in bare.items()):
        ratings = pd.Series(ratings).map(bare).astype("str").array
    return ratings, problems


def _bare(label: str, suffixes: Sequence[str]) -> str | None:
    """The rating without the bank's suffixes, or None for a blank."""
    while agency_rating(label) is None:
        endings = [end for end in map(str.strip, suffixes) if end and label[1:].lower().endswith(end.lower())]
        if not endings:
            break
        label = label[: -max(map(len, endings))].rstrip()
    return None if name_key(label) in _NO_RATING else label


def second_best(
    sources: Sequence[tuple[str, FileColumn]], reading: Reading
) -> tuple[ExtensionArray, list[FeedProblem]]:
    """`sources` has each agency's header and column. One rating counts; of two, the worse; of more, the second."""
    ranked = [_ranks(header, source, reading) for header, source in sources]
    best_first = np.sort([ranks for ranks, _ in ranked], axis=0)
    best, second = best_first[0], best_first[min(1, len(best_first) - 1)]
    ratings = pa.array([*NOTCHES, None], pa.string()).take(np.where(second == _UNRATED, best, second))
    return pd.array(ratings, dtype="str"), [problem for _, problems in ranked for problem in problems]


def _ranks(header: str, source: FileColumn, reading: Reading) -> tuple[np.ndarray, list[FeedProblem]]:
    source = replace(source, column=replace(source.column, name=header))
    ratings, problems = read_rating_column(source, reading)
    codes, labels = pd.Series(ratings).fillna("NR").factorize()
    notches = [notch_of(label) for label in labels]
    unknown = np.array([notch is None for notch in notches])[codes]
    cure = "Correct it, or read it with `rating_suffixes`, `values` or `blanks`"
    problems += source.problems(unknown, "is no agency's rating, so it cannot be ranked", cure)
    return np.array([NOTCHES.index(notch) if notch in NOTCHES else _UNRATED for notch in notches])[codes], problems
