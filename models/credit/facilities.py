"""Loans as banks hold them, brought to EAD, PD, LGD, correlation and maturity in the book's currency."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ballast.models import basel
from ballast.models.frames import OFF_SCALE, UNASSIGNED, exchange_rates, numbers, states_of, texts
from ballast.models.irc.matrix import TransitionMatrix
from ballast.schemas.contracts import MATRIX
from ballast.schemas.errors import DataError, some
from ballast.schemas.ratings import agency_rating
from ballast.schemas.results import Tables
from ballast.schemas.settings import Settings


@dataclass(frozen=True)
class Grading:
    """The loans that take their PD from their rating, and the scale that gives it."""

    rows: np.ndarray  # their places in the loans table
    states: np.ndarray  # their places on the scale
    grades: list[str]  # best first
    pds: np.ndarray  # of each grade, for one year


def prepare_facilities(tables: Tables, settings: Settings, as_of: date) -> pd.DataFrame:
    """The `loans` table with these filled in for every facility:

    ead, revenue        in the book's currency; the second only if it is fed
    pd, lgd             fractions; a PD is for one year, and is 1 for a facility that is `defaulted`
    correlation         the asset correlation R
    maturity_years      what remains
    obligor, business_line
    """
    loans = tables["loans"]
    fx = exchange_rates(loans, tables, settings.currency)
    ead = _exposure_at_default(loans)
    maturity = _remaining_years(loans, as_of)
    probability = _stated_pds(loans)
    if "rating" in loans:
        grading = grade_loans(tables, settings)
        probability[grading.rows] = grading.pds[grading.states]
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
        "correlation": asset_correlations(loans, probability),
        "maturity_years": maturity,
        "defaulted": probability >= 1,
    }
    facilities = loans.assign(
        **{name: pd.Series(values, loans.index, copy=False) for name, values in columns.items()},
        obligor=loans["obligor"].fillna(loans["facility_id"]) if "obligor" in loans else loans["facility_id"],
        business_line=texts(loans, "business_line", UNASSIGNED),
    )
    return facilities.assign(revenue=loans["revenue"] * fx) if "revenue" in loans else facilities


def asset_correlations(loans: pd.DataFrame, probability: np.ndarray) -> np.ndarray:
    """Each loan's own, or else Basel's for its PD."""
    return numbers(loans, "correlation", basel.asset_correlation(probability))


def grade_loans(tables: Tables, settings: Settings) -> Grading:
    """On the master scale, or else on the transition matrix's default column."""
    grades: list[str] = []
    pds = np.empty(0)
    if "master_scale" in tables:
        scale = tables["master_scale"].sort_values(["pd", "rating"])
        grades, pds = list(scale["rating"]), scale["pd"].to_numpy()
    elif MATRIX in tables:
        matrix = TransitionMatrix.from_table(tables[MATRIX], settings.irc.not_rated, settings.irc.pd_floor)
        grades, pds = list(matrix.states), matrix.one_year[:, -1]
    loans = tables["loans"]
    states = states_of(texts(loans, "rating", "NR"), grades)
    rows = np.flatnonzero(np.isnan(_stated_pds(loans)) & (states != OFF_SCALE))
    return Grading(rows, states[rows], grades, pds)


def _stated_pds(loans: pd.DataFrame) -> np.ndarray:
    """The `pd` column, or 1 where a flag or a rating says that the loan is in default. NaN where nothing says."""
    probability = numbers(loans, "pd")
    if "defaulted" in loans:
        probability[(loans["defaulted"] == "yes").to_numpy()] = 1
    if "rating" in loans:
        ratings = texts(loans, "rating", "NR")
        default_labels = [label for label in ratings.unique() if agency_rating(label) == "D"]
        probability[ratings.isin(default_labels).to_numpy()] = 1
    return probability


def _exposure_at_default(loans: pd.DataFrame) -> np.ndarray:
    """As fed, or else drawn + CCF × undrawn, in the loan's own currency."""
    if "drawn" not in loans:
        return numbers(loans, "ead")
    undrawn = numbers(loans, "undrawn", 0)
    converted = np.where(undrawn != 0, undrawn * numbers(loans, "ccf"), 0)
    return numbers(loans, "ead", numbers(loans, "drawn") + converted)


def _remaining_years(loans: pd.DataFrame, as_of: date) -> np.ndarray:
    if "maturity" not in loans:
        return numbers(loans, "maturity_years")
    until_maturity = ((loans["maturity"] - pd.Timestamp(as_of)).dt.days / 365).clip(lower=0)
    return numbers(loans, "maturity_years", until_maturity.to_numpy(float))
