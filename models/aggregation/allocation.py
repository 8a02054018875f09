"""Capital by desk and business line. Each risk passes its share of the diversification on to its units pro rata."""

from collections.abc import Mapping

import pandas as pd

from ballast.models.aggregation.risks import CreditInput, RiskInputs
from ballast.models.frames import UNASSIGNED, sum_by
from ballast.schemas.names import name_key
from ballast.schemas.records.table import Allocated, Allocation


def capital_by_unit(risks: RiskInputs, other: pd.DataFrame | None, shares: Mapping[str, float]) -> pd.DataFrame:
    """A row for each unit and risk: `kind` (desk or business_line), `unit`, `risk`, `gross` and `diversified`."""
    rows = []
    for name, trading in (("market", risks.market), ("irc", risks.irc)):
        if trading:
            desks = {UNASSIGNED: trading.ec} if trading.desk_ec is None else trading.desk_ec
            rows += [("desk", desk, name, ec) for desk, ec in desks.items()]
    if risks.credit:
        rows += [("business_line", line, "credit", ec) for line, ec in _credit_by_line(risks.credit).items()]
    if other is not None:
        for risk, fed in other.groupby("risk"):
            rows += [("business_line", line, str(risk), ec) for line, ec in sum_by(fed, "business_line", "ec").items()]
    units = pd.DataFrame(rows, columns=["kind", "unit", "risk", "gross"])
    units["unit"] = units["unit"].groupby(units["unit"].map(name_key)).transform("min")  # one spelling across feeds
    return units.assign(diversified=units["gross"] * units["risk"].map(shares))


def _credit_by_line(credit: CreditInput) -> dict[str, float]:
    """The lines' EC on the grid, with their parts of any add-on for concentration: pro rata, if they have none."""
    if any(line.concentration_ec for line in credit.business_lines.values()):
        return {name: line.ec + (line.concentration_ec or 0.0) for name, line in credit.business_lines.items()}
    on_grid = {name: line.ec for name, line in credit.business_lines.items()}
    if not credit.grid_ec or not credit.ec:
        return on_grid | {UNASSIGNED: credit.ec}
    scale = credit.ec / credit.grid_ec
    return {name: ec * scale for name, ec in on_grid.items()}


def allocation(units: pd.DataFrame) -> Allocation:
    """Each unit's capital for all risks together."""

    def totals(kind: str) -> dict[str, Allocated]:
        sums = units[units["kind"] == kind].groupby("unit")[["gross", "diversified"]].sum()
        return dict(zip(sums.index, Allocated.from_rows(sums)))

    return Allocation(desks=totals("desk"), business_lines=totals("business_line"))
