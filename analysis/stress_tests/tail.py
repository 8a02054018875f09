"""What a bad year looks like: each issuer's jump to default, and the typical year at IRC's quantile."""

import numpy as np
import pandas as pd

from ballast.analysis.progress import runner_for
from ballast.analysis.resimulation import Simulated
from ballast.models.engine.sampling import draws_in_parts
from ballast.models.engine.tail import TailYears, tail_outcomes
from ballast.models.irc.portfolio import Portfolio
from ballast.schemas.records.stress import TailDefaulter, TailYear
from ballast.schemas.settings import Settings

FACTORS_LISTED, ISSUERS_LISTED = 8, 10


def jumps_to_default(portfolio: Portfolio) -> pd.DataFrame:
    """What each issuer's default today would cost, equities included, largest first."""
    columns = ["key", "issuer", "rating", "jump_to_default"]
    held = pd.concat([portfolio.positions[columns], portfolio.excluded[columns]])
    jumps = held.groupby("key").agg({"issuer": "first", "rating": "first", "jump_to_default": "sum"})
    return jumps.sort_values("jump_to_default", ascending=False, kind="stable", ignore_index=True)


def tail_year(base: Simulated, settings: Settings) -> TailYear:
    """The average of the years at the quantile of the joint loss: where the factors stand, and who defaults."""
    portfolio = base.portfolio
    legs = portfolio.legs
    joint = settings.but(irc=settings.irc.but(aggregation="joint", engine="monte_carlo"))
    tail = base.losses(joint).tail(None, settings.irc.confidence)
    tail = TailYears(tail.paths, tail.shares / (tail.shares.sum() or 1))

    draws = draws_in_parts(legs.factors, portfolio.sampling, tail.paths)
    factors = np.concatenate([drawn.factors for _, drawn in draws], axis=2)  # (factors, slots, paths)
    over_the_year = pd.Series((factors[:, -1] * tail.shares).sum(axis=1), list(legs.factors.names))
    first_factors_quarters = np.sort(factors[0, :4], axis=0)
    defaults_by_leg = tail_outcomes(legs, portfolio.sampling, tail, runner_for(settings))[:, 0]
    issuers = _defaulters(portfolio, defaults_by_leg)
    return TailYear(
        factors={name: float(over_the_year[name]) for name in over_the_year.abs().nlargest(FACTORS_LISTED).index},
        quarters_worst_first=(first_factors_quarters * tail.shares).sum(axis=1).tolist(),
        defaults=float(issuers["defaults"].sum()),
        issuers=TailDefaulter.from_rows(issuers.nlargest(ISSUERS_LISTED, "loss").reset_index()),
    )


def _defaulters(portfolio: Portfolio, defaults_by_leg: np.ndarray) -> pd.DataFrame:
    """By issuer: its `rating`, its mean `loss` from defaults, and its `defaults` in the bucket where it has most."""
    defaults = defaults_by_leg[portfolio.holding_leg]
    holdings = portfolio.positions.iloc[portfolio.holding_position][["issuer", "rating", "bucket"]].assign(
        leg=portfolio.holding_leg, defaults=defaults, loss=defaults * portfolio.holding_losses[:, 0]
    )
    whole_periods = holdings[~portfolio.legs.dated[portfolio.holding_leg]]  # a dated leg counts some defaults again
    by_bucket = whole_periods.drop_duplicates("leg").groupby(["issuer", "bucket"])["defaults"].sum()
    issuers = holdings.groupby("issuer").agg({"rating": "first", "loss": "sum"})
    return issuers.assign(defaults=by_bucket.groupby("issuer").max())
