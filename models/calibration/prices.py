"""From the price feed to month-end log prices in the window, without those that are evidently wrong."""

import warnings
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.frames import keys
from ballast.schemas.errors import DataError
from ballast.schemas.records.calibration import LeftOutPrices
from ballast.schemas.settings import Calibration

_DAYS_SHORT_OF_MONTH_END = 4  # as when it ends in a long weekend
_STILL_MONTHS = 3  # of no change at all
_SPIKE_DEVIATIONS, _SPIKE_LOG, _SPIKE_LEFT = 5, 0.4, 0.25  # out and back again, to within a share of the move
_BREAK_DEVIATIONS, _BREAK_LOG = 8, np.log(1.8)
_MAD_TO_DEVIATION = 1.4826
_MOST_TURBULENCE = 3
_MOST_NOT_POSITIVE = 0.25  # of the prices


@dataclass(frozen=True)
class PriceHistory:
    """Arrays are shaped (months, issuers). No return spans a break, such as a split that was not adjusted for."""

    months: pd.PeriodIndex
    issuers: pd.Series  # their names, by key
    logs: np.ndarray  # NaN where there is no price
    breaks: np.ndarray  # the number so far
    left_out: list[LeftOutPrices]

    def returns(self, months: int) -> np.ndarray:
        """Overlapping log returns."""
        is_unbroken = self.breaks[months:] == self.breaks[:-months]
        return np.where(is_unbroken, self.logs[months:] - self.logs[:-months], np.nan)


def price_history(prices: pd.DataFrame, settings: Calibration, as_of: date) -> PriceHistory:
    """The window ends with the last whole month that has a price by the as-of date. No later row is looked at."""
    last_whole = (pd.Timestamp(as_of) + pd.Timedelta(days=_DAYS_SHORT_OF_MONTH_END + 1)).to_period("M") - 1
    past = prices[(prices["date"] <= pd.Timestamp(as_of)) & prices["price"].notna()]
    past = past.assign(month=past["date"].dt.to_period("M"), key=keys(past["issuer"])).sort_values("date")
    past = past[past["month"] <= last_whole]
    if past.empty:
        raise DataError.of(
            f"it has no price of a whole month by {as_of}", "Check its dates, or --as-of", feed="equity_prices"
        )
    if (past["price"] <= 0).mean() > _MOST_NOT_POSITIVE:
        raise DataError.of("many of its prices are 0 or less", "Feed prices, and not returns", feed="equity_prices")
    last = past["month"].max()
    if past["month"].nunique() > 2 and not past["month"].drop_duplicates().astype("int64").diff().eq(1).any():
        raise DataError.of("it has no prices in two months running", "Feed daily or monthly ones", feed="equity_prices")
    months = pd.period_range(max(last - 12 * settings.years, past["month"].min()), last, freq="M")
    names = past.groupby("key")["issuer"].min()

    def month_ends(rows: pd.DataFrame) -> np.ndarray:
        table = rows.groupby(["month", "key"])["price"].last().unstack()
        return table.reindex(index=months, columns=names.index).to_numpy(float)

    logs = np.log(month_ends(past[past["price"] > 0]))
    bad = {"a price of 0 or less": ~np.isnan(month_ends(past[past["price"] <= 0]))}
    breaks = np.zeros(logs.shape, bool)
    if settings.clean and len(months) > 2:
        for reason, find in (("a price that stands still", _still), ("a spike that is undone a month later", _spikes)):
            bad[reason] = find(logs)
            logs = np.where(bad[reason], np.nan, logs)
        breaks = bad["a jump such as a split; no return spans it"] = _breaks(logs)
    left_out = [
        LeftOutPrices(
            issuer=names.iloc[n], reason=reason, months=int(cells[:, n].sum()), first=str(months[cells[:, n].argmax()])
        )
        for reason, cells in bad.items()
        for n in np.flatnonzero(cells.any(axis=0))
    ]
    return PriceHistory(months, names, logs, breaks.cumsum(axis=0), left_out)


def _still(logs: np.ndarray) -> np.ndarray:
    """The repeats of a price that stays the same for months, as a suspended or delisted share's does."""
    repeats = np.vstack([np.zeros((1, logs.shape[1]), bool), np.diff(logs, axis=0) == 0])
    still = np.zeros(logs.shape, bool)
    for start in range(len(logs) - _STILL_MONTHS + 1):
        span = slice(start, start + _STILL_MONTHS)
        still[span] |= repeats[span].all(axis=0)
    return still


def _own_moves(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each move from the issuer's last price, less the market's; and its size in deviations.

    The deviation is robust, is the issuer's own, and is widened in a month in which all issuers are turbulent.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a month or an issuer may have no return
        market = np.nan_to_num(np.nanmedian(np.diff(logs, axis=0, prepend=np.nan), axis=1, keepdims=True))
        market[np.abs(market) > _BREAK_LOG] = 0  # no market does that in a month: most of the prices are wrong
        relative = pd.DataFrame(logs - market.cumsum(axis=0) * (logs.shape[1] > 4))
        moves = (relative - relative.ffill().shift()).to_numpy()
        sizes = np.abs(moves) / np.maximum(_MAD_TO_DEVIATION * np.nanmedian(np.abs(moves), axis=0), 1e-9)
        turbulence = (
            np.fmax(_MAD_TO_DEVIATION * np.nanmedian(sizes, axis=1, keepdims=True), 1) if logs.shape[1] > 4 else 1
        )
    return moves, sizes / np.minimum(turbulence, _MOST_TURBULENCE)


def _spikes(logs: np.ndarray) -> np.ndarray:
    moves, sizes = _own_moves(logs)
    following = pd.DataFrame(moves).shift(-1).bfill().to_numpy()
    is_undone = np.abs(moves + following) < _SPIKE_LEFT * np.abs(moves)
    return np.asarray((sizes > _SPIKE_DEVIATIONS) & (np.abs(moves) > _SPIKE_LOG) & is_undone)


def _breaks(logs: np.ndarray) -> np.ndarray:
    moves, sizes = _own_moves(logs)
    rows = pd.DataFrame(np.where(np.isnan(logs), np.nan, np.arange(len(logs))[:, None]))
    months_spanned = (rows - rows.ffill().shift()).to_numpy()
    return np.asarray((sizes > _BREAK_DEVIATIONS * np.sqrt(months_spanned)) & (np.abs(moves) > _BREAK_LOG))
