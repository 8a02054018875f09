"""Credit EC of the loan book: by business line and asset class, its hurdles, and one facility's workings."""

from collections.abc import Mapping

from ballast.reporting.view import Cell, Columns, Line, View
from ballast.schemas.asset_classes import LABELS, UNCLASSIFIED
from ballast.schemas.records.credit import CreditCapital, FacilityWorkings, GridOrigin, GridUsed, Hurdle, LoanTotals

_HURDLE_NOTE = (
    "The hurdle is (target × capital + expected loss) ÷ EAD or notional, a year, net of funding and running costs."
)


def grid_note(grid: GridOrigin) -> str:
    """Where a grid comes from and how well it interpolates. Only one that has served a book has an age."""
    origin = "the bank's own" if grid.origin == "feed" else grid.origin.replace("_", " ")
    note = f"Grid: {origin}, {grid.cells:,} rates"
    if isinstance(grid, GridUsed) and grid.age_days is not None:
        note += f", from run {grid.run_id}, {grid.age_days} days old"
    if grid.largest_error is not None:
        note += f". Interpolation errs by at most {grid.largest_error:.2%} between nodes"
    if isinstance(grid, GridUsed) and grid.book_error is not None:
        note += f", and by {grid.book_error:+.3%} on this book"
    return note + "."


def breakdowns(credit: CreditCapital) -> list[View]:
    """By business line, and by asset class unless all is corporate. EC is the grid's, and any add-on is beside it."""
    views = [_breakdown("Business line", credit.business_lines, credit, grid_note(credit.grid))]
    if credit.asset_classes and list(credit.asset_classes) != [UNCLASSIFIED]:
        classes = {LABELS[name]: loans for name, loans in credit.asset_classes.items()}
        views.append(_breakdown("Asset class", classes, credit))
    return [*views, returns(credit)]


def _largest_first(parts: Mapping[str, LoanTotals]) -> list[tuple[str, LoanTotals]]:
    return sorted(parts.items(), key=lambda part: part[1].ec, reverse=True)


def _breakdown(kind: str, parts: Mapping[str, LoanTotals], credit: CreditCapital, note: str = "") -> View:
    columns: Columns = {kind: "text", "EAD": "amount", "Expected loss": "amount", "EC": "amount"}
    columns |= {"Concentration": "amount", "Basel IRB": "amount", "RAROC": "percent"}

    def cells(name: str, loans: LoanTotals, ec: float) -> list[Cell]:
        return [name, loans.ead, loans.expected_loss, ec, loans.concentration_ec, loans.irb_capital, loans.raroc]

    lines = [Line(cells(name, loans, loans.ec)) for name, loans in _largest_first(parts)]
    lines.append(Line(cells("Total", credit, credit.grid_ec), ["total"]))
    return View(f"Credit EC by {kind.lower()}", columns, lines, note).without_empty_columns()


def returns(credit: CreditCapital) -> View:
    """No lines without a target return."""
    columns: Columns = {"Business line": "text", "Hurdle margin": "fine_percent", "Margin": "fine_percent"}
    columns |= {"Facilities": "count", "Below their hurdle": "count"}
    if credit.target_return is None:
        return View("", columns, [])
    lines = [Line(_margins(name, loans)) for name, loans in _largest_first(credit.business_lines)]
    lines.append(Line(_margins("Total", credit), ["total"]))
    title = f"Margins for a return of {credit.target_return:.1%} on EC"
    return View(title, columns, lines, _HURDLE_NOTE).without_empty_columns()


def _margins(name: str, loans: LoanTotals) -> list[Cell]:
    return [name, loans.hurdle_margin, loans.margin, loans.facilities, loans.below_hurdle]


def hurdles(by_facility: Mapping[str, Hurdle]) -> View:
    columns: Columns = {"Of": "text", "Capital": "amount", "Target return": "percent", "Revenue needed": "amount"}
    columns |= {"Hurdle margin": "fine_percent", "Its margin": "fine_percent"}
    lines = [
        Line([name, hurdle.capital, hurdle.target_return, hurdle.revenue, hurdle.margin, hurdle.actual_margin])
        for name, hurdle in by_facility.items()
    ]
    return View("Hurdle", columns, lines, _HURDLE_NOTE, to_the_unit=True).without_empty_columns()


def workings(facility: FacilityWorkings) -> list[View]:
    """One facility's interpolation, to be redone on paper."""
    hurdle = {facility.facility_id: facility.hurdle} if facility.hurdle else {}
    return [_point(facility), _corners(facility), hurdles(hurdle)]


def _point(facility: FacilityWorkings) -> View:
    point = {"asset_class": facility.asset_class, **facility.point}
    lines = [Line([axis, value]) for axis, value in point.items() if value is not None]
    lines += [
        Line(["Clamped to the grid's edge", "yes" if facility.clamped else "no"]),
        Line(["Rate", facility.rate]),
        Line(["EAD", facility.ead]),
        Line(["EC = rate × EAD", facility.ec]),
    ]
    note = "A facility in default has no unexpected loss, and is not looked up." if facility.defaulted else ""
    return View(f"Facility {facility.facility_id}", {"Looked up at": "text", "Value": "exact"}, lines, note)


def _corners(facility: FacilityWorkings) -> View:
    columns: Columns = dict.fromkeys([*facility.point, "Rate", "Weight", "Rate × weight"], "exact")
    weights = [float(corner["weight"]) for corner in facility.corners]
    products = [float(corner["rate"]) * weight for corner, weight in zip(facility.corners, weights)]
    lines = [Line([*corner.values(), product]) for corner, product in zip(facility.corners, products)]
    if lines:
        blanks: list[Cell] = [None for _axis in facility.point]
        lines.append(Line(["Sum", *blanks, sum(weights), sum(products)]))
    note = "A weight is the product, over the axes, of the point's nearness to the corner."
    if sum(products) > facility.rate + 1e-9:
        note += " The rate is held to 1 − PD × LGD, since a loan cannot lose more than its EAD."
    return View("Corners of its cell", columns, lines, note)
