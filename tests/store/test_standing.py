"""What is in force, what is stale, and the way back to a clean record."""

import json
import os
import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
from books import ballast, published, tiny_bank, tiny_feeds

from ballast.analysis import capital, load_book, replay
from ballast.schemas import ConfigError
from ballast.schemas.errors import VerificationError
from ballast.store import Store

DAYS = MONDAY, TUESDAY, WEDNESDAY = "2026-06-22", "2026-06-23", "2026-06-24"
STORE = ("--store", "store")
SIGNED = ("--reason", "Agreed", "--by", "CRO", *STORE)


@pytest.fixture
def book():
    return tiny_bank("book", DAYS)


def states():
    return [run["state"] for run in ballast("runs", *STORE, "--json")["runs"]]


def status(book, code, *more):
    return ballast("status", book, "--to", WEDNESDAY, *STORE, "--json", *more, code=code)


def test_an_approved_run_stays_in_force_until_its_replacement_is_approved(book, server):
    first = published(book, MONDAY)
    ballast("approve", first.id, *SIGNED)
    output = ballast("run", book, "--as-of", MONDAY, *STORE, "--set", "irc.confidence=0.9")
    stray = Store("store").run("latest")
    assert f"{stray.id} is NOT IN FORCE" in output and f"Once approved, replaces {first.id}" in output
    assert stray.manifest["replaces"]["settings"] == [{"name": "irc.confidence", "before": 0.999, "after": 0.9}]
    assert states() == ["in force", "awaiting approval"] and "irc.confidence=0.9" in ballast("runs", *STORE)
    report = Path(stray.figures["report"]).read_text()
    assert "Not in force when published" in report and "Run with irc.confidence=0.9" in report
    assert published(book, MONDAY, "irc.confidence=0.9").id == stray.id and published(book, MONDAY).id == first.id
    assert f"superseded if {stray.id} is approved" in ballast("show", first.id, *STORE)

    tuesday = published(book, TUESDAY)
    mean = (first.figures["irc"]["value"] + tuesday.figures["irc"]["value"]) / 2
    assert tuesday.figures["regulatory"]["irc"]["mean"] == pytest.approx(mean)
    assert tuesday.manifest["context"]["rests_on"] == {MONDAY: first.id}
    output = ballast("approve", stray.id, *SIGNED)
    assert f"takes the place of {first.id}" in output and f"restate BOOK --from {TUESDAY}" in output
    assert states() == ["superseded", "in force", "in force"]
    assert "is superseded" in ballast("approve", first.id, *SIGNED, code=2)


def test_a_trial_is_stored_and_replays_and_never_counts(book, server):
    found = ballast("run", book, "--as-of", MONDAY, "--trial", *STORE, "--json")
    assert found["standing"]["state"] == "trial" and Store("store").current("Bank") == {}
    assert list(published(book, TUESDAY).figures["history"]) == [TUESDAY]
    assert "is a trial" in ballast("approve", found["run_id"], *SIGNED, code=2)
    assert ballast("replay", found["run_id"], *STORE, "--json")["identical"]
    assert "is a trial" in ballast("explain", found["run_id"], "latest", *STORE)
    assert published(book, MONDAY).entry["version"] == 1
    assert [run["run_id"] for run in ballast("runs", "--kind", "trial", *STORE, "--json")["runs"]] == [found["run_id"]]


def test_a_withdrawal_keeps_the_run_and_says_what_takes_over(book):
    first, second = published(book, MONDAY), published(book, MONDAY, "irc.seed=2")
    assert f"{first.id} comes into force" in ballast("withdraw", second.id, *SIGNED)
    assert "withdrawn already" in ballast("withdraw", second.id, *SIGNED, code=2)
    assert "is withdrawn" in ballast("approve", second.id, *SIGNED, code=2)
    assert "needs a name and a reason" in ballast("withdraw", first.id, "--reason", " ", *STORE, code=2)
    later = published(book, TUESDAY)
    assert "no daily run in force" in ballast("withdraw", first.id, *SIGNED)
    assert later.standing()["stale"] == [f"{MONDAY} is no longer in its history"]
    assert len(Store("store").verify()["verified"]) == 3
    again = published(book, MONDAY)
    assert again.entry["version"] == 3 and again.warnings[-1].endswith(f"{first.id}, which was withdrawn: Agreed")


