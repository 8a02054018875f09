"""Limits hold on capital before diversification, and available capital on the diversified total."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ballast.schemas.errors import suggestion
from ballast.schemas.names import name_key
from ballast.schemas.records.table import Breach, CapitalTable, Limit, Row
from ballast.schemas.settings import Aggregation


@dataclass(frozen=True)
class LimitCheck:
    rows: list[Row]  # the table's, marked with their limits and breaches
    limits: list[Limit]
    warnings: list[str]

    @property
    def breaches(self) -> list[Breach]:
        over = [each for each in self.limits if each.capital > each.limit]
        return [Breach(name=each.name, capital=each.capital, limit=each.limit) for each in over]


def limits_of(table: CapitalTable, settings: Aggregation, split_by_desk: bool = True) -> list[Limit]:
    """Every limit that holds on a finished table, breached or not."""
    kinds = {"desk": table.allocation.desks, "business_line": table.allocation.business_lines}
    units = [(kind, unit, amounts.gross) for kind, parts in kinds.items() for unit, amounts in parts.items()]
    by_unit = pd.DataFrame(units, columns=["kind", "unit", "gross"])
    return check_limits(table.table, by_unit, split_by_desk, settings).limits


def check_limits(rows: Sequence[Row], units: pd.DataFrame, split_by_desk: bool, settings: Aggregation) -> LimitCheck:
    """A limit names a row of the table, or else a unit. Unless capital is `split_by_desk`, desks' are passed over."""
    marked = list(rows)
    place = {name_key(row.key): index for index, row in enumerate(rows)}
    place["market"] = place["market_risk"]
    by_unit = defaultdict[str, float](float)
    for unit, gross in zip(units["unit"], units["gross"]):
        by_unit[name_key(unit)] += gross
    business_lines = set(units.loc[units["kind"] != "desk", "unit"].map(name_key))

    limits = []
    warnings = []
    for name, limit in _limits(settings):
        key = name_key(name)
        if not (key in place or key in business_lines or split_by_desk):
            continue
        capital = rows[place[key]].capital if key in place else by_unit.get(key)
        if capital is None:
            known = [*(row.key for row in rows if row.capital is not None), *units["unit"]]
            warnings.append(f"The limit on '{name}' has nothing to hold against. {suggestion(name, known)}")
            continue
        index = place.get(key, place.get(name_key(f"credit.{name}")))
        if index is not None:
            row = marked[index]
            marked[index] = replace(row, limit=min(limit, row.limit or limit), breach=row.breach or capital > limit)
        label, on_row = name if index is None else rows[index].label, rows[place[key]].key if key in place else None
        limits.append(Limit(name=label, capital=capital, limit=limit, row=on_row))
    return LimitCheck(marked, limits, warnings)


def _limits(settings: Aggregation) -> list[tuple[str, float]]:
    limits = list(settings.limits.items())
    if settings.available_capital:
        limits.append(("diversified", settings.available_capital))
    return limits
