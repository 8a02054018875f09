"""Loans as banks hold them, brought to EAD, PD, LGD, correlation and maturity in the book's currency."""

from datetime import date

import numpy as np
import pandas as pd

from ballast.models import basel
from ballast.models.frames import NO_SHOCK, UNASSIGNED, exchange_rates, in_scope, keys, named, numbers, states_of, texts
from ballast.models.irc.matrix import TransitionMatrix
from ballast.schemas.contracts import MATRIX
from ballast.schemas.errors import DataError, some
from ballast.schemas.ratings import agency_rating
from ballast.schemas.results import Tables
from ballast.schemas.settings import Scenario, Settings


def _rating_scale(tables: Tables, settings: Settings) -> tuple[list[str], np.ndarray]:
    """Grades and their PDs, best first: the master scale, or else the matrix's default column."""
    if "master_scale" in tables:
        scale = tables["master_scale"].sort_values(["pd", "rating"])
        return list(scale["rating"]), scale["pd"].to_numpy()
    if MATRIX in tables:
        matrix = TransitionMatrix.from_table(tables[MATRIX], settings.irc.not_rated, settings.irc.pd_floor)
        return list(matrix.states), matrix.one_year[:, -1]
    return [], np.empty(0)


def prepare_facilities(tables: Tables, settings: Settings, as_of: date, scenario: Scenario = NO_SHOCK) -> pd.DataFrame:
    """The `loans` table with its risk parameters filled in, and a scenario's named defaults marked `struck`."""
    loans = tables["loans"]
    fx = exchange_rates(loans, tables, settings.currency)
    ead, probability = numbers(loans, "ead"), numbers(loans, "pd")
    if "drawn" in loans:
        undrawn = numbers(loans, "undrawn", 0)
        ead = np.where(
            np.isnan(ead), numbers(loans, "drawn") + np.where(undrawn, undrawn * numbers(loans, "ccf"), 0), ead
        )
    maturity = numbers(loans, "maturity_years")
    if "maturity" in loans:
        remaining = ((loans["maturity"] - pd.Timestamp(as_of)).dt.days / 365).clip(lower=0)
        maturity = np.where(np.isnan(maturity), remaining, maturity)
    if "defaulted" in loans:
        probability[(loans["defaulted"] == "yes").to_numpy()] = 1

    chosen = in_scope(loans, scenario)
    steps, changes = scenario.downgrade * chosen, {}
    if "rating" in loans:
        ratings, (grades, pds) = texts(loans, "rating", "NR"), _rating_scale(tables, settings)
        probability[ratings.isin([r for r in ratings.unique() if agency_rating(r) == "D"]).to_numpy()] = 1
        state = states_of(ratings, grades)
        graded = np.flatnonzero(np.isnan(probability) & (state >= 0))
        worst = np.maximum(np.sum(pds < 1) - 1, state[graded])
        moved = np.where(pds[state[graded]] < 1, np.clip(state[graded] + steps[graded], 0, worst), state[graded])
        probability[graded], steps[graded] = pds[moved], 0
        if scenario.downgrade:
            changes["rating"] = loans["rating"].copy()
            changes["rating"].iloc[graded] = np.array(grades, object)[moved]
    if (unknown := np.isnan(probability + ead + maturity)).any():
        cure = "Give each an EAD, a maturity, and a PD or a rating on the master scale"
        raise DataError.of(f"facilities lack a parameter: {some(loans['facility_id'][unknown])}", cure, feed="loans")

    defaulted, lgd = probability >= 1, numbers(loans, "lgd")
    correlation = numbers(loans, "correlation", basel.asset_correlation(probability))
    obligor = loans["obligor"].fillna(loans["facility_id"]) if "obligor" in loans else loans["facility_id"]
    if scenario != NO_SHOCK:
        shocked = probability * np.where(chosen, scenario.pd, 1) * scenario.pd_per_step ** steps.astype(float)
        probability = np.where(defaulted, 1, np.minimum(shocked, np.maximum(probability, 0.95)))
        lgd = np.where(chosen, np.minimum(lgd * scenario.lgd, 1), lgd)
        correlation = np.minimum(correlation * scenario.correlation, 0.999)
    if scenario.defaults:
        changes["struck"] = keys(obligor).isin(named(scenario)).to_numpy() & ~defaulted
        probability, defaulted = np.where(changes["struck"], 1, probability), defaulted | changes["struck"]
    if "revenue" in loans:
        changes["revenue"] = loans["revenue"] * fx
    columns = {"ead": ead * fx, "pd": probability, "lgd": lgd, "correlation": correlation, "maturity_years": maturity}
    columns |= {"defaulted": defaulted, "obligor": obligor, "business_line": texts(loans, "business_line", UNASSIGNED)}
    return loans.assign(
        **{name: pd.Series(values, loans.index, copy=False) for name, values in (columns | changes).items()}
    )
