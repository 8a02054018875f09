"""Credit EC of the loan book: by business line, against a simulation, and for one facility."""

from ballast.reporting.view import Cell, Columns, Line, View
from ballast.schemas.records.credit import Concentration, CreditCapital, FacilityWorkings, GridOrigin, GridUsed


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


def business_lines(credit: CreditCapital) -> View:
    """Largest first. The total is the grid's, without any add-on for concentration."""
    columns: Columns = {
        "Business line": "text",
        "EAD": "amount",
        "Expected loss": "amount",
        "EC": "amount",
        "Basel IRB": "amount",
        "RAROC": "percent",
    }
    lines = []
    for name in sorted(credit.business_lines, key=lambda name: credit.business_lines[name].ec, reverse=True):
        loans = credit.business_lines[name]
        lines.append(Line([name, loans.ead, loans.expected_loss, loans.ec, loans.irb_capital, loans.raroc]))
    total = ("Total", credit.ead, credit.expected_loss, credit.grid_ec, credit.irb_capital, credit.raroc)
    lines.append(Line(total, ["total"]))
    return View("Credit EC by business line", columns, lines, grid_note(credit.grid)).without_empty_columns()


def concentration_views(concentration: Concentration | None, title: str = "Name concentration") -> list[View]:
    """No views where the loan book was not simulated."""
    if concentration is None:
        return []
    return [simulation_against_grid(concentration, title), largest_obligors(concentration)]


def simulation_against_grid(concentration: Concentration, title: str) -> View:
    lines = [
        Line(["Simulated EC of the book", concentration.simulated_ec]),
        Line(["The grid's total", concentration.grid_ec]),
        Line(["Concentration: the difference", concentration.difference], ["total"]),
    ]
    note = f"The simulated EC's 95% interval is {concentration.ci_low:,.0f} to {concentration.ci_high:,.0f}. "
    if concentration.add_on is None:
        note += "The difference is not in the table."
    else:
        note += "A positive difference is in the table."
    return View(title, {"Measure": "text", "Amount": "amount"}, lines, note)


def largest_obligors(concentration: Concentration) -> View:
    columns: Columns = {"Obligor": "text", "EAD": "amount", "Grid EC": "amount", "Simulated EC": "amount"}
    lines = [Line([name.obligor, name.ead, name.grid_ec, name.simulated_ec]) for name in concentration.top_obligors]
    return View("Largest obligors", columns, lines).without_empty_columns()


def workings(facility: FacilityWorkings) -> list[View]:
    """One facility's interpolation, to be redone on paper."""
    return [_point(facility), _corners(facility)]


def _point(facility: FacilityWorkings) -> View:
    lines = [Line([axis, value]) for axis, value in facility.point.items()]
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
    return View("Corners of its cell", columns, lines, note)
