"""From the positions feed to the engine's legs, keeping the way back to each position."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from ballast.models.engine.kernel import RECOVERY_GRID
from ballast.models.engine.legs import SCHEDULE_MONTHS, WHOLE_YEAR, Legs
from ballast.models.engine.scenarios import Sampling, name_keys
from ballast.models.frames import NO_SHOCK, exchange_rates, keys, named, numbers, texts
from ballast.models.irc.issuers import describe_issuers, factor_model
from ballast.models.irc.matrix import TransitionMatrix
from ballast.models.irc.pricing import add_months
from ballast.models.irc.valuation import is_supplied, revalue
from ballast.schemas.errors import counted, some
from ballast.schemas.names import name_key
from ballast.schemas.results import Tables
from ballast.schemas.settings import Irc, Scenario, Settings

_FIRST_SCHEDULE = {3: 0, 6: 1, 9: 2, 12: WHOLE_YEAR}


@dataclass(frozen=True)
class Portfolio:
    """A holding is a position in one leg: the nine-month bucket has two legs, the others one."""

    positions: pd.DataFrame  # those simulated, by issuer and id
    excluded: pd.DataFrame  # the rest, each with its reason
    legs: Legs
    sampling: Sampling
    holding_position: np.ndarray
    holding_leg: np.ndarray
    holding_losses: np.ndarray  # (holdings, outcomes)
    matrices: dict[str, TransitionMatrix]
    scenario_loss: float  # lost today through a scenario's downgrades and defaults
    warnings: list[str]

    def attribute(self, outcomes: np.ndarray) -> np.ndarray:
        """Given how often each leg meets each outcome, each position's loss from (default, migration)."""
        losses, states = self.holding_losses * outcomes[self.holding_leg], self.legs.losses.shape[1]
        parts = (losses[:, 0] + losses[:, states:].sum(axis=1), losses[:, 1:states].sum(axis=1))
        return np.array([np.bincount(self.holding_position, part, len(self.positions)) for part in parts], float)


def sampling_of(settings: Irc) -> Sampling:
    return Sampling(
        settings.paths,
        settings.seed,
        settings.importance_sampling,
        settings.mode == "constant_position",
        settings.degrees_of_freedom if settings.copula == "student_t" else None,
        settings.lgd_correlation,
    )


def build_portfolio(
    tables: Tables, settings: Settings, as_of: date, scenario: Scenario = NO_SHOCK, default_only: bool = False
) -> Portfolio:
    """With `default_only` there is no migration, and equities are in."""
    irc, notes = settings.irc, list[str]()
    # One order for every sum, so that the order of the file's rows cannot move the last digit.
    positions = tables["positions"].reset_index(drop=True).assign(key=lambda held: keys(held["issuer"]))
    positions = positions.sort_values(["key", "position_id"], ignore_index=True)
    positions["instrument"] = texts(positions, "instrument", "bond")
    shares = (positions["instrument"] == "equity") & (not default_only)
    worth = numbers(positions[shares], "market_value") * exchange_rates(positions[shares], tables, settings.currency)
    excluded = [positions[shares].assign(reason="equity", jump_to_default=worth)]
    positions = positions[~shares]

    issuers, matrices = describe_issuers(positions, tables, irc, scenario, notes)
    failed = positions["key"].isin(issuers.index[issuers["in_default"].astype(bool)])
    excluded.append(positions[failed].assign(reason="in default", jump_to_default=0.0))
    positions, issuers = positions[~failed].reset_index(drop=True), issuers[~issuers["in_default"].astype(bool)]
    if default_only:
        floors = {name_key(name): floor for name, floor in settings.drc.class_pd_floors.items()}
        floor = keys(issuers["issuer_class"]).map(floors).astype(float).fillna(settings.drc.pd_floor)
        issuers = issuers.assign(pd=np.maximum(issuers["pd"], floor))
    factors, factor_index, factor_weight, correlation = factor_model(issuers, tables, irc, notes)
    issuers = issuers.assign(correlation=np.minimum(correlation * scenario.correlation, np.maximum(correlation, 0.999)))
    positions = _complete(positions, issuers, irc, scenario, notes)
    positions["fx"] = exchange_rates(positions, tables, settings.currency)

    holdings = _holdings(positions)
    losses, facts = _holding_losses(holdings, tables, matrices, irc, as_of, scenario, default_only)
    first = (holdings["schedule"] != 3).to_numpy()
    positions[list(facts)] = facts[first].to_numpy()
    struck = positions["key"].isin(named(scenario)).to_numpy()
    scenario_loss = float(positions["shock_loss"].sum() + positions["jump_to_default"][struck].sum())
    losses[struck[holdings["position"]]] = 0

    issuer = issuers.index.get_indexer(holdings["key"])
    pairs, leg = np.unique(issuer * 5 + holdings["schedule"].to_numpy(int), return_inverse=True)
    issuer, schedule = pairs // 5, pairs % 5
    totals = np.zeros((len(pairs), losses.shape[1]))
    np.add.at(totals, leg, losses)
    odds = _odds(issuers.iloc[issuer], schedule, matrices, scenario, default_only)
    legs = Legs(
        factors,
        name_keys(issuers.index, b"issuer")[issuer],
        schedule,
        issuers["correlation"].to_numpy(float)[issuer],
        factor_index[issuer],
        factor_weight[issuer],
        odds,
        totals[:, : odds.shape[1]],
        totals[:, odds.shape[1] :],
    )
    left_out = pd.concat(excluded, ignore_index=True)[
        ["position_id", "key", "issuer", "rating", "reason", "jump_to_default"]
    ]
    scenario_loss += float(left_out["jump_to_default"][left_out["key"].isin(named(scenario))].sum())
    notes += _remarks(positions, left_out, default_only)
    position = holdings["position"].to_numpy(int)
    return Portfolio(positions, left_out, legs, sampling_of(irc), position, leg, losses, matrices, scenario_loss, notes)


