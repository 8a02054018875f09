"""Asset correlation, the sector's and the region's shares, and issuers' loadings, from equity prices.

The level of correlation is that of the chosen horizon. How issuers differ from it comes from monthly returns, of
which there are enough to tell one issuer from another.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from ballast.models.calibration.bootstrap import Estimate, Sample, estimate
from ballast.models.calibration.pairs import CLASSES, DESIGN, HIGHEST_CORRELATION, Labels, class_means, issuer_loadings
from ballast.models.calibration.prices import PriceHistory, price_history
from ballast.models.distribution import Z_95
from ballast.models.frames import keys, texts
from ballast.schemas.errors import DataError, counted, some
from ballast.schemas.records.calibration import (
    EquityCorrelation,
    EquityEstimate,
    FactorFit,
    Interval,
    LeftOutPrices,
    PairClass,
)
from ballast.schemas.results import Result
from ballast.schemas.settings import Calibration

FIGURES = ("asset_correlation", "sector_share", "region_share")
YEARS_ASKED = 10
_HORIZONS = (1, 3, 12)
_FEWEST_ISSUERS, _FEWEST_RETURNS = 3, 6
_FALL_OF_A_STRESS = 0.2
_OLDEST_MONTHS = 3
_UNLIKELY_CORRELATION = 0.8
_PAIRS_KEPT = 2000


def equity_correlation(
    prices: pd.DataFrame, names: pd.DataFrame, settings: Calibration, as_of: date
) -> Result[EquityCorrelation]:
    """`names` has `issuer`, and may have `sector`, `region` and `group`. The tables are `loadings` and `pairs`."""
    history = price_history(prices, settings, as_of)
    issuers = _described(history, names)
    horizons = sorted({settings.return_months, *(each for each in _HORIZONS if 3 * each <= len(history.months))})
    reasons = _reasons_to_leave_out(history, issuers, horizons, settings)
    used = reasons.isna().to_numpy()
    if used.sum() < _FEWEST_ISSUERS:
        raise DataError.of(
            f"only {counted(int(used.sum()), 'issuer')} can be used, and {_FEWEST_ISSUERS} are needed "
            f"(others have {some(reasons.dropna().unique(), 2) or 'no prices'})",
            "Feed more, or lower calibration.min_years or calibration.return_months",
            feed="equity_prices",
        )
    issuers = issuers[used]
    labels = Labels(*(pd.factorize(keys(issuers[kind]))[0] for kind in ("sector", "region")))
    monthly = history.returns(1)[:, used]
    of_months = issuer_loadings(monthly, labels)
    samples = {
        months: Sample(history.returns(months)[:, used], monthly, months, labels, of_months) for months in horizons
    }
    estimates = {months: estimate(sample, settings.seed) for months, sample in samples.items()}
    records = {months: _record(samples[months], estimates[months]) for months in horizons}

    loadings = pd.concat([_loadings(issuers, samples[each], estimates[each]) for each in horizons], ignore_index=True)
    chosen = settings.return_months
    left_out = [
        LeftOutPrices(
            issuer=history.issuers.iloc[n],
            reason=reasons.iloc[n],
            months=int(np.isfinite(history.logs[:, n]).sum()),
            first=None,
        )
        for n in np.flatnonzero(~used)
    ]
    record = EquityCorrelation(
        **vars(records[chosen]),
        first_month=str(history.months[0]),
        last_month=str(history.months[-1]),
        years=int((np.isfinite(monthly).sum(axis=1) >= _FEWEST_ISSUERS).sum()) / 12,
        worst_fall=_worst_fall(monthly),
        horizons=list(records.values()),
        left_out=[*left_out, *history.left_out],
    )
    own = loadings.loc[loadings["return_months"] == chosen, "loading"].to_numpy()
    pairs = _some_pairs(samples[chosen], own, estimates[chosen], settings.seed)
    warnings = _warnings(record, left_out, history, labels, as_of)
    return Result.of(record, {"loadings": loadings, "pairs": pairs}, warnings)


def _described(history: PriceHistory, names: pd.DataFrame) -> pd.DataFrame:
    """By key. A kind of label that fewer than half the issuers have is not used."""
    labels = pd.DataFrame({kind: texts(names, kind).replace("", np.nan) for kind in ("sector", "region", "group")})
    issuers = labels.groupby(keys(names["issuer"])).first().reindex(history.issuers.index).astype("str").fillna("")
    for kind in ("sector", "region"):
        if (issuers[kind] != "").mean() < 0.5 or not keys(issuers[kind][issuers[kind] != ""]).duplicated().any():
            issuers[kind] = ""
    return issuers.assign(issuer=history.issuers)


def _reasons_to_leave_out(
    history: PriceHistory, issuers: pd.DataFrame, horizons: list[int], settings: Calibration
) -> pd.Series:
    """By issuer; NaN for one that is used."""
    if len(history.months) <= max(horizons):
        return pd.Series("too few months", issuers.index)
    months = pd.Series(np.isfinite(history.returns(1)).sum(axis=0), issuers.index)
    wanted = min(round(12 * settings.min_years), len(history.months) - 1)
    flaws = {f"fewer than {wanted} monthly returns": months < wanted}
    for horizon in horizons:
        returns = pd.DataFrame(history.returns(horizon), columns=issuers.index)
        flaws[f"too few {horizon}-month returns"] = returns.count() < _FEWEST_RETURNS
        flaws[f"{horizon}-month returns that never vary"] = returns.std() < 1e-9
    for kind in ("sector", "region"):
        if (issuers[kind] != "").any():
            flaws[f"no {kind}"] = issuers[kind] == ""
    groups = keys(issuers["group"])[~pd.DataFrame(flaws).any(axis=1) & (issuers["group"] != "")]
    longest_first = groups[months[groups.index].sort_values(ascending=False, kind="stable").index]
    flaws["a group that another issuer stands for"] = longest_first.duplicated().reindex(
        issuers.index, fill_value=False
    )
    table = pd.DataFrame(flaws)
    return table.idxmax(axis=1).where(table.any(axis=1))


def _record(sample: Sample, found: Estimate) -> EquityEstimate:
    counts, labels = sample.counts(), sample.labels
    observed = class_means(sample.returns, labels, counts)
    pairs = labels.pair_sums(np.ones((1, sample.returns.shape[1]))) / 2
    modelled = DESIGN @ found.shares * found.with_loadings[0] * sample.tilts()
    names = [CLASSES[int(row[1] * labels.parts_known[1] + 2 * row[2] * labels.parts_known[2])] for row in DESIGN]
    return EquityEstimate(
        return_months=sample.months,
        asset_correlation=float(found.value[0]),
        sector_share=float(found.value[1]),
        region_share=float(found.value[2]),
        intervals={
            name: Interval(low=float(low), high=float(high)) for name, low, high in zip(FIGURES, found.low, found.high)
        },
        with_loadings=FactorFit(**dict(zip(FIGURES, map(float, found.with_loadings)))),
        mean_pair_correlation=float(observed @ counts / counts.sum()),
        pair_classes=[
            PairClass(label=name, pairs=round(count), observed=float(mean), model=float(model))
            for name, count, mean, model in zip(names, pairs, observed, modelled)
            if count > 0.5
        ],
        issuers=sample.returns.shape[1],
    )


def _loadings(issuers: pd.DataFrame, sample: Sample, found: Estimate) -> pd.DataFrame:
    """Each λ, scaled so that their mean is the horizon's √ρ. Its interval joins its own error to that of ρ."""
    monthly = sample.loadings
    scale = np.sqrt(found.with_loadings[0]) / max(monthly.mean(), 1e-9)
    highest = np.sqrt(HIGHEST_CORRELATION)
    loading = np.minimum(monthly * scale, highest)
    months = np.isfinite(sample.monthly).sum(axis=0)
    # The others measure the factor with an error, which is large if they are few or their loadings small.
    signal = np.sum(monthly**2) * max(found.shares[0], 0.1)
    own_error = scale * (1 - monthly**2) * np.sqrt((1 + 1 / max(signal, 1e-9)) / np.maximum(months - 3, 1))
    of_level = (np.sqrt(found.high[0]) - np.sqrt(found.low[0])) / 2 * monthly / max(monthly.mean(), 1e-9)
    reach = np.hypot(Z_95 * own_error, of_level)
    return issuers[["issuer", "sector", "region"]].assign(
        return_months=sample.months,
        months=months,
        loading=loading,
        ci_low=np.maximum(loading - reach, 0),
        ci_high=np.minimum(loading + reach, 1),
    )


