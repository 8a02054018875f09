"""Whether a grid is fit for a book: its error on the book, its age, and how far the book has moved from its own."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from ballast.models.credit.indices import herfindahl
from ballast.models.credit.loadings import MARKET, OwnLoadings
from ballast.models.credit.rates import RateSource, closed_form_rates, ordered_sum
from ballast.models.credit.segments import names_of
from ballast.schemas.errors import counted, some
from ballast.schemas.records.credit import GridUsed, LoanProfile
from ballast.schemas.results import Result
from ballast.schemas.settings import Credit, Settings

_LUMPY = 0.01  # in a finer book, a move in the Herfindahl index is measured against this one


def grid_fitness(
    source: RateSource,
    facilities: pd.DataFrame,
    assigned: pd.DataFrame,
    settings: Settings,
    as_of: date,
    loadings: OwnLoadings | None,
) -> Result[GridUsed]:
    origin = source.origin
    facts = replace(origin, cells=source.grid.rates.size, profile=None)
    used = GridUsed(**vars(facts), axes={name: len(nodes) for name, nodes in source.grid.axes.items()})
    if origin.origin == "closed_form":
        exact = ordered_sum(closed_form_rates(facilities, settings) * facilities["ead"])
        error = ordered_sum(assigned["ec"]) / exact - 1 if exact else 0.0
        used = replace(used, closed_form_ec=exact, book_error=error)
    if origin.as_of and origin.profile:
        age = (as_of - date.fromisoformat(origin.as_of)).days
        used = replace(used, age_days=age, drift=_drift(origin.profile, profile(facilities)))

    warnings = []
    floored = int((assigned["pd"] < settings.credit.pd_floor).sum())
    if floored and not source.is_fed:
        under = counted(floored, "facility", "facilities")
        warnings.append(f"{under} with a PD under credit.pd_floor took the floor's rate.")
    if origin.factors and origin.factors != (factors := factors_in_words(facilities, settings.credit, loadings)):
        warnings.append(
            f"The saved grid's rates are for {origin.factors}, and the book now has {factors}. "
            "Rebuild it with `ballast grid`."
        )
    return Result.of(used, warnings=warnings + _rebuild_warnings(used, settings.credit))


def factors_in_words(facilities: pd.DataFrame, settings: Credit, loadings: OwnLoadings | None) -> str:
    if loadings and (loadings.rows(facilities) != MARKET).any():
        return f"the factor loadings {loadings.fingerprint()}"
    return f"a sector share of {settings.sector_share:g} and a region share of {settings.region_share:g}"


def _rebuild_warnings(used: GridUsed, settings: Credit) -> list[str]:
    warnings = []
    if used.age_days is not None and used.age_days > settings.max_grid_age_days:
        warnings.append(f"The grid is {used.age_days} days old. Rebuild it with `ballast grid`.")
    moved = [f"{name} by {move:.0%}" for name, move in (used.drift or {}).items() if move > settings.max_drift]
    if moved:
        warnings.append(
            f"The loan book has drifted from the one the grid was built on ({some(moved)}). Rebuild the grid."
        )
    return warnings


def profile(facilities: pd.DataFrame) -> LoanProfile:
    live = facilities[~facilities["defaulted"]]
    ead = float(live["ead"].sum())
    shares = live["ead"] / (ead or 1)

    def mix(column: str) -> dict[str, float] | None:
        if column not in live:
            return None
        return {str(label): float(share) for label, share in shares.groupby(live[column]).sum().items()}

    mean_pd, mean_lgd = (float(shares.to_numpy() @ live[name].to_numpy()) for name in ("pd", "lgd"))
    return LoanProfile(
        ead=ead,
        pd=mean_pd,
        lgd=mean_lgd,
        sector=mix("sector"),
        region=mix("region"),
        asset_class=mix("asset_class"),
        herfindahl=herfindahl(live["ead"], names_of(live)),
    )


def _drift(then: LoanProfile, now: LoanProfile) -> dict[str, float]:
    """The relative change of each figure, and the share of EAD that changed sector, region or class."""
    moves = {
        "ead": _relative_change(then.ead, now.ead),
        "pd": _relative_change(then.pd, now.pd),
        "lgd": _relative_change(then.lgd, now.lgd),
    }
    if then.herfindahl and now.herfindahl:
        moves["names"] = abs(now.herfindahl - then.herfindahl) / max(then.herfindahl, _LUMPY)
    mixes = {
        "sector": (then.sector, now.sector),
        "region": (then.region, now.region),
        "asset_class": (then.asset_class, now.asset_class),
    }
    for name, (old, new) in mixes.items():
        if old is not None and new is not None:
            moves[name] = _share_moved(old, new)
    return moves


def _relative_change(then: float, now: float) -> float:
    return abs(now / then - 1) if then else float(now != 0)


def _share_moved(then: Mapping[str, float], now: Mapping[str, float]) -> float:
    return sum(abs(then.get(label, 0) - now.get(label, 0)) for label in sorted({*then, *now})) / 2
