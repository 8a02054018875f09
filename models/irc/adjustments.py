"""Where the simulated book is not the book as it was fed: what was moved, what lost its notch, and what is left out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.models.irc.issuers import Matrices
from ballast.models.irc.trading_book import EQUITY, IN_DEFAULT
from ballast.schemas.errors import counted, some
from ballast.schemas.records.irc import Adjustments, Exposure, Moved, MovedPosition, Notches
from ballast.schemas.results import Result
from ballast.schemas.settings import Irc

MOVED_LISTED = 20
LARGE_GROUP = 50  # issuers; more in one group suggests that the column means something else


def adjustments_of(
    positions: pd.DataFrame, excluded: pd.DataFrame, matrices: Matrices, settings: Irc
) -> Result[Adjustments]:
    """`positions` and `excluded` are a portfolio's. The table `moved` has every position that was moved."""
    moves = _moves(positions, matrices)
    moved = Moved(
        ratings=_exposure(moves[moves["what"] == "rating"]),
        horizons=_exposure(moves[moves["what"] == "horizon"]),
        largest=MovedPosition.from_rows(moves.head(MOVED_LISTED)),
    )
    in_default = excluded[excluded["reason"] == IN_DEFAULT]
    adjustments = Adjustments(
        moved=moved if len(moves) else None,
        notches=_notches(positions, settings),
        left_out=_exposure(in_default) if len(in_default) else None,
    )
    return Result.of(adjustments, {"moved": moves})


def _exposure(positions: pd.DataFrame) -> Exposure:
    return Exposure(positions=len(positions), exposure=float(positions["exposure"].sum()))


def _moves(positions: pd.DataFrame, matrices: Matrices) -> pd.DataFrame:
    """A row for each position's rating or horizon that gave way to its issuer's, largest first."""
    rerated = positions[positions["own_state"] < positions["state"]]
    own_ratings = [matrices[name].states[state] for name, state in zip(rerated["matrix"], rerated["own_state"])]
    lengthened = positions[positions["own_bucket"] < positions["bucket"]]
    moves = [
        rerated.assign(what="rating", own=own_ratings, used=rerated["rating"]),
        lengthened.assign(what="horizon", own=lengthened["own_bucket"], used=lengthened["bucket"]),
    ]
    columns = ["position_id", "issuer", "what", "own", "used", "exposure"]
    table = pd.concat([rows[columns].astype(dict.fromkeys(columns[:-1], "str")) for rows in moves])
    return table.sort_values("exposure", ascending=False, kind="stable", ignore_index=True)


def _notches(positions: pd.DataFrame, settings: Irc) -> Notches | None:
    notched = positions[positions["notches_off"] != 0]
    if notched.empty:
        return None
    return Notches(
        **vars(_exposure(notched)),
        share=float(notched["exposure"].sum() / (positions["exposure"].sum() or 1)),
        worse_than_letter=_exposure(notched[notched["notches_off"] > 0]).exposure,
        treatment=settings.notches,
    )


def book_warnings(positions: pd.DataFrame, excluded: pd.DataFrame, expiring: np.ndarray, settings: Irc) -> list[str]:
    """`expiring` are the rows of the positions that mature within their period as a hedge, or with one."""
    return [
        *_scope_warnings(positions, excluded),
        *_horizon_warnings(positions),
        *_notch_warnings(positions, settings),
        *_expiry_warnings(positions.iloc[expiring], settings),
    ]


def _scope_warnings(positions: pd.DataFrame, excluded: pd.DataFrame) -> Iterator[str]:
    failed = excluded[excluded["reason"] == IN_DEFAULT]
    if len(failed):
        names = failed.drop_duplicates("key")["issuer"]
        yield (
            f"{counted(len(names), 'issuer')} already in default, kept out of the simulation: {some(names)}. "
            f"What their exposure of {failed['exposure'].sum():,.0f} can still lose is not in the charge."
        )
    if shares := int((excluded["reason"] == EQUITY).sum()):
        yield f"{counted(shares, 'equity position')} left out of IRC. The default risk charge includes them."
    if structured := int((positions["instrument"] == "securitisation").sum()):
        yield (
            f"{counted(structured, 'securitisation position')} included. CRR Art. 373 keeps securitisations out of "
            "the regulatory figure: filter them out with `where` for it."
        )
    members = positions.groupby("group")["key"].nunique()
    if (members > LARGE_GROUP).any():
        yield (
            f"The group '{members.idxmax()}' has {members.max():,} issuers, which default together. "
            "If `group` does not mean connected clients, `ignore` that column."
        )


def _horizon_warnings(positions: pd.DataFrame) -> Iterator[str]:
    lengthened = positions[positions["own_bucket"] < positions["bucket"]]
    if len(lengthened):
        names = lengthened["issuer"].unique()
        yield (
            f"{counted(len(lengthened), 'position')} of {counted(len(names), 'issuer')} took the longest liquidity "
            f"horizon of the issuer or its group: {some(names, 3)}."
        )
    split = positions.groupby("group")["bucket"].transform("nunique") > 1
    if split.any():
        names = positions["issuer"][split].unique()
        yield (
            f"{counted(len(names), 'issuer')} held at more than one liquidity horizon: {some(names, 3)}. Their buckets "
            'seldom default together, which misstates concentration and hedges. Set irc.split_horizons = "longest".'
        )


def _notch_warnings(positions: pd.DataFrame, settings: Irc) -> Iterator[str]:
    notches = _notches(positions, settings)
    if notches and notches.treatment == "letter":
        yield (
            f"Exposure of {notches.exposure:,.0f} ({notches.share:.0%}) loses its notch, which the matrix lacks; "
            f"{notches.worse_than_letter:,.0f} of it is rated worse than its letter. "
            'irc.notches = "interpolate" keeps the notch.'
        )


def _expiry_warnings(expiring: pd.DataFrame, settings: Irc) -> Iterator[str]:
    names = expiring["issuer"].unique()
    if not len(names):
        return
    cause = f"{counted(len(names), 'issuer')} with a hedge that expires within its period: {some(names, 3)}."
    if settings.maturing == "dated":
        yield f"{cause} A later default is not covered."
    else:
        yield f'{cause} irc.maturing = "pro_rata" pays a share of it on every default, which misstates the charge.'
