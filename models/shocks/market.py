"""Market risk under a scenario."""

from dataclasses import replace

from ballast.models.market.capital import total_of
from ballast.schemas.records.market import MarketCapital
from ballast.schemas.settings import Scenario


def shock_var(market: MarketCapital, scenario: Scenario) -> MarketCapital:
    """EC is proportional to VaR, and r does not depend on it."""
    return total_of(
        {
            name: replace(component, var=component.var * scenario.var, ec=component.ec * scenario.var)
            for name, component in market.components.items()
        }
    )
