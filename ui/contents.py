"""What each page lists. The pages and the export share it."""

from collections.abc import Callable

import pandas as pd

from ballast.analysis.exploring import drilling
from ballast.analysis.exploring.drilling import EVERYTHING, HOLDING, Slice
from ballast.analysis.exploring.history import Day
from ballast.analysis.exploring.holdings import LUMP, NO_OBLIGOR, NOT_SPLIT
from ballast.reporting.view import Kind
from ballast.reporting.views.standing import in_brief
from ballast.ui.listings import Listing
from ballast.ui.visit import Visit

SPLITS = {
    "unit": "Desk or business line",
    "sector": "Sector",
    "region": "Region",
    "rating": "Rating",
    "product": "Product or class",
    "name": "Issuer or obligor",
    HOLDING: "Position or facility",
}
NOBODY = (NOT_SPLIT, NO_OBLIGOR)
_AMOUNTS: dict[str, tuple[str, Kind]] = {
    "capital": ("Capital", "amount"),
    "share": ("Share", "percent"),
    "exposure": ("Exposure", "amount"),
    "jump_to_default": ("Loss on default", "amount"),
    "expected_loss": ("Expected loss", "amount"),
}
_AMOUNTS_NOTE = (
    "Capital is before diversification, and a hedge's is negative. Exposure is a position's value or a loan's EAD."
)


def slice_of(visit: Visit) -> Slice:
    filters = {name: label for name, label in visit.query.items() if name in SPLITS and name != HOLDING}
    return Slice(visit.query.get("row", EVERYTHING), filters)


def split_of(visit: Visit) -> str:
    """As asked, or else the next step down."""
    filters = slice_of(visit).filters
    if "name" in filters:
        return visit.query.get("by", HOLDING)
    return visit.query.get("by", "name" if filters else "unit")


def holdings_of(visit: Visit) -> pd.DataFrame:
    return drilling.holdings_in(slice_of(visit), visit.archive.holdings(visit.opened.run.id), visit.opened.capital)


def breakdown(visit: Visit) -> Listing:
    by = split_of(visit)
    parts = drilling.split(holdings_of(visit), by)
    if by == HOLDING:
        facts = [name for name in ("name", "unit", "product", "rating") if name not in slice_of(visit).filters]
        columns: dict[str, tuple[str, Kind]] = {"label": (SPLITS[by], "text"), **_AMOUNTS}
        columns |= {name: (SPLITS[name], "text") for name in facts}
        return Listing(
            "Positions and facilities",
            parts,
            columns,
            lambda row: None if row["kind"] == LUMP else visit.to(f"/{row['kind']}", id=row["id"]),
            to_the_unit=True,
            note=_AMOUNTS_NOTE,
        )

    def narrowed(row: pd.Series) -> str:
        return visit.but(**{by: row["label"]}, by=None, q=None, sort=None, page=None).address

    header = SPLITS.get(by, "Row")
    columns = {"label": (header, "text"), **_AMOUNTS, "count": ("Positions and loans", "count")}
    return Listing(f"By {header.lower()}", parts, columns, narrowed, note=_AMOUNTS_NOTE)


def names(visit: Visit) -> Listing:
    parts = drilling.split(holdings_of(visit), "name")
    parts = parts[~parts["label"].isin(NOBODY)]
    columns: dict[str, tuple[str, Kind]] = {"label": (SPLITS["name"], "text")}
    columns |= {name: column for name, column in _AMOUNTS.items() if name != "share"}
    return Listing("Issuers and obligors", parts, columns, lambda row: visit.to("/name", name=row["label"]))


def dates(visit: Visit) -> Listing:
    columns: dict[str, tuple[str, Kind]] = {
        "day": ("Date", "text"),
        "standing": ("Standing", "text"),
        "gross": ("Gross total", "amount"),
        "diversified": ("Diversified", "amount"),
        "breaches": ("Breaches", "text"),
        "warnings": ("Warnings", "text"),
    }
    rows = pd.DataFrame(
        [_date_row(day, visit.currency) for day in visit.archive.days(visit.book)], columns=[*columns, "run_id"]
    )
    texts = rows[["day", "standing", "breaches", "warnings"]].fillna("").astype("str")
    rows["label"] = texts["day"].str.cat(texts.drop(columns="day"), sep=" ")

    def link(row: pd.Series) -> str | None:
        return visit.to("/", run=row["run_id"]) if pd.notna(row["run_id"]) else None

    return Listing("Business dates", rows, columns, link, usual_order="-day", adds_up=False)


def _date_row(day: Day, currency: str) -> dict[str, object]:
    row: dict[str, object] = {"day": day.as_of, "run_id": day.run_id, "standing": "no run in force"}
    warnings = [day.trouble] if day.trouble else []
    if day.standing:
        waiting = ", and a rerun awaits approval" if day.standing["awaiting_approval"] else ""
        row["standing"] = in_brief(day.standing) + waiting
    if day.reported:
        warnings += day.reported.warnings
        row["breaches"] = ", ".join(each.name for each in day.reported.limits if each.capital > each.limit)
        if day.reported.currency == currency:
            row |= {name: day.reported.rows[name] for name in ("gross", "diversified")}
        else:
            warnings.insert(0, f"It is in {day.reported.currency}.")
    count = f"({len(warnings)}) " if len(warnings) > 1 else ""
    return row | {"warnings": count + " ".join(warnings)}


LISTINGS: dict[str, Callable[[Visit], Listing]] = {
    "/": dates,
    "/capital": breakdown,
    "/name": breakdown,
    "/search": names,
}
