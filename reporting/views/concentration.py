"""The loan book's concentration: by name, by sector and region, and by formula."""

from collections.abc import Mapping

from ballast.reporting.text import short
from ballast.reporting.view import Columns, Line, View
from ballast.schemas.records.credit import Concentration, PlaceCapital

PLACES_SHOWN = 10


def concentration_views(concentration: Concentration | None, title: str = "Concentration") -> list[View]:
    """No views where the loan book was not simulated."""
    if concentration is None:
        return []
    return [
        simulation_against_grid(concentration, title),
        _indices(concentration),
        largest_obligors(concentration),
        _places("Sector", concentration.sectors or {}),
        _places("Region", concentration.regions or {}),
    ]


def simulation_against_grid(concentration: Concentration, title: str) -> View:
    lines = []
    if concentration.fine_ec is not None:
        lines = [
            Line(["Closed form: one factor, no large name", concentration.closed_form_ec]),
            Line(["Sectors and regions", concentration.sector_and_region], ["part"]),
            Line(["The book made infinitely fine", concentration.fine_ec]),
            Line(["Names", concentration.name], ["part"]),
        ]
    lines += [
        Line(["Simulated EC of the book", concentration.simulated_ec], ["subtotal"]),
        Line(["The grid's total", concentration.grid_ec]),
        Line(["Concentration: the difference", concentration.difference], ["total"]),
    ]
    note = f"The simulated EC's 95% interval is {short(concentration.ci_low)} to {short(concentration.ci_high)}. "
    if concentration.add_on is None:
        note += "The difference is not in the table."
    else:
        note += "A positive difference is in the table."
    if concentration.granularity_adjustment is not None:
        note += (
            f" For names, the granularity adjustment gives {short(concentration.granularity_adjustment)}:"
            " it is at 99.9%, allows for random LGD, and overshoots on a few large names."
        )
    if concentration.sector_and_region == 0 and (concentration.sectors or concentration.regions):
        note += " Sectors and regions have no factors until credit.sector_share or credit.region_share is set."
    return View(title, {"Measure": "text", "Amount": "amount"}, lines, note)


def _indices(concentration: Concentration) -> View:
    indices = vars(concentration.herfindahl) if concentration.herfindahl else {}
    lines = [Line([kind.capitalize(), float(f"{index:.3g}"), 1 / index]) for kind, index in indices.items() if index]
    columns: Columns = {"By": "text", "Index": "exact", "As many equal parts": "count"}
    return View("Herfindahl indices", columns, lines, "The sum of the squared shares of EAD. A group is one name.")


def largest_obligors(concentration: Concentration) -> View:
    columns: Columns = {"Obligor": "text", "EAD": "amount", "Grid EC": "amount", "Simulated EC": "amount"}
    lines = [Line([name.obligor, name.ead, name.grid_ec, name.simulated_ec]) for name in concentration.top_obligors]
    return View("Largest obligors", columns, lines).without_empty_columns()


def _places(kind: str, places: Mapping[str, PlaceCapital]) -> View:
    columns: Columns = {kind: "text", "EAD": "amount", "Closed form": "amount"}
    columns |= {"Infinitely fine": "amount", "Simulated EC": "amount"}
    largest = sorted(places.items(), key=lambda item: item[1].simulated_ec, reverse=True)[:PLACES_SHOWN]
    lines = [Line([name, own.ead, own.closed_form_ec, own.fine_ec, own.simulated_ec]) for name, own in largest]
    note = f"The largest {PLACES_SHOWN} of {len(places):,}." if len(places) > PLACES_SHOWN else ""
    return View(f"Credit EC by {kind.lower()}", columns, lines, note)
