import logging
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from books import TODAY, write_book

from ballast.analysis.books import loading
from ballast.feeds.config import load_config
from ballast.flows.daily import backfill, daily
from ballast.flows.parameters import through_environment
from ballast.schemas import ConfigError, DataError
from ballast.schemas.settings import Notify
from ballast.tasks import notify

TOKEN = "Winter26"
LOANS = "facility_id,ead,pd,lgd,maturity_years\nA,1000,0.01,0.45,3\n"
UNENCODABLE = f"http://hooks..invalid/{TOKEN}"  # it fails before any look-up


def test_no_override_or_failure_leaves_a_secret_in_prefect_or_the_store(server, monkeypatch):
    book = str(write_book("book", 'name = "Discreet"', loans=LOANS))
    hook = f'notify={{webhook="{UNENCODABLE}", on=["success", "failure"]}}'
    assert backfill(book, TODAY, TODAY, overrides=[hook, "credit.seed=2"])
    with pytest.raises(ConfigError):
        daily.with_options(retries=0)(book, overrides=[f"feeds.loans.storage_options.password={TOKEN}"])
    monkeypatch.setenv("RISK_DB", f"Driver=x;PWD={TOKEN}")
    with pytest.raises(DataError):
        daily(book, overrides=[hook, "feeds.loans={database='env:RISK_DB', query='select 1'}"])

    runs = httpx.post(f"{server}/flow_runs/filter", json={"flow_runs": {"name": {"like_": "Discreet"}}}).json()
    assert ["notify=***", "credit.seed=2"] in [run["parameters"]["overrides"] for run in runs]
    files = [*Path(os.environ["PREFECT_HOME"]).rglob("*"), *Path("ballast-store").rglob("*")]
    assert not [file for file in files if file.is_file() and TOKEN.encode() in file.read_bytes()]


def test_a_served_deployment_names_its_secret_overrides_and_its_runs_get_them(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    overrides = ["credit.seed=2", f"notify.webhook={UNENCODABLE}", "notify.on=['success']"]
    stored = through_environment(overrides)
    book = write_book("book", loans=LOANS)
    assert TOKEN not in str(stored) and stored[0] == "credit.seed=2"
    assert load_config(book, stored) == load_config(book, overrides)


@pytest.mark.parametrize("address", [UNENCODABLE, TOKEN, f"http://127.0.0.1:{TOKEN}/", "env:NOT_SET_HOOK"])
def test_a_bad_webhook_is_a_warning_at_once(address, caplog, monkeypatch):
    monkeypatch.setattr(notify, "_PAUSES", (0, None))  # a second try would fail
    monkeypatch.setattr(notify, "LOG", logging.getLogger("webhook"))
    caplog.set_level(logging.DEBUG)
    notify.notify(Notify(webhook=address), ["failure"], {"book": "Bank", "as_of": "2026-06-30"})
    assert "was not notified" in caplog.text and TOKEN not in caplog.text


def test_bad_sql_is_not_retried(server, monkeypatch):
    book, tries, fetch = write_book("book", loans=LOANS), [], loading.fetch
    with closing(sqlite3.connect(book / "risk.db")) as connection:
        connection.execute("create table loans (a)")
    monkeypatch.setattr(loading, "fetch", lambda *arguments: tries.append(1) or fetch(*arguments))
    patient = "retry={deadline_seconds=1, first_delay_seconds=0.1}"
    with pytest.raises(DataError, match="no such function"):
        daily(str(book), overrides=[patient, "feeds.loans={database='sqlite:///risk.db', query='select nofn(1)'}"])
    assert len(tries) == 1
