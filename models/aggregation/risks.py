"""What the capital table reads of each risk. A program that calls `capital_table` need give no more than this."""

from collections.abc import Mapping
from dataclasses import dataclass

from ballast.schemas.records.base import Record


class ComponentInput(Record):
    ec: float
    var: float
    k: float
    r: float
    horizon_factor: float
    r_source: str
    var_source: str


class MarketInput(Record):
    ec: float
    components: Mapping[str, ComponentInput]
    desk_ec: Mapping[str, float] | None = None


class IrcInput(Record):
    ec: float
    in_ec: str
    value: float
    ec_quantile: float
    expected_loss: float
    r: float
    buckets: Mapping[str, float]
    bucket_ec: Mapping[str, float]
    desk_ec: Mapping[str, float] | None = None


class BusinessLineInput(Record):
    ec: float
    ead: float
    facilities: int
    concentration_ec: float | None = None


class GridInput(Record):
    origin: str


class ConcentrationInput(Record):
    simulated_ec: float
    grid_ec: float
    add_on: float | None = None
    sector_and_region: float | None = None


class CreditInput(Record):
    ec: float
    grid_ec: float
    grid: GridInput
    business_lines: Mapping[str, BusinessLineInput]
    concentration: ConcentrationInput | None = None
    with_loadings: int | None = None


@dataclass(frozen=True)
class RiskInputs:
    """None is a risk that the book does not have."""

    market: MarketInput | None
    irc: IrcInput | None
    credit: CreditInput | None

    def capital(self) -> dict[str, float]:
        """The EC of each risk that it has."""
        risks = {"market": self.market, "irc": self.irc, "credit": self.credit}
        return {name: risk.ec for name, risk in risks.items() if risk}

    @property
    def split_by_desk(self) -> bool:
        """A scenario does not split capital by desk, and a what-if only if it must."""
        return all(risk.desk_ec is not None for risk in (self.market, self.irc) if risk)
