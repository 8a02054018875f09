"""The standardised default risk charge for non-securitisations (CRR Art. 325v to 325y, Basel MAR22)."""

from ballast.models.standardised.charge import standardised_drc

__all__ = ["standardised_drc"]
