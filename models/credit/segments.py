"""The loan book as the simulation sees it: segments of facilities with one systematic factor, and like PD and R.

A *name* is a group of connected clients, or an obligor that is in none. Each of the largest names has segments of its
own, which share its random numbers. The other names are pooled. Amounts are in the book's currency.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit

from ballast.models import basel
from ballast.models.credit.asset_classes import effective_maturities
from ballast.models.credit.loadings import MARKET, OwnLoadings
from ballast.models.factors import FactorModel, standard_factors
from ballast.models.frames import is_among, keys, texts
from ballast.models.irc.groups import group_keys
from ballast.schemas.settings import Credit

POOLED = -1  # in place of a name's rank
_PD_BAND, _CORRELATION_BAND = 0.25, 0.02  # a segment's width in logit PD and in correlation
_MEANS = ["pd", "correlation"]


@dataclass(frozen=True)
class Segments:
    """`loss` is what a default costs: EAD × LGD."""

    members: pd.DataFrame
    """A row for each facility that can lose, under its label among the facilities: `obligor`, `name`, `sector`,
    `region`, `loss`, `pd`, `correlation`, `maturity_factor`, `place`, `segment`, and the name's number `name_id`."""
    table: pd.DataFrame
    """A row for each segment: its name's `rank` by size or POOLED, `name`, `place`, `loss`, `squared_losses`, the mean
    `maturity_factor` by loss, and the mean `pd` and `correlation` by loss × that factor, as EC weighs them.

    In the real book a name has one sector and region, its
    `name_place`, so that it defaults as one. In the infinitely fine book each segment keeps its own `place`."""
    places: FactorModel
    """A row for each distinct systematic factor Y."""
    one_factor: bool
    """Whether the model has one factor, whatever the book holds."""


def segments_of(facilities: pd.DataFrame, settings: Credit, loadings: OwnLoadings | None) -> Segments:
    """`facilities` are from `prepare_facilities`, with an index that does not repeat."""
    members = _members(facilities, settings)
    if settings.simulation == "classic":
        members = _classic_obligors(members)
    else:
        members = members.assign(name=names_of(facilities)).sort_values("facility_id")

    rows = np.full(len(members), MARKET)
    if loadings:
        rows = pd.Series(loadings.rows(facilities), facilities.index)[members.index].to_numpy()
    has_loadings = bool((rows != MARKET).any())
    if loadings and has_loadings:
        model = loadings.model(with_market=bool((rows == MARKET).any()))
    else:
        rows, model = _by_sector_and_region(members, settings)
    place, places = _distinct_places(model)
    members = members.assign(place=place[rows])
    members["name_id"], names = pd.factorize(members["name"])
    segment, table = _segments(members, names, settings)
    table["name_place"] = table["place"]
    if not has_loadings:
        named = table["rank"] != POOLED
        table.loc[named, "name_place"] = _places_of_names(table[named])
    one_factor = not (has_loadings or settings.sector_share or settings.region_share)
    return Segments(members.assign(segment=segment), table, places, one_factor)


def names_of(facilities: pd.DataFrame) -> pd.Series:
    """Each facility's group, or else its obligor."""
    obligors = facilities["obligor"]
    groups = texts(facilities, "group")
    stated = groups != ""
    if not stated.any():
        return obligors
    connected = is_among(obligors, obligors[stated]) | is_among(keys(obligors), keys(groups[stated]))
    joined = group_keys(pd.DataFrame({"issuer": obligors[connected], "group": groups[connected]}))
    return obligors.mask(connected, joined)


def _members(facilities: pd.DataFrame, settings: Credit) -> pd.DataFrame:
    probability = facilities["pd"].clip(lower=settings.pd_floor)
    members = facilities[["facility_id", "obligor", "correlation"]].assign(
        loss=facilities["ead"] * facilities["lgd"],
        pd=probability,
        maturity_factor=basel.maturity_factor(probability, effective_maturities(facilities)),
        sector=texts(facilities, "sector"),
        region=texts(facilities, "region"),
    )
    return members[~facilities["defaulted"] & (members["loss"] > 0)]


