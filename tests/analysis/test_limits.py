"""What is too large gets a result or a clear refusal, and a damaged cache only costs time."""

import os
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from books import ballast, default_only, exposures, irc, write_book

from ballast.analysis import capital, load_book
from ballast.analysis.changes.steps import take_steps
from ballast.analysis.memory import free_memory
from ballast.models.engine.simulation import Runner
from ballast.schemas import ConfigError, DataError

KERNEL = """
from ballast.models.engine.kernels.draws import random_bits
print(random_bits(1, 2, 3, 4), len(random_bits.stats.cache_hits))
"""


@pytest.mark.parametrize("setting", ["irc.paths", "credit.paths"])
def test_more_paths_than_memory_holds_are_refused_and_the_number_advised_runs(bank, monkeypatch, setting):
    monkeypatch.setattr("ballast.analysis.progress.free_memory", lambda: 2**29 + 50_000_000)
    with pytest.raises(ConfigError, match=rf"100,000,000 paths need.*Set {setting} = \d+") as caught:
        capital(load_book(bank, overrides=[f"{setting}=100000000", "credit.concentration=report"]))
    advised = int(re.search(r"= (\d+)", str(caught.value))[1])
    found = capital(load_book(bank, overrides=[f"{setting}={advised}", "credit.concentration=report"]))
    assert advised in (found["irc"]["paths"], found["credit"]["concentration"]["paths"])


def test_a_lack_of_memory_is_no_impossible_step_of_an_explanation():
    def refused():
        Runner(memory=1).check_room(10**8, 400, "irc.paths")

    with pytest.raises(ConfigError, match="paths need"):
        list(take_steps([("ageing", refused), ("settings", refused)], None))


def test_running_out_of_memory_all_the_same_gives_no_traceback(bank, monkeypatch):
    monkeypatch.setattr("ballast.analysis.progress.free_memory", lambda: bytearray(2**62))
    assert "Memory ran out" in ballast("irc", bank, code=1)


def test_free_memory_is_less_than_the_machines():
    assert 0 < free_memory() < os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def test_a_sector_for_each_of_a_thousand_issuers_makes_them_independent():
    book = exposures(np.ones(1000), "A", "A", sector=[f"S{n}" for n in range(1000)], asset_correlation=0.5)
    found = irc(
        book,
        {"transition_matrix": default_only({"A": 0.01})},
        sector_share=1,
        paths=10_000,
        confidence=0.99,
        importance_sampling=False,
    )
    assert found["value"] == pytest.approx(18, abs=1)  # the binomial's 99% quantile


def test_a_scale_of_two_hundred_grades_is_validated_without_warnings():
    grades = [f"G{n}" for n in range(200)]
    scale = default_only(dict(zip(grades, np.linspace(0.001, 0.2, 200))))[["from_rating", *grades, "D"]]
    curves = pd.DataFrame([[1, *np.linspace(0.03, 0.05, 200)]], columns=["tenor_years", *grades])
    bond = "position_id,issuer,rating,notional,maturity,coupon,lgd\n1,X,G199,100,2030-01-01,0.04,0.6"
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.PerformanceWarning)
        book = load_book(write_book("book", "irc.paths = 2000", positions=bond, transition_matrix=scale, curves=curves))
        assert capital(book)["irc"]["value"] > 50
    with pytest.raises(DataError, match="column G7: the cell is blank"):
        load_book(write_book("book", positions=bond, transition_matrix=scale, curves=curves.assign(G7=np.nan)))


def test_a_damaged_kernel_cache_is_rebuilt(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", KERNEL], env=environment, check=True, capture_output=True, text=True
        ).stdout.split()

    bits, _ = run()
    for path in tmp_path.rglob("*.nb[ic]"):
        path.write_bytes(b"")
    assert run() == [bits, "0"] and run() == [bits, "1"]
