"""IRC and its economic capital (EC), read from the one-year loss distributions.

IRC = the 99.9% quantile of the loss, not reduced by expected loss, and never below 0 (CRR Art. 374)
EC  = the 99.95% quantile less the mean, and never below 0; or IRC × 2^r if `scaled`; or K·√T × IRC if `literal`
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from ballast.models.distribution import Z_95, LossDistribution
from ballast.models.engine.exact import exact_distribution, refuse_unless_applicable
from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import Runner
from ballast.models.engine.tail import TailYears, centred_on_quantile, near_quantile
from ballast.models.irc.portfolio import Portfolio
from ballast.models.market.scaling import floor_exponent, implied_exponent, pinned_exponent, tail_factor
from ballast.schemas.records.irc import Charge, EcTreatments, IrcMeasures
from ballast.schemas.settings import Irc, Settings

Scope = int | None  # a bucket, or all of them jointly
_VAR_LEVEL = 0.99  # from which the classic formula's K starts


@dataclass(frozen=True)
class Losses:
    """A book's simulated years, with the one-year law of each bucket and, under None, of their sum."""

    paths: Paths
    laws: Mapping[Scope, LossDistribution]
    expected: Mapping[int, float]  # by bucket, exact
    summed: bool  # the figure is the sum of the buckets' quantiles, and not the quantile of their sum
    counted: bool  # contributions count the outcomes that were drawn, as `irc.contributions` can ask
    _tails: dict[tuple[Scope, float], TailYears] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def scopes(self) -> list[Scope]:
        """What adds up to the figure."""
        return [*self.expected] if self.summed else [None]

    @property
    def mean(self) -> float:
        return float(sum(self.expected.values()))

    def quantile(self, level: float) -> float:
        return sum(self.laws[scope].quantile(level) for scope in self.scopes)

    def charge(self, scope: Scope, level: float) -> float:
        """A scope's quantile, or 0 where that is a gain."""
        return max(self.laws[scope].quantile(level), 0.0)

    def charged_scopes(self, level: float) -> list[Scope]:
        """Those of `scopes` whose quantile is not a gain."""
        return [scope for scope in self.scopes if self.laws[scope].quantile(level) >= 0]

    def tail(self, scope: Scope, level: float) -> TailYears:
        """The paths near a scope's quantile, with shares under which their mean loss is that quantile."""
        if (scope, level) not in self._tails:
            year = self.paths.year(scope)
            choose = near_quantile if self.counted else centred_on_quantile
            near = choose(year, self.paths.weights, level, self.laws[scope])
            mean = float(np.sum(year[near.paths] * near.shares))
            scale = self.laws[scope].quantile(level) / mean if mean else 1
            self._tails[scope, level] = TailYears(near.paths, near.shares * scale)
        return self._tails[scope, level]

    def bucket_shares(self, level: float) -> dict[int, float]:
        """Each bucket's part of the quantile."""
        if self.summed:
            return {bucket: self.laws[bucket].quantile(level) for bucket in self.expected}
        tail = self.tail(None, level)
        return {bucket: float(np.sum(self.paths.year(bucket)[tail.paths] * tail.shares)) for bucket in self.expected}


def _bucket_charges(losses: Losses, level: float) -> dict[int, float]:
    """Each bucket's part of the charge."""
    charged = losses.charged_scopes(level)
    shares = losses.bucket_shares(level)
    return {bucket: share if bucket in charged or None in charged else 0.0 for bucket, share in shares.items()}


def expected_by_bucket(portfolio: Portfolio) -> dict[int, float]:
    """The one-year expected loss, with no sampling noise."""
    legs = portfolio.legs
    by_leg = (legs.expected_outcomes(portfolio.sampling) * legs.outcome_losses()).sum(axis=1)
    return {bucket: float(by_leg[legs.bucket == bucket].sum()) for bucket in legs.buckets}


def check_engine(portfolio: Portfolio, settings: Irc) -> None:
    """Refuse a book that the exact engine cannot serve, before any time is spent on simulating it."""
    if settings.engine != "exact":
        return
    scopes: list[Scope] = [*portfolio.legs.buckets] if settings.aggregation == "sum" else [None]
    for scope in scopes:
        refuse_unless_applicable(portfolio.legs.in_bucket(scope), portfolio.sampling)


