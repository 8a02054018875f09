"""Slots and their mishaps. A deployment's flow run is run in this process, as a worker's child would run it."""

import os
import socket
import time
import uuid
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
from books import ballast, published, tiny_bank, tiny_feeds
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.flow_engine import run_flow
from prefect.states import Crashed, Scheduled

from ballast.analysis.audit.status import KILLED
from ballast.feeds.calendar import Calendar
from ballast.feeds.config import load_config
from ballast.feeds.salvage import salvage_config
from ballast.flows.crashes import report_crash
from ballast.flows.daily import daily
from ballast.flows.periodic import watch
from ballast.flows.slots import date_due, last_slot
from ballast.flows.watcher import Watcher
from ballast.schemas import ConfigError, DataError
from ballast.schemas.settings import Schedule
from ballast.store import Store, attempts

DAYS = MONDAY, TUESDAY, WEDNESDAY = "2026-06-22", "2026-06-23", "2026-06-24"
HOOK = 'notify.webhook = "env:HOOK"'


class Deployment:
    def __init__(self, book, zone="UTC"):
        schedules = [DeploymentScheduleCreate(schedule=CronSchedule(cron="0 20 * * 1-5", timezone=zone))]
        parameters = {"book": str(book), "store": str(Store("store").root)}
        with get_client(sync_client=True) as client:
            flow_id = client.create_flow(daily)
            self.id = client.create_deployment(flow_id, uuid.uuid4().hex, schedules=schedules, parameters=parameters)

    def slot(self, day, at="20:00+00:00"):
        due = Scheduled(scheduled_time=datetime.fromisoformat(f"{day}T{at}"))
        with get_client(sync_client=True) as client:
            return client.create_flow_run_from_deployment(self.id, state=due)

    def waiting(self):
        with get_client(sync_client=True) as client:
            return [run for run in client.read_flow_runs() if run.deployment_id == self.id and run.state.is_scheduled()]


def run(slot):
    return run_flow(daily, flow_run=slot, parameters=slot.parameters)


def failures():
    return [(entry["as_of"], entry["error"]) for entry in Store("store").entries() if entry["event"] == "failure"]


def dates():
    return [run.entry["as_of"] for run in Store("store").runs()]


def test_late_slots_are_published_oldest_first_whichever_starts_first(server):
    deployment = Deployment(tiny_bank("book", DAYS))
    monday, tuesday, wednesday = map(deployment.slot, DAYS)
    assert [run(slot) is None for slot in (wednesday, monday, tuesday)] == [False, True, True]
    assert dates() == list(DAYS) and not any(each.warnings for each in Store("store").runs())


def test_a_slot_fills_gaps_but_not_a_withdrawn_date_and_tells_of_a_failing_one_once(server, posts):
    later = ["2026-06-25", "2026-06-26"]
    book = tiny_bank("book", [MONDAY, TUESDAY, *later], settings=HOOK)
    published(book, MONDAY)
    Store("store").withdraw(published(book, TUESDAY).id, "CRO", "Wrong")
    deployment = Deployment(book)
    thursday, _ = (run(deployment.slot(day)) for day in later)
    assert list(Store("store").current("Bank")) == [MONDAY, *later] and [day for day, _ in failures()] == [WEDNESDAY]
    assert f"No run is in force for {TUESDAY}, {WEDNESDAY}" in Store("store").run(thursday).warnings[0]
    assert [post["events"] for post in posts] == [["failure"], ["warning"]]


def test_a_slot_that_is_on_time_does_not_bring_a_withdrawn_figure_back(server, monkeypatch):
    monkeypatch.setattr("ballast.flows.book_run.is_late", lambda *_: False)
    book = tiny_bank("book", DAYS)
    Store("store").withdraw(published(book, MONDAY).id, "CRO", "Wrong")
    with pytest.raises(ConfigError, match="which was withdrawn: Wrong"):
        run(Deployment(book).slot(MONDAY))
    assert not Store("store").current("Bank") and len(failures()) == 1
    tiny_feeds(book, MONDAY, 2)
    assert run(Deployment(book).slot(MONDAY)) == Store("store").current("Bank")[MONDAY].id