def _some_pairs(sample: Sample, loadings: np.ndarray, found: Estimate, seed: int) -> pd.DataFrame:
    """For the chart: the `observed` and the `model`'s correlation of some pairs, with what the two have `in_common`."""
    count = len(loadings)
    drawn = np.random.default_rng(seed).choice(count**2, min(count**2, 2 * _PAIRS_KEPT), replace=False)
    first, second = np.divmod(drawn, count)
    first, second = first[first < second], second[first < second]
    labels = sample.labels
    same = [
        (codes[first] == codes[second]) & known
        for codes, known in zip((labels.sector, labels.region), labels.parts_known[1:])
    ]
    kind = same[0] + 2 * same[1]
    model = loadings[first] * loadings[second] * (DESIGN @ found.shares)[kind]
    observed = pd.DataFrame(sample.returns[:, first]).corrwith(pd.DataFrame(sample.returns[:, second]))
    overlap = np.isfinite(sample.returns[:, first] + sample.returns[:, second]).sum(axis=0)
    pairs = pd.DataFrame({"in_common": np.array(CLASSES)[kind], "observed": observed, "model": model})
    return pairs[overlap >= _FEWEST_RETURNS].dropna().reset_index(drop=True)


def _worst_fall(monthly: np.ndarray) -> float:
    level = np.cumsum([0, *pd.DataFrame(monthly).mean(axis=1).fillna(0)])
    return float(-np.expm1(np.min(level - np.maximum.accumulate(level))))


