"""The estimators, on histories whose correlations are known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from histories import END, long_form, simulated_defaults, simulated_prices
from scipy import integrate, stats

from ballast.models.calibration import bootstrap
from ballast.models.calibration.default_counts import default_correlation
from ballast.models.calibration.equity import FIGURES, equity_correlation
from ballast.models.calibration.lookup import calibrated_correlations, correlation_table
from ballast.schemas import DataError
from ballast.schemas.settings import Calibration

AS_OF = END.date()


@pytest.fixture(autouse=True)
def fewer_histories(monkeypatch):
    monkeypatch.setattr(bootstrap, "_HISTORIES", 80)


def calibrated(wide, names, as_of=AS_OF, **settings):
    return equity_correlation(long_form(wide), names, Calibration(**settings), as_of)


def test_known_correlations_and_shares_are_recovered_without_bias_and_covered():
    rng, truth, count = np.random.default_rng(0), np.array([0.35, 0.2, 0.15]), 40
    records = [calibrated(*simulated_prices(rng, issuers=30), seed=seed).record for seed in range(count)]
    for place in range(3):
        horizons = [record.horizons[place] for record in records]
        found = np.array([[getattr(each, name) for name in FIGURES] for each in horizons])
        assert (abs(found.mean(axis=0) - truth) < 3 * found.std(axis=0) / np.sqrt(count)).all()
        for name, true in zip(FIGURES, truth):
            covered = sum(each.intervals[name].low <= true <= each.intervals[name].high for each in horizons)
            assert covered >= stats.binom.ppf(0.002, count, 0.95)


def test_the_observed_correlations_are_those_of_a_plain_matrix():
    wide, names = simulated_prices(np.random.default_rng(1))
    found = calibrated(wide, names).record
    matrix = np.log(wide).diff(12).corr().to_numpy()
    sector, region = (np.equal.outer(*[names[kind].to_numpy(str)] * 2) for kind in ("sector", "region"))
    pairs = ~np.eye(len(names), dtype=bool)
    classes = [~sector & ~region, sector & ~region, ~sector & region, sector & region & pairs]
    assert found.mean_pair_correlation == pytest.approx(matrix[pairs].mean())
    assert [each.observed for each in found.pair_classes] == pytest.approx([matrix[rows].mean() for rows in classes])
    assert [each.pairs for each in found.pair_classes] == [rows.sum() / 2 for rows in classes]


def test_loadings_are_recovered_and_a_name_s_own_return_does_not_inflate_its_own():
    true = np.array([0.0, *np.linspace(0.3, 0.8, 14)])
    wide, names = simulated_prices(np.random.default_rng(2), issuers=15, months=1200, loadings=true)
    table = calibrated(wide, names, years=100, return_months=1).tables["loadings"].query("return_months == 1")
    error = (1 - true**2) / np.sqrt(1200)
    assert (abs(table["loading"] - true) < 5 * error).all()
    assert ((table["ci_low"] <= true) & (true <= table["ci_high"])).sum() >= 13


def test_bad_prices_gaps_and_short_histories_are_left_out_and_named():
    wide, names = simulated_prices(np.random.default_rng(3))
    clean = calibrated(wide, names, return_months=1)
    assert clean.record.left_out == []
    wide.iloc[40, 0] *= 100
    wide.iloc[50:, 1] /= 4
    wide.iloc[60:70, 2] = wide.iloc[59, 2]
    wide.iloc[30, 3] = 0
    wide.iloc[:100, 4] = np.nan
    wide.iloc[20:25, 5] = np.nan
    wide.iloc[:, 7] = wide.iloc[:, 6]
    names["group"] = names["issuer"].map({"Issuer 006": "Twins", "Issuer 007": "Twins"})
    dirty = calibrated(wide, names, return_months=1)
    assert {each.issuer[-1]: each.reason.split()[1] for each in dirty.record.left_out} == {
        "0": "spike", "1": "jump", "2": "price", "3": "price", "4": "than", "7": "group",
    }  # fmt: skip
    assert dirty.record.asset_correlation == pytest.approx(clean.record.asset_correlation, abs=0.01)
    assert len([text for text in dirty.warnings if "left out" in text]) == 2


@pytest.mark.parametrize(("months", "issuers"), [(slice(120, None), 60), (slice(50, 51), 60), (slice(50, None), 35)])
def test_a_fault_that_most_prices_share_is_not_taken_for_the_market(months, issuers):
    wide, names = simulated_prices(np.random.default_rng(3))
    clean = calibrated(wide, names, return_months=1).record
    wide.iloc[months, :issuers] *= 100
    found = calibrated(wide, names, return_months=1).record
    assert {each.issuer for each in found.left_out} == set(wide.columns[:issuers])
    assert found.asset_correlation == pytest.approx(clean.asset_correlation, abs=0.02)


def test_returns_and_quarterly_prices_are_refused_by_name():
    wide, names = simulated_prices(np.random.default_rng(3))
    with pytest.raises(DataError, match="not returns"):
        calibrated(wide.pct_change(), names)
    with pytest.raises(DataError, match="daily or monthly"):
        calibrated(wide[::3], names)


def test_nothing_after_the_as_of_date_is_looked_at_and_a_short_calm_window_is_warned_of():
    wide, names = simulated_prices(np.random.default_rng(4))
    as_of = date(2021, 7, 15)
    later_changed = wide.copy()
    later_changed.loc["2021-07-16":] *= 9
    found = calibrated(later_changed, names, as_of)
    assert found.figures == calibrated(wide[:"2021-06-30"], names, as_of).figures
    assert found.record.last_month == "2021-06" and "cover 5.0 years" in found.warnings[0]
    rising = wide.mul(1.1 ** np.arange(len(wide)), axis=0)
    assert any("holds no stress" in text for text in calibrated(rising, names).warnings)
    with pytest.raises(DataError, match="3 are needed"):
        calibrated(wide.iloc[:, :2], names)


def test_with_no_sectors_the_correlation_is_the_mean_of_all_pairs():
    wide, names = simulated_prices(np.random.default_rng(5), sector_share=0, region_share=0)
    found = calibrated(wide, names[["issuer"]], return_months=1).record
    assert (found.sector_share, found.region_share) == (0, 0)
    assert found.asset_correlation == pytest.approx(found.mean_pair_correlation, abs=0.01)


def test_a_name_with_no_prices_takes_its_sector_s_and_region_s():
    rows = [(f"N{n}", sector, region, loading) for n, (sector, region, loading) in enumerate(
        [("Oil", "EU", 0.5)] * 3 + [("Oil", "US", 0.7)] * 2 + [("Food", "US", 0.4)]
    )]  # fmt: skip
    table = correlation_table(0.3, pd.DataFrame(rows, columns=["issuer", "sector", "region", "loading"]))
    asked = [("n5", "Oil", "EU"), ("X", "oil", "EU"), ("X", "Oil", "US"), ("X", "Food", "US"), ("X", None, "Asia")]
    found = calibrated_correlations(pd.DataFrame(asked, columns=["issuer", "sector", "region"]), "issuer", table)
    assert found == pytest.approx([0.4**2, 0.5**2, 0.58**2, 0.6**2, 0.3])


def test_default_counts_give_the_maximum_of_a_plain_likelihood_and_cover_the_truth():
    rng = np.random.default_rng(6)
    history = simulated_defaults(rng, years=8, obligors=300)
    found = default_correlation(history, AS_OF)
    thresholds = {each.rating: stats.norm.ppf(each.pd) for each in found.record.grades}

    def log_likelihood(rho):
        def year(rows):
            z = np.linspace(-7, 7, 2001)
            odds = stats.norm.cdf(
                (rows["rating"].map(thresholds).to_numpy() - np.sqrt(rho) * z[:, None]) / np.sqrt(1 - rho)
            )
            chance = stats.binom.pmf(rows["defaults"].to_numpy(), rows["obligors"].to_numpy(), odds).prod(axis=1)
            return np.log(integrate.simpson(chance * stats.norm.pdf(z), x=z))

        return sum(year(rows) for _, rows in history.groupby("year"))

    best = found.record.asset_correlation
    assert log_likelihood(best) > max(log_likelihood(best * 0.99), log_likelihood(best * 1.01))
    assert "cover 8 years" in found.warnings[0]
    assert default_correlation(history, date(2024, 12, 30)).record.last_year == 2023

    fits = [default_correlation(simulated_defaults(rng, obligors=300), AS_OF).record for _ in range(20)]
    estimates = np.array([fit.asset_correlation for fit in fits])
    assert abs(estimates.mean() - 0.12) < 3 * estimates.std() / np.sqrt(20)
    assert sum(fit.ci_low <= 0.12 <= fit.ci_high for fit in fits) >= stats.binom.ppf(0.002, 20, 0.95)
