"""The corrections that no setting undoes, and the evidence that one of them moves a run of version 1.0."""

from collections.abc import Sequence

from ballast.analysis.books.book import Book
from ballast.feeds.reading.signs import ALL_VALUES
from ballast.models.market.firm_backtest import has_backtest_gaps
from ballast.models.market.regulatory import has_desk_gaps
from ballast.schemas.contracts import MATRIX, feed_kind
from ballast.schemas.ratings import agency_rating
from ballast.schemas.records.runs import Correction, Difference

_CORRECTIONS = {
    "signs": "A position's sign was misread: a derivative keeps its own values, and its notional follows them.",
    "withdrawals": "A matrix's column of withdrawn ratings was not read as NR.",
    "total_as_a_name": "An issuer called Total lost its factor loadings, as if its row were a sum.",
    "negative_charge": "A charge, or a bucket's, was negative. None is below 0 now.",
    "flat_position": "What rounding left of a flat position counted as a loss.",
    "missing_desk": "A desk or a date was missing from VaR or stressed VaR, and the gap lowered a figure.",
    "backtest_gaps": "Days without a whole VaR and P&L were dropped from the backtest, or tested on a part.",
}
_DUST = 1e-4  # in the book's currency


def corrections_behind(differences: Sequence[Difference], then: Book, now: Book) -> list[Correction]:
    """`then` has the tables that the run made of its files, and `now` those that today's reader makes of them."""
    if not differences:
        return []
    in_regulatory_view = any(difference.figure.startswith(("regulatory.", "backtest")) for difference in differences)
    now_zero = [each.stored for each in differences if isinstance(each.stored, float) and each.replayed == 0]
    earlier = [charge or 0 for day in then.earlier.history.values() for charge in (day.irc, day.drc)]
    applies = {
        "signs": _read_otherwise(then, now, "positions", f"^notional$|{ALL_VALUES}"),
        "withdrawals": _took_withdrawals_for_a_rating(then),
        "total_as_a_name": _read_otherwise(then, now, "factor_loadings"),
        "negative_charge": min(now_zero, default=0) < -_DUST or (in_regulatory_view and min(earlier, default=0) < 0),
        "flat_position": any(abs(stored) <= _DUST for stored in now_zero),
        "missing_desk": has_desk_gaps(now.tables, now.settings, now.as_of),
        "backtest_gaps": in_regulatory_view and has_backtest_gaps(now.tables, now.settings, now.as_of),
    }
    return [Correction(name=name, description=text) for name, text in _CORRECTIONS.items() if applies[name]]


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