def loss_distributions(
    portfolio: Portfolio, paths: Paths, settings: Irc, runner: Runner, expected: Mapping[int, float] | None = None
) -> Losses:
    """From the paths, or from the exact engine. Give `expected` where the paths hold more than this portfolio."""
    if expected is None:
        expected = expected_by_bucket(portfolio)
    summed = settings.aggregation == "sum" and bool(expected)
    scopes: list[Scope] = [*expected] if summed or len(expected) == 1 else [None, *expected]

    def exact(scope: Scope) -> LossDistribution:
        return exact_distribution(portfolio.legs.in_bucket(scope), portfolio.sampling, settings.confidence, runner)

    def simulated(scope: Scope) -> LossDistribution:
        law = LossDistribution.from_sample(paths.year(scope), paths.weights)
        law.quantile(settings.confidence)  # which adds up its tail once, here on a thread of its own
        return law

    laws = dict(zip(scopes, map(exact, scopes) if settings.engine == "exact" else runner.map(simulated, scopes)))
    if len(expected) == 1:
        laws[None] = laws[scopes[0]]
    return Losses(paths, laws, expected, summed, settings.contributions == "counted")


def charge_at(losses: Losses, level: float) -> Charge:
    laws = [losses.laws[scope] for scope in losses.scopes]
    low, high = np.maximum([law.interval(level) for law in laws], 0).sum(axis=0)
    value = sum(losses.charge(scope, level) for scope in losses.scopes)
    return Charge(
        value=value,
        ci_low=float(low),
        ci_high=float(high),
        standard_error=sum(law.standard_error(level) for law in laws),
        confidence=level,
        expected_loss=losses.mean,
        expected_shortfall=sum(law.shortfall(level) for law in laws),
        unfloored=None if value == losses.quantile(level) else losses.quantile(level),
    )


def _exponent(losses: Losses, settings: Settings) -> float:
    """r: as pinned, or else that of the simulated losses' own centred quantiles."""
    pinned = settings.irc.r or pinned_exponent(settings.market, "debt_specific")
    if pinned:
        return pinned
    level = settings.confidence
    shallow_loss = losses.quantile(_VAR_LEVEL) - losses.mean
    deep_loss = losses.quantile(level) - losses.mean
    return max(implied_exponent(shallow_loss, deep_loss, _VAR_LEVEL, level), floor_exponent(_VAR_LEVEL, level))


def irc_measures(losses: Losses, settings: Settings) -> IrcMeasures:
    """The charge, its buckets, and its economic capital under each of the three treatments."""
    irc, level = settings.irc, settings.confidence
    charge = charge_at(losses, irc.confidence)
    r = _exponent(losses, settings)
    unexpected = losses.quantile(level) - losses.mean
    multiples = {
        "scaled": tail_factor(r, irc.confidence, level),
        "literal": tail_factor(r, _VAR_LEVEL, level) * settings.market.days_per_year**0.5,
    }
    treatments = EcTreatments(
        simulated=max(unexpected, 0.0),
        scaled=charge.value * multiples["scaled"],
        literal=charge.value * multiples["literal"],
    )
    ec = asdict(treatments)[irc.in_ec]
    if irc.in_ec == "simulated":
        shares = {bucket: loss - losses.expected[bucket] for bucket, loss in losses.bucket_shares(level).items()}
    else:
        shares = {
            bucket: loss * multiples[irc.in_ec] for bucket, loss in _bucket_charges(losses, irc.confidence).items()
        }
    alone = {str(bucket): losses.charge(bucket, irc.confidence) for bucket in losses.expected}
    return IrcMeasures(
        **vars(charge),
        ec=ec,
        in_ec=irc.in_ec,
        ec_treatments=treatments,
        ec_quantile=unexpected + losses.mean,
        r=r,
        buckets=alone,
        bucket_sum=sum(alone.values()),
        bucket_ec={str(bucket): share if ec else 0.0 for bucket, share in shares.items()},
        bucket_expected_loss={str(bucket): loss for bucket, loss in losses.expected.items()},
        aggregation=irc.aggregation,
    )


def charge_warnings(name: str, charge: Charge, settings: Irc) -> list[str]:
    warnings = _precision_warning(name, charge, settings)
    if charge.unfloored is not None:
        warnings.append(
            f"A gain at the {charge.confidence:.1%} quantile counts as 0, since no charge is negative. "
            f"{name} would otherwise be {charge.unfloored:,.0f}."
        )
    return warnings


def _precision_warning(name: str, charge: Charge, settings: Irc) -> list[str]:
    """A warning, if the charge's 95% interval is wider than the tolerance."""
    reach = max(charge.ci_high - charge.value, charge.value - charge.ci_low)
    if reach <= settings.tolerance * abs(charge.value):
        return []
    share = reach / max(abs(charge.value), reach)
    # The width is itself a noisy estimate, so the advice takes the larger of two, with a margin.
    widest = share * max(1, Z_95 * (charge.standard_error or 0) / reach)
    needed = 1.3 * settings.paths * (widest / settings.tolerance) ** 2
    to_two_digits = float(f"{needed:.2g}")
    return [
        f"The 95% interval reaches {share:.1%} from {name}, beyond irc.tolerance ({settings.tolerance:.1%}). "
        f"About {to_two_digits:,.0f} paths would do, unless the quantile sits on the jump of one large default."
    ]
