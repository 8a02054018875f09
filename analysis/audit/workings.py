"""One facility's capital, laid out so that it can be redone on paper."""

from ballast.analysis.books.book import Book
from ballast.analysis.daily.credit import assign_credit_capital
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.rates import assign_rates, choose_grid
from ballast.models.credit.returns import hurdles_of
from ballast.schemas.errors import ConfigError
from ballast.schemas.records.credit import FacilityWorkings
from ballast.schemas.records.runs import OneFacility
from ballast.schemas.results import Result


def facility_workings(book: Book, facility_id: str) -> Result[OneFacility]:
    """Its point on the grid, the corners around it, and their weights."""
    loans = book.tables.get("loans")
    if loans is None or not (loans["facility_id"] == facility_id).any():
        raise ConfigError(f"The book has no facility '{facility_id}'. Give a facility_id of its loans feed.")
    facilities = prepare_facilities(book.tables, book.settings, book.as_of)  # the obligor's others may matter
    facility = facilities[facilities["facility_id"] == facility_id]
    source = choose_grid(book.tables, book.settings, book.earlier.saved_grid)
    rows = assign_rates(facility, source, book.settings)
    [assigned] = rows.to_dict("records")
    point = source.points(facility, book.settings)
    corners = [] if assigned["defaulted"] else source.grid.corners(point).to_dict("records")
    target = book.settings.credit.target_return
    if target is not None and book.settings.credit.concentration == "add":  # its hurdle covers its part of that
        rows = assign_credit_capital(book).tables["facilities"].query("facility_id == @facility_id")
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