def test_a_corrected_date_makes_later_runs_stale_until_they_are_restated_from_their_stored_inputs(book, server):
    clean = [published(book, day, store="clean") for day in DAYS]
    tiny_feeds(book, MONDAY, 10)
    wrong = [published(book, day) for day in DAYS]
    ballast("approve", wrong[1].id, *SIGNED)
    assert wrong[2].figures["regulatory"]["irc"]["charge"] > 3 * clean[2].figures["regulatory"]["irc"]["charge"]
    tiny_feeds(book, MONDAY, 1)
    output = ballast("run", book, "--as-of", MONDAY, *STORE)
    assert f"{TUESDAY}, {WEDNESDAY}" in output and "Input positions" in output and f"Replaces {wrong[0].id}" in output
    Path("trade.csv").write_text("action,issuer\nclose,Issuer 1\n")
    last = wrong[2].id
    for command in (
        ["show", last],
        ["replay", last],
        ["verify"],
        ["verify", last],
        ["runs"],
        ["what-if", last, "trade.csv"],
    ):
        assert "stale" in ballast(*command, *STORE), command
    assert "stale" in ballast("explain", wrong[1].id, last, *STORE, "--json")["warnings"][0]
    assert status(book, 3)["stale"] == [TUESDAY, WEDNESDAY]

    for file in book.glob("*.csv"):
        file.unlink()
    for override in ("irc.seed=3", "stress.scenarios.Hard times.pd=2"):
        assert "keeps each run's own settings" in ballast("restate", book, *STORE, "--set", override, code=2)
    tuesday, wednesday = ballast("restate", book, "--from", MONDAY, *STORE, "--json")["runs"]
    assert (tuesday["state"], wednesday["state"]) == ("awaiting approval", "in force")
    assert f"Approve its restatement, {tuesday['run_id']}" in status(book, 3)["dates"][1]["detail"]
    assert ballast("restate", book, *STORE, "--json")["runs"] == []
    ballast("approve", tuesday["run_id"], *SIGNED)
    assert status(book, 0)["unapproved"] == [MONDAY, WEDNESDAY]
    for run, right in zip(Store("store").current("Bank").values(), clean, strict=True):
        assert all(run.figures[key] == right.figures[key] for key in ("regulatory", "history", "total"))
    assert replay(Store("store").run(wednesday["run_id"]))["bit_for_bit"]


def test_a_run_that_was_overtaken_while_it_was_computed_is_stale_at_once(book):
    from ballast.analysis.audit.publishing import publish

    published(book, MONDAY)
    tuesday = load_book(book, TUESDAY, store="store")
    corrected = published(book, MONDAY, "irc.seed=2")
    run = publish(Store("store"), "daily", tuesday, capital(tuesday))
    assert run.standing()["stale"] == [f"{MONDAY} is now {corrected.id}"]


def test_a_withdrawn_grid_makes_its_runs_stale_and_a_newer_one_does_not(book, server):
    def grid(*settings):
        return ballast("grid", book, "--as-of", MONDAY, *settings, *STORE, "--json")["run_id"]

    monday = published(book, MONDAY)
    saved = grid()
    tuesday = published(book, TUESDAY)
    assert not monday.standing()["stale"] and tuesday.figures["credit"]["grid"]["run_id"] == saved
    ballast("withdraw", saved, *SIGNED)
    assert tuesday.standing()["stale"] == [f"its grid {saved} is no longer in force"]
    with pytest.raises(ConfigError, match="is withdrawn"):
        load_book(book, TUESDAY, overrides=[f"credit.grid={saved}"], store="store")
    [restated] = ballast("restate", book, *STORE, "--json")["runs"]
    assert not restated["stale"] and not Store("store").run(restated["run_id"]).figures["credit"]["grid"].get("run_id")
    grid("--set", "credit.seed=2")
    assert Store("store").run(TUESDAY).standing()["stale"] == ["a grid now applies to it"]


def test_a_stale_stress_test_is_restated_when_asked(book, server):
    published(book, MONDAY)
    test = ballast("stress", book, "--as-of", TUESDAY, "--set", "stress.standard=false", *STORE, "--json")
    published(book, MONDAY, "irc.seed=2")
    assert "`ballast restate --stress`" in ballast("show", test["run_id"], *STORE)
    [restated] = ballast("restate", book, "--stress", *STORE, "--json")["runs"]
    assert (restated["supersedes"], restated["overrides"]) == (test["run_id"], ["stress.standard=false"])


