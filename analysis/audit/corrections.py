"""The corrections that no setting undoes, and the evidence that one of them moves a run of version 1.0."""

import re
from collections.abc import Sequence

from ballast.analysis.books.book import Book
from ballast.feeds.reading.signs import ALL_VALUES
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.grades import GradeScale
from ballast.models.credit.rates import assign_rates, choose_grid
from ballast.models.market.firm_backtest import has_backtest_gaps
from ballast.models.market.regulatory import has_desk_gaps
from ballast.schemas.contracts import MATRIX, feed_kind
from ballast.schemas.ratings import agency_rating
from ballast.schemas.records.runs import Correction, Difference

_CORRECTIONS = {
    "signs": "A position's sign was misread: a derivative keeps its own values, and its notional follows them.",
    "withdrawals": "A matrix's column of withdrawn ratings was not read as NR.",
    "total_as_a_name": "An issuer called Total lost its factor loadings, as if its row were a sum.",
    "set_aside": "A row was set aside for a rating, a date or a blank in a spelling that is now read.",
    "own_rules": "A rule of the bank's compared codes or dates as numbers, or took one of our columns from the run.",
    "negative_charge": "A charge, or a bucket's, was negative. None is below 0 now.",
    "flat_position": "What rounding left of a flat position counted as a loss.",
    "missing_desk": "A desk or a date was missing from VaR or stressed VaR, and the gap lowered a figure.",
    "backtest_gaps": "Days without a whole VaR and P&L were dropped from the backtest, or tested on a part.",
    "file_reading": "A file was misread or its rows miscounted: its header, sheet, merged cells, blanks or products.",
    "master_scale": "A grade was read by an agency's meaning of default, and not by the master scale's.",
    "above_exposure": "A loan's EC and expected loss together exceeded its exposure.",
    "loan_stress": "A scenario missed some loans, or left a rise in expected loss out of its loss today.",
}
_HOW_READ = re.compile(r"\.(rows|sheet|header_row|columns|unused_columns|layout)\b")
_DUST = 1e-4  # in the book's currency


def corrections_behind(differences: Sequence[Difference], then: Book, now: Book) -> list[Correction]:
    """`then` has the tables that the run made of its files, and `now` those that today's reader makes of them."""
    if not differences:
        return []
    in_regulatory_view = any(difference.figure.startswith(("regulatory.", "backtest")) for difference in differences)
    in_credit = now.has("credit") and any(each.figure.startswith(("credit", "grid")) for each in differences)
    now_zero = [each.stored for each in differences if isinstance(each.stored, float) and each.replayed == 0]
    earlier = [charge or 0 for day in then.earlier.history.values() for charge in (day.irc, day.drc)]
    applies = {
        "signs": _read_otherwise(then, now, "positions", f"^notional$|{ALL_VALUES}"),
        "withdrawals": _took_withdrawals_for_a_rating(then),
        "total_as_a_name": _read_otherwise(then, now, "factor_loadings"),
        "set_aside": _rows_set_aside(now) < _rows_set_aside(then),
        "own_rules": _has_own_rules(now) and any(each.figure.startswith("quality.") for each in differences),
        "negative_charge": min(now_zero, default=0) < -_DUST or (in_regulatory_view and min(earlier, default=0) < 0),
        "flat_position": any(abs(stored) <= _DUST for stored in now_zero),
        "missing_desk": has_desk_gaps(now.tables, now.settings, now.as_of),
        "backtest_gaps": in_regulatory_view and has_backtest_gaps(now.tables, now.settings, now.as_of),
        "file_reading": any(
            each.figure.startswith("quality.feeds.") and _HOW_READ.search(each.figure) for each in differences
        )
        or any(
            _read_otherwise(then, now, feed, "_id$|^(issuer|obligor|rating|defaulted)$")
            for feed in ("positions", "loans")
        ),
        "master_scale": in_credit and _has_own_meaning_of_default(now),
        "above_exposure": in_credit and _has_a_rate_at_its_cap(now),
        "loan_stress": any(
            each.figure.startswith("scenarios.") and (now.has("credit") or each.figure.endswith(".loss"))
            for each in differences
        ),
    }
    return [Correction(name=name, description=text) for name, text in _CORRECTIONS.items() if applies[name]]


def _rows_set_aside(book: Book) -> int:
    return sum(facts.rows.set_aside or 0 for facts in book.quality.feeds.values() if facts.rows)


def _has_own_rules(book: Book) -> bool:
    return any(feed.expectations for feed in book.settings.feeds.values())


def _has_own_meaning_of_default(book: Book) -> bool:
    if "master_scale" not in book.tables or "rating" not in book.tables["loans"]:
        return False
    loans = book.tables["loans"]
    by_scale = GradeScale.of(book.tables, book.settings).pds_of(loans) >= 1
    by_agency = GradeScale.of({}, book.settings).pds_of(loans) >= 1
    return bool((by_scale != by_agency).any())


def _has_a_rate_at_its_cap(book: Book) -> bool:
    facilities = prepare_facilities(book.tables, book.settings, book.as_of)
    source = choose_grid(book.tables, book.settings, book.earlier.saved_grid)
    live = assign_rates(facilities, source, book.settings).query("not defaulted")
    return bool((live["rate"] == 1 - live["pd"] * live["lgd"]).any())


def _took_withdrawals_for_a_rating(then: Book) -> bool:
    matrices = [facts for feed, facts in then.quality.feeds.items() if feed_kind(feed) == MATRIX]
    return any(agency_rating(state) == "NR" for facts in matrices for state in facts.states or ())


def _read_otherwise(then: Book, now: Book, feed: str, pattern: str = ".") -> bool:
    """Whether the feed's columns that match the pattern hold other cells now."""
    if feed not in then.tables or feed not in now.tables:
        return False
    columns = then.tables[feed].filter(regex=pattern).columns.intersection(now.tables[feed].columns)
    old, new = (book.tables[feed][columns].reset_index(drop=True) for book in (then, now))
    return not old.astype("str").equals(new.astype("str"))
