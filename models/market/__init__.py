"""Market-risk economic capital from VaR, the evidence behind it, and the regulatory view."""

from ballast.models.market.calibration import calibrate_tails
from ballast.models.market.capital import market_capital

__all__ = ["calibrate_tails", "market_capital"]
