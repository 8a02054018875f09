import json
import logging
import threading
import time
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
from books import ballast, edit, published, set_cell

from ballast.analysis.books import loading
from ballast.analysis.daily import irc
from ballast.feeds.config import load_config
from ballast.flows.daily import daily
from ballast.flows.gaps import missed_dates
from ballast.schemas import ConfigError, DataError
from ballast.schemas.settings import Retry
from ballast.store import Store
from ballast.tasks.ingest import pauses

PATIENT = ["retry.deadline_seconds=20", "retry.first_delay_seconds=0.1"]
BUCKETS = (3, 6, 9, 12)  # that the small bank holds


@pytest.fixture
def tries(monkeypatch):
    """The feeds fetched, in order. A test may put a function under a (feed, try) to run before that fetch."""
    fetched, before, fetch = [], {}, loading.fetch

    def counting(feed, *arguments):
        fetched.append(feed)
        before.get((feed, fetched.count(feed)), lambda: None)()
        return fetch(feed, *arguments)

    monkeypatch.setattr(loading, "fetch", counting)
    return fetched, before


def test_late_half_written_and_stale_feeds_are_picked_up_on_retry(bank, server, tries):
    fetched, before = tries
    wanted = published(bank, store="other").figures["total"]
    whole = {name: (bank / f"{name}.csv").read_text() for name in ("loans", "positions", "var")}
    (bank / "loans.csv").unlink()
    (bank / "positions.csv").write_text(whole["positions"][:-40])
    (bank / "var.csv").write_text(whole["var"].partition("2026-06-30")[0])
    fetched.clear()
    before |= {(name, 3): lambda name=name: (bank / f"{name}.csv").write_text(whole[name]) for name in whole}
    assert Store("store").run(daily(str(bank), store="store", overrides=PATIENT)).figures["total"] == wanted
    assert [fetched.count(name) for name in (*whole, "curves")] == [3, 3, 3, 1]


def test_bad_data_is_not_retried_and_the_deadline_ends_the_wait(bank, server, tries):
    set_cell(bank / "loans.csv", 0, "lgd", 45)
    (bank / "fx.csv").unlink()
    with pytest.raises(DataError) as caught:
        daily(str(bank), overrides=["retry.deadline_seconds=0.3", PATIENT[1]])
    assert {fault.feed for fault in caught.value.faults} == {"loans", "fx"}
    assert (tries[0].count("loans"), tries[0].count("fx")) == (1, 3)


def test_pauses_double_up_to_the_deadline():
    assert pauses(Retry(), scheduled=False) == [] and pauses(Retry(deadline_seconds=100), False) == [15, 30, 55]
    assert sum(pauses(Retry(), True)) == 7200 and max(pauses(Retry(), True)) == 600
    assert len(pauses(Retry(deadline_seconds=1e6), True)) == 50


def test_backfill_fills_the_missing_business_dates_in_order(bank, server):
    published(bank, "2026-06-29")
    found = ballast(
        "backfill",
        bank,
        "--from",
        "2026-06-26",
        "--to",
        "2026-07-01",
        "--set",
        "schedule.holidays=[2026-06-30]",
        "--store",
        "store",
        "--json",
    )
    assert [run["as_of"] for run in found["runs"]] == ["2026-06-26", "2026-07-01"]
    explained = Store("store").run("latest").figures["explain"]
    assert explained["from_as_of"] == "2026-06-29" and [
        name for name, amount in explained["drivers"].items() if amount
    ] == ["ageing"]
    missed = missed_dates(load_config(bank), Store("store"), date(2026, 7, 3))
    assert missed == [date(2026, 6, 30), date(2026, 7, 2), date(2026, 7, 3)]


