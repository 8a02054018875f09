"""Whether days are independent enough for √T. Each function takes a daily series, oldest first."""

import numpy as np
from scipy.special import chdtrc, ndtr

from ballast.schemas.records.market import Autocorrelation, Independence, Significance, VarianceRatio
from ballast.schemas.settings import Market


def autocorrelations(series: np.ndarray, lags: int) -> np.ndarray:
    """ρ₁ to ρ_lags."""
    centred = series - series.mean()
    total = centred @ centred
    if not total:
        return np.zeros(lags)
    return np.array([centred[lag:] @ centred[:-lag] / total for lag in range(1, lags + 1)])


def ljung_box(series: np.ndarray, lags: int) -> Significance:
    """Q = n(n + 2)·Σ ρₖ² / (n − k), which is χ² with `lags` degrees of freedom if there is no autocorrelation."""
    n = len(series)
    statistic = n * (n + 2) * np.sum(autocorrelations(series, lags) ** 2 / (n - np.arange(1, lags + 1)))
    return Significance(statistic=float(statistic), p_value=float(chdtrc(lags, statistic)))


def variance_ratio(series: np.ndarray, days: int) -> VarianceRatio:
    """Lo and MacKinlay's 1 + 2·Σ(1 − k/days)·ρₖ, with the standard error that allows for clustering."""
    weights = 2 * (1 - np.arange(1, days) / days)
    ratio = 1 + weights @ autocorrelations(series, days - 1)
    squared = (series - series.mean()) ** 2
    variance = weights**2 @ [squared[lag:] @ squared[:-lag] for lag in range(1, days)] / squared.sum() ** 2
    p_value = 2 * ndtr(-abs(ratio - 1) / np.sqrt(variance)) if variance else 1.0
    return VarianceRatio(ratio=float(ratio), days=days, p_value=float(p_value))


def adjusted_days(series: np.ndarray, days: int, lags: int) -> float:
    """T + 2·Σ(T − k)·ρₖ: the variance of a sum of T days in units of one day's, and at least one."""
    lags = min(lags, days - 1)
    return max(float(days + 2 * (days - np.arange(1, lags + 1)) @ autocorrelations(series, lags)), 1.0)


def adjusted_horizon_factor(series: np.ndarray, settings: Market) -> float:
    """What stands for √T when autocorrelation is allowed for."""
    year = adjusted_days(series, settings.days_per_year, settings.autocorrelation_lags)
    var_horizon = adjusted_days(series, settings.var_horizon_days, settings.autocorrelation_lags)
    return (year / var_horizon) ** 0.5


def independence_tests(series: np.ndarray, lags: int) -> Independence:
    return Independence(
        autocorrelation=Autocorrelation(**vars(ljung_box(series, lags)), lag_1=float(autocorrelations(series, 1)[0])),
        volatility_clustering=ljung_box((series - series.mean()) ** 2, lags),
        variance_ratio=variance_ratio(series, lags + 1),
    )
