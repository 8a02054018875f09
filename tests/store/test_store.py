import errno
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from books import ballast, edit, published, set_cell

from ballast.analysis import capital, explain, load_book, replay
from ballast.analysis.audit.publishing import publish
from ballast.analysis.daily import irc
from ballast.analysis.provenance import code_version
from ballast.schemas import BallastError, ConfigError
from ballast.schemas.errors import VerificationError
from ballast.store import Store, files
from ballast.store.cache import Cache

FIXTURE = Path(__file__).parent / "format-1"


def test_a_rerun_is_the_same_run_until_an_input_changes_and_then_supersedes_it(bank):
    first = published(bank)
    inputs = set(Path("store/inputs").glob("*/*"))
    assert published(bank).id == first.id
    set_cell(bank / "loans.csv", 0, "ead", 1)
    second = published(bank)
    assert (second.manifest["version"], second.manifest["supersedes"]) == (2, first.id)
    assert len(set(Path("store/inputs").glob("*/*")) - inputs) == 2  # the new file, and its typed table
    listed = ballast("runs", "--store", "store", "--json")["runs"]
    assert [run["superseded_by"] for run in listed] == [second.id, None] and Store("store").verify()["entries"] == 2
    assert second.input(second.manifest["inputs"]["loans"]["sha256"]) == (bank / "loans.csv").read_bytes()


def test_verify_finds_any_changed_missing_or_added_byte(bank_run):
    run, store = bank_run, Store("store")
    store.approve(run.id, "A validator", "Month end")
    for path in [*run.folder.iterdir(), *store.root.glob("inputs/*/*"), *store.root.glob("ledger.*")]:
        data = path.read_bytes()
        middle = len(data) // 2
        for damaged in (data + b"\n", data[:-1], data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :], None):
            path.unlink() if damaged is None else path.write_bytes(damaged)
            with pytest.raises(VerificationError):
                store.verify(run.id)
        path.write_bytes(data)
    for added in (run.folder / "extra", store.root / "runs" / "forged"):
        added.touch()
        assert added.name in ballast("verify", run.id, "--store", "store", code=3)
        added.unlink()
    assert "Verified 1 run and 2 ledger entries" in ballast("verify", "--store", "store")


def test_an_exported_head_catches_a_ledger_that_was_cut_back(bank_run):
    run = bank_run
    earlier = {path: path.read_bytes() for path in Path("store").glob("ledger.*")}
    approval = ballast("approve", "latest", "--reason", "Agreed", "--by", "CRO", "--store", "store", "--json")
    assert (approval["run_id"], approval["by"], approval["reason"]) == (run.id, "CRO", "Agreed")
    assert "approved by CRO" in ballast("runs", "--store", "store")
    for path, data in earlier.items():
        path.write_bytes(data)
    assert "does not hold the head" in ballast("verify", "--head", approval["hash"], "--store", "store", code=3)


def test_replay_needs_only_the_store_wherever_it_is_moved_and_names_each_difference(bank, monkeypatch):
    published(bank, "2026-06-29")
    run = published(bank)
    shutil.rmtree(bank)
    Path("store").rename("moved")
    found = ballast("replay", run.id, "--store", "moved", "--json")
    assert found["bit_for_bit"] and found["figures"] > 300 and not found["code_changes"]
    assert Path(Store("moved").run(run.id).figures["report"]).exists()
    monkeypatch.setattr("ballast.models.market.capital.tail_factor", lambda *levels: 2.0)
    monkeypatch.setitem(code_version(), "sha256", "edited")
    found = ballast("replay", run.id, "--store", "moved", "--json", code=3)
    assert {"market.ec", "total.gross", "capital.parquet"} <= {item["figure"] for item in found["differences"]}
    assert list(found["code_changes"]) == ["sha256"]


def test_results_read_across_dates_and_feed_the_twelve_week_rule(bank):
    published(bank, "2026-06-26", "irc.seed=8")
    runs = [
        published(bank, day, f"irc.seed={seed}") for seed, day in enumerate(("2026-06-26", "2026-06-29", "2026-06-30"))
    ]
    published(bank, "2026-06-29", "name=Another bank")
    values = [run.figures["irc"]["value"] for run in runs]
    assert runs[-1].figures["regulatory"]["irc"]["mean"] == pytest.approx(sum(values) / 3)
    query = "select run_id, capital from 'store/runs/*/capital.parquet' where key = 'gross'"
    assert dict(duckdb.sql(query).fetchall()).items() >= {run.id: run.figures["total"]["gross"] for run in runs}.items()
    assert pd.read_parquet(runs[0].folder / "irc_positions.parquet")["as_of"].eq("2026-06-26").all()


