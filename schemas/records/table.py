"""The capital table."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record


class Row(Record):
    """One line of the table. Rows add up to the row that is their `parent`."""

    key: str
    label: str
    parent: str
    capital: float | None
    """Null for a risk that is not configured."""
    formula: str
    feeds: str
    """The feeds behind it, parted by spaces."""
    allocated: float | None
    """Its part of the diversified total."""
    limit: float | None
    breach: bool


class Total(Record):
    """The sum of the risks, before and after diversification between them."""

    gross: float
    diversified: float
    diversification: float
    available: float | None = None
    headroom: float | None = None
    """Available capital less the diversified total."""


class Breach(Record):
    """A row, desk or business line whose capital is over its limit."""

    name: str
    capital: float
    limit: float


class Limit(Record):
    """A limit, and the capital that is held against it."""

    name: str
    capital: float
    limit: float
    row: str | None
    """The key of the row that it is on. Null for a desk or a business line, which `name` gives."""

    @property
    def used(self) -> float:
        return self.capital / self.limit


class OtherCapital(Record):
    """Capital that was computed elsewhere and fed, by risk."""

    ec: float
    risks: Mapping[str, float]


class Allocated(Record):
    """A unit's capital for all risks, before and after diversification."""

    gross: float
    diversified: float


class Allocation(Record):
    """The totals by the units that bear them."""

    desks: Mapping[str, Allocated]
    business_lines: Mapping[str, Allocated]


class CapitalTable(Record):
    """The risks brought together."""

    total: Total
    breaches: Sequence[Breach]
    other: OtherCapital | None
    allocation: Allocation
    table: Sequence[Row]
