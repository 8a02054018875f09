import io
import socket
import sqlite3
import traceback
import zipfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import boto3
import pandas as pd
import pytest
import sqlalchemy
from books import TODAY, ballast, published, write_book
from moto.server import ThreadedMotoServer
from processes import postgresql

from ballast.analysis import load_book, replay
from ballast.feeds.config import load_config
from ballast.feeds.fetching import databases
from ballast.feeds.fetching.queries import check_reads_only
from ballast.feeds.fetching.sources import fetch
from ballast.schemas import DataError, limits
from ballast.schemas.errors import FeedNotReady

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


@pytest.fixture(scope="module")
def postgres():
    with postgresql("risk", PASSWORD) as port:
        yield f"postgresql://risk:{PASSWORD}@127.0.0.1:{port}/postgres"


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
        with pytest.raises(DataError, match="NoSuchBucket") as caught:
            total(bank, 'feeds.loans.path="s3://absent/loans.csv"', options)
        assert caught.value.faults[0].rule != "late"
        for key in ("loans/", "loans/_SUCCESS", "loans/year=2026/0.parquet"):
            client.put_object(Bucket="feeds", Key=key, Body=b"PAR1..PAR1" if "year" in key else b"")
        folder = fetch("loans", load_config(bank, ['feeds.loans.path="s3://feeds/loans/"', options]), TODAY)
        assert zipfile.ZipFile(io.BytesIO(folder.data)).namelist() == ["year=2026/0.parquet"]
        assert "would reach the manifest" in ballast(
            "check", bank, "--set", options.replace("secret:s3-secret", PASSWORD), code=2
        )
    finally:
        mock.stop()


@pytest.fixture
def ask(monkeypatch):
    """A query's rows from the database at an address."""

    def rows(address, query):
        monkeypatch.setenv("RISK_DB", address)
        config = load_config(write_book("book"), [f"feeds.loans={{database='env:RISK_DB', query='''{query} '''}}"])
        return pd.read_parquet(io.BytesIO(fetch("loans", config, TODAY).data)).to_numpy().tolist()

    return rows


