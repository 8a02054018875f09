"""The LGD that a default settles at: one for an issuer's bonds and swaps of one seniority, fixed or drawn.

A bond has its own LGD, but never recovers more than it is worth today. A swap pays its issuer's bonds' LGD on as much
as their face amount, and the swaps' mean LGD on the rest. So a bond with full protection comes to par in default.

A drawn LGD follows a beta law with the position's mean, and is tied to the systematic factor Y:

    LGD = B⁻¹(Φ(z))        z = √(1 − c)·η − √c·Y        variance = dispersion · mean · (1 − mean)

η is the issuer's own normal draw and c is `lgd_correlation`, so recoveries are low in bad years (CRR Art. 325bp).
Under the classic `recovery_on = "value"` every position settles alone.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from ballast.models.engine.kernels.returns import RECOVERY_GRID
from ballast.models.frames import numbers, texts
from ballast.models.irc.maturities import FLAT
from ballast.models.pricing.prices import Default
from ballast.schemas.settings import Irc


def seniority_lgds(positions: pd.DataFrame, settings: Irc) -> np.ndarray:
    """The LGD that each position's seniority stands for; NaN where it states none."""
    lgds = {"covered": settings.covered_lgd, "senior": settings.senior_lgd, "subordinated": settings.subordinated_lgd}
    return texts(positions, "seniority").map(lgds | {"equity": 1.0}).to_numpy(float, na_value=np.nan)


def stated_lgds(positions: pd.DataFrame) -> np.ndarray:
    return numbers(positions, "lgd", 1 - numbers(positions, "recovery"))


def ranks_of(holdings: pd.DataFrame) -> np.ndarray:
    """A number for each issuer and seniority."""
    return holdings.groupby([holdings["key"], texts(holdings, "seniority", "senior")]).ngroup().to_numpy(int)


