"""Runs that version 1.0 stored. The folder version-1.0 is its own work, and is never rewritten.

`Classic` has bonds off par, an expiring hedge, mixed horizons, a calibrated r, and columns named `pd`, `seniority` and
`group` that mean something else. `Corrected` has a bought option, a negative IRC, a missing desk and a missing day.
"""

import shutil
from pathlib import Path

import pytest
from books import ballast, published

from ballast.analysis import explain, replay, what_if
from ballast.models import LossDistribution
from ballast.schemas.errors import VerificationError
from ballast.store import Store

UPGRADE_STEP = [
    "market.estimator=student_t",
    "irc.revaluation=horizon",
    "irc.recovery_on=value",
    "irc.maturing=pro_rata",
    "irc.split_horizons=separate",
    "irc.contributions=counted",
]
OTHER_MEANINGS = 'feeds.positions.ignore=["pd", "seniority", "group"]'


@pytest.fixture
def runs():
    store = Store(shutil.copytree(Path(__file__).parent / "version-1.0", "store"))
    return {run.entry["book"]: run for run in store.runs()}


def files_of(run):
    """The run's book as a folder again."""
    folder = Path("book")
    folder.mkdir()
    lines = [f'name = "{run.entry["book"]}"', "as_of = 2026-06-30", "irc.paths = 4000", "drc.daily = true"]
    for feed, stored in run.manifest["inputs"].items():
        (folder / feed).write_bytes(run.input(stored["sha256"]))
        lines.append(f'feeds.{feed}.path = "{feed}"')
    (folder / "ballast.toml").write_text("\n".join(lines))
    return folder


def figures(run):
    capital = run.capital()
    return capital.market.ec, capital.irc.value, capital.irc.ec, capital.drc.value


def test_a_run_replays_with_the_forms_and_columns_of_its_version(runs):
    outcome = replay(runs["Classic"]).record
    assert outcome.identical and not outcome.corrections and "ballast" in outcome.code_changes


@pytest.mark.parametrize(("factor", "is_identical"), [(1.01, True), (1.2, False)])
def test_the_order_of_equal_losses_may_move_a_standard_error_a_little(runs, monkeypatch, factor, is_identical):
    original = LossDistribution.standard_error
    monkeypatch.setattr(LossDistribution, "standard_error", lambda law, level: factor * original(law, level))
    outcome = replay(runs["Classic"])
    assert outcome["identical"] == is_identical and not outcome["bit_for_bit"]
    assert any("irc.standard_error" in warning for warning in outcome.warnings) == is_identical


def test_replay_names_the_corrections_that_move_a_run(runs):
    found = ballast("replay", runs["Corrected"].id, "--store", "store", "--json", code=VerificationError.exit_code)
    names = [correction["name"] for correction in found["corrections"]]
    assert names == ["signs", "negative_charge", "missing_desk", "backtest_gaps"]
    assert {"figure": "irc.value", "stored": -360, "replayed": 0} in found["differences"]
    assert any("missing_desk" in warning for warning in found["warnings"])
    printed = ballast("replay", runs["Corrected"].id, "--store", "store", code=VerificationError.exit_code)
    assert "Corrections that move this run" in printed


def test_the_upgrade_step_restores_its_figures_and_the_defaults_are_explained_as_settings(runs):
    old = runs["Classic"]
    book = files_of(old)
    assert figures(published(book, None, OTHER_MEANINGS, *UPGRADE_STEP)) == pytest.approx(figures(old), rel=1e-9)
    corrected = published(book, None, OTHER_MEANINGS)
    assert figures(corrected)[1] != pytest.approx(figures(old)[1], rel=0.01)
    moved = explain(old, corrected)
    assert moved["drivers"]["settings"] + moved["drivers"]["r"] == pytest.approx(moved["change"])


def test_a_misread_sign_is_explained_as_code_and_not_as_a_trade(runs):
    old = runs["Corrected"]
    same_model = ["market.r=0.25", "irc.asset_correlation=0.01", "quality.severity.missing_desk=warning"]
    moved = explain(old, published(files_of(old), None, *same_model, *UPGRADE_STEP))
    assert moved["change"] != 0 and moved["drivers"]["code"] == pytest.approx(moved["change"])


def test_a_what_if_keeps_the_runs_forms_and_says_so(runs):
    Path("same.csv").write_text("position_id,lgd\n1,0.6\n")
    found = what_if(runs["Classic"], "same.csv")
    assert found["change"] == pytest.approx(0, abs=1e-3)
    assert any("version 1.0" in warning for warning in found.warnings)
