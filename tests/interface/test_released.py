"""Everything that release 8e092fe offered its users is still there. Additions are fine.

The files in released/ hold one fact a line. The functions used here collected them under that release, and
they are a promise to users: when a test fails, mend the code. Nothing rewrites them from the current code.
"""

from pathlib import Path

import pytest
from books import ballast
from interface import declared, written
from interface.walkthrough import walk_through

RELEASED = Path(__file__).with_name("released")
# These defaults gave wrong figures. docs/upgrading.md gives the settings that restore them.
CORRECTED = {'irc.revaluation defaults to "horizon"', 'market.estimator defaults to "student_t"'}


def released(name):
    return (RELEASED / f"{name}.txt").read_text(encoding="utf-8").splitlines()


def assert_kept(name, facts):
    promised, current = released(name), set(facts)
    assert promised
    broken = [fact for fact in promised if fact not in current and fact not in CORRECTED]
    assert not broken, f"No longer true, of released/{name}.txt:\n" + "\n".join(broken)


@pytest.fixture(scope="module")
def walk(server, tmp_path_factory):
    return walk_through(tmp_path_factory.mktemp("walkthrough"))


def test_commands_keep_their_arguments_and_flags():
    assert_kept("commands", declared.command_facts())


def test_settings_keep_their_defaults_and_allowed_values():
    assert_kept("settings", declared.setting_facts())


def test_public_names_keep_their_arguments():
    assert_kept("python", declared.python_facts())


def test_feeds_keep_their_columns(tmp_path):
    assert_kept("feed_columns", written.feed_column_facts(tmp_path / "book", released("feed_columns")))


@pytest.mark.parametrize("case", sorted(path.stem for path in RELEASED.glob("json/*.txt")))
def test_commands_keep_their_json_keys(walk, case):
    assert_kept(f"json/{case}", written.json_facts(walk.documents[case]))


def test_ledger_entries_keep_their_keys(walk):
    assert_kept("ledger", written.ledger_facts(walk.store))


def test_manifests_keep_their_keys(walk):
    assert_kept("manifest", written.manifest_facts(walk.store))


def test_the_store_keeps_its_files_and_columns(walk):
    assert_kept("stored_files", written.file_facts(walk.store))


def test_failures_keep_their_exit_codes(walk):
    codes = {"failure-other": 1, "failure-configuration": 2, "failure-data": 3, "failure-verification": 3}
    assert {case: walk.documents[case]["exit_code"] for case in codes} == codes
    ballast("run", "--no-such-flag", code=2)
    ballast("no-such-command", code=2)
