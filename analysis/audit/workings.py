"""One facility's or position's capital, laid out so that it can be redone on paper."""

import pandas as pd

from ballast.analysis.books.book import Book, with_table
from ballast.analysis.daily.credit import assign_credit_capital
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.rates import assign_rates, choose_grid
from ballast.models.credit.returns import hurdles_of
from ballast.models.engine.legs import SCHEDULE_MONTHS
from ballast.models.irc.groups import group_keys
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas.contracts import CONTRACTS
from ballast.schemas.errors import ConfigError
from ballast.schemas.records.credit import FacilityWorkings
from ballast.schemas.records.irc import PositionWorkings, StateLoss
from ballast.schemas.records.runs import OneFacility
from ballast.schemas.results import Result
from ballast.store import Run


def row_as_fed(book: Book, feed: str, row_id: str) -> dict[str, object]:
    """A validated row of `positions` or `loans`, without its blanks."""
    key = CONTRACTS[feed].key[0]
    rows = book.tables[feed][book.tables[feed][key] == row_id] if feed in book.tables else pd.DataFrame()
    if rows.empty:
        raise ConfigError(
            f"The {feed} of {book.as_of} have no {key} '{row_id}'. Choose another date, or search for it."
        )
    return {str(name): cell for name, cell in rows.iloc[0].dropna().items()}


def facility_workings(book: Book, facility_id: str, run: Run | None = None) -> Result[OneFacility]:
    """Its point on the grid, the corners around it, and their weights. The book may be a stored `run`'s."""
    loans = book.tables.get("loans")
    if loans is None or not (loans["facility_id"] == facility_id).any():
        raise ConfigError(f"The book has no facility '{facility_id}'. Give a facility_id of its loans feed.")
    related = loans["facility_id"] == facility_id
    if "obligor" in loans:  # whose other facilities may matter
        related |= loans["obligor"].isin([facility_id, *loans["obligor"][related].dropna()])
    facilities = prepare_facilities(with_table(book.tables, "loans", loans[related]), book.settings, book.as_of)
    facility = facilities[facilities["facility_id"] == facility_id]
    source = choose_grid(book.tables, book.settings, book.earlier.saved_grid)
    rows = assign_rates(facility, source, book.settings)
    [assigned] = rows.to_dict("records")
    point = source.points(facility, book.settings)
    corners = [] if assigned["defaulted"] else source.grid.corners(point).to_dict("records")
    target = book.settings.credit.target_return
    if target is not None and book.settings.credit.concentration == "add":  # its hurdle covers its part of that
        charged = run.table("credit_facilities") if run else assign_credit_capital(book).tables["facilities"]
        rows = charged[charged["facility_id"] == facility_id]
    workings = FacilityWorkings(
        facility_id=facility_id,
        ead=assigned["ead"],
        rate=assigned["rate"],
        ec=assigned["ec"],
        expected_loss=assigned["expected_loss"],
        cell=assigned["cell"],
        clamped=assigned["clamped"],
        defaulted=assigned["defaulted"],
        point={str(axis): value for axis, value in point.fillna("").to_dict("records")[0].items()},
        corners=[{str(name): value for name, value in corner.items()} for corner in corners],
        asset_class=assigned["asset_class"],
        hurdle=hurdles_of(rows, target).get(facility_id),
    )
    return Result.of(OneFacility(**vars(book.heading), facility=workings))


def position_workings(book: Book, run: Run, position_id: str) -> PositionWorkings | None:
    """Its stored figures, and its issuer's group priced again. None for a position that IRC leaves out."""
    if "irc_positions" not in run.table_names:
        return None
    stored = run.table("irc_positions")
    stored = stored[stored["position_id"] == position_id]
    if stored.empty:
        return None
    fed = book.tables["positions"]
    groups = group_keys(fed)
    related = fed[groups.isin(groups[fed["position_id"] == position_id])]
    portfolio = build_portfolio(with_table(book.tables, "positions", related), book.settings, book.as_of)
    place = portfolio.positions["position_id"].tolist().index(position_id)  # which is that of its first holding too
    leg = portfolio.holding_leg[place]
    states = portfolio.matrices[portfolio.positions["matrix"].iloc[place]].states
    outcomes = zip(reversed(states), portfolio.legs.probabilities[leg], portfolio.holding_losses[place])
    worst_first = [StateLoss(state=state, probability=float(odds), loss=float(loss)) for state, odds, loss in outcomes]
    return PositionWorkings.from_view(
        {str(name): figure for name, figure in stored.to_dict("records")[0].items()}
        | {"period_months": int(SCHEDULE_MONTHS[portfolio.legs.schedule[leg]]), "states": worst_first[::-1]}
    )
