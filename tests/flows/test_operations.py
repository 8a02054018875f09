"""Real processes on loopback: servers, workers, kills and races."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
from books import ballast, edit, published, tiny_bank, tiny_feeds
from processes import free_port, running, until, webhook

from ballast.analysis import capital, load_book, progress, stress
from ballast.analysis.audit.status import KILLED
from ballast.store import Store, attempts

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
HOOK = 'notify.webhook = "env:HOOK"'
TASKS = 19  # of the small bank's daily run
TASKS_WITH_IRC_REUSED = 14  # one stands for the pricing, four buckets and their combination


def up_to_date(bank):
    """Feeds that serve for the days around today. Returns today."""
    today = datetime.now(UTC).date()
    days = pd.DataFrame({"date": pd.date_range(today - timedelta(9), today + timedelta(1))})
    days.assign(component="general", var=1e6).to_csv(bank / "var.csv", index=False)
    for name in ("positions.csv", "loans.csv"):
        edit(bank / name, lambda table: table.assign(maturity=today + timedelta(900)))
    return today


def test_serve_catches_up_runs_its_schedule_and_stops_cleanly(bank, tmp_path):
    today, port, store = up_to_date(bank), free_port(), Store("store")
    published(bank, str(today - timedelta(2)))
    api, every_minute = f"http://127.0.0.1:{port}/api", 'schedule={cron="* * * * *", weekend=[]}'
    command = ["ballast", "serve", bank, "--store", "store", "--port", port, "--set", every_minute]
    command += ["--set", 'notify={webhook="no-address-4711", on=["success"]}']
    with running(*command, PREFECT_HOME=str(tmp_path / "home")) as serving:
        until(lambda: "Serving" in serving.output() or serving.poll() is not None)
        assert list(store.current("Bank"))[:3] == [str(today - timedelta(back)) for back in (2, 1, 0)]
        edit(bank / "loans.csv", lambda table: table[1:])
        query = {"flow_runs": {"deployment_id": {"is_null_": False}, "state": {"type": {"any_": ["COMPLETED"]}}}}
        run = until(lambda: httpx.post(f"{api}/flow_runs/filter", json=query).json())[0]
        query = {"flow_runs": {"id": {"any_": [run["id"]]}}, "task_runs": {"state": {"type": {"any_": ["COMPLETED"]}}}}
        until(lambda: httpx.post(f"{api}/task_runs/count", json=query).json() == TASKS_WITH_IRC_REUSED)
        assert run["name"] == f"Bank daily {run['expected_start_time'][:10]}"  # and not the book's pinned as_of
        until(lambda: store.run("latest").figures["credit"]["facilities"] == 39)
        until(lambda: f"published {store.run('latest').id}" in serving.output())
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(90) == 0 and "Traceback" not in serving.output()
    with pytest.raises(httpx.TransportError):
        httpx.get(f"{api}/health")
    store.verify()
    assert not any(b"no-address-4711" in file.read_bytes() for file in (tmp_path / "home").rglob("*.db*"))


def test_a_worker_runs_a_deployment_of_prefect_yaml_for_the_date_of_its_late_slot(bank, server):
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.states import Scheduled
    from prefect.workers.process import ProcessWorker

    (bank / "ballast.toml").write_text('schedule.timezone = "Asia/Tokyo"\n' + (bank / "ballast.toml").read_text())
    environment = {
        "PREFECT_API_URL": server,
        "BALLAST_BOOK": str(bank),
        "BALLAST_STORE": str(Path("store").absolute()),
        "BALLAST_TIMEZONE": "Asia/Tokyo",
    }
    with get_client(sync_client=True) as client:
        client.create_work_pool(
            WorkPoolCreate(
                name="ballast", type="process", base_job_template=ProcessWorker.get_default_base_job_template()
            )
        )
        with running(
            "prefect",
            "--no-prompt",
            "deploy",
            "--all",
            "--prefect-file",
            ROOT / "deployments/prefect.yaml",
            **environment,
        ) as deploying:
            assert deploying.wait(200) == 0
        deployed = {deployment.name: deployment for deployment in client.read_deployments()}
        assert set(deployed) == {
            "daily",
            "backfill",
            "restate",
            "watch",
            "monthly-grid",
            "quarterly-calibration",
            "weekly-stress",
        }
        # Thursday evening in UTC is Friday in Tokyo, and the slot after it is a Saturday there.
        slots = [datetime(2026, 6, day, 22, tzinfo=UTC) for day in (25, 26)]
        for slot in slots:
            run = client.create_flow_run_from_deployment(deployed["daily"].id, state=Scheduled(scheduled_time=slot))
            with running("prefect", "worker", "start", "--pool", "ballast", "--type", "process", **environment):
                until(lambda run=run: client.read_flow_run(run.id).state.is_final())
            assert client.read_flow_run(run.id).state.is_completed()
            edit(bank / "loans.csv", lambda table: table[1:])
    assert [run.entry["as_of"] for run in Store("store").runs()] == ["2026-06-26"]


def failures():
    return [entry["error"] for entry in Store("store").entries() if entry["event"] == "failure"]


BUSY = """
import time
from ballast.analysis.daily import credit
from ballast.cli import main
credit.credit_capital = lambda *a, **k: (print("Hard at work", flush=True), time.sleep(600))
main()
"""
FAILS_IN_CLEANING_UP = """
import time
from ballast.flows import day
def price_positions(book):
    try:
        print("Half begun", flush=True)
        time.sleep(600)
    finally:
        raise ValueError("Task run is not set")
