"""What a reader of credit EC must be told of the loans behind it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.models.credit.facilities import beside_a_default
from ballast.models.credit.loadings import MARKET, OwnLoadings
from ballast.models.credit.rates import ordered_sum
from ballast.models.frames import is_among, numbers
from ballast.schemas.errors import counted, some
from ballast.schemas.records.credit import Concentration, CreditCapital
from ballast.schemas.results import Tables
from ballast.schemas.settings import Credit, Settings


def listed(facilities: pd.DataFrame) -> str:
    return f"{counted(len(facilities), 'facility', 'facilities')} ({some(sorted(facilities['facility_id']))})"


def loan_warnings(facilities: pd.DataFrame, tables: Tables, settings: Settings) -> Iterator[str]:
    beside = facilities[beside_a_default(facilities, facilities["defaulted"].to_numpy())]
    if len(beside):
        yield (
            f"{some(sorted(beside['obligor'].unique()))}: a facility is in default, and {listed(beside)} with EAD "
            f"{ordered_sum(beside['ead']):,.0f} not. "
            "Correct that, or set credit.cross_default = true to put all in default."
        )
    if "turnover" not in facilities or facilities["turnover"].isna().any():
        unsized = (facilities["asset_class"] == "sme") & np.isnan(numbers(facilities, "turnover"))
        if unsized.any():
            yield f"{listed(facilities[unsized])} of SMEs with no turnover took the corporate correlation."
    if loadings := OwnLoadings.of(tables, settings.credit):
        yield from _loadings_warnings(facilities, loadings, settings)
    yield from _numbered_groups_warning(facilities)
    yield from _retail_maturity_warning(facilities, tables)
    if "asset_class" not in tables["loans"]:
        yield (
            "The loans have no asset_class, so all are corporate. Feed it, "
            'or confirm with defaults = { asset_class = "corporate" } in [feeds.loans].'
        )


def _numbered_groups_warning(facilities: pd.DataFrame) -> Iterator[str]:
    """A number that an obligor and a group share may mean a parent, or nothing."""
    if "group" not in facilities:
        return
    groups = facilities["group"].dropna()
    numbered = groups[groups.str.isdigit()]
    if numbered.empty:
        return
    alike = facilities[is_among(facilities["obligor"], numbered)]
    confirmed = alike["obligor"][alike["obligor"] == alike["group"]]
    if doubtful := sorted(set(alike["obligor"]) - set(confirmed)):
        yield (
            f"{counted(len(doubtful), 'obligor')} ({some(doubtful)}) with a group's number: each is in that "
            "group only if it has no other. Give a parent its group, or number groups apart from obligors."
        )


def _retail_maturity_warning(facilities: pd.DataFrame, tables: Tables) -> Iterator[str]:
    grid, loans = tables.get("ec_grid"), tables["loans"]
    if grid is None or not {"asset_class", "maturity_years"} <= set(grid.columns):
        return
    others = [axis for axis in grid.columns if axis not in ("maturity_years", "rate")]
    varies = grid["asset_class"][grid.groupby(others)["rate"].transform("nunique") > 1]
    undated = loans.filter(["maturity", "maturity_years"]).isna().all(axis=1)
    lacking = facilities[undated & facilities["asset_class"].isin(varies) & ~facilities["defaulted"]]
    if len(lacking):
        yield f"{listed(lacking)} with no maturity took the grid's rate at one year, though it varies. Feed a maturity."


def _loadings_warnings(facilities: pd.DataFrame, loadings: OwnLoadings, settings: Settings) -> Iterator[str]:
    lacking = loadings.rows(facilities) == MARKET
    if lacking.all():
        if "positions" not in settings.feeds:
            yield "The factor_loadings feed names no obligor or group of the loans, and is not used."
        return
    if settings.credit.sector_share or settings.credit.region_share:
        yield (
            "The loans follow the factor_loadings feed, so credit.sector_share and region_share are not used. "
            "To use them in its place, set credit.own_loadings = false."
        )
    obligors = sorted(facilities["obligor"][lacking & ~facilities["retail"] & ~facilities["defaulted"]].unique())
    if obligors:
        yield (
            f"{counted(len(obligors), 'obligor')} ({some(obligors)}) with no factor loadings kept their correlation, "
            "and follow the mean of the loadings."
        )


def concentration_warnings(capital: CreditCapital, settings: Credit) -> Iterator[str]:
    """Of concentration that is known, and that the table leaves out."""
    grid = capital.grid
    if grid.origin == "simulated" and grid.concentration and grid.concentration.fine_ec is None:
        yield (
            "The saved grid's rates come from the real book's tail, as in version 1.0, and one large loan makes them "
            "far too low. Rebuild it with `ballast grid`."
        )
    if settings.concentration == "add":
        return
    if capital.concentration:
        yield from uncharged(capital.concentration, settings)
    elif grid.concentration:
        yield from uncharged(grid.concentration, settings, f" on {grid.as_of}, when the grid was built,")


def uncharged(measured: Concentration, settings: Credit, when: str = "") -> Iterator[str]:
    """Nothing, unless the concentration is material and more than the simulation's noise."""
    if measured.difference > settings.material_concentration * measured.grid_ec and measured.ci_low > measured.grid_ec:
        yield (
            f"Concentration of {measured.difference:,.0f} is not in the table: the loan book{when} simulated to "
            f"{measured.simulated_ec:,.0f}, against {measured.grid_ec:,.0f} on the grid. "
            'Set credit.concentration = "add" to charge it.'
        )
