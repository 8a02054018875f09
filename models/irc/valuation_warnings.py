"""What a reader of IRC or DRC should know of how the positions were valued."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.models.frames import numbers, texts
from ballast.models.irc.recovery import ranks_of, stated_lgds
from ballast.models.pricing.prices import Default
from ballast.schemas.errors import counted, some
from ballast.schemas.settings import Irc

HIGHEST_PLAUSIBLE_RECOVERY = {"covered": 0.95, "senior": 0.75, "subordinated": 0.5}
_ROUNDING = 1e-9


def valuation_warnings(positions: pd.DataFrame, default: Default, outweighed: int, settings: Irc) -> Iterator[str]:
    """`default` begins with a row for each position. For `outweighed` of them, time outweighs a downgrade."""
    own = Default(**{name: values[: len(positions)] for name, values in vars(default).items()})
    yield from _assumed_terms(positions, settings)
    yield from _implausible_recoveries(positions, own)
    if settings.recovery_on == "face":
        yield from _settled_otherwise(positions, own)
    if settings.lgd_model == "beta":
        yield from _beyond_the_draw(positions, own)
    if outweighed and settings.revaluation == "horizon":
        yield (
            f"For {counted(outweighed, 'position')}, pull to par by the horizon outweighs a downgrade, so the "
            'downgrade\'s own effect is used. irc.revaluation = "instant" leaves time out altogether.'
        )


def floor_warnings(positions: pd.DataFrame, default: Default, migration_losses: np.ndarray) -> Iterator[str]:
    """The bonds so near their recovery that their migration risk is cut short. The losses are worst rating first."""
    rows = np.arange(len(positions))
    on_default = np.abs(default.loss[rows])
    steps_to_worst = positions["steps_to_worst"].to_numpy()
    one_step_down = np.abs(migration_losses[rows, np.maximum(steps_to_worst - 1, 0)])
    is_bond = positions["modelled"].to_numpy(bool) & ~default.is_swap[rows]
    floored = is_bond & (steps_to_worst > 1) & (on_default > 0) & (one_step_down >= on_default * (1 - _ROUNDING))
    if floored.any():
        yield (
            f"{_listed(positions, floored)} would fall to their recovery on a downgrade of one step, and can lose no "
            "more. Check their LGDs: a long bond with a low coupon may recover less than others of its issuer."
        )


def _listed(positions: pd.DataFrame, chosen: np.ndarray) -> str:
    return f"{counted(int(chosen.sum()), 'position')} ({some(positions['position_id'][chosen], 3)})"


def _assumed_terms(positions: pd.DataFrame, settings: Irc) -> Iterator[str]:
    modelled = positions["modelled"].to_numpy(bool)
    no_lgd = modelled & np.isnan(stated_lgds(positions)) & (texts(positions, "seniority") == "").to_numpy()
    if no_lgd.any():
        lacking = counted(int(no_lgd.sum()), "position")
        yield f"{lacking} with no lgd or recovery: irc.default_lgd {settings.default_lgd} is used."
    no_coupon = modelled & (positions["instrument"] == "bond").to_numpy() & np.isnan(numbers(positions, "coupon"))
    if no_coupon.any():
        yield f"{counted(int(no_coupon.sum()), 'bond')} with no coupon, priced as zero-coupon. Add a coupon column."


def _implausible_recoveries(positions: pd.DataFrame, default: Default) -> Iterator[str]:
    for seniority, highest in HIGHEST_PLAUSIBLE_RECOVERY.items():
        ranked = (texts(positions, "seniority") == seniority).to_numpy()
        too_high = ranked & (default.exposure != 0) & (1 - default.lgd > highest + _ROUNDING)
        if too_high.any():
            yield (
                f"A recovery over {highest:.0%} is implausibly high for {seniority} debt: "
                f"{_listed(positions, too_high)}. Check that LGD and recovery are not exchanged."
            )


def _settled_otherwise(positions: pd.DataFrame, default: Default) -> Iterator[str]:
    modelled = positions["modelled"].to_numpy(bool)
    capped = modelled & (default.lowest_lgd > default.lgd + _ROUNDING)
    if capped.any():
        yield (
            f"{_listed(positions, capped)} would recover more than they are worth today. The recovery is held to "
            "their value, so neither a default nor a downgrade costs anything. Check their prices and LGDs."
        )
    lgds = pd.Series(default.lgd[modelled]).groupby(ranks_of(positions)[modelled])
    disagree = (lgds.transform("max") - lgds.transform("min") > _ROUNDING).to_numpy()
    issuers = positions["issuer"][modelled][disagree].unique()
    if len(issuers):
        yield (
            f"{counted(len(issuers), 'issuer')} with more than one LGD at one seniority: {some(issuers, 3)}. "
            "Bonds keep their own, and CDS settle on the bonds'. Give each its `seniority` if they rank apart."
        )


def _beyond_the_draw(positions: pd.DataFrame, default: Default) -> Iterator[str]:
    fixed = (default.exposure == 0) & (default.loss != 0) & (positions["instrument"] != "equity").to_numpy()
    if fixed.any():
        yield (
            f"A drawn LGD does not reach {_listed(positions, fixed)} whose own values imply no LGD. "
            "Give each a notional if what it pays depends on the recovery."
        )