def _complete(
    positions: pd.DataFrame, issuers: pd.DataFrame, irc: Irc, scenario: Scenario, notes: list[str]
) -> pd.DataFrame:
    """Give each position its issuer's facts, its bucket and its LGD."""
    facts = issuers.loc[positions["key"]].reset_index(drop=True)
    shared = ["issuer", "feed", "fed_state", "state", "rating", "pd", "correlation", "sector", "region", "in_scope"]
    positions = positions.assign(**{name: facts[name] for name in shared})
    months = numbers(positions, "liquidity_horizon_months", 12) + scenario.extra_horizon_months
    held = irc.mode == "constant_position"
    positions["bucket"] = 12 if held else np.clip(np.ceil(months / 3), 1, 4).astype(int) * 3
    positions["spread_factor"] = np.where(positions["in_scope"], scenario.spread, 1.0)
    lgd = numbers(positions, "lgd", 1 - numbers(positions, "recovery"))
    priced = ~is_supplied(positions) & (positions["instrument"] != "equity").to_numpy()
    if lacking := int((priced & np.isnan(lgd)).sum()):
        notes.append(
            f"{counted(lacking, 'position')} with no lgd or recovery: irc.default_lgd {irc.default_lgd} is used."
        )
    bonds = priced & (positions["instrument"] == "bond").to_numpy()
    if lacking := int((bonds & np.isnan(numbers(positions, "coupon"))).sum()):
        notes.append(f"{counted(lacking, 'bond')} with no coupon, priced as zero-coupon. Add a coupon column.")
    return positions.assign(lgd=np.where(np.isnan(lgd), irc.default_lgd, lgd))


def _holdings(positions: pd.DataFrame) -> pd.DataFrame:
    first = positions.assign(position=positions.index, schedule=positions["bucket"].map(_FIRST_SCHEDULE))
    holdings = pd.concat([first, first[first["bucket"] == 9].assign(schedule=3)], ignore_index=True)
    return holdings.assign(months=SCHEDULE_MONTHS[holdings["schedule"].to_numpy(int)])


def _state_count(matrices: dict[str, TransitionMatrix], default_only: bool) -> int:
    return 2 if default_only else max((len(matrix.states) for matrix in matrices.values()), default=2)


