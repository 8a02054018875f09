"""Feeds at a path: on a web server, behind a secret, or in a folder of parts."""

import io
import os
import socket
import threading
import traceback
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fsspec
import pandas as pd
import pytest
from books import TODAY, write_book

from ballast.feeds.config import load_config
from ballast.feeds.fetching.secrets import reveal_options
from ballast.feeds.fetching.sources import fetch
from ballast.schemas import ConfigError, DataError, limits
from ballast.schemas.errors import FeedNotReady

TOKEN = "Winter26"
LONG = b"0123456789" * 200_000


def fetched(path, *settings):
    overrides = [f"feeds.loans.path='{path}'", *(f"feeds.loans.{setting}" for setting in settings)]
    return fetch("loans", load_config(write_book("book"), overrides), TODAY)


def failure(path, *settings, late=False):
    with pytest.raises(DataError) as caught:
        fetched(path, *settings)
    assert isinstance(caught.value, FeedNotReady) == late, caught.value
    assert TOKEN not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


class Site(BaseHTTPRequestHandler):
    """It answers /403 with that status, and any other path with a long file, whose size only /sized states."""

    def do_GET(self):
        name = self.path[1:].partition("?")[0]
        is_known = name != "private" or self.headers["X-Token"] == TOKEN
        self.send_response(int(name) if name.isdecimal() else 200 if is_known else 401, TOKEN)
        if name == "sized":
            self.send_header("Content-Length", str(len(LONG)))
        self.end_headers()
        if self.command == "GET":
            with suppress(ConnectionError):
                self.wfile.write(LONG)

    do_HEAD = do_GET

    def log_message(self, *arguments):
        """Quiet."""


@pytest.fixture(scope="module")
def site():
    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "says", "late"),
    [
        (401, "access is refused (the server answered 401 Unauthorized)", False),
        (403, "403 Forbidden", False),
        (400, "400 Bad Request", False),
        (404, "does not exist", True),
        (429, "429", True),
        (503, "503", True),
    ],
)
def test_a_web_servers_answer_is_named(site, status, says, late, monkeypatch):
    monkeypatch.setenv("LOANS", f"{site}/{status}?token={TOKEN}")
    assert says in failure("env:LOANS", late=late)
    assert says.replace("does not exist", "marker env:LOANS") in failure(f"{site}/ok", "marker=env:LOANS", late=late)


def test_a_refused_login_is_cured_by_credentials_and_the_file_comes_whole(site, monkeypatch):
    assert "storage_options" in failure(f"{site}/private")
    monkeypatch.setenv("TOKEN", TOKEN)
    for headers in ('headers={X-Token="env:TOKEN"}', 'client_kwargs.headers=[["X-Token", "env:TOKEN"]]'):
        assert fetched(f"{site}/private", f"storage_options.{headers}").data == LONG
    assert fetched(f"{site}/sized").data == LONG
    monkeypatch.setenv("TOKEN", f"{TOKEN}\nmore")
    assert "cannot be read" in failure(f"{site}/private", 'storage_options.headers={X-Token="env:TOKEN"}')
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    assert "over the limit" in failure(f"{site}/ok")


def test_a_secret_path_is_dated_and_recorded_by_its_name(monkeypatch):
    monkeypatch.setenv("LOANS", f"{TOKEN}-{{as_of}}.csv")
    assert "does not exist" in failure("env:LOANS", late=True)
    Path(f"book/{TOKEN}-{TODAY}.csv").write_text("a")
    assert (fetched("env:LOANS").location, fetched("env:LOANS").data) == ("env:LOANS", b"a")
    assert reveal_options({"a": [{"b": ["env:LOANS", 1]}]}) == {"a": [{"b": [os.environ["LOANS"], 1]}]}


