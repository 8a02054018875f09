"""The example bank's share prices and default counts, for `ballast calibrate`. They follow the factor model itself."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

_MONTHS, _CRASH = 132, slice(55, 58)
_SHARES = {"sector": 0.2, "region": 0.15}
_PDS = {"BBB": 0.002, "BB": 0.009, "B": 0.04, "CCC": 0.25}


def equity_prices(rng: np.random.Generator, issuers: pd.DataFrame, last: pd.Timestamp) -> pd.DataFrame:
    """Month ends over eleven years with one crash, a column an issuer. Some were listed late, and one has a typo."""
    market = rng.standard_normal((_MONTHS, 1))
    market[_CRASH] = -2.5
    factor = np.sqrt(1 - sum(_SHARES.values())) * market
    for kind, share in _SHARES.items():
        codes, labels = pd.factorize(issuers[kind])
        factor = factor + np.sqrt(share) * rng.standard_normal((_MONTHS, len(labels)))[:, codes]
    loading = rng.uniform(0.35, 0.65, len(issuers))
    returns = loading * factor + np.sqrt(1 - loading**2) * rng.standard_normal(factor.shape)
    prices = rng.uniform(20, 120, len(issuers)) * np.exp(np.cumsum(0.005 + 0.08 * returns, axis=0))
    prices[:60, ::25] = np.nan
    prices[80, -1] *= 100
    dates = pd.date_range(end=last, periods=_MONTHS, freq="BME", name="date")
    return pd.DataFrame(prices.round(2), dates, issuers["issuer"].to_numpy()).reset_index()


def default_history(rng: np.random.Generator, last_year: int, correlation: float = 0.1) -> pd.DataFrame:
    rows = []
    for year in range(last_year - 24, last_year + 1):
        factor = rng.standard_normal()
        for rating, probability in _PDS.items():
            obligors = int(rng.integers(80, 120) if rating == "CCC" else rng.integers(500, 900))
            that_year = ndtr((ndtri(probability) - np.sqrt(correlation) * factor) / np.sqrt(1 - correlation))
            rows.append((year, rating, obligors, rng.binomial(obligors, that_year)))
    return pd.DataFrame(rows, columns=["year", "rating", "obligors", "defaults"])
