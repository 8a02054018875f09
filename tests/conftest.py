import gc
import os
import shutil
import tempfile
from pkgutil import resolve_name

import pytest
from hypothesis import settings

# Before Prefect is imported: tests use a home of their own, and no server or store of the developer's.
HOME = tempfile.TemporaryDirectory(prefix="ballast-prefect-")
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_")) or name == "BALLAST_STORE"]:
    del os.environ[name]
os.environ |= {"PREFECT_HOME": HOME.name, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL", "COLUMNS": "200"}
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

# Before NumPy is imported: each worker has one core, and the idle threads of BLAS would spin on the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def each_chart_drawn_once():
    from drawing import CHARTS, remembering

    with pytest.MonkeyPatch.context() as patch:
        for name in CHARTS:
            patch.setattr(name, remembering(resolve_name(name)))
        yield


@pytest.fixture(scope="session")
def server():
    """One temporary Prefect server for every test that runs a flow."""
    from ballast.flows.servers import prefect_server

    with prefect_server() as url:
        yield url


@pytest.fixture(scope="module")
def browser():
    from books import need
    from playwright.sync_api import sync_playwright

    path = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def bank(tmp_path):
    from books import small_bank

    return small_bank(tmp_path / "bank")


@pytest.fixture(scope="session")
def store_of_the_bank(tmp_path_factory):
    from books import published, small_bank

    folder = tmp_path_factory.mktemp("published")
    return published(small_bank(folder / "bank"), store=folder / "store").store.root


@pytest.fixture
def bank_run(bank, store_of_the_bank, tmp_path):
    """The run that `published(bank)` would give, in a `store` of the test's own."""
    from ballast.store import Store

    return Store(shutil.copytree(store_of_the_bank, tmp_path / "store")).run("latest")


@pytest.fixture
def posts(monkeypatch):
    """What is posted to the webhook `env:HOOK`."""
    from processes import webhook

    with webhook() as (address, heard):
        monkeypatch.setenv("HOOK", address)
        yield heard
