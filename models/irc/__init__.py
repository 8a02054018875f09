"""The incremental risk charge, and its successor the default risk charge."""

from ballast.models.irc.charge import incremental_risk_charge
from ballast.models.irc.drc import default_risk_charge
from ballast.models.irc.matrix import TransitionMatrix

__all__ = ["TransitionMatrix", "default_risk_charge", "incremental_risk_charge"]