@dataclass(frozen=True)
class Settlement:
    """Which holdings settle together, and how much each weighs. Every array is shaped (holdings,)."""

    rank: np.ndarray
    is_swap: np.ndarray
    size: np.ndarray  # the amount that LGD applies to, in the book's currency; negative if it offsets a like holding

    def _mean(self, values: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each holding, the size of its rank's holdings `among` these, and the mean of their values by size."""
        size = np.where(among, self.size, 0)
        amount = np.bincount(self.rank, size)[:, None]
        sums = np.zeros((len(amount), values.shape[1]))
        np.add.at(sums, self.rank, size[:, None] * values)
        return amount[self.rank], (sums / np.where(amount > 0, amount, 1))[self.rank]

    def of_bonds(self, lgd: np.ndarray) -> np.ndarray:
        """The mean LGD of each holding's rank of bonds, or its own where there are none."""
        amount, mean = self._mean(lgd[:, None], ~self.is_swap)
        return np.where(amount[:, 0] > 0, mean[:, 0], lgd)

    def shared(self, own: np.ndarray) -> np.ndarray:
        """From each holding's own LGDs, shaped (holdings, draws), to those that it settles at."""
        if not self.is_swap.any():
            return own
        bonds, of_bonds = self._mean(own, ~self.is_swap)
        swaps, of_swaps = self._mean(own, self.is_swap)
        covered = np.minimum(bonds / np.where(swaps > 0, swaps, 1), 1)
        blended = covered * of_bonds + (1 - covered) * of_swaps
        moves = self.is_swap[:, None] & (swaps > 0) & (np.abs(blended - own) > 1e-14)  # less is rounding
        return np.where(moves, blended, own)


def _settlement(holdings: pd.DataFrame, default: Default, counts: np.ndarray | bool = True) -> Settlement:
    """Only the holdings that `counts` weigh, and a position weighs once however many holdings it has.

    Holdings that settle alike are netted first, so that a trade and its reversal weigh nothing.
    """
    weighs = counts & ~holdings["position"].duplicated().to_numpy()
    amount = np.where(weighs, np.nan_to_num(default.exposure) * holdings["fx"].to_numpy(float), 0)
    rank = ranks_of(holdings)
    terms = pd.DataFrame({"rank": rank, "swap": default.is_swap, "lgd": default.lgd, "lowest": default.lowest_lgd})
    alike = terms.round(9).groupby(list(terms), dropna=False).ngroup().to_numpy(int)
    net, gross = np.bincount(alike, amount), np.bincount(alike, np.abs(amount))
    direction = np.where(np.abs(net) > FLAT * gross, np.sign(net), 0)
    return Settlement(rank, default.is_swap, amount * direction[alike])


def settle(holdings: pd.DataFrame, default: Default, value: np.ndarray) -> Default:
    """The pricers' defaults, with the modelled positions' losses at the LGD that they settle at.

    A position with its own values keeps the bank's loss. If it is a bond with a notional, swaps follow its LGD too.
    """
    modelled = holdings["modelled"].to_numpy(bool)
    own = np.maximum(default.lgd, default.lowest_lgd)
    is_bond = holdings["instrument"].isin(["bond", "floating"]).to_numpy() & ~np.isnan(numbers(holdings, "notional"))
    settled = _settlement(holdings, default, modelled | is_bond).shared(own[:, None])[:, 0]
    loss = np.where(modelled, default.loss + default.exposure * (settled - default.lgd), default.loss)

    lgd_of_bonds = _settlement(holdings, default).of_bonds(own)
    return _with_swaps_sized(replace(default, loss=loss), value, numbers(holdings, "notional"), lgd_of_bonds)


def _with_swaps_sized(default: Default, value: np.ndarray, notional: np.ndarray, lgd_of_bonds: np.ndarray) -> Default:
    """A swap of unknown size is as large as its payment implies at its issuer's bonds' LGD, and at most its notional.

    The payment is its value in default, as far as the default brings that about: up to twice the loss. With no
    notional to bound it, it is the loss.
    """
    unsized = np.isnan(default.exposure)
    loss = np.abs(default.loss)
    amount = np.where(np.isnan(notional), loss, np.clip(np.abs(value - default.loss), loss, 2 * loss))
    size = np.divide(amount, lgd_of_bonds, out=np.zeros(len(amount)), where=lgd_of_bonds > 0)
    size = np.fmin(size, np.abs(notional))
    lgd = np.divide(amount, size, out=np.ones(len(size)), where=size > 0).clip(0, 1)
    return replace(
        default,
        lgd=np.where(unsized, lgd, default.lgd),
        exposure=np.where(unsized, np.sign(default.loss) * size, default.exposure),
    )


def default_losses(holdings: pd.DataFrame, default: Default, mean_lgd: np.ndarray, settings: Irc) -> np.ndarray:
    """The loss on default at `mean_lgd`, and then what a drawn LGD adds to it at each node of the recovery grid.

    It is shaped (holdings, 1 + nodes), or (holdings, 1) for a fixed LGD.
    """
    deviations = np.zeros((len(mean_lgd), 0))
    if settings.lgd_model == "beta":
        deviations = lgd_deviations(mean_lgd, settings.lgd_dispersion)
    if settings.recovery_on == "value":
        changes = np.column_stack([mean_lgd - default.lgd, deviations])
    else:
        lowest = default.lowest_lgd[:, None]
        drawn = np.column_stack([mean_lgd, mean_lgd[:, None] + deviations]).clip(lowest, 1)
        changes = _settlement(holdings, default).shared(drawn - np.maximum(default.lgd[:, None], lowest))
        changes[:, 1:] -= changes[:, :1]
    losses = default.exposure[:, None] * changes
    losses[:, 0] += default.loss
    return losses


def lgd_deviations(mean_lgd: np.ndarray, dispersion: float) -> np.ndarray:
    """LGD less its mean at each z of the recovery grid, shaped (positions, nodes). An LGD of 0 or 1 is certain."""
    if not len(mean_lgd):
        return np.zeros((0, len(RECOVERY_GRID)))
    means, which = np.unique(mean_lgd.round(4), return_inverse=True)
    inside = means.clip(1e-4, 1 - 1e-4)[:, None]
    concentration = 1 / dispersion - 1  # the sum of the beta law's two parameters
    lgd = betaincinv(inside * concentration, (1 - inside) * concentration, ndtr(RECOVERY_GRID))
    deviations = lgd - np.average(lgd, axis=1, weights=np.exp(-(RECOVERY_GRID**2) / 2), keepdims=True)
    deviations[(means <= 0) | (means >= 1)] = 0
    return deviations[which]