def failure(ask, address, query="select 1", late=False):
    """The whole traceback of a query that fails, at once unless it is `late`."""
    with pytest.raises(DataError) as caught:
        ask(address, query)
    assert isinstance(caught.value, FeedNotReady) == late, caught.value
    assert caught.value.__context__ is None
    return "".join(traceback.format_exception(caught.value))


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The address of a database whose table `kept` has one row."""
    is_file = request.param == "sqlite"
    address = f"sqlite:///{tmp_path}/risk #1.db" if is_file else request.getfixturevalue("postgres")
    engine = sqlalchemy.create_engine(address.replace("postgresql:", "postgresql+psycopg:"))
    pd.DataFrame({"day": [TODAY], "note": ["a;b :c"]}).to_sql("kept", engine, index=False, if_exists="replace")
    engine.dispose()
    return address


WRITES = [
    "with x as (select 1) delete from kept returning *",
    "with x as (delete from kept returning *) select * from x",
    "delete from kept returning *",
    "select 1; delete from kept; commit",
    "commit; delete from kept; commit; select 1",
    "select 1; commit; set transaction read write; drop table kept; commit",
    "drop table kept",
    "select * into made from kept",
    "create table made (a int)",
    "attach database 'made.db' as made",
    "vacuum into 'made.db'",
    "pragma journal_mode = wal",
    "-- nothing",
]


def test_a_query_changes_nothing(database, ask, tmp_path):
    for query in WRITES:
        assert "refused" in failure(ask, database, query)
    assert ask(database, "select count(*) from kept") == [["1"]]
    assert "made" in failure(ask, database, "select * from made") and not list(tmp_path.rglob("made*"))


def test_the_database_itself_refuses_a_write_that_the_text_does_not_show(database, ask, monkeypatch):
    monkeypatch.setattr(databases, "check_reads_only", lambda query, dialect: None)
    for query in WRITES[:9]:
        failure(ask, database, query)
    assert ask(database, "select count(*) from kept") == [["1"]]


def test_a_function_that_writes_is_refused(postgres, ask):
    with sqlalchemy.create_engine(
        postgres.replace("postgresql:", "postgresql+psycopg:"), poolclass=sqlalchemy.NullPool
    ).begin() as connection:
        connection.exec_driver_sql("create sequence counter")
    for address in (postgres, f"{postgres}?application_name=a@b"):
        assert "read-only" in failure(ask, address, "select nextval('counter')")


@pytest.mark.parametrize(
    ("dialect", "reads", "writes"),
    [
        ("mssql", "set nocount on; exec loans_of :as_of, [update]", "select 1 delete from loans commit"),
        ("mysql", r"select truncate(ead, 2), 'it\'s; gone' from loans # drop", "select 1 into outfile 'made'"),
        ("oracle", 'select l."DELETE", last_update from loans l', "begin purge_loans; end;"),
        ("duckdb", "from loans", "copy loans to 'made.csv'"),
    ],
)
def test_the_text_of_other_dialects_is_checked(dialect, reads, writes):
    check_reads_only(reads, dialect)
    with pytest.raises(DataError, match="read-only"):
        check_reads_only(writes, dialect)


def test_the_date_is_bound_before_a_cast_and_not_in_strings_or_comments(database, ask):
    query = "/* ; */ select note -- on :as_of, it's\nfrom kept where day = :as_of::date and note like '%b :c';"
    assert ask(database, query) == [["a;b :c"]]
    assert ask(database, "select count(*) from kept -- :as_of") == [["1"]]
    assert "Take the quotes away" in failure(ask, database, "select * from kept where day <= ':as_of'")
    assert ask(database, "select note from kept where day <= :as_of") == [["a;b :c"]]


def test_bad_sql_fails_at_once_with_the_databases_reason(database, ask):
    for query, named in (("select nofn(1)", "nofn"), ("select * from absent", "absent"), ("select :day", "'day'")):
        assert named in failure(ask, database, query).splitlines()[-1]


def test_a_missing_or_locked_sqlite_file_is_waited_for_and_none_is_made(ask, tmp_path):
    assert "does not exist" in failure(ask, "sqlite:///risk.db", late=True)
    assert not list(tmp_path.rglob("*.db"))
    with closing(sqlite3.connect("book/risk.db")) as writer:
        writer.executescript("create table kept (a); begin exclusive")
        assert "locked" in failure(ask, "sqlite:///risk.db?timeout=0", "select * from kept", late=True)
    assert "not a database" in failure(ask, "sqlite:///ballast.toml", "select * from kept")


@pytest.mark.parametrize("password", ["Du@mmy:Winter26", "Du@mmy/Winter26", "Du@mmy=Winter26", "Du@mmy?a=Winter26"])
def test_a_bare_at_sign_in_a_password_is_refused_unseen(password, ask, postgres, monkeypatch):
    monkeypatch.setattr(databases, "_connect", lambda *arguments: pytest.fail("it would look up part of a password"))
    said = failure(ask, postgres.replace(PASSWORD, password))
    assert "%40" in said and "Winter26" not in said and "mmy" not in said


def test_logins_and_rights(postgres, ask):
    password = "Du@mmy/ %41:Winter26"
    with sqlalchemy.create_engine(
        postgres.replace("postgresql:", "postgresql+psycopg:"), poolclass=sqlalchemy.NullPool
    ).begin() as connection:
        connection.execute(sqlalchemy.text(f"create table closed (a int); create user reader password '{password}'"))
    reader = postgres.replace(f"risk:{PASSWORD}", f"reader:{password.replace('%', '%25').replace('@', '%40')}")
    assert ask(reader, "select 1") == [["1"]]
    for address, query, says in (
        (reader, "select * from closed", "permission denied for table closed"),
        (reader.replace("%25", "%"), "select 1", "password authentication failed"),
        (reader + quote(password), "select 1", "no such database"),
        (f"{reader}?Winter26=1", "select 1", "invalid connection option"),
        (reader.replace("postgresql:", "postgres:"), "select 1", "driver 'postgres' is not known"),
        ("Driver={x};UID=reader;PWD={Winter26}", "select 1", "not a valid URL"),
    ):
        said = failure(ask, address, query)
        assert says in said and "Winter26" not in said


def test_a_server_that_is_down_or_cuts_a_query_short_is_waited_for(postgres, ask):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"postgresql://risk:{PASSWORD}@127.0.0.1:{closed.getsockname()[1]}/risk"
        assert "connection refused" in failure(ask, address, "select :as_of::date", late=True)
    impatient = f"{postgres}?options=-cstatement_timeout%3D200"
    assert "timeout" in failure(ask, impatient, "select pg_sleep(60)", late=True)


def test_a_folder_of_parquet_parts(bank):
    loans = pd.read_csv(bank / "loans.csv")
    loans.to_parquet(bank / "parts", partition_cols=["region"])
    (bank / "parts/_SUCCESS").touch()
    run = published(bank, None, "feeds.loans.path=parts")
    assert run.figures["credit"]["ead"] == loans["ead"].sum() and replay(run)["identical"]
    assert published(bank, None, "feeds.loans.path=parts").id == run.id
