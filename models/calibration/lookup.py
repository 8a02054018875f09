"""An adopted calibration as a table, and each name's correlation from it.

A name with no prices takes the mean loading of its sector in its region; failing that of its sector, of its region, or
of the book. A row of the table has an `issuer`, a `sector`, a `region`, both of those, or for the book none.
"""

import numpy as np
import pandas as pd

from ballast.models.frames import keys, texts

_LABELS = ["issuer", "sector", "region"]
_FEWEST_PEERS = 3
_PEERS = (["sector", "region"], ["sector"], ["region"])  # nearest first


def correlation_table(of_book: float, loadings: pd.DataFrame | None) -> pd.DataFrame:
    """`loadings` are the issuers' at one horizon, or None if all names are to take the book's correlation."""
    parts = [pd.DataFrame({"correlation": [of_book]})]
    if loadings is not None:
        keyed = loadings.assign(**{label: keys(loadings[label]) for label in _LABELS})
        parts.append(keyed[["issuer"]].assign(correlation=keyed["loading"] ** 2))
        for labels in _PEERS:
            peers = keyed[(keyed[labels] != "").all(axis=1)].groupby(labels)["loading"]
            means = peers.mean()[peers.size() >= _FEWEST_PEERS]
            parts.append((means**2).rename("correlation").reset_index())
    table = pd.concat([part for part in parts if len(part)], ignore_index=True).reindex(
        columns=[*_LABELS, "correlation"]
    )
    return table.assign(**{label: texts(table, label) for label in _LABELS})


def calibrated_correlations(names: pd.DataFrame, column: str, table: pd.DataFrame) -> np.ndarray:
    """ρ of each row of `names`, whose `column` names it. One that has no prices takes its `group`'s, if that has."""
    rows = table.set_index(_LABELS)["correlation"]
    own = {label: keys(texts(names, label)).to_numpy() for label in ("sector", "region")}
    blank = np.full(len(names), "", object)
    tries = [{"issuer": keys(texts(names, name)).to_numpy()} for name in (column, "group")]
    tries += [{label: own[label] for label in labels} for labels in _PEERS]
    found = np.full(len(names), np.nan)
    for stated in tries:
        wanted = np.isnan(found) & np.logical_and.reduce([values != "" for values in stated.values()])
        if wanted.any() and len(table) > 1:
            index = pd.MultiIndex.from_arrays([stated.get(label, blank)[wanted] for label in _LABELS])
            found[wanted] = rows.reindex(index).to_numpy()
    return np.where(np.isnan(found), rows["", "", ""], found)
