"""The production set-up, by the commands of docs/operations.md: a wheel, PostgreSQL, authentication and a worker."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest
from books import tiny_bank, tiny_feeds
from processes import BIN, free_port, postgresql, running, until

from ballast.analysis.audit.status import KILLED
from ballast.store import Store, attempts

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
DB_PASSWORD, API_PASSWORD = "dummy-db-4711", "dummy-api-4711"
DAYS = ["2026-06-22", "2026-06-23", "2026-06-24"]


def documented_commands(home, database_port, port):
    """Only the folder and the two ports are this test's own."""
    section = (ROOT / "docs/operations.md").read_text().partition("## Production")[2].partition("\n## ")[0]
    own = section.replace("/srv/ballast", str(home)).replace("5432", "{database}").replace("4200", str(port))
    return re.findall(r"```sh\n(.*?)```", own.replace("{database}", str(database_port)), re.S)


def install(command):
    """Into a fresh environment, with uv for pip's speed."""
    tracked = subprocess.run(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, capture_output=True, text=True, check=True
    )
    for name in tracked.stdout.splitlines():
        if not name.startswith("tests/") and (ROOT / name).exists():
            Path("source", name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path("source", name))
    uv = BIN / "uv"
    script = f"""
        {uv} build -q --wheel --out-dir . source && cp -r source/constraints.txt source/deployments . && rm -r source
        {uv} venv -q -p {BIN / "python"} env
        pip() {{ {uv} pip "$@" -q -p env --compile-bytecode; }}
        {command}"""
    subprocess.run(["bash", "-ec", script], check=True)


def test_the_documented_set_up_runs_late_slots_in_order_and_goes_on_after_a_reboot(tmp_path, posts):
    settings = 'schedule.timezone = "Europe/London"\nnotify.webhook = "env:HOOK"'
    book, store, port = tiny_bank("book", DAYS, settings=settings), Store("store"), free_port()
    api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api", auth=("operator", API_PASSWORD), trust_env=False)
    environment = {"PATH": f"{tmp_path / 'env/bin'}{os.pathsep}{os.defpath}", "PREFECT_HOME": str(tmp_path / "home")}
    environment |= {"DB_PASSWORD": DB_PASSWORD, "API_PASSWORD": API_PASSWORD}

    def has_pool():
        try:
            return api.get("/work_pools/ballast").status_code
        except httpx.TransportError:
            return None

    @contextmanager
    def machine():
        """It ends as in a power cut."""
        with running("bash", "-ec", common + server, **environment) as serving:
            until(lambda: has_pool() or serving.poll() is not None)
            with running("bash", "-ec", common + worker, **environment) as working:
                until(lambda: has_pool() == httpx.codes.OK)
                try:
                    yield
                finally:
                    tops = [psutil.Process(each.pid) for each in (working, serving)]
                    for process in [*tops, *(child for top in tops for child in top.children(recursive=True))]:
                        process.kill()

    def slot(day):
        daily = api.get("/deployments/name/ballast-daily/daily").json()["id"]
        due = {"scheduled_time": datetime.fromisoformat(f"{day}T20:00+01:00").isoformat()}
        created = api.post(
            f"/deployments/{daily}/create_flow_run", json={"state": {"type": "SCHEDULED", "state_details": due}}
        )
        return created.json()["id"]

    def state(flow_run):
        return api.get(f"/flow_runs/{flow_run}").json()["state_type"]

    with postgresql("prefect", DB_PASSWORD) as database_port, api:
        address = f"postgresql://prefect:{DB_PASSWORD}@127.0.0.1:{database_port}/postgres"
        with psycopg.connect(address, autocommit=True) as database:
            database.execute("create database prefect")
        installing, common, server, worker, deploying = documented_commands(tmp_path, database_port, port)
        install(installing)
        with machine():
            assert api.get("/work_pools/ballast", auth=None).status_code == httpx.codes.UNAUTHORIZED
            with running("bash", "-ec", common + deploying, **environment) as deployed:
                assert deployed.wait(300) == 0
            for deployment in api.post("/deployments/filter").json():  # or the clock could add a slot of its own
                api.post(f"/deployments/{deployment['id']}/pause_deployment").raise_for_status()
            slots = [slot(day) for day in DAYS]
            until(lambda: all(state(each) == "COMPLETED" for each in slots))
            assert [run.entry["as_of"] for run in store.runs()] == DAYS
            thursday = slot("2026-06-25")  # whose feeds are late
            until(lambda: attempts.alive(store, "Bank"))

        for day in ("2026-06-25", "2026-06-26"):
            tiny_feeds(book, day)
        with machine():
            friday = slot("2026-06-26")
            until(lambda: state(friday) == "COMPLETED")
            assert state(thursday) == "CRASHED"
    assert [run.entry["as_of"] for run in store.runs()] == [*DAYS, "2026-06-25", "2026-06-26"]
    assert [(post["as_of"], post["error"]) for post in posts] == [("2026-06-25", KILLED)]
    subprocess.run(["env/bin/ballast", "status", book, "--to", "2026-06-26", "--store", "store"], check=True)