def test_status_tells_missing_from_failed_and_runs_can_be_filtered(book):
    assert status(book, 3)["missing"] == [WEDNESDAY]  # an empty store is not a complete record
    first = published(book, MONDAY)
    ballast("approve", first.id, *SIGNED)
    Store("store").record("failure", {"kind": "daily", "book": "Bank", "as_of": TUESDAY, "error": "No loans"})
    Store("store").record("failure", {"kind": "daily", "book": "Bank", "as_of": "2016-06-22", "error": "A slip"})
    found = status(book, 3)
    assert (found["first"], found["failed"], found["missing"]) == (MONDAY, [TUESDAY], [WEDNESDAY])
    assert "No loans" in ballast("status", book, "--to", WEDNESDAY, *STORE, code=3)
    assert status(book, 0, "--set", f"schedule.holidays=[{TUESDAY}, {WEDNESDAY}]")["complete"]

    last = published(book, WEDNESDAY)
    assert any(f"No run is in force for {TUESDAY}" in warning for warning in last.warnings)
    published(book, TUESDAY)
    assert last.standing()["stale"] == [f"{TUESDAY} is missing from its history"]
    published(book, TUESDAY, "name=Other")

    def listed(*filters):
        return [run["as_of"] for run in ballast("runs", *filters, *STORE, "--json")["runs"]]

    assert listed("--stale") == [WEDNESDAY] and listed("--book", "Other") == [TUESDAY]
    assert listed("--book", "Bank", "--unapproved", "--to", TUESDAY) == [TUESDAY]
    assert listed("--in-force", "--from", WEDNESDAY) == [WEDNESDAY]
    assert "Did you mean 'Bank'" in ballast("runs", "--book", "Bnak", *STORE, code=2)


def test_status_ends_at_the_last_slot_even_if_the_book_pins_an_older_date(book):
    published(book, MONDAY)
    pinned = ["--set", f"as_of={MONDAY}", *STORE, "--json"]
    assert ballast("status", book, *pinned)["last"] == MONDAY
    published(book, TUESDAY)
    last = date.fromisoformat(ballast("status", book, *pinned, code=3)["last"])
    assert timedelta(0) <= datetime.now(UTC).date() - last <= timedelta(3)


def test_a_day_off_and_a_future_date_are_warned_of():
    future = str(datetime.now(UTC).date() + timedelta(2))
    book = tiny_bank("book", ["2026-06-27", future])
    assert any("a Saturday, is a day off" in warning for warning in published(book, "2026-06-27").warnings)
    assert any("is in the future" in warning for warning in published(book, future).warnings)


@pytest.mark.parametrize("name", ["", 'name = "Example Bank"'])
def test_two_books_do_not_share_a_history_by_their_folder_s_or_the_template_s_name(name):
    one, other = (tiny_bank(f"{desk}/book", DAYS, name) for desk in ("london", "paris"))
    called = published(one, MONDAY).entry["book"]
    with pytest.raises(ConfigError, match="Give it a `name` of its own"):
        published(other, TUESDAY)
    assert "name` of its own" in ballast("status", other, *STORE, code=2)
    alone = capital(load_book(other, TUESDAY, store="store"))
    assert list(alone["history"]) == [TUESDAY] and any("No history is used" in text for text in alone.warnings)
    assert MONDAY in load_book(other, TUESDAY, overrides=[f"name={called}"], store="store").earlier.history

    shutil.rmtree(one)
    moved = published(other, TUESDAY)
    assert MONDAY in moved.figures["history"] and any("came from ../london/book" in text for text in moved.warnings)
    assert not any("came from" in text for text in published(other, WEDNESDAY).warnings)


def test_a_change_of_name_folder_or_currency_does_not_lose_the_history_in_silence():
    book = tiny_bank("book", DAYS, name="")
    published(book, MONDAY)
    assert "not in EUR: 2026-06-22 (USD)" in published(book, TUESDAY, "currency=EUR").warnings[-1]
    assert "are not in USD" in status(book, 3)["warnings"][0]
    assert "called 'book' until" in published(book.rename("book-2026"), WEDNESDAY).warnings[-1]
    named = tiny_bank("other", DAYS, name='name = "book"')
    assert "continues the history of 'book'" in published(named, WEDNESDAY).warnings[-1]


