"""The incremental risk charge (IRC), and its successor the default risk charge (DRC).

A position passes through these in turn:

    trading_book    its issuer's rating and matrix, and its liquidity bucket
    valuation       what it loses in each state, from its product's pricer and its issuer's `recovery`
    maturities      what changes once it has matured within a period
    portfolio       its sum with the issuer's other positions: a leg, which the engine simulates
    measures        the quantiles of the simulated years
    contributions   its share of them
"""

from ballast.models.irc.charge import incremental_risk_charge
from ballast.models.irc.drc import default_risk_charge
from ballast.models.irc.matrix import TransitionMatrix

__all__ = ["TransitionMatrix", "default_risk_charge", "incremental_risk_charge"]