def _places_of_names(segments: pd.DataFrame) -> np.ndarray:
    """For each segment, the place where its name can lose most."""
    sums = segments.groupby(["name", "place"])["loss"].sum().astype(np.float32)  # so that rounding breaks no tie
    largest = sums.sort_values(ascending=False, kind="stable").reset_index().drop_duplicates("name")
    return segments["name"].map(largest.set_index("name")["place"]).to_numpy()


def _classic_obligors(members: pd.DataFrame) -> pd.DataFrame:
    """One row for each obligor, whose default costs EAD × LGD × the maturity factor. Groups are passed over."""
    loss = members["loss"] * members["maturity_factor"]
    rows = members.assign(loss=loss, pd=members["pd"] * loss, correlation=members["correlation"] * loss)
    rows = rows.sort_values(["loss", "facility_id"], ascending=False).reset_index(names="label")
    rules = dict.fromkeys(["loss", "pd", "correlation"], "sum") | dict.fromkeys(["label", "sector", "region"], "first")
    obligors = rows.groupby("obligor", as_index=False, sort=False).agg(rules).set_index("label")
    return obligors.assign(
        pd=obligors["pd"] / obligors["loss"],
        correlation=obligors["correlation"] / obligors["loss"],
        maturity_factor=1.0,
        name=obligors["obligor"],
    )


def _by_sector_and_region(members: pd.DataFrame, settings: Credit) -> tuple[np.ndarray, FactorModel]:
    """Each member's row of a model that has one for each pair of them."""
    rows = members.groupby(["sector", "region"]).ngroup().to_numpy()
    _, one_of_each = np.unique(rows, return_index=True)
    return rows, standard_factors(members.iloc[one_of_each], np.full(len(one_of_each), np.nan), settings)


def _distinct_places(model: FactorModel) -> tuple[np.ndarray, FactorModel]:
    """Each row's place, and the model with one row for each."""
    terms = np.hstack([model.index, model.weight])
    _, first, place = np.unique(terms, axis=0, return_index=True, return_inverse=True)
    return place, FactorModel(model.factors, model.index[first], model.weight[first], model.correlation[first])


def _largest_names(names: pd.Index, sizes: np.ndarray, settings: Credit) -> np.ndarray:
    """Their places, largest first. Those of one size, rounding aside, go by name, or under `classic` as they come."""
    by_size = pd.Series(sizes.astype(np.float32)).nlargest(settings.named_obligors, keep="all").sort_index()
    if settings.simulation != "classic":
        by_size = by_size.iloc[names.take(by_size.index.to_numpy()).argsort()]
    return by_size.sort_values(ascending=False, kind="stable").index.to_numpy()[: settings.named_obligors]


def _segments(members: pd.DataFrame, names: pd.Index, settings: Credit) -> tuple[np.ndarray, pd.DataFrame]:
    """Each member's segment, and the table of them. A name's losses move together, even in a pool."""
    name = members["name_id"].to_numpy()
    size = np.bincount(name, members["loss"])
    largest_first = _largest_names(names, size, settings)
    rank = np.full(len(size), POOLED)
    rank[largest_first] = np.arange(len(largest_first))

    at_risk = members["loss"] * members["maturity_factor"]
    amounts = members[_MEANS].mul(at_risk, axis=0)
    amounts = amounts.assign(at_risk=at_risk, loss=members["loss"], squared_losses=members["loss"] * size[name])
    pd_band = np.floor(logit(members["pd"]) / _PD_BAND)
    correlation_band = np.floor(members["correlation"] / _CORRELATION_BAND)
    alike = amounts.groupby(
        [pd.Series(rank[name], members.index, name="rank"), members["place"], pd_band, correlation_band]
    )
    table = alike.sum().reset_index(level=["rank", "place"]).reset_index(drop=True)
    table[_MEANS] = table[_MEANS].div(table["at_risk"], axis=0)
    table["maturity_factor"] = table.pop("at_risk") / table["loss"]
    table["name"] = names.take(largest_first[table["rank"]]).where(table["rank"] != POOLED, "")
    return alike.ngroup().to_numpy(), table
