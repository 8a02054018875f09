"""The capital table's rows, compared between two occasions."""

from collections.abc import Mapping

from ballast.schemas.records.changes import RowChange
from ballast.schemas.records.table import CapitalTable


def capital_by_row(table: CapitalTable) -> dict[str, float]:
    """By key, without the risks that are not configured."""
    return {row.key: row.capital for row in table.table if row.capital is not None}


def row_change(key: str, label: str, before: Mapping[str, float], after: Mapping[str, float]) -> RowChange:
    was, now = before.get(key, 0.0), after.get(key, 0.0)
    return RowChange(label=label, before=was, after=now, change=now - was)


def row_changes(before: CapitalTable, after: CapitalTable) -> dict[str, RowChange]:
    """Every row that either has, in the later one's order."""
    was, now = capital_by_row(before), capital_by_row(after)
    labels = {row.key: row.label for table in (after, before) for row in table.table}
    return {key: row_change(key, label, was, now) for key, label in labels.items() if key in was or key in now}


def desk_changes(before: CapitalTable, after: CapitalTable) -> dict[str, RowChange]:
    """Every desk that either has, before diversification."""
    was, now = ({desk: part.gross for desk, part in table.allocation.desks.items()} for table in (before, after))
    return {desk: row_change(desk, desk, was, now) for desk in {**now, **was}}
