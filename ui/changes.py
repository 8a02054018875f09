"""The changes that the what-if form offers. Each becomes a row of a file of changes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError

from ballast.schemas.errors import ConfigError
from ballast.ui.visit import Visit

Change = dict[str, str]
"""Its `kind`, and the text of each field."""
MOST_CHANGES = 50

# Each field's label, and an example.
FIELDS = {
    "position_id": ("Position id", ""),
    "facility_id": ("Facility id", ""),
    "issuer": ("Issuer", ""),
    "obligor": ("Obligor", ""),
    "rating": ("Rating", "BBB"),
    "instrument": ("Product", "bond, cds, …"),
    "notional": ("Notional", "10m; short: -10m"),
    "resize_by": ("Times its size", "0.5"),
    "maturity": ("Maturity", "2031-06-30"),
    "coupon": ("Coupon", "5%"),
    "lgd": ("LGD", "60%"),
    "pd": ("One-year PD", "1%"),
    "desk": ("Desk", ""),
    "liquidity_horizon_months": ("Horizon, months", "3, 6, 9 or 12"),
    "ead": ("EAD", "10m"),
    "maturity_years": ("Years to run", "5"),
    "asset_class": ("Asset class", "corporate"),
    "business_line": ("Business line", ""),
    "revenue": ("Yearly revenue", "150k"),
    "sector": ("Sector", ""),
    "region": ("Region", ""),
    "currency": ("Currency", "the book's"),
}


@dataclass(frozen=True)
class Kind:
    label: str
    feed: str
    action: str
    needed: tuple[str, ...]
    """Until these are given, a change is not counted. With `either`, one of those is needed too."""
    either: tuple[str, ...] = ()
    further: tuple[str, ...] = ()

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.needed, *self.either, *self.further)

    def lacking(self, change: Change) -> list[str]:
        """The labels of what is still to be given."""
        groups = [*((name,) for name in self.needed), *([self.either] if self.either else [])]
        empty = [group for group in groups if not any(change.get(name, "").strip() for name in group)]
        return [" or ".join(FIELDS[name][0] for name in group) for group in empty]


_PLACE = ("sector", "region", "currency")
KINDS = {
    "add_position": Kind(
        "Add a position",
        "positions",
        "add",
        ("issuer", "rating", "notional", "maturity", "lgd", "liquidity_horizon_months"),  # which may move the issuer's
        ("coupon", "instrument"),
        ("desk", *_PLACE),
    ),
    "resize_position": Kind("Resize a position", "positions", "amend", ("position_id",), ("notional", "resize_by")),
    "close_position": Kind("Close a position", "positions", "close", ("position_id",)),
    "scale_issuer": Kind("Resize all of an issuer", "positions", "amend", ("issuer", "resize_by")),
    "rerate_issuer": Kind("Re-rate an issuer", "positions", "rerate", ("issuer", "rating")),
    "close_issuer": Kind("Close all of an issuer", "positions", "close", ("issuer",)),
    "add_loan": Kind(
        "Add a loan",
        "loans",
        "add",
        ("ead", "lgd"),
        ("pd", "rating"),
        ("maturity_years", "obligor", "asset_class", "business_line", "revenue", *_PLACE),
    ),
    "resize_facility": Kind("Resize a loan", "loans", "amend", ("facility_id",), ("ead", "resize_by")),
    "close_facility": Kind("Close a loan", "loans", "close", ("facility_id",)),
    "scale_obligor": Kind("Resize all of an obligor", "loans", "amend", ("obligor", "resize_by")),
    "rerate_obligor": Kind("Re-rate an obligor", "loans", "rerate", ("obligor",), ("pd", "rating")),
    "close_obligor": Kind("Close all of an obligor", "loans", "close", ("obligor",)),
}


def address_of(visit: Visit, changes: Sequence[Mapping[str, str]]) -> str:
    given = [{name: text for name, text in change.items() if text} for change in changes]
    return visit.to("/what-if", changes=json.dumps(given, separators=(",", ":"), ensure_ascii=False))


def changes_in(visit: Visit) -> list[Change]:
    try:
        changes = TypeAdapter(list[Change]).validate_json(visit.query.get("changes", "[]"))
    except ValidationError:
        changes = [{}]
    for change in changes:
        kind = KINDS.get(change.get("kind", ""))
        if kind is None or not change.keys() <= {"kind", *kind.fields} or len(changes) > MOST_CHANGES:
            raise ConfigError("The changes in this address cannot be read. Check that it was copied whole.")
    return changes


def as_row(change: Change, number: int) -> dict[str, str]:
    """A new position or loan is named for its number in the form."""
    kind = KINDS[change["kind"]]
    row = {"action": kind.action, **{name: change[name] for name in kind.fields if change.get(name, "").strip()}}
    key = "position_id" if kind.feed == "positions" else "facility_id"
    return row | {key: f"Change {number}"} if kind.action == "add" else row
