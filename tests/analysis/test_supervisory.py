"""The supervisor's sensitivities against full runs, and reverse stress run forward."""

import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from books import TODAY, ballast, edit, small_bank
from scipy import integrate, stats

from ballast.analysis import load_book, stress
from ballast.feeds.config import load_config
from ballast.models.engine.simulation import IN_PROCESS, simulate
from ballast.models.engine.student_factors import lower_quantiles
from ballast.models.irc import default_risk_charge, incremental_risk_charge
from ballast.models.irc.measures import expected_by_bucket
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas.settings import Scenario
from ballast.store import Store

SETTINGS = """stress.standard = false
irc.unrated = "BB"
irc.lgd_model = "beta"
irc.sector_share = 0.2
aggregation.available_capital = 340e6"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = small_bank(tmp_path_factory.mktemp("supervisory") / "bank", SETTINGS)
    edit(folder / "positions.csv", lambda table: table.assign(rating=table["rating"].mask(table.index % 25 == 0, "NR")))
    return folder


@pytest.fixture(scope="module")
def run(folder, server):
    store = folder / "store"
    return Store(store).run(ballast("stress", folder, "--supervisory", "--store", store, "--json")["run_id"])


@pytest.fixture(scope="module")
def book(folder):
    return load_book(folder)


def shocked(run, shock, measure="irc"):
    [row] = [row for row in getattr(run.stress_test().supervisory, measure) if f"{row.group} {row.shock}" == shock]
    return row


def test_each_sensitivity_equals_a_full_run_with_its_settings(folder, book, run):
    def full(charge, *overrides):
        return charge(book.tables, load_config(folder, overrides).settings, TODAY)["value"]

    found = run.stress_test().supervisory
    assert (len(found.irc), len(found.drc), found.unrated.issuers) == (37, 30, 1)
    for row in found.irc:
        assert row.irc == full(incremental_risk_charge, *row.settings), row.shock
    for row in found.irc[::6]:
        assert row.default_only == full(incremental_risk_charge, *row.settings, "irc.migration=false"), row.shock
    for row in found.drc[::2]:
        assert row.drawn_recoveries == full(default_risk_charge, *row.settings), row.shock
    for row in found.drc[1::2]:
        assert row.mean_recoveries == full(default_risk_charge, *row.settings, "drc.lgd_model=fixed"), row.shock


def test_sensitivities_equal_runs_on_edited_feeds(book, run):
    def irc(settings=book.settings, **tables):
        return incremental_risk_charge({**book.tables, **tables}, settings, TODAY)

    positions, base = book.tables["positions"], irc().tables["positions"].set_index("position_id")
    raised = (np.sqrt(positions["position_id"].map(base["correlation"])) + 0.1) ** 2
    assert shocked(run, "Factors Weights +0.10").irc == pytest.approx(
        irc(positions=positions.assign(asset_correlation=raised))["value"]
    )
    one_factor = book.settings.but(irc=book.settings.irc.but(sector_share=0))
    assert shocked(run, "Factors Correlations between them all 1").irc == irc(one_factor)["value"]
    flat = one_factor.but(irc=one_factor.irc.but(asset_correlation=0.3))
    assert shocked(run, "One flat correlation 30%").irc == irc(flat)["value"]
    rerated = positions.assign(rating=positions["rating"].fillna("B").replace("NR", "B"))
    assert shocked(run, "Other Unrated one grade worse").irc == irc(positions=rerated)["value"]

    fixed = book.settings.but(irc=book.settings.irc.but(lgd_model="fixed", asset_correlation=0.2))
    bonds = positions[positions["instrument"] != "cds"]  # a swap's value would move with its LGD

    def moved(**changes):
        return irc(fixed.but(irc=fixed.irc.but(**changes)), positions=bonds)

    assert moved(recovery_shift=-0.1)["value"] == pytest.approx(
        irc(fixed, positions=bonds.assign(lgd=bonds["lgd"] + 0.1))["value"]
    )
    matrix = book.tables["transition_matrix"].set_index("from_rating")
    matrix = matrix.div(matrix.sum(axis=1), axis=0)
    higher = matrix.mul((1 - 1.1 * matrix["D"]) / (1 - matrix["D"]), axis=0).assign(D=1.1 * matrix["D"]).reset_index()
    assert moved(pd_factor=1.1)["value"] == pytest.approx(
        irc(fixed, positions=bonds, transition_matrix=higher)["value"]
    )
    assert any("This is a sensitivity" in text for text in moved(pd_factor=1.1).warnings)


def test_without_a_maturity_mismatch_an_expiring_hedge_pays_all_year(book):
    rows = [("bond", 100.0, "2030-01-01"), ("cds", -100.0, "2026-09-30")]
    positions = pd.DataFrame(rows, columns=["instrument", "notional", "maturity"]).astype({"maturity": "datetime64[s]"})
    positions = positions.assign(position_id=["1", "2"], issuer="Acme", rating="B", lgd=0.6, market_value=[100.0, 0.0])

    def drc(maturing):
        settings = book.settings.but(
            irc=book.settings.irc.but(maturing=maturing), drc=book.settings.drc.but(lgd_model="fixed")
        )
        return default_risk_charge({**book.tables, "positions": positions}, settings, TODAY)["value"]

    assert (drc("dated"), drc("ignored")) == pytest.approx((60, 0))


def test_students_factors_keep_every_probability_and_the_mean(book):
    rho, nu, tail = 0.4, 5, 0.003
    [[quantile]] = lower_quantiles(np.array([[tail]]), np.array([rho]), nu)

    def given(factor):
        return stats.t.pdf(factor, nu) * stats.norm.cdf(
            (quantile - np.sqrt(rho * (nu - 2) / nu) * factor) / np.sqrt(1 - rho)
        )

    assert integrate.quad(given, -np.inf, np.inf)[0] == pytest.approx(tail, rel=1e-6)
    model = book.settings.irc.but(
        copula="student_t_factors", degrees_of_freedom=nu, flat_correlation=rho, paths=400_000
    )
    portfolio = build_portfolio(book.tables, book.settings.but(irc=model), TODAY)
    paths = simulate(portfolio.legs, portfolio.sampling, IN_PROCESS)
    weighted = paths.year(None) * paths.weights
    assert abs(weighted.mean() - sum(expected_by_bucket(portfolio).values())) < 3 * weighted.std() / np.sqrt(
        model.paths
    )


def test_each_reverse_stress_run_forward_just_breaches(book, run):
    found = {each.shock: each for each in run.stress_test().reverse}
    assert set(found) == {"downgrade", "pd", "lgd", "spread", "correlation", "var", "defaults"}
    scenarios = {}
    for shock, each in found.items():
        scenarios[shock] = Scenario(**each.scenario)
        if each.size is not None:
            step = 1 if shock == "downgrade" else 0.01
            less = each.scenario[shock][:-1] if shock == "defaults" else each.scenario[shock] - step
            scenarios[f"{shock} less"] = Scenario(**{shock: less})
    settings = book.settings.but(stress=book.settings.stress.but(scenarios=scenarios))
    forward = stress(replace(book, settings=settings)).record.scenarios
    assert sum(each.size is not None for each in found.values()) >= 5
    for shock, each in found.items():
        assert forward[shock].headroom == pytest.approx(each.headroom)
        assert (
            forward[shock].headroom >= 0
            if each.size is None
            else forward[shock].headroom < 0 <= forward[f"{shock} less"].headroom
        )


def test_the_report_and_the_workbook_have_the_tables(run):
    with zipfile.ZipFile(run.folder / "capital.xlsx") as workbook:
        cells = "".join(workbook.read(name).decode() for name in workbook.namelist() if name.endswith(".xml"))
    for text in (cells, (run.folder / "report.html").read_text()):
        assert all(
            title in text for title in ("Sensitivities of IRC", "Default only", "Mean recoveries", "Reverse stress")
        )