def test_a_first_book_is_not_taken_for_the_demo_that_was_removed():
    demo = tiny_bank("demo", DAYS, name='name = "Example Bank"')
    published(demo, MONDAY)
    shutil.rmtree(demo)
    assert not any("no history" in text for text in published(tiny_bank("mine", DAYS, name=""), TUESDAY).warnings)


def test_restating_keeps_a_correction_that_awaits_approval(book, server):
    for day in DAYS:
        Store("store").approve(published(book, day).id, "CRO", "Agreed")
    for day in (TUESDAY, MONDAY):
        tiny_feeds(book, day, 3)
    correction = published(book, TUESDAY)
    ballast("approve", published(book, MONDAY).id, *SIGNED)
    uncorrected, corrected, _ = ballast("restate", book, *STORE, "--json")["runs"]
    assert corrected["figures"] == correction.entry["figures"] != uncorrected["figures"]
    assert status(book, 3)["dates"][1]["detail"].endswith(f"awaits approval or withdrawal: {corrected['run_id']}.")
    assert "also supersedes" not in ballast("approve", uncorrected["run_id"], *SIGNED)
    ballast("approve", corrected["run_id"], *SIGNED)
    assert Store("store").run(TUESDAY).id == corrected["run_id"]


@pytest.mark.parametrize("decision", ["approve", "withdraw"])
def test_a_restatement_of_old_files_never_gets_ahead_of_an_earlier_correction(book, server, decision):
    published(book, MONDAY)
    wrong = published(book, TUESDAY)
    ballast("approve", wrong.id, *SIGNED)
    published(book, MONDAY, "irc.seed=2")
    tiny_feeds(book, TUESDAY, 3)
    correction = published(book, TUESDAY)
    [restated] = ballast("restate", book, *STORE, "--json")["runs"]
    ballast(decision, correction.id if decision == "approve" else wrong.id, *SIGNED)
    assert correction.standing()["in_force"] and not correction.standing()["awaiting_approval"]
    assert "is superseded" in ballast("approve", restated["run_id"], *SIGNED, code=2)


def test_running_an_approved_stale_date_again_on_the_same_files_is_as_good_as_restating_it(book):
    published(book, MONDAY)
    Store("store").approve(published(book, TUESDAY).id, "CRO", "Agreed")
    published(book, MONDAY, "irc.seed=2")
    again = published(book, TUESDAY)
    assert f"Approve its restatement, {again.id}" in status(book, 3)["dates"][1]["detail"]


def test_a_rerun_that_awaited_approval_still_does_once_it_is_recovered(book):
    first = published(book, MONDAY)
    backup = {file: file.read_bytes() for file in Path("store").glob("ledger.*")}
    ballast("approve", first.id, *SIGNED)
    published(book, MONDAY, "irc.seed=2")
    for file, data in backup.items():
        file.write_bytes(data)
    assert not ballast("status", book, "--to", MONDAY, *STORE, "--json", code=3)["complete"]
    for command in (["runs", "--in-force"], ["show", MONDAY]):
        assert "ballast recover" in ballast(*command, *STORE, "--json")["warnings"][-1]
    ballast("recover", *SIGNED)
    ballast("approve", first.id, *SIGNED)
    assert states() == ["in force", "awaiting approval"]


def test_books_from_init_have_their_folders_names():
    from ballast.feeds.config import load_config

    for folder in ("north", "south"):
        ballast("init", folder)
        assert load_config(folder).settings.name == folder


def test_a_store_with_runs_and_no_ledger_is_refused_by_every_command(book):
    run = published(book, MONDAY)
    for file in Path("store").glob("ledger.*"):
        file.unlink()
    on_book = [[command, book, "--as-of", TUESDAY] for command in ("run", "grid", "stress", "irc", "check", "status")]
    on_book += [["restate", book], ["serve", book], ["backfill", book, "--from", MONDAY, "--to", TUESDAY]]
    on_run = [
        ["show", run.id],
        ["replay", "latest"],
        ["approve", run.id, "--reason", "x"],
        ["withdraw", run.id, "--reason", "x"],
    ]
    for command in [*on_book, *on_run, ["runs"], ["verify"]]:
        assert "has runs and no ledger" in ballast(*command, *STORE, code=3), command
    assert not Path("store/ledger.jsonl").exists()
    assert ballast("recover", *SIGNED, "--json")["recovered"] == [run.id] == Store("store").verify()["verified"]