def test_other_failures_of_a_path(site, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("LOANS", f"zip://a.csv::http://me:{TOKEN}@127.0.0.1:{closed.getsockname()[1]}/a.zip")
        assert "Connection refused" in failure("env:LOANS", late=True)
    assert "protocol is not known" in failure("nothing://loans.csv")
    assert "no option 'colour'" in failure(f"{site}/ok", "storage_options.colour=1")
    assert "Not a directory" in failure("ballast.toml/loans.csv")

    def denied(*arguments, **options):
        raise PermissionError(13, TOKEN)

    monkeypatch.setattr(type(fsspec.filesystem("file")), "_open", denied)
    assert "permission" in failure("ballast.toml")


@pytest.mark.parametrize(
    "setting",
    [
        "feeds.loans={database='postgresql://me:a/Winter26@127.0.0.1/risk', query='select 1'}",
        "feeds.loans={database='postgresql://me:12/Winter26@127.0.0.1/risk', query='select 1'}",
        "feeds.loans={database='Driver={x};Pwd = Winter26', query='select 1'}",
        "feeds.loans={database='mssql:///?x=UID%3Dme%3BPWD%3DWinter26', query='select 1'}",
        "feeds.loans={database='me/Winter26@risk', query='select 1'}",
        "feeds.loans.path=zip://a.csv::sftp://me:a/ Winter26@127.0.0.1/a.zip",
        "feeds.loans.path=https://Winter26@127.0.0.1/a.csv",
        "feeds.loans.marker=https://127.0.0.1/a.csv?X-Amz-Signature=Winter26",
        "feeds.loans.storage_options.auth=['me', 'Winter26']",
        "feeds.loans.storage_options.headers=[['X-Api-Key', 'Winter26']]",
        "feeds.loans.storage_options.headers={X-Who='Bearer Winter26'}",
        "feeds.loans.storage_options.hosts=[{pwd='Winter26'}]",
        "feeds.loans.storage_options.cookies={session='Winter26'}",
        "feeds.loans.storage_options.password=26262626",
        "notify.webhook:https://127.0.0.1/Winter26",
        "notify.webhook:https://127.0.0.1/Winter26?a=1",
    ],
)
def test_a_credential_written_into_the_settings_is_refused_unseen(setting):
    with pytest.raises(ConfigError, match=r"env:NAME|key=value") as caught:
        load_config(write_book("book", loans="a"), [setting])
    assert TOKEN not in str(caught.value) and "2626" not in str(caught.value)


@pytest.mark.parametrize(
    "setting",
    [
        "path=http://127.0.0.1:8080/desk@bank/a.csv?author=me",
        "path=zip://a.csv::s3://risk/desk@bank.zip",
        "path=abfs://risk@account/a.csv",
        "storage_options={auth=['me', 'env:PW'], auth_timeout=10, anon=false, token={type='a', key='env:K'}}",
    ],
)
def test_settings_that_only_resemble_a_credential_are_taken(setting):
    load_config(write_book("book", loans="a"), [f"feeds.loans.{setting}"])


PART = pd.DataFrame({"ead": [1.0]}).to_parquet()
PARTS = ["_day=1/000000_0", "part-1.parquet", "year=2026/part-0.snappy.parquet"]


def folder(root, *names, content=PART):
    system, path = fsspec.core.url_to_fs(root)
    for name in names:
        system.makedirs(f"{path}/{name}".rpartition("/")[0], exist_ok=True)
        system.pipe(f"{path}/{name}", content)
    return root


def test_a_folder_of_parts_is_the_same_zip_wherever_and_whenever_it_was_written(tmp_path):
    local = folder(f"{tmp_path}/parts", *PARTS)
    folder(local, "_SUCCESS", "_metadata", ".part-1.parquet.crc", "a.crc", ".DS_Store", ".old/a.parquet", content=b"")
    data = fetched(local).data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert archive.namelist() == PARTS and {archive.read(name) for name in PARTS} == {PART}
        assert {(each.compress_type, each.date_time[0]) for each in archive.infolist()} == {(0, 1980)}
    assert fetched(folder(f"memory://{tmp_path.name}", *reversed(PARTS)) + "/").data == data
    Path(local, "year=2026").rename("elsewhere")
    Path(local, "year=2026").symlink_to(tmp_path / "elsewhere")
    assert fetched(local).data == data


@pytest.mark.parametrize(
    ("name", "content", "says", "late"),
    [
        ("year=2026/_temporary/0/a.parquet", PART, "still being written", True),
        ("part-2.parquet.tmp", PART, "still being written", True),
        ("part-2.parquet", PART[:-9], "half written", True),
        ("part-2.parquet", b"", "empty", True),
        ("part-2.parquet", b"a,b\n", "not a Parquet part", False),
        ("part-1.parquet.bak", PART, "not a Parquet part", False),
        ("more/loans.csv", b"a,b\n", "more/loans.csv is not a Parquet part", False),
        ("README", b"Read me", "not a Parquet part", False),
        ("_delta_log/0.json", b"{}", "rows that were deleted", False),
    ],
)
def test_a_folder_with_anything_else_is_not_read(tmp_path, name, content, says, late):
    root = folder(f"{tmp_path}/parts", *PARTS)
    assert says in failure(folder(root, name, content=content), late=late)


def test_an_empty_folder_is_refused_unless_a_marker_says_to_wait(tmp_path):
    (tmp_path / "parts").mkdir()
    root, marker = f"{tmp_path}/parts", f"marker={tmp_path}/parts/_SUCCESS"
    assert "`marker`" in failure(root) and "is not there" in failure(root, marker, late=True)
    assert fetched(folder(root, *PARTS, "_SUCCESS"), marker).data.startswith(b"PK")


def test_a_folder_is_measured_before_it_is_loaded_and_listed_again_after(tmp_path, monkeypatch):
    root = folder(f"{tmp_path}/parts", "a.parquet", "b.parquet")

    def growing(parts):
        Path(root, "c.parquet").write_bytes(PART)
        return b""

    monkeypatch.setattr("ballast.feeds.fetching.files.packed", growing)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "FILE_BYTES", len(PART) + 1)
        assert "over the limit" in failure(root) and not Path(root, "c.parquet").exists()
    assert "still being written" in failure(root, late=True)