def test_an_alert_that_the_webhook_missed_is_sent_again_once(posts, monkeypatch):
    book = tiny_bank("book", DAYS, settings=f'{HOOK}\nschedule.publish_by = "23:30"')
    with monkeypatch.context() as outage, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        outage.setenv("HOOK", f"http://127.0.0.1:{closed.getsockname()[1]}/")
        outage.setattr("ballast.tasks.notify._PAUSES", (0,))
        for _ in range(2):
            ballast("status", book, "--alert", "--store", "store", code=3)
    for _ in range(2):
        ballast("status", book, "--alert", "--store", "store", code=3)
    [post] = posts
    assert post["delayed"] and post["text"].endswith(failures()[0][1]) and len(failures()) == 1


def test_a_late_slot_on_undated_feeds_leaves_a_run_alone_and_warns_otherwise(server):
    book = tiny_bank("book", [])
    published(book, MONDAY)
    tiny_feeds(book, size=2)
    deployment = Deployment(book)
    assert run(deployment.slot(MONDAY)) is None
    late = Store("store").run(run(deployment.slot(WEDNESDAY)))
    assert dates() == [MONDAY, WEDNESDAY] and "is run late, and the positions feed has no date" in str(late.warnings)


def test_a_slot_in_another_zone_than_the_book_s_is_refused_or_warned_of(server):
    book = tiny_bank("book", DAYS)
    deployment = Deployment(book, "America/New_York")
    with pytest.raises(ConfigError, match="20:00 on 2026-06-22 in America/New_York"):
        run(deployment.slot(MONDAY, "20:00-04:00"))
    assert dates() == [] and len(failures()) == 1
    same_day = Store("store").run(run(deployment.slot(MONDAY, "12:00-04:00")))
    assert "the same zone" in same_day.warnings[0]


@pytest.mark.parametrize(
    "typo", ["irc.sead = 2", "irc.seed = = 2", 'notify.onn = ["failure"]', "schedule.calendar = 'XX'"]
)
def test_a_typo_in_the_settings_reaches_the_ledger_the_terminal_and_the_webhook(server, posts, capsys, typo):
    book = tiny_bank("book", DAYS, settings=f"{typo}\n{HOOK}")
    with pytest.raises(ConfigError) as caught:
        run(Deployment(book).slot(MONDAY))
    assert failures() == [(MONDAY, str(caught.value))] and str(caught.value) in capsys.readouterr().err
    ballast("run", book, "--as-of", TUESDAY, "--store", "store", code=2)
    assert [(post["book"], post["as_of"]) for post in posts] == [("Bank", MONDAY), ("Bank", TUESDAY)]
    assert len(failures()) == 2


def test_what_stands_under_a_broken_heading_is_not_taken_for_the_book_s_own():
    Path("ballast.toml").write_text(
        'store = "here"\n[quality\nname = "A rule"\n[notify]\nwebhook = "env:HOOK"\nx = [1,\n'
    )
    settings = salvage_config(".").settings
    assert (settings.name, settings.store, settings.notify.webhook) == (Path.cwd().name, "here", "env:HOOK")


def test_a_read_that_hangs_is_given_up(server, posts):
    book = tiny_bank("book", DAYS, settings=f"{HOOK}\nretry = {{read_seconds = 1, deadline_seconds = 0.5}}")
    pipe = book / f"loans_{MONDAY}.csv"
    pipe.unlink()
    os.mkfifo(pipe)
    with pytest.raises(DataError, match="the read has not ended after 1 seconds"):
        run(Deployment(book).slot(MONDAY))
    assert "retry.read_seconds" in failures()[0][1] == posts[0]["error"]
    pipe.write_bytes(b"")  # which frees the thread


def test_a_run_that_dies_before_it_has_begun_is_reported_once(server, posts):
    slot = Deployment(tiny_bank("book", DAYS, settings=HOOK)).slot(MONDAY)
    for _ in range(2):
        report_crash(daily, slot, Crashed())
    assert failures() == [(MONDAY, KILLED)] and len(posts) == 1


