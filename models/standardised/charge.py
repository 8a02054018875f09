"""From the positions' jumps to the charge.

Within an issuer a short offsets only longs of its own rank or higher. So from covered down to equity,
L = max(L + that rank's net, 0). The last L is the net long, and L less the issuer's total is the net short.

    in each bucket      HBR = Σ long ÷ (Σ long + Σ short)       charge = max(Σ RW·long − HBR·Σ RW·short, 0)
"""

from datetime import date

import numpy as np
import pandas as pd

from ballast.models.frames import keys, numbers, texts
from ballast.models.standardised.jumps import LGDS, gross_jumps
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.names import header_key, name_key
from ballast.schemas.ratings import LETTERS, letter_grade
from ballast.schemas.records.standardised import BucketCharge, IssuerJump, PositionJump, StandardisedDrc
from ballast.schemas.results import Result, Tables
from ballast.schemas.settings import Drc, Settings

_BASEL = {"AAA": 0.005, "AA": 0.02, "A": 0.03, "BBB": 0.06, "BB": 0.15, "B": 0.3, "CCC": 0.5, "NR": 0.15, "D": 1.0}
RISK_WEIGHTS = {"basel": _BASEL, "eu": _BASEL | {"AA": 0.005}}  # AAA and AA are one credit quality step
_CLASSES = {
    "corporate": (),
    "sovereign": ("sovereign", "sovereigns", "government", "govt", "treasury", "central government", "central bank"),
    "local_government": ("local government", "local governments", "regional government", "municipal", "municipality"),
}
_BUCKET_OF_CLASS = {header_key(name): bucket for bucket, names in _CLASSES.items() for name in names}
_LOOKS_PUBLIC = r"(?i)\b(?:sov|gov|muni|public|treasur)"
_ISSUERS_LISTED = 10


def standardised_drc(tables: Tables, settings: Settings, as_of: date, whole: bool = False) -> Result[StandardisedDrc]:
    """Of the `positions` table. The record lists every issuer and position only if `whole`; the tables always do."""
    jumps, warnings = gross_jumps(tables, settings, as_of)
    issuers, doubts = _issuers(jumps, settings.drc)
    issuers = _offset(issuers, jumps)
    workings = {bucket: _bucket_charge(issuers[issuers["bucket"] == bucket]) for bucket in _CLASSES}

    ratio = issuers["bucket"].map({name: each.hedge_benefit_ratio for name, each in workings.items()}).astype(float)
    is_charged = issuers["bucket"].isin([name for name, each in workings.items() if each.charge > 0])
    contribution = issuers["risk_weight"] * (issuers["net_long"] - ratio * issuers["net_short"])
    issuers = issuers.assign(contribution=contribution.where(is_charged, 0.0) + 0.0)
    issuers = issuers.sort_values("contribution", ascending=False, kind="stable", ignore_index=True)
    positions = jumps[list(PositionJump.__dataclass_fields__)]
    charge = StandardisedDrc(
        value=sum(each.charge for each in workings.values()),
        buckets={name: each.charge for name, each in workings.items()},
        rules=settings.drc.rules,
        workings=workings,
        issuers=IssuerJump.from_rows(issuers if whole else issuers.head(_ISSUERS_LISTED)),
        positions=PositionJump.from_rows(positions) if whole else None,
    )
    return Result.of(charge, {"issuers": issuers, "positions": positions}, warnings + doubts)


def _issuers(jumps: pd.DataFrame, settings: Drc) -> tuple[pd.DataFrame, list[str]]:
    """By key: `issuer`, `bucket`, its worst `rating` and its `risk_weight`; and warnings."""
    labels = texts(jumps, "rating", "NR")
    letters = labels.map({label: letter_grade(label, settings.grades) for label in labels.unique()})
    if letters.isna().any():
        cause = f"{some(labels[letters.isna()].unique())} is no agency's rating"
        raise DataError.of(cause, "Say what it stands for in drc.grades", feed="positions")
    letters = letters.mask(numbers(jumps, "pd") >= 1, "D")
    places = letters.map({letter: place for place, letter in enumerate(LETTERS)}).astype(float).groupby(jumps["key"])

    classes = texts(jumps, "issuer_class").replace("", np.nan)
    largest_first = jumps["gross"].abs().sort_values(ascending=False, kind="stable").index
    issuers = jumps.groupby("key")[["issuer"]].min()
    issuer_class = classes[largest_first].groupby(jumps["key"]).first().fillna("").astype("str")
    issuers["bucket"] = issuer_class.map(lambda name: _BUCKET_OF_CLASS.get(header_key(name), "corporate"))
    issuers["rating"] = places.max().map(dict(enumerate(LETTERS))).fillna("NR")

    named = {name_key(name): name for name in settings.zero_weight}
    is_zero = issuers.index.isin(list(named)) | keys(issuer_class).isin(list(named))
    if settings.rules == "eu":  # CRR Art. 114(2) gives these a credit risk weight of 0
        is_zero |= (issuers["bucket"] == "sovereign") & issuers["rating"].isin(["AAA", "AA"])
    weights = issuers["rating"].map(RISK_WEIGHTS[settings.rules]).astype(float)
    issuers["risk_weight"] = weights.mask(is_zero & (issuers["rating"] != "D"), 0.0)

    doubts = {
        "with more than one letter grade, of which the worst is used": places.nunique() > 1,
        "with more than one class, of which the largest position's is used": classes.groupby(jumps["key"]).nunique()
        > 1,
        "taken as corporate, since the issuer_class is neither `sovereign` nor `local_government`": (
            issuer_class.str.contains(_LOOKS_PUBLIC) & (issuers["bucket"] == "corporate")
        ),
    }
    warnings = [
        f"{counted(int(rows.sum()), 'issuer')} {doubt}: {some(issuers['issuer'][rows], 3)}."
        for doubt, rows in doubts.items()
        if rows.any()
    ]
    held = {*issuers.index, *keys(issuer_class)}
    if absent := [name for key, name in named.items() if key not in held]:
        warnings.append(f"drc.zero_weight names what the book does not hold: {some(absent)}.")
    return issuers, warnings


def _offset(issuers: pd.DataFrame, jumps: pd.DataFrame) -> pd.DataFrame:
    by_rank = {rank: jumps["scaled"].where(jumps["rank"] == rank, 0.0).groupby(jumps["key"]).sum() for rank in LGDS}
    long, short = pd.Series(0.0, issuers.index), pd.Series(0.0, issuers.index)
    for net in by_rank.values():
        short += (-long - net).clip(lower=0)
        long = (long + net).clip(lower=0)
    return issuers.assign(**by_rank, net_long=long, net_short=short)


def _bucket_charge(issuers: pd.DataFrame) -> BucketCharge:
    long, short = float(issuers["net_long"].sum()), float(issuers["net_short"].sum())
    ratio = long / (long + short) if long else 0.0
    weighted_long = float((issuers["risk_weight"] * issuers["net_long"]).sum())
    weighted_short = float((issuers["risk_weight"] * issuers["net_short"]).sum())
    return BucketCharge(
        net_long=long,
        net_short=short,
        hedge_benefit_ratio=ratio,
        weighted_long=weighted_long,
        weighted_short=weighted_short,
        charge=max(weighted_long - ratio * weighted_short, 0.0),
    )
