"""The tail factor K = ((1 − shallow) / (1 − deep))^r, which carries a loss from one confidence level to a deeper one.

From 99% to 99.95% it is 20^r. r is the tail exponent: the fatter the tail, the larger.
"""

import math

from scipy.special import ndtri

from ballast.schemas.settings import Market


def tail_factor(r: float, shallow: float, deep: float) -> float:
    return ((1 - shallow) / (1 - deep)) ** r


def implied_exponent(shallow_loss: float, deep_loss: float, shallow: float, deep: float) -> float:
    """The r at which K is the ratio of two centred quantiles; 0 where they are not both losses."""
    if min(shallow_loss, deep_loss) <= 0 or shallow == deep:
        return 0.0
    return math.log(deep_loss / shallow_loss) / math.log((1 - shallow) / (1 - deep))


def floor_exponent(shallow: float, deep: float) -> float:
    """The normal distribution's r: 0.11575 from 99% to 99.95%."""
    return implied_exponent(float(ndtri(shallow)), float(ndtri(deep)), shallow, deep)


def pinned_exponent(settings: Market, component: str) -> float | None:
    """The r that the settings give a component, if any."""
    if isinstance(settings.r, dict):
        return next((r for name, r in settings.r.items() if name == component), None)
    return settings.r