def test_status_tells_a_date_that_is_being_run_from_one_whose_run_was_killed(posts):
    book, store = tiny_bank("book", DAYS, settings=HOOK), Store("store")
    command = ["status", book, "--to", MONDAY, "--store", "store", "--json"]
    with attempts.under_way(store, {"kind": "daily", "book": "Bank", "as_of": MONDAY, "attempt": "one"}):
        assert ballast(*command, "--alert")["running"] == [MONDAY]
        assert ballast(*command, "--set", "schedule.publish_by=23:30", code=3)["missing"] == [MONDAY]
        note = Path("store/running/one.json").read_bytes()
    Path("store/running/one.json").write_bytes(note)
    assert ballast(*command, code=3)["failed"] == [MONDAY] and not posts
    assert ballast(*command, "--alert", code=3)["failed"] == [MONDAY] and [post["error"] for post in posts] == [KILLED]


def test_an_alert_goes_out_once_when_nothing_is_published_in_time(server, posts):
    book = tiny_bank("book", DAYS, settings=f'{HOOK}\nschedule.publish_by = "23:30"')
    watcher = Watcher(str(book), load_config(book), Store("store"), [])
    published(book, MONDAY)
    for moment in ("23:29", "23:31", "23:50"):
        watcher.look(datetime.fromisoformat(f"{TUESDAY}T{moment}Z"))
        assert len(posts) == (moment != "23:29")
    assert (posts[0]["kind"], posts[0]["events"]) == ("overdue", ["failure"])
    assert failures() == [(TUESDAY, f"Nothing is published for {TUESDAY} by 23:30. See `ballast status`.")]
    watch(str(book), "store")
    assert posts[1]["as_of"] > WEDNESDAY


def test_the_watcher_has_a_gap_filled_and_nothing_else_redone(server):
    book = tiny_bank("book", DAYS, settings="retry.first_delay_seconds = 0.001")
    published(book, MONDAY)
    published(book, WEDNESDAY)
    deployment, watcher = Deployment(book), Watcher(str(book), load_config(book), Store("store"), [])
    watcher.deployment = deployment.id
    for _ in range(4):
        watcher.look(datetime.fromisoformat(f"{WEDNESDAY}T21:00Z"))
        time.sleep(0.01)
    [filling] = deployment.waiting()
    assert run(filling) is None and dates() == [MONDAY, WEDNESDAY, TUESDAY]


@pytest.mark.parametrize(
    ("schedule", "now", "due"),
    [
        ({}, "2026-06-23T20:01Z", TUESDAY),
        ({"publish_by": "06:00"}, "2026-06-24T05:59Z", MONDAY),
        ({"publish_by": "06:00"}, "2026-06-27T06:00Z", "2026-06-26"),
        ({"publish_by": "09:00", "cron": "0 7 * * 1-5", "business_date": "previous"}, "2026-06-23T09:00Z", MONDAY),
        ({"publish_by": "23:30", "timezone": "Asia/Tokyo"}, "2026-06-23T14:30Z", TUESDAY),
    ],
)
def test_the_date_that_is_due(schedule, now, due):
    assert str(date_due(Schedule(**schedule), datetime.fromisoformat(now))) == due


def test_one_parser_reads_the_cron():
    now = datetime(2026, 6, 28, 12, tzinfo=UTC)
    assert last_slot(Schedule(cron="* * * * 1"), now) == datetime(2026, 6, 22, 23, 59, tzinfo=UTC)
    assert last_slot(Schedule(cron="@daily"), now) == now - timedelta(hours=12)
    book = tiny_bank("book", [])
    for cron in ("0 20 LW * *", "0 0 30 2 *", "H 20 * * *", "every day"):
        assert "is not valid" in ballast("serve", book, "--set", f"schedule.cron={cron}", code=2)


@pytest.mark.parametrize(
    ("code", "holiday"),
    [
        ("GB-ENG", "2026-08-31"),
        ("GB-ENG", "2026-04-06"),
        ("DE-HE", "2026-06-04"),
        ("CH-ZH", "2026-04-06"),
        ("CA-ON", "2026-02-16"),
    ],
)
def test_the_docs_calendars_have_their_cities_holidays_and_a_country_s_alone_is_doubted(code, holiday):
    assert code in (Path(__file__).parents[2] / "docs/operations.md").read_text()
    city, country = Calendar(Schedule(calendar=code)), Calendar(Schedule(calendar=code[:2]))
    assert not city.is_open(date.fromisoformat(holiday)) and city.doubt() is None
    assert country.is_open(date.fromisoformat(holiday)) and code in country.doubt()
