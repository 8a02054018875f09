import glob
import http.server
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from pathlib import Path

import boto3
import pandas as pd
import pytest
import sqlalchemy
from books import ballast, need, published
from moto.server import ThreadedMotoServer

from ballast.analysis import load_book, replay
from ballast.feeds.config import load_config, without_secrets
from ballast.feeds.fetching.secrets import Secrets
from ballast.schemas import ConfigError, DataError, limits
from ballast.schemas.settings import Notify
from ballast.tasks.notify import notify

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


def refused(book, *overrides):
    """The fault's text, and whether a scheduled run would wait."""
    with pytest.raises(DataError) as caught:
        total(book, *overrides)
    return str(caught.value), any(fault.rule == "late" for fault in caught.value.faults)


def querying(query):
    return f"feeds.loans={{database='env:RISK_DB', query=\"{query}\"}}"


def check_nothing_changes(bank, setting, attempts):
    before = total(bank, setting)
    for query in [
        "with x as (select 1) delete from loans returning *",
        "commit; drop table loans",
        "select nofn(1)",
        *attempts,
    ]:
        assert not refused(bank, querying(query))[1], query
    assert total(bank, setting) == before == total(bank, querying(f"{QUERY} and 'a;b' <> 'delete from'; -- drop"))


def test_a_query_cannot_change_sqlite_and_bad_sql_is_not_waited_for(bank, monkeypatch):
    monkeypatch.setenv("RISK_DB", "sqlite:///risk.db")
    attempts = ["pragma user_version = 7", "with x as (select 1) replace into loans (ead) values (1) returning *"]
    check_nothing_changes(bank, from_database(bank, f"sqlite:///{bank}/risk.db"), attempts)
    assert (bank / "risk.db").read_bytes()[60:64] == bytes(4)  # where SQLite keeps user_version


def test_nor_postgresql_and_a_refused_login_fails_at_once(bank, postgres, monkeypatch):
    url = postgres.replace("postgresql:", "postgresql+psycopg:")
    setting = from_database(bank, url)
    awkward = "Du@mmy:Win/ter?2026#x"
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).begin() as connection:
        connection.exec_driver_sql("create function wipe() returns int language sql as 'delete from loans returning 1'")
        connection.exec_driver_sql(f"alter user risk password '{awkward}'")
    monkeypatch.setenv("RISK_DB", postgres.replace(PASSWORD, awkward))
    check_nothing_changes(bank, setting, ["select wipe()", "select * into other from loans"])
    assert total(bank, setting.replace(":as_of", ":as_of::date")) == total(bank)
    monkeypatch.setenv("RISK_DB", postgres.replace(PASSWORD, awkward + "@wrong"))
    said, waits = refused(bank, setting)
    assert (
        "access to it is refused" in said and not waits and not any(part in said for part in ("mmy", "2026#", "wrong"))
    )


@pytest.mark.parametrize(
    ("status", "says", "waits"), [(401, "refused", False), (404, "does not exist", True), (503, "503", True)]
)
def test_a_web_servers_answer_is_named_and_a_signed_address_is_not(bank, monkeypatch, status, says, waits):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(status)

        def do_HEAD(self):
            self.send_error(status)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as web:
        threading.Thread(target=web.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("LINK", f"http://127.0.0.1:{web.server_port}/loans.csv?sig={PASSWORD}")
        said, late = refused(bank, "feeds.loans.path=env:LINK")
        web.shutdown()
    assert says in said and late == waits and PASSWORD not in said


@pytest.mark.parametrize(
    "setting",
    [
        'path="sftp://risk:pa/ss@127.0.0.1/loans.csv"',
        'path="zip://loans.csv::https://risk:pass@127.0.0.1/all.zip"',
        'path="https://pass@127.0.0.1/loans.csv"',
        'path="https://127.0.0.1/loans.csv?X-Amz-Signature=pass"',
        'marker="mssql+pyodbc:///?odbc_connect=UID%3Drisk%3BPWD%3Dpass"',
        'storage_options={auth=["risk", "pass"]}',
        'storage_options={credentials={value="pass"}}',
        'storage_options={headers=[["Authorization", "pass"]]}',
        "storage_options={password=1234}",
    ],
)
def test_a_credential_in_the_settings_is_refused_however_it_is_nested(bank, setting):
    with pytest.raises(ConfigError, match="would reach the manifest") as caught:
        load_config(bank, [f"feeds.loans.{setting}"])
    assert not any(part in str(caught.value) for part in ("pass@", "=pass", "pa/ss", '"pass', "1234"))


def test_no_piece_of_a_secret_stays_in_a_message(monkeypatch):
    monkeypatch.setenv("A", "postgresql://risk:Du@mmy:Winter%402026@127.0.0.1/db?sslpassword=Other77")
    monkeypatch.setenv("B", "key/With+Pieces")
    secrets = Secrets()
    assert secrets.reveal_options({"auth": [{"url": "env:A"}, "env:B"]})["auth"][1] == "key/With+Pieces"
    assert (
        secrets.conceal("host mmy, port winter@2026, Other77, With%2BPieces")
        == "host ***, port ***@***, ***, ***%2B***"
    )


@pytest.mark.parametrize("override", ["notify.webhook={}", "notify={{webhook='{}', on=['success']}}"])
def test_a_webhook_given_with_set_is_kept_out_of_the_flows_parameters_and_never_fails(
    bank, monkeypatch, caplog, override
):
    monkeypatch.setenv("BALLAST_WEBHOOK_OF_SET", "")
    monkeypatch.setattr("ballast.tasks.notify._PAUSES", (0,))
    address = f"http://127.0.0.1:notaport/{PASSWORD}"
    overrides = without_secrets(["irc.seed=2", override.format(address)])
    settings = load_config(bank, overrides).settings
    assert (
        PASSWORD not in str(overrides)
        and Secrets().reveal(settings.notify.webhook) == address
        and settings.irc.seed == 2
    )
    notify(Notify(webhook=settings.notify.webhook), ["failure"], {"book": "Bank", "as_of": "2026-06-30"})
    assert "not notified" in caplog.text and PASSWORD not in caplog.text


def test_a_folder_of_parquet_parts(bank):
    loans = pd.read_csv(bank / "loans.csv")
    loans.to_parquet(bank / "parts", partition_cols=["region"])
    (bank / "parts/_SUCCESS").touch()
    run = published(bank, None, "feeds.loans.path=parts")
    assert run.figures["credit"]["ead"] == loans["ead"].sum() and replay(run)["identical"]
    assert published(bank, None, "feeds.loans.path=parts").id == run.id
    (bank / "parts/_temporary").mkdir()
    (bank / "parts/_temporary/part.parquet").touch()
    assert refused(bank, "feeds.loans.path=parts")[1]
    (bank / "other").mkdir()
    (bank / "other/loans.csv").write_text("id")
    assert refused(bank, "feeds.loans.path=other") == (
        "other: it is a folder, and loans.csv in it is not Parquet. Name one file, or a folder of Parquet parts alone.",
        False,
    )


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
