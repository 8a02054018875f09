"""Whether days are independent enough for √T."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr


def autocorrelations(series: np.ndarray, lags: int) -> np.ndarray:
    centred = series - series.mean()
    total = centred @ centred
    return np.array([centred[lag:] @ centred[:-lag] / total if total else 0.0 for lag in range(1, lags + 1)])


def ljung_box(series: np.ndarray, lags: int) -> dict[str, float]:
    n = len(series)
    statistic = n * (n + 2) * np.sum(autocorrelations(series, lags) ** 2 / (n - np.arange(1, lags + 1)))
    return {"statistic": float(statistic), "p_value": float(chdtrc(lags, statistic))}


def variance_ratio(series: np.ndarray, days: int) -> dict[str, float]:
    """Lo and MacKinlay's ratio for sums of `days`, with the standard error that allows for clustering."""
    weights, squares = 2 * (1 - np.arange(1, days) / days), (series - series.mean()) ** 2
    ratio = 1 + weights @ autocorrelations(series, days - 1)
    variance = weights**2 @ [squares[lag:] @ squares[:-lag] for lag in range(1, days)] / squares.sum() ** 2
    p_value = 2 * ndtr(-abs(ratio - 1) / np.sqrt(variance)) if variance else 1.0
    return {"ratio": float(ratio), "days": days, "p_value": float(p_value)}


def adjusted_days(series: np.ndarray, days: int, lags: int) -> float:
    """T + 2·Σ(T − k)·ρₖ: the variance of a sum of T days in units of one day's, and at least one."""
    lags = min(lags, days - 1)
    return max(float(days + 2 * (days - np.arange(1, lags + 1)) @ autocorrelations(series, lags)), 1.0)


def independence_tests(series: np.ndarray, lags: int) -> dict[str, Any]:
    return {
        "autocorrelation": ljung_box(series, lags) | {"lag_1": float(autocorrelations(series, 1)[0])},
        "volatility_clustering": ljung_box((series - series.mean()) ** 2, lags),
        "variance_ratio": variance_ratio(series, lags + 1),
    }