def _warnings(
    found: EquityCorrelation, left_out: list[LeftOutPrices], history: PriceHistory, labels: Labels, as_of: date
) -> Iterator[str]:
    if found.years < YEARS_ASKED:
        yield f"The prices cover {found.years:.1f} years, and supervisors ask for ten years."
    if found.asset_correlation > _UNLIKELY_CORRELATION:
        yield f"A correlation of {found.asset_correlation:.2f} is unlikely. Look for a fault common to many prices."
    if found.worst_fall < _FALL_OF_A_STRESS:
        yield (
            f"The window of prices holds no stress: their mean never falls more than {found.worst_fall:.0%}. "
            "Lengthen calibration.years until it does."
        )
    if history.months[-1] + _OLDEST_MONTHS < pd.Period(as_of, "M"):
        yield f"The prices end in {found.last_month}, long before {as_of}."
    if left_out:
        names = some((f"{each.issuer} ({each.reason})" for each in left_out), 3)
        yield f"{counted(len(left_out), 'issuer')} left out, to take the sector's and region's loading: {names}."
    if history.left_out:
        bad = some((f"{each.issuer} in {each.first} ({each.reason})" for each in history.left_out), 3)
        yield f"{counted(sum(each.months for each in history.left_out), 'bad price')} left out: {bad}."
    for kind, is_known in zip(("sector", "region"), labels.parts_known[1:]):
        if not is_known:
            yield f"The prices' issuers are not known to be of several {kind}s, so that share is 0. Feed `issuers`."
