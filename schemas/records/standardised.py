"""The standardised default risk charge, with all that is needed to redo it on paper. Shorts are positive sizes."""

from collections.abc import Mapping, Sequence

from ballast.schemas.records.base import Record


class PositionJump(Record):
    """scaled = gross × maturity_weight. A loss on default is positive."""

    position_id: str
    issuer: str
    rank: str
    notional: float | None
    market_value: float
    lgd: float | None
    """Null where the bank's own value in default gives the jump."""
    gross: float
    maturity_weight: float
    scaled: float


class IssuerJump(Record):
    """Its scaled jumps by rank, and what is left of them after offsetting."""

    issuer: str
    bucket: str
    rating: str
    risk_weight: float
    covered: float
    senior: float
    subordinated: float
    equity: float
    net_long: float
    net_short: float
    contribution: float
    """risk_weight × (net_long − the bucket's hedge benefit ratio × net_short); 0 if the bucket's charge is."""


class BucketCharge(Record):
    """charge = max(weighted_long − hedge_benefit_ratio × weighted_short, 0)."""

    net_long: float
    net_short: float
    hedge_benefit_ratio: float
    weighted_long: float
    weighted_short: float
    charge: float


class StandardisedDrc(Record):
    value: float
    buckets: Mapping[str, float]
    """The charge of `corporate`, `sovereign` and `local_government`."""
    rules: str
    workings: Mapping[str, BucketCharge]
    issuers: Sequence[IssuerJump]
    """Largest contribution first. A stored run has the ten largest here, and all of them as a table."""
    positions: Sequence[PositionJump] | None = None
    notes: Sequence[str] | None = None
    """Its warnings, where it only stands beside the model's charge."""


class StandardisedPart(Record):
    standardised: StandardisedDrc