def test_verify_fails_on_an_empty_head_or_folder_and_ignores_a_desktop_s_litter(book):
    Path("empty").mkdir()
    assert "nothing is verified" in ballast("verify", "--store", "empty", code=3)
    run = published(book, MONDAY)
    assert "is empty" in ballast("verify", "--head", "", *STORE, code=3)
    for name in (".DS_Store", "Thumbs.db", "desktop.ini", "~$capital.xlsx", ".~lock.capital.xlsx#", "._report.html"):
        for folder in (run.folder, run.folder.parent):
            (folder / name).touch()
    assert "Verified 1 run" in ballast("verify", *STORE)
    Path("store/ledger.head").write_text("")
    ballast("verify", *STORE, code=3)


def test_the_way_back_from_a_restored_ledger(book):
    monday = published(book, MONDAY)
    backup = {file: file.read_bytes() for file in Path("store").glob("ledger.*")}
    tuesday, damaged = published(book, TUESDAY), published(book, WEDNESDAY)
    (damaged.folder / "capital.csv").write_text("edited")
    os.truncate("store/ledger.jsonl", Path("store/ledger.jsonl").stat().st_size - 40)
    assert "breaks at line 3" in ballast("verify", *STORE, code=3)
    for file, data in backup.items():
        file.write_bytes(data)

    ballast("approve", monday.id, *SIGNED)
    assert replay(monday)["identical"] and "ballast recover" in ballast("verify", *STORE, code=3)
    again = published(book, TUESDAY)
    assert again.entry["version"] == 2 and any("ballast recover" in warning for warning in again.warnings)
    found = ballast("recover", *SIGNED, "--json")
    assert found["recovered"] == [tuesday.id] and "approve or withdraw again" in found["warnings"][0]
    assert Path("store/set-aside", found["set_aside"][0], "capital.csv").read_text() == "edited"
    assert len(Store("store").verify()["verified"]) == 3 and Store("store").current("Bank")[TUESDAY].id == again.id
    assert "Nothing was changed" in ballast("recover", *SIGNED) and "Recoveries" in ballast("runs", *STORE)


def test_a_torn_ledger_with_no_backup_keeps_its_whole_lines(book):
    monday = published(book, MONDAY)
    head = ballast("approve", monday.id, *SIGNED, "--json")["hash"]
    tuesday = published(book, TUESDAY)
    torn = Path("store/ledger.jsonl").read_bytes()[:-40]
    Path("store/ledger.jsonl").write_bytes(torn)
    with pytest.raises(VerificationError):
        published(book, WEDNESDAY)
    found = ballast("recover", *SIGNED, "--json")
    assert (found["recovered"], found["lost_lines"]) == ([tuesday.id], 1)
    assert Path("store/set-aside", found["set_aside"][0]).read_bytes() == torn
    assert Store("store").verify(head=head)["entries"] == 4 and monday.standing()["approvals"]


def test_a_store_of_format_1_can_be_written_to_and_restated(server):
    store = Store(shutil.copytree(Path(__file__).parent / "format-1", "store"))
    ledger = Path("store/ledger.jsonl").read_bytes()
    first, second = store.runs(kind="daily")
    assert second.standing()["in_force"] and not second.standing()["stale"]
    book = tiny_bank("book", [], f"name = {json.dumps(first.entry['book'])}")
    ballast("withdraw", first.id, *SIGNED)
    assert second.standing()["stale"]
    [listed] = ballast("restate", book, *STORE, "--json")["runs"]
    restated = store.run(listed["run_id"])
    assert restated.figures["total"] == pytest.approx(second.figures["total"]) and len(restated.figures["history"]) == 1
    assert restated.manifest["replaces"]["settings"] == [] and replay(restated)["identical"]
    assert Path("store/ledger.jsonl").read_bytes().startswith(ledger) and len(store.verify()["verified"]) == 3


def test_what_was_in_force_under_format_1_stays_so(book, monkeypatch):
    with monkeypatch.context() as release:
        release.setattr("ballast.store.ledger.FORMAT_VERSION", 1)
        approved = published(book, MONDAY)
        Store("store").approve(approved.id, "CRO", "Agreed")
        rerun = published(book, MONDAY, "irc.seed=2")
    assert states() == ["superseded", "in force"]
    assert f"replaced the approved {approved.id}" in status(book, 3)["dates"][0]["detail"]
    ballast("withdraw", rerun.id, *SIGNED)
    assert approved.standing()["in_force"]