def test_a_write_that_fails_at_any_point_leaves_a_valid_store_and_the_rerun_succeeds(bank, monkeypatch):
    monkeypatch.setattr("ballast.reporting.documents.documents", lambda *_: [("report.html", b"page")])
    book = load_book(bank, risk="market")
    result, calls = capital(book), []

    def failing(function):
        def call(*arguments):
            calls.append(function)
            if len(calls) == limit:
                raise OSError(errno.ENOSPC, "No space left on device")
            return function(*arguments)

        return call

    for name in ("write_through", "move"):
        monkeypatch.setattr(files, name, failing(getattr(files, name)))
    limit = 0
    publish(Store("whole"), "daily", book, result)
    for limit in range(1, len(calls) + 1):
        calls.clear()
        store = Store(f"store-{limit}")
        with pytest.raises(BallastError, match="No space left"):
            publish(store, "daily", book, result)
        assert len(store.verify()["verified"]) <= 1
        assert publish(store, "daily", book, result).figures["total"] == result["total"]
        assert len(store.verify()["verified"]) == len(list(store.root.glob("runs/*"))) == 1


def test_writers_at_the_same_moment_keep_the_chain():
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: Store("store").record("failure", {"error": number}), range(40)))
    assert sorted(entry["error"] for entry in Store("store").entries()) == list(range(40))


def test_a_stage_is_reused_only_while_its_inputs_settings_and_code_stand(bank, monkeypatch):
    computed, cache, original = [], Cache(Path("store")), irc.simulate
    monkeypatch.setattr(irc, "simulate", lambda *arguments: computed.append(1) or original(*arguments))

    def recomputes(*overrides, as_of=None):
        computed.clear()
        irc.simulate_irc(load_book(bank, as_of, overrides=overrides), cache)
        return bool(computed)

    assert recomputes() and not recomputes("credit.seed=2", "compute.threads=1")
    edit(bank / "loans.csv", lambda table: table[1:])
    assert not recomputes()
    assert recomputes("irc.seed=2") and recomputes("confidence=0.9997") and recomputes(as_of="2026-06-29")
    set_cell(bank / "fx.csv", 0, "rate", 1.2)
    assert recomputes()
    for path in Path("store/cache").rglob("paths.table"):
        path.write_bytes(path.read_bytes()[:-1])
    assert recomputes() and not recomputes()
    monkeypatch.setitem(code_version(), "numpy", "0")
    assert recomputes()


def test_a_store_of_format_version_1_opens_whole():
    shutil.copytree(FIXTURE, "old")
    store = Store("old")
    first, second = store.runs(kind="daily")
    assert store.verify()["entries"] == 4 and second.manifest["format_version"] == 1
    assert all(len(second.table(name)) for name in second.table_names)
    moved = explain(first, second)
    assert sum(moved["drivers"].values()) == pytest.approx(
        second.figures["total"]["gross"] - first.figures["total"]["gross"]
    )
    assert replay(second)["differences"] == []


def test_a_store_of_format_version_2_opens_whole():
    store = Store(shutil.copytree(FIXTURE.with_name("format-2"), "old"))
    approved, withdrawn, latest = store.runs(kind="daily")
    (stressed,) = store.runs(kind="stress")
    assert store.verify()["entries"] == 6 and latest.manifest["format_version"] == 2
    assert approved.standing()["approvals"][0]["by"] == withdrawn.standing()["withdrawal"]["by"] == "Head of risk"
    assert store.run("2026-06-30").id == latest.id and stressed.stress_test().scenarios
    assert all(len(latest.table(name)) for name in latest.table_names)
    assert latest.capital().total.gross == latest.figures["total"]["gross"]
    assert replay(latest)["differences"] == replay(stressed)["differences"] == []


def test_a_later_format_is_refused_by_name():
    Store("store").record("failure", {"format_version": 3})
    with pytest.raises(BallastError, match="format version 3"):
        Store("store").entries()
    assert json.loads(Path("store/ledger.jsonl").read_text())["format_version"] == 3


def test_a_date_that_two_books_share_is_answered_with_their_runs(bank, bank_run):
    other = published(bank, None, "name=Other")
    with pytest.raises(ConfigError, match=rf"{bank_run.id} \(Bank\).*{other.id} \(Other\)"):
        Store("store").run("2026-06-30")