day.price_positions = price_positions
"""


@pytest.mark.parametrize(
    ("stop", "day", "moment", "program"),
    [
        (signal.SIGINT, "2026-06-30", "not ready", BUSY),
        (signal.SIGTERM, "2026-06-30", "not ready", BUSY),
        (signal.SIGTERM, "2026-06-29", "Hard at work", BUSY),
        (signal.SIGTERM, "2026-06-29", "Half begun", FAILS_IN_CLEANING_UP + BUSY),
    ],
    ids=["Ctrl-C while waiting", "SIGTERM while waiting", "SIGTERM at work", "SIGTERM behind another error"],
)
def test_a_signal_ends_a_run_that_waits_or_works_and_is_reported(server, posts, stop, day, moment, program):
    book = tiny_bank(
        "book", ["2026-06-29"], settings=HOOK + "\nretry = {deadline_seconds=600, first_delay_seconds=600}"
    )
    with running(
        sys.executable, "-c", program, "run", book, "--as-of", day, "--store", "store", PREFECT_API_URL=server
    ) as run:
        until(lambda: moment in run.output())
        run.send_signal(stop)
        assert run.wait(120) == 128 + stop and "Traceback" not in run.output()
        assert f"Error: Stopped by {stop.name}." in run.output()
    assert failures() == [post["error"] for post in posts] == [f"Stopped by {stop.name}."]


def test_serve_waits_for_a_late_feed_reports_a_killed_run_fills_its_gap_and_survives_an_overlap(posts, tmp_path):
    from prefect.client.orchestration import SyncPrefectClient

    slot = datetime.now(UTC) - timedelta(minutes=2)
    yesterday, today = slot.date() - timedelta(1), slot.date()
    schedule = f'schedule = {{cron="{slot.minute} {slot.hour} * * *", weekend=[]}}\nretry.first_delay_seconds = 1'
    book, store, port = tiny_bank("book", [yesterday], settings=f"{HOOK}\n{schedule}"), Store("store"), free_port()
    published(book, yesterday)
    api, home = f"http://127.0.0.1:{port}/api", str(tmp_path / "home")
    serve = ["ballast", "serve", book, "--store", "store"]
    with (
        running("prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui", PREFECT_HOME=home),
        SyncPrefectClient(api) as client,
    ):
        until(lambda: client.api_healthcheck() is None)
        with running(*serve, PREFECT_API_URL=api) as old:
            until(lambda: "not ready" in old.output())
            tiny_feeds(book, today)
            until(lambda: "Serving" in old.output())
            assert list(store.current("Bank")) == [str(yesterday), str(today)] and not failures()

            with running(*serve, PREFECT_API_URL=api) as new:
                until(lambda: "Serving" in new.output())
                old.send_signal(signal.SIGTERM)
                assert old.wait(90) == 0
                [deployment] = client.read_deployments()
                assert not deployment.paused and deployment.schedules[0].active

                earlier = yesterday - timedelta(1)
                os.mkfifo(book / f"loans_{earlier}.csv")
                client.create_flow_run_from_deployment(deployment.id, parameters={"as_of": str(earlier)})
                until(lambda: attempts.alive(store, "Bank"))
                for child in psutil.Process(new.pid).children(recursive=True):
                    if "resource_tracker" not in " ".join(child.cmdline()):
                        child.kill()
                until(lambda: posts)
                assert failures() == [posts[0]["error"]] == [KILLED] and KILLED in new.output()
                (book / f"loans_{earlier}.csv").unlink()
                tiny_feeds(book, earlier)
                until(lambda: str(earlier) in store.current("Bank"))
                until(lambda: "2 stale runs" in new.output())


def test_a_dask_cluster_with_no_worker_is_a_failure(bank, server):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_port=0) as cluster:
        settings = ["--set", f'compute={{dask_address="{cluster.scheduler_address}", worker_wait_seconds=1}}']
        output = ballast("run", bank, "--store", "store", *settings, code=1)
    assert output.count("Waiting for a Dask worker") == 1 and "has had no worker" in failures()[0]


def test_a_proxy_in_the_environment_is_not_asked_for_the_loopback_server(tmp_path):
    book = tiny_bank("book", [])
    with (
        webhook() as (proxy, posts),
        running(
            "ballast", "run", book, HTTP_PROXY=proxy, NO_PROXY="", no_proxy="", PREFECT_HOME=str(tmp_path / "home")
        ) as run,
    ):
        assert run.wait(300) == 0 and not posts


KILLER = """
import importlib, os, signal, sys
from ballast.cli import main
module, name = sys.argv.pop(1).rsplit(".", 1)
setattr(importlib.import_module(module), name, lambda *a, **k: os.kill(os.getpid(), signal.SIGKILL))
main()
"""
STAGES = [
    "analysis.books.loading.read_feed",
    "analysis.books.loading.validate",
    "analysis.daily.market.calibrate_tails",
    "analysis.daily.irc.simulate",
    "analysis.daily.irc.irc_from_paths",
    "analysis.daily.credit.credit_capital",
    "analysis.daily.aggregation.capital_table",
    "analysis.changes.explanation._steps",
    "reporting.documents.workbook",
    "store.ledger.append",
]


@pytest.mark.parametrize("stage", STAGES)
def test_sigkill_at_each_stage_leaves_the_store_valid_and_the_rerun_the_same(bank, server, stage):
    first = published(bank, "2026-06-29")
    with running(
        sys.executable, "-c", KILLER, f"ballast.{stage}", "run", bank, "--store", "store", PREFECT_API_URL=server
    ) as killed:
        assert killed.wait(200) == -signal.SIGKILL
    assert Store("store").verify()["verified"] == [first.id]
    assert ballast("run", bank, "--store", "store", "--json")["total"] == capital(load_book(bank))["total"]
    assert [entry["error"] for entry in Store("store").entries() if entry["event"] == "failure"] == [KILLED]
    assert len(Store("store").verify()["verified"]) == len(list(Path("store/runs").iterdir())) == 2


def test_two_runs_started_together_on_a_fresh_home(bank, tmp_path):
    command, home = ["ballast", "run", bank, "--store", "store", "--set"], str(tmp_path / "home")
    with (
        running(*command, "irc.seed=1", PREFECT_HOME=home) as one,
        running(*command, "irc.seed=2", PREFECT_HOME=home) as two,
    ):
        assert (one.wait(300), two.wait(300)) == (0, 0) and "Traceback" not in one.output() + two.output()
    assert [run.entry["version"] for run in Store("store").runs()] == [1, 2] and Store("store").verify()["entries"] == 2
    with closing(sqlite3.connect(Path(home, "prefect.db"))) as database:  # the temporary servers kept every task
        assert database.execute("select count(*) from task_run where state_type = 'COMPLETED'").fetchone() == (
            2 * TASKS,
        )


def test_dask_gives_the_same_figures_with_a_worker_killed_mid_run(bank, server, monkeypatch):
    from distributed import Client, LocalCluster

    settings = ["--set", "irc.paths=400000", "--set", "compute.chunk_paths=2000", "--json"]
    alone = ballast("irc", bank, *settings)["irc"]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": True, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victims, heard = list(client.run(os.getpid).values())[:1], progress.counter

        def killing(text):
            def count(done, total):
                if victims and done < total / 2:
                    os.kill(victims.pop(), signal.SIGKILL)
                heard(text)(done, total)

            return count

        monkeypatch.setattr(progress, "counter", killing)
        found = ballast("run", bank, *settings, "--set", f'compute.dask_address="{cluster.scheduler_address}"')
        assert found["irc"] == alone and not victims
        assert "simulate_chunk" in cluster.scheduler.task_prefixes


def test_a_stress_test_spreads_over_dask_with_the_same_figures(bank, server):
    from distributed import LocalCluster

    alone = stress(load_book(bank), supervisory=True).figures
    with LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True, scheduler_port=0
    ) as cluster:
        address = f'compute.dask_address="{cluster.scheduler_address}"'
        found = ballast("stress", bank, "--supervisory", "--json", "--set", address)
        assert sum(cluster.scheduler.task_prefixes["simulate_chunk"].state_counts.values()) > 100
    assert (found["scenarios"], found["supervisory"]) == (alone["scenarios"], alone["supervisory"])


def test_a_read_only_install_works_and_compiled_code_is_kept_between_runs(tmp_path):
    """The kernel's file alone, loaded where numba has a cache folder and where it has none."""
    source = (ROOT / "models/engine/kernels/draws.py").read_text()
    code = "import json, kernel, numpy; f = kernel.normal_from_bits\n"
    code += "print(json.dumps([float(f(numpy.uint32(2**31))), len(f.stats.cache_hits)]))"

    def run(folder, **environment):
        Path(folder).mkdir(exist_ok=True)
        if not Path(folder, "kernel.py").exists():
            Path(folder, "kernel.py").write_text(source)
        return json.loads(
            subprocess.run(
                [sys.executable, "-B", "-c", code],
                cwd=folder,
                env=os.environ | environment,
                capture_output=True,
                check=True,
            ).stdout
        )

    quartile = pytest.approx(0.67449, abs=1e-5)
    assert [run("open"), run("open")] == [[quartile, 0], [quartile, 1]]
    Path("closed").mkdir()
    Path("closed/__pycache__").touch()  # a file in the way stops root too, where permissions would not
    blocked = str(tmp_path / "closed/__pycache__")
    assert run("closed", HOME=blocked, XDG_CACHE_HOME=blocked) == [quartile, 0]