def _holding_losses(
    holdings: pd.DataFrame,
    tables: Tables,
    matrices: dict[str, TransitionMatrix],
    irc: Irc,
    as_of: date,
    scenario: Scenario,
    default_only: bool,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each holding's loss by outcome in the book's currency, default first, and what else its valuation found."""
    losses = np.zeros((len(holdings), _state_count(matrices, default_only)))
    value, exposure, lgd, shock_loss, mended = np.zeros((5, len(holdings)))
    for feed, matrix in matrices.items():
        own = (holdings["feed"] == feed).to_numpy()
        found = revalue(holdings[own], matrix.states, tables.get("curves"), as_of, irc.revaluation == "instant")
        width = 1 if default_only else len(matrix.states)
        losses[own, :width] = found.losses[:, ::-1][:, :width]
        value[own], exposure[own], lgd[own] = found.value, found.exposure, found.lgd
        shock_loss[own], mended[own] = found.shock_loss, found.mended
    shocked = np.where(holdings["in_scope"], np.minimum(lgd * scenario.lgd, 1), lgd)
    losses[:, 0] += exposure * (shocked - lgd)
    if irc.lgd_model == "beta":
        losses = np.hstack([losses, exposure[:, None] * _lgd_deviations(shocked, irc.lgd_dispersion)])
    fx = holdings["fx"].to_numpy(float)
    losses *= fx[:, None]
    facts = {"value": value * fx, "jump_to_default": losses[:, 0].copy(), "shock_loss": shock_loss * fx}
    if "maturity" in holdings:  # a hedge protects only for the share of the period that it lives
        today = np.full(len(holdings), np.datetime64(as_of, "D"))
        period = add_months(today, holdings["months"].to_numpy(int)) - today
        lives = np.nan_to_num((holdings["maturity"].to_numpy("datetime64[D]") - today) / period, nan=1).clip(0, 1)
        losses *= np.where(losses[:, 0] < 0, lives, 1)[:, None]
    return losses, pd.DataFrame(facts | {"mended": mended})


def _lgd_deviations(lgd: np.ndarray, dispersion: float) -> np.ndarray:
    """A beta LGD less its mean along the recovery grid. Its variance is dispersion · LGD · (1 − LGD)."""
    means, which = np.unique(lgd.round(4), return_inverse=True)
    inner, size = means.clip(1e-4, 1 - 1e-4)[:, None], 1 / dispersion - 1
    quantiles = betaincinv(inner * size, (1 - inner) * size, ndtr(RECOVERY_GRID))
    quantiles -= (
        np.average(quantiles, axis=1, weights=np.exp(-(RECOVERY_GRID**2) / 2), keepdims=True) if len(lgd) else 0
    )
    return (quantiles * ((means > 0) & (means < 1))[:, None])[which]


def _odds(
    issuers: pd.DataFrame,
    schedule: np.ndarray,
    matrices: dict[str, TransitionMatrix],
    scenario: Scenario,
    default_only: bool,
) -> np.ndarray:
    """Each leg's one-period probabilities, default first."""
    factor = np.where(issuers["in_scope"], scenario.pd, 1.0)
    if default_only:
        default = np.minimum(issuers["pd"].to_numpy(float) * factor, 1)
        return np.column_stack([default, 1 - default])
    odds = np.zeros((len(issuers), _state_count(matrices, default_only)))
    cases = pd.DataFrame({"feed": issuers["feed"].to_numpy(), "factor": factor, "months": SCHEDULE_MONTHS[schedule]})
    for (feed, times, months), rows in cases.groupby(list(cases)).indices.items():
        matrix = matrices[feed]
        matrix = matrix.with_pds(np.minimum(matrix.pds * times, np.maximum(matrix.pds, 0.95)))
        odds[rows, : len(matrix.states)] = matrix.over(months)[issuers["state"].to_numpy(int)[rows], ::-1]
    return odds


def _remarks(positions: pd.DataFrame, left_out: pd.DataFrame, default_only: bool) -> list[str]:
    notes = []
    if len(names := left_out.loc[left_out["reason"] == "in default", "issuer"].unique()):
        notes.append(f"{counted(len(names), 'issuer')} already in default, kept out of the simulation: {some(names)}.")
    if shares := int((left_out["reason"] == "equity").sum()):
        notes.append(f"{counted(shares, 'equity position')} left out of IRC. The default risk charge includes them.")
    if structured := int((positions["instrument"] == "securitisation").sum()):
        notes.append(
            f"{counted(structured, 'securitisation position')} included. CRR Art. 373 keeps securitisations out of "
            "the regulatory figure: filter them out with `where` for it."
        )
    if not default_only and (mended := int(positions["mended"].sum())):
        notes.append(
            f"For {counted(mended, 'position')}, pull to par by the horizon outweighs a downgrade, so the downgrade's "
            'own effect is used. irc.revaluation = "instant" leaves time out altogether.'
        )
    return notes
