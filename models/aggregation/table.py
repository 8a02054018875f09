"""The capital table.

gross total = market EC + IRC's EC + credit EC + capital that is fed for other risks

The diversified total follows from it by the inter-risk correlation matrix. Every breakdown adds up to its total.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from ballast.models.aggregation.allocation import allocation, capital_by_unit
from ballast.models.aggregation.diversification import retained_shares
from ballast.models.aggregation.limits import check_limits
from ballast.models.aggregation.risks import CreditInput, IrcInput, MarketInput, RiskInputs
from ballast.models.aggregation.rows import table_rows
from ballast.models.frames import sum_by
from ballast.schemas.contracts import RISK_FEEDS
from ballast.schemas.errors import ConfigError
from ballast.schemas.names import name_key
from ballast.schemas.records.base import Record
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.irc import IrcMeasures
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.records.table import CapitalTable, OtherCapital, Row, Total
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings

Input = TypeVar("Input", bound=Record)


def capital_table(
    market: MarketCapital | Mapping[str, object] | None,
    irc: IrcMeasures | Mapping[str, object] | None,
    credit: CreditCapital | Mapping[str, object] | None,
    settings: Settings,
    other: pd.DataFrame | None = None,
) -> Result[CapitalTable]:
    """Aggregate the three calculations, each given as its record or its figures, and any `other_capital` table."""
    risks = RiskInputs(_input(MarketInput, market), _input(IrcInput, irc), _input(CreditInput, credit))
    fed = _fed_capital(other)
    shares = retained_shares(risks.capital() | fed, settings.aggregation)
    units = capital_by_unit(risks, other, shares)
    limits = check_limits(table_rows(risks, fed, shares, settings), units, risks.split_by_desk, settings.aggregation)
    table = CapitalTable(
        total=_total(limits.rows, settings.aggregation.available_capital),
        breaches=limits.breaches,
        other=OtherCapital(ec=sum(fed.values()), risks=fed) if fed else None,
        allocation=allocation(units),
        table=limits.rows,
    )
    rows = pd.DataFrame([row.view() for row in limits.rows])
    rows = rows.astype({"capital": float, "allocated": float, "limit": float})
    return Result.of(table, {"capital": rows, "allocation": units}, limits.warnings)


def _input(kind: type[Input], risk: Record | Mapping[str, object] | None) -> Input | None:
    if not risk:
        return None
    return kind.from_view(risk.view() if isinstance(risk, Record) else risk)


def _fed_capital(other: pd.DataFrame | None) -> dict[str, float]:
    fed = {} if other is None else sum_by(other, "risk", "ec")
    for name in fed:
        if name_key(name) in RISK_FEEDS:
            raise ConfigError(f"other_capital has a risk called '{name}', which Ballast computes itself. Rename it.")
    return fed


def _total(rows: Sequence[Row], available: float | None) -> Total:
    capital = {row.key: row.capital or 0.0 for row in rows}
    total = Total(
        gross=capital["gross"], diversified=capital["diversified"], diversification=capital["diversification"]
    )
    return replace(total, available=available, headroom=available - total.diversified) if available else total