def test_prefect_shows_a_named_run_with_the_chain_of_tasks_and_its_artifacts(bank, server):
    daily(str(bank), overrides=["name=Shown", "drc.daily=true"])
    named = {"flow_runs": {"name": {"any_": ["Shown daily 2026-06-30"]}}}
    [run] = httpx.post(f"{server}/flow_runs/filter", json=named).json()
    feeds = {f"ingest {feed}" for feed in load_config(bank).settings.feeds}
    buckets = {f"IRC {months} months" for months in BUCKETS}
    follows = {
        "validate": feeds,
        **{name: {"validate"} for name in ("calibrate r", "price positions", "credit EC", "DRC")},
        "market EC": {"calibrate r"},
        **{name: {"price positions"} for name in buckets},
        "combine IRC buckets": buckets,
        "aggregate": {"market EC", "combine IRC buckets", "credit EC", "DRC"},
        "explain": {"aggregate"},
        "publish": {"explain"},
    }
    query = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    for _ in range(100):  # the server records tasks in the background
        tasks = httpx.post(f"{server}/task_runs/filter", json=query).json()
        done = {task["name"] for task in tasks if task["state_type"] == "COMPLETED"}
        if done == feeds | set(follows):
            break
        time.sleep(0.2)
    assert done == feeds | set(follows)

    nodes = dict(httpx.get(f"{server}/flow_runs/{run['id']}/graph-v2").json()["nodes"])  # what the UI draws
    names = {task["id"]: task["name"] for task in tasks}
    parents = {names[key]: {names[parent["id"]] for parent in node["parents"]} for key, node in nodes.items()}
    assert {name: parents[name] & wanted for name, wanted in follows.items()} == follows
    assert all(parents[name] == follows[name] for name in ("credit EC", "market EC", "combine IRC buckets", *buckets))
    artifacts = {item["key"]: item["data"] for item in httpx.post(f"{server}/artifacts/filter", json=query).json()}
    assert "Gross total" in artifacts["capital-table"] and "positions" in artifacts["validation"]


@pytest.fixture
def simulations(monkeypatch):
    """The buckets simulated, in order. A test may put an error under a bucket, to be raised on its next try."""
    simulated, errors, simulate = [], {}, irc.simulate

    def counting(legs, *arguments):
        simulated.extend(legs.buckets)
        if error := errors.pop(legs.buckets[0], None):
            raise error
        return simulate(legs, *arguments)

    monkeypatch.setattr(irc, "simulate", counting)
    return simulated, errors


def test_a_bucket_is_retried_and_reused_alone_with_the_figures_of_one_pass(bank, server, simulations):
    simulated, errors = simulations

    def flow_simulates():
        simulated.clear()
        run = Store("store").run(daily(str(bank), store="store"))
        buckets = sorted(simulated)
        assert run.figures["irc"] == published(bank, store="other").figures["irc"]
        return buckets

    errors[6] = MemoryError()
    assert flow_simulates() == sorted([*BUCKETS, 6])
    assert flow_simulates() == []
    edit(
        bank / "positions.csv",
        lambda table: table.assign(lgd=table["lgd"].mask(table["liquidity_horizon_months"] == 3, 0.7)),
    )
    assert flow_simulates() == [3]


def test_a_task_that_fails_gives_its_own_error_and_is_not_retried(bank, server, simulations):
    simulated, errors = simulations
    errors[3] = ConfigError("No such cluster")
    with pytest.raises(ConfigError, match="No such cluster"):
        daily(str(bank))
    assert simulated.count(3) == 1
    with pytest.raises(ConfigError, match="Nothing gives the tail exponent"):
        daily(str(bank), overrides=["market={}"])


def test_the_webhook_hears_of_failures_warnings_and_breaches_and_its_address_stays_secret(
    bank, server, monkeypatch, caplog
):
    heard = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(heard) == 1 else 204)
            self.end_headers()

        def log_message(self, *arguments):
            """Quiet."""

    hook = HTTPServer(("127.0.0.1", 0), Hook)
    threading.Thread(target=hook.serve_forever, daemon=True).start()
    settings = [f'notify.webhook="http://127.0.0.1:{hook.server_port}/token-4711"']
    settings.append("feeds.loans.defaults.asset_class=corporate")  # or every run has a warning
    caplog.set_level(logging.DEBUG, "ballast")
    daily(str(bank), overrides=settings)
    run_id = daily(str(bank), overrides=[*settings, "aggregation.limits.irc=1", "market.r=0.1"])
    with pytest.raises(DataError):
        daily(str(bank), date(2027, 1, 4), overrides=settings)
    hook.shutdown()
    assert [message["events"] for message in heard] == [["warning", "breach"]] * 2 + [["failure"]] and heard[1][
        "run_id"
    ] == run_id
    stored = b"".join(path.read_bytes() for path in Store("ballast-store").root.rglob("*.json*"))
    assert b"token-4711" not in stored and "token-4711" not in caplog.text


def test_prefect_does_not_walk_what_tasks_add_to_a_book_side_by_side(bank):
    from prefect.utilities.collections import visit_collection

    from ballast.analysis import load_book

    book, seen = load_book(bank), []
    digest = book.digest("positions")
    visit_collection(book, lambda item: seen.append(item), return_data=False)
    assert any(item is book.as_of for item in seen)
    assert not any(item is digest or item is book.packed("positions") for item in seen)
