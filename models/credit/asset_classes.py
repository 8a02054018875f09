"""What a loan's asset class gives it: a correlation, a maturity term or none, and a PD floor for the IRB figure.

CRR Art. 153 and 154 have the formulas, and Art. 160 and 163 the floors. PDs are for one year.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.models import basel
from ballast.models.frames import numbers
from ballast.schemas.settings import Credit

IRB_CONFIDENCE = 0.999
# Every revolving facility is taken for a revolver: one that is repaid in full each month has 0.05%.
IRB_PD_FLOORS = {
    "corporate": 0.0005,
    "sme": 0.0005,
    "bank": 0.0005,
    "sovereign": 0.0,
    "mortgage": 0.0005,
    "revolving": 0.001,
    "other_retail": 0.0005,
}
_LARGEST_SME = 50.0  # turnover in millions of euros, at which nothing is taken off


def class_correlations(facilities: pd.DataFrame, probability: np.ndarray) -> np.ndarray:
    """Basel's R of each facility, by its `asset_class` and any `turnover`."""
    correlation = np.empty(len(facilities))
    turnover = numbers(facilities, "turnover", _LARGEST_SME)
    for name, rows in rows_by_class(facilities):
        correlation[rows] = _correlation(name, probability[rows], turnover[rows])
    return correlation


def _correlation(asset_class: str, probability: np.ndarray, turnover: np.ndarray) -> np.ndarray | float:
    match asset_class:
        case "mortgage":
            return 0.15
        case "revolving":
            return 0.04
        case "other_retail":
            return basel.other_retail_correlation(probability)
        case "sme":
            return basel.asset_correlation(probability) - basel.sme_relief(turnover)
    return basel.asset_correlation(probability)


def effective_maturities(facilities: pd.DataFrame) -> np.ndarray:
    """M of the maturity term, held to 1…5. Retail has no such term, and at one year the term is 1."""
    return np.where(facilities["retail"], 1.0, facilities["maturity_years"].to_numpy().clip(1, 5))


def irb_rates(facilities: pd.DataFrame, settings: Credit) -> np.ndarray:
    """Basel's capital for one unit of EAD. It takes the class's correlation, whatever the loan's own."""
    floors = IRB_PD_FLOORS | {str(name): floor for name, floor in settings.irb_pd_floors.items()}
    probability = facilities["pd"].to_numpy(copy=True)
    for name, rows in rows_by_class(facilities):
        probability[rows] = np.maximum(probability[rows], floors[name])
    correlation = class_correlations(facilities, probability)
    lgd = facilities["lgd"].to_numpy()
    return basel.capital_rate(probability, lgd, correlation, effective_maturities(facilities), IRB_CONFIDENCE)


def rows_by_class(facilities: pd.DataFrame) -> Iterator[tuple[str, np.ndarray | slice]]:
    codes, names = pd.factorize(facilities["asset_class"], sort=True)
    for code, name in enumerate(names):
        yield str(name), np.flatnonzero(codes == code) if len(names) > 1 else slice(None)
