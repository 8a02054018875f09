import glob
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import boto3
import pandas as pd
import pytest
import sqlalchemy
from books import ballast, need, published
from moto.server import ThreadedMotoServer

from ballast.analysis import load_book, replay
from ballast.schemas import DataError, limits

PASSWORD = "dummy-pass-4711"
QUERY = "select * from loans where day = :as_of"


def total(book, *overrides):
    return load_book(book, overrides=overrides, risk="credit").tables["loans"]["ead"].sum()


def from_database(bank, url):
    """Move the loans into a database that also holds another day's, and return the settings that read them."""
    loans = pd.read_csv(bank / "loans.csv")
    both = pd.concat([loans.assign(day=pd.Timestamp(day).date()) for day in ("2026-06-29", "2026-06-30")])
    engine = sqlalchemy.create_engine(url)
    both.to_sql("loans", engine, index=False)
    engine.dispose()
    return f'feeds.loans={{database="env:RISK_DB", query="{QUERY}"}}'


def holds_no_secret(store):
    return not any(PASSWORD.encode() in path.read_bytes() for path in Path(store).rglob("*") if path.is_file())


def test_a_dated_path_a_marker_a_fresh_file_and_the_size_limit(bank, monkeypatch):
    wanted = total(bank)
    (bank / "loans.csv").rename(bank / "loans_{x}_20260630.csv")
    path = 'feeds.loans.path="loans_{x}_{as_of:%Y%m%d}.csv"'
    assert total(bank, path) == wanted
    for setting, says in (
        ('feeds.loans.marker="{as_of}.done"', "2026-06-30.done is not there"),
        ("retry.settle_seconds=600", "being written"),
    ):
        with pytest.raises(DataError, match=says):
            total(bank, path, setting)
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(DataError, match="over the limit"):
        total(bank, path)


def test_sqlite(bank, monkeypatch):
    monkeypatch.setenv("RISK_DB", "sqlite:///risk.db")
    setting = from_database(bank, f"sqlite:///{bank}/risk.db")
    assert total(bank, setting) == total(bank)
    with pytest.raises(DataError, match="no such table"):
        total(bank, setting.replace("from loans", "from absent"))


@pytest.fixture
def postgres():
    """A server of its own on loopback. It will not run as root, so root starts it as the postgres user."""
    tools = Path(
        need(shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None), "PostgreSQL")
    ).parent
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, user = probe.getsockname()[1], "postgres" if os.geteuid() == 0 else None
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            subprocess.run(
                [tools / tool, "-D", "data", *arguments], cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL
            )

        run("initdb", "-U", "risk", "-A", "scram-sha-256", "--pwfile", "password", "--no-sync")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield f"postgresql://risk:{PASSWORD}@127.0.0.1:{port}/postgres"
        run("pg_ctl", "-w", "-m", "immediate", "stop")


def test_postgresql_with_a_password_that_is_never_stored_or_shown(bank, postgres, monkeypatch):
    setting = from_database(bank, postgres.replace("postgresql:", "postgresql+psycopg:"))
    monkeypatch.setenv("RISK_DB", postgres)
    run = published(bank, None, setting)
    assert run.figures["credit"]["ead"] == total(bank) and holds_no_secret("store")
    monkeypatch.setenv("RISK_DB", postgres + PASSWORD)  # the server's error quotes this database name
    assert PASSWORD not in ballast("check", bank, "--set", setting, code=3)
    assert replay(run)["identical"]
    inline = ballast("check", bank, "--set", setting.replace("env:RISK_DB", postgres), code=2)
    assert "env:NAME" in inline and PASSWORD not in inline


def test_s3_with_a_prefect_secret(bank, server, monkeypatch):
    from prefect.blocks.system import Secret

    Secret(value=PASSWORD).save("s3-secret", overwrite=True)
    monkeypatch.setenv("S3_KEY", "dummy")
    mock = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    mock.start()
    try:
        address = f"http://127.0.0.1:{mock.get_host_and_port()[1]}"
        client = boto3.client(
            "s3", "us-east-1", endpoint_url=address, aws_access_key_id="dummy", aws_secret_access_key=PASSWORD
        )
        client.create_bucket(Bucket="feeds")
        options = (
            f'feeds.loans.storage_options={{key="env:S3_KEY", secret="secret:s3-secret", endpoint_url="{address}"}}'
        )
        settings = ['feeds.loans.path="s3://feeds/{as_of}.csv"', options]
        with pytest.raises(DataError, match="does not exist"):
            total(bank, *settings)
        client.upload_file(str(bank / "loans.csv"), "feeds", "2026-06-30.csv")
        assert published(bank, None, *settings).figures["credit"]["ead"] == total(bank) and holds_no_secret("store")
        assert "would reach the manifest" in ballast(
            "check", bank, "--set", options.replace("secret:s3-secret", PASSWORD), code=2
        )
    finally:
        mock.stop()
