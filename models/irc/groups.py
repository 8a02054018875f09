"""Connected clients. Issuers in one group share their own shock, their draw of LGD and the time of their default."""

import numpy as np
import pandas as pd
import scipy

from ballast.models.frames import keys, texts


def group_keys(positions: pd.DataFrame) -> pd.Series:
    """What keys each position's random numbers: its group, or else its issuer.

    A group on any one of an issuer's positions holds for them all. Groups that share an issuer are one, under the
    first of their names, and an issuer that has a group's name belongs to it. Issuers and groups are often numbered
    apart, so one that has a group's number and is said to be in another is only in that other.
    """
    issuers = keys(positions["issuer"])
    groups = keys(texts(positions, "group"))
    stated = (groups != "").to_numpy()
    if not stated.any():
        return issuers
    is_apart = issuers.str.isdigit() & issuers.isin(issuers[stated].unique())
    codes, names = pd.factorize(pd.concat([issuers.mask(is_apart, "\n" + issuers), groups[stated]]))
    issuer_codes, group_codes = codes[: len(issuers)], codes[len(issuers) :]
    links = scipy.sparse.coo_array((np.ones(len(group_codes)), (issuer_codes[stated], group_codes)), (len(names),) * 2)
    _, family = scipy.sparse.csgraph.connected_components(links, directed=False)
    family_names = groups[stated].groupby(family[group_codes]).min()
    return pd.Series(family[issuer_codes], positions.index).map(family_names).fillna(issuers).astype("str")
