import shutil
from pathlib import Path

import pytest

from ballast.schemas import ConfigError
from ballast.schemas.stored import ApprovalEntry, FailureEntry, Manifest, RunEntry
from ballast.store import Run, Store


@pytest.fixture
def store():
    return Store(shutil.copytree(Path(__file__).parent / "format-1", "store"))


def test_a_daily_run_s_record_holds_its_stored_figures(store):
    for run in store.runs():
        capital = run.capital()
        assert capital.total.gross == run.entry["figures"]["gross"]
        assert capital.irc.value == run.figures["irc"]["value"]
        assert [row.view() for row in capital.table] == run.figures["table"]


def test_a_run_refuses_the_record_of_another_kind(store):
    run = store.run("latest")
    with pytest.raises(ConfigError, match="is not a stress test"):
        run.stress_test()
    with pytest.raises(ConfigError, match="is not a grid"):
        run.grid()
    with pytest.raises(ConfigError, match="is not a daily run"):
        Run(store, run.entry | {"kind": "stress"}).capital()


def test_the_stored_types_name_every_stored_key(store):
    types = {"run": RunEntry, "failure": FailureEntry, "approval": ApprovalEntry}
    for entry in store.entries():
        assert entry.keys() == types[entry["event"]].__required_keys__
    assert store.run("latest").manifest.keys() == Manifest.__required_keys__
