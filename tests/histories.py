"""Prices and default counts with known correlations."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

END = pd.Timestamp("2026-06-30")


def simulated_prices(rng, issuers=60, months=120, rho=0.35, sector_share=0.2, region_share=0.15, loadings=None):
    """The long price table, and the issuers' sectors and regions."""
    numbers = np.arange(issuers)
    sectors, regions = numbers % 5, numbers // 5 % 3
    factor = np.sqrt(1 - sector_share - region_share) * rng.standard_normal((months, 1))
    factor = factor + np.sqrt(sector_share) * rng.standard_normal((months, 5))[:, sectors]
    factor = factor + np.sqrt(region_share) * rng.standard_normal((months, 3))[:, regions]
    loadings = np.sqrt(rho) if loadings is None else loadings
    returns = loadings * factor + np.sqrt(1 - loadings**2) * rng.standard_normal((months, issuers))
    logs = np.vstack([np.zeros(issuers), np.cumsum(returns * rng.uniform(0.04, 0.1, issuers), axis=0)])
    names = [f"Issuer {number:03}" for number in numbers]
    wide = pd.DataFrame(50 * np.exp(logs), pd.date_range(end=END, periods=months + 1, freq="ME", name="date"), names)
    labels = pd.DataFrame({"issuer": names, "sector": [f"S{n}" for n in sectors], "region": [f"R{n}" for n in regions]})
    return wide, labels


def long_form(wide):
    return wide.melt(var_name="issuer", value_name="price", ignore_index=False).reset_index()


def simulated_defaults(rng, years=30, rho=0.12, obligors=2000):
    rows = []
    for year, factor in zip(range(2026 - years, 2026), rng.standard_normal(years)):
        for rating, probability in (("BB", 0.01), ("B", 0.05)):
            that_year = ndtr((ndtri(probability) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
            rows.append((year, rating, obligors, rng.binomial(obligors, that_year)))
    return pd.DataFrame(rows, columns=["year", "rating", "obligors", "defaults"])
