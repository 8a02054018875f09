"""The issuers and facilities whose share of capital moved most between two runs."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from ballast.models.frames import keys
from ballast.models.irc.trading_book import IN_DEFAULT
from ballast.schemas.names import name_key
from ballast.schemas.records.base import Record
from ballast.schemas.records.changes import Mover
from ballast.schemas.results import Result

LISTED = 10
_CHANGED_THEMSELVES = 7  # of those, at most so many are chosen for a change of their own
_RESIZED = 0.02  # a smaller change of size is only the market's
_BEYOND_NOISE = 3  # standard errors, by which a name that is itself unchanged must move to be listed
_COLUMNS = ["name", "quality", "size", "ec", "pd", "loss"]


def issuer_movers(old: Result[Record] | None, new: Result[Record] | None) -> list[Mover]:
    def issuers(irc: Result[Record] | None) -> pd.DataFrame:
        positions = _columns(irc, "positions", ["issuer", "rating", "value", "ec", "pd", "jump_to_default"])
        rules = {"name": "first", "quality": "first", "size": "sum", "ec": "sum", "pd": "first", "loss": "sum"}
        return positions.groupby(keys(positions["name"]).to_numpy()).agg(rules)

    def variances(irc: Result[Record] | None) -> pd.Series:
        if irc is None or "ec_error" not in irc.tables["issuers"]:
            return pd.Series(dtype=float)
        return (irc.tables["issuers"]["ec_error"] ** 2).groupby(keys(irc.tables["issuers"]["issuer"]).to_numpy()).sum()

    noise = variances(old).add(variances(new), fill_value=0) ** 0.5
    excluded = new.tables["excluded"] if new else pd.DataFrame(columns=["issuer", "reason"])
    failed = set(keys(excluded.loc[excluded["reason"] == IN_DEFAULT, "issuer"]))
    return [
        replace(mover, what="in default") if mover.what == "closed" and name_key(mover.name) in failed else mover
        for mover in _movers(issuers(old), issuers(new), str, noise)
    ]


def facility_movers(old: Result[Record] | None, new: Result[Record] | None) -> list[Mover]:
    def facilities(credit: Result[Record] | None) -> pd.DataFrame:
        rows = _columns(credit, "facilities", ["facility_id", "pd", "ead", "ec", "pd", "lgd"])
        return rows.assign(loss=rows["loss"] * rows["size"]).set_axis(pd.Index(rows["name"]))

    return _movers(facilities(old), facilities(new), "PD {:.2%}".format, noise=pd.Series(dtype=float))


def _columns(result: Result[Record] | None, table: str, columns: list[str]) -> pd.DataFrame:
    """Under the names of _COLUMNS. A risk that the book lacks has no rows."""
    return result.tables[table][columns].set_axis(_COLUMNS, axis=1) if result else pd.DataFrame(columns=_COLUMNS)


def _movers(
    old: pd.DataFrame, new: pd.DataFrame, show_quality: Callable[[object], str], noise: pd.Series
) -> list[Mover]:
    """First those that were re-rated or resized, then the rest that moved by more than their sampling `noise`."""
    before, after = old.align(new, axis=0)
    change = after["ec"].astype(float).fillna(0) - before["ec"].astype(float).fillna(0)
    moved = {
        name: (after[name] - before[name]).abs() > _RESIZED * before[name].abs() for name in ("size", "pd", "loss")
    }
    changed_itself = (before["quality"] != after["quality"]) | moved["size"]
    moves = change[change.abs() > 1e-6].abs()
    first = moves[changed_itself[moves.index].to_numpy(bool)].nlargest(_CHANGED_THEMSELVES)
    stands_out = moves > _BEYOND_NOISE * noise.reindex(moves.index, fill_value=0)
    has_a_cause = (changed_itself | moved["pd"] | moved["loss"])[moves.index].to_numpy(bool)
    rest = moves[stands_out | has_a_cause].drop(first.index).nlargest(LISTED - len(first))

    chosen = [*first.index, *rest.index]
    movers = []
    for key, (_, was), (_, now) in zip(chosen, before.loc[chosen].iterrows(), after.loc[chosen].iterrows()):
        if pd.isna(was["name"]):
            what = "new"
        elif pd.isna(now["name"]):
            what = "closed"
        elif was["quality"] != now["quality"]:
            what = f"{show_quality(was['quality'])} → {show_quality(now['quality'])}"
        elif moved["size"][key]:
            what = f"size {was['size']:,.0f} → {now['size']:,.0f}"
        elif moved["pd"][key]:
            what = f"PD {was['pd']:.2%} → {now['pd']:.2%}"
        elif moved["loss"][key]:
            what = f"loss on default {was['loss']:,.0f} → {now['loss']:,.0f}"
        else:
            what = "its surroundings"
        movers.append(
            Mover(name=was["name"] if what == "closed" else now["name"], change=float(change[key]), what=what)
        )
    return movers
