"""Loans as banks hold them, brought to EAD, PD, LGD, correlation and maturity in the book's currency."""

from datetime import date

import numpy as np
import pandas as pd

from ballast.models.calibration.lookup import calibrated_correlations
from ballast.models.credit.asset_classes import class_correlations
from ballast.models.credit.grades import GradeScale
from ballast.models.credit.loadings import OwnLoadings
from ballast.models.frames import UNASSIGNED, exchange_rates, is_among, numbers, texts
from ballast.schemas import asset_classes
from ballast.schemas.contracts import CALIBRATED
from ballast.schemas.errors import DataError, some
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings


def prepare_facilities(tables: Tables, settings: Settings, as_of: date) -> pd.DataFrame:
    """The `loans` table with these filled in for every facility:

    ead, revenue        in the book's currency; the second only if it is fed
    pd, lgd             fractions; a PD is for one year, and is 1 for a facility that is `defaulted`
    correlation         the asset correlation R: `own_correlation`, or where that is NaN its class's
    maturity_years      what remains; 1 for a retail facility that has none
    obligor, business_line, asset_class, retail
    """
    loans = _classified(tables["loans"], settings)
    fx = exchange_rates(loans, tables, settings.currency)
    ead = _exposure_at_default(loans)
    maturity = _remaining_years(loans, as_of)
    probability = _pds(loans, tables, settings)
    if settings.credit.cross_default:
        probability[beside_a_default(loans, probability >= 1)] = 1
    incomplete = np.isnan(probability + ead + maturity)
    if incomplete.any():
        raise DataError.of(
            f"facilities lack a parameter: {some(loans['facility_id'][incomplete])}",
            "Give each an EAD, a maturity, and a PD or a rating on the master scale",
            feed="loans",
        )
    columns = {
        "ead": ead * fx,
        "pd": probability,
        "lgd": numbers(loans, "lgd"),
        "own_correlation": _own_correlations(loans, tables, settings),
        "maturity_years": maturity,
        "defaulted": probability >= 1,
    }
    facilities = loans.assign(
        **{name: pd.Series(values, loans.index, copy=False) for name, values in columns.items()},
        business_line=texts(loans, "business_line", UNASSIGNED),
    )
    facilities["correlation"] = asset_correlations(facilities, probability)
    return facilities.assign(revenue=loans["revenue"] * fx) if "revenue" in loans else facilities


def asset_correlations(facilities: pd.DataFrame, probability: np.ndarray) -> np.ndarray:
    """Each facility's own, or else its class's at this PD."""
    own = facilities["own_correlation"].to_numpy()
    lacking = np.isnan(own)
    return np.where(lacking, class_correlations(facilities, probability), own) if lacking.any() else own


def beside_a_default(facilities: pd.DataFrame, in_default: np.ndarray) -> np.ndarray:
    """The live facilities of obligors that have one in default. Retail defaults by facility (CRR Art. 178)."""
    beside = np.zeros(len(facilities), bool)
    if in_default.any():
        obligors = facilities["obligor"]
        touched = obligors.isin(obligors[in_default]).to_numpy()
        not_retail = obligors[touched & ~facilities["retail"].to_numpy()]
        beside[touched] = obligors[touched].isin(not_retail)
    return beside & ~in_default


def _classified(loans: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    classes = texts(loans, "asset_class", asset_classes.UNCLASSIFIED)
    unknown = [name for name in classes.unique() if name not in asset_classes.LABELS]
    if unknown:
        cure = f"Use one of {', '.join(asset_classes.LABELS)}"
        raise DataError.of(f"there is no asset class {some(unknown)}", cure, feed="loans")
    return loans.assign(
        obligor=_obligors(loans, settings), asset_class=classes, retail=classes.isin(asset_classes.RETAIL)
    )


def _obligors(loans: pd.DataFrame, settings: Settings) -> pd.Series:
    """A facility with none is its own, and is kept apart from an obligor that happens to have its id."""
    if "obligor" not in loans:
        return loans["facility_id"]
    ids, stated = loans["facility_id"], loans["obligor"]
    is_own = stated.isna().to_numpy()
    if not is_own.any():
        return stated
    if settings.credit.simulation != "classic":
        is_taken = is_own & is_among(ids, stated[~is_own])
        ids = ids.mask(is_taken, "Facility " + ids[is_taken]) if is_taken.any() else ids
    return stated.fillna(ids)


def _pds(loans: pd.DataFrame, tables: Tables, settings: Settings) -> np.ndarray:
    """1 where a flag or a rating says that the loan is in default; else its own PD; else its rating's; else NaN."""
    probability = numbers(loans, "pd")
    if "rating" in loans:
        by_rating = GradeScale.of(tables, settings).pds_of(loans)
        probability = np.where(np.isnan(probability) | (by_rating >= 1), by_rating, probability)
    if "defaulted" in loans:
        probability[(loans["defaulted"] == "yes").to_numpy()] = 1
    return probability


def _own_correlations(loans: pd.DataFrame, tables: Tables, settings: Settings) -> np.ndarray:
    """By the obligor's loadings; else the loan's `correlation`; else, if not retail, a calibration's; else NaN."""
    stated = numbers(loans, "correlation")
    if CALIBRATED["credit"] in tables:
        wanted = np.isnan(stated) & ~loans["retail"].to_numpy()
        stated[wanted] = calibrated_correlations(loans[wanted], "obligor", tables[CALIBRATED["credit"]])
    loadings = OwnLoadings.of(tables, settings.credit)
    if loadings is None:
        return stated
    implied = loadings.correlations(loans)
    return np.where(np.isnan(implied), stated, implied)


def _exposure_at_default(loans: pd.DataFrame) -> np.ndarray:
    """As fed, or else drawn + CCF × undrawn, in the loan's own currency."""
    if "drawn" not in loans:
        return numbers(loans, "ead")
    undrawn = numbers(loans, "undrawn", 0)
    converted = np.where(undrawn != 0, undrawn * numbers(loans, "ccf"), 0)
    return numbers(loans, "ead", numbers(loans, "drawn") + converted)


def _remaining_years(loans: pd.DataFrame, as_of: date) -> np.ndarray:
    years = numbers(loans, "maturity_years")
    if "maturity" in loans:
        until_maturity = ((loans["maturity"] - pd.Timestamp(as_of)).dt.days / 365).clip(lower=0)
        years = np.where(np.isnan(years), until_maturity.to_numpy(float), years)
    return np.where(np.isnan(years) & loans["retail"], 1.0, years)
