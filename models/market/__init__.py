"""Market-risk economic capital from VaR, the evidence behind it, and the regulatory view."""

from ballast.models.market.capital import market_capital

__all__ = ["market_capital"]
