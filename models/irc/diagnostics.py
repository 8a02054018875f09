"""Tables that show how IRC came about: its loss distributions, and the error of the matrix's root."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ballast.models.distribution import LossDistribution
from ballast.models.engine.exact import exact_distribution
from ballast.models.engine.legs import Schedule
from ballast.models.engine.simulation import Runner
from ballast.models.irc.measures import Losses
from ballast.models.irc.portfolio import Portfolio
from ballast.schemas.errors import some
from ballast.schemas.records.irc import MatrixError
from ballast.schemas.settings import Irc, Settings

_EXCEEDANCES = np.concatenate([1 - np.geomspace(1e-3, 0.5, 25)[:-1], np.geomspace(0.5, 1e-5, 120)])


def quantile_curves(portfolio: Portfolio, losses: Losses, settings: Settings, runner: Runner) -> pd.DataFrame:
    """Quantiles of the year, and of each bucket's year and first period."""
    laws = {(str(group or "all"), "year"): law for group, law in losses.laws.items()}
    for bucket in losses.expected:
        laws[str(bucket), "first"] = _first_period(portfolio, losses, bucket, settings.irc, runner)
    exceedances = np.union1d(_EXCEEDANCES, [1 - settings.irc.confidence, 1 - settings.confidence])[::-1]
    rows = [
        (bucket, period, exceedance, law.quantile(1 - exceedance))
        for (bucket, period), law in laws.items()
        for exceedance in exceedances
    ]
    return pd.DataFrame(rows, columns=["bucket", "period", "exceedance", "loss"])


def _first_period(portfolio: Portfolio, losses: Losses, bucket: int, settings: Irc, runner: Runner) -> LossDistribution:
    if settings.engine != "exact":
        return LossDistribution.from_sample(losses.paths.first_periods[bucket], losses.paths.weights)
    legs = portfolio.legs.in_bucket(bucket)
    first = legs.take(legs.schedule != Schedule.LAST_QUARTER)
    once = replace(first, schedule=np.full(len(first), Schedule.WHOLE_YEAR))
    return exact_distribution(once, portfolio.sampling, settings.confidence, runner)


def round_trips(portfolio: Portfolio) -> pd.DataFrame | None:
    """The round trip of every matrix whose root is in use, if any is, marking the ratings that the book holds."""
    rebalanced = portfolio.positions[portfolio.positions["bucket"] < 12]
    trips = []
    for name, positions in rebalanced.groupby("matrix"):
        trip = portfolio.matrices[str(name)].round_trip()
        trips.append(trip.assign(matrix=name, held=trip["rating"].isin(positions["rating"])))
    return pd.concat(trips, ignore_index=True) if trips else None


def _pd_errors(trips: pd.DataFrame) -> pd.Series:
    return (trips["pd_from_quarters"] - trips["pd"]).abs()


def matrix_error(trips: pd.DataFrame) -> MatrixError:
    return MatrixError(largest=float(trips["largest_error"].max()), default_column=float(_pd_errors(trips).max()))


def matrix_warning(trips: pd.DataFrame) -> list[str]:
    """A warning, if the root misses a held rating's PD by over a tenth of it and half a basis point."""
    missed = trips["rating"][trips["held"] & (_pd_errors(trips) > 0.1 * trips["pd"] + 0.00005)]
    if missed.empty:
        return []
    return [f"Four quarters of the matrix's root miss the one-year PD of {some(missed)} by over 10%."]
