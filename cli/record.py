"""Commands that keep the official record: what is in force, and whether it is complete."""

import getpass
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ballast.cli.options import (
    DATE,
    AsJson,
    BookPath,
    By,
    First,
    Overrides,
    Reason,
    RunId,
    RunsPath,
    StorePath,
    date_of,
)
from ballast.cli.output import notices_about, present, present_result, working

if TYPE_CHECKING:
    from ballast.schemas.settings import Settings
    from ballast.store import Run, Store


def approve(run_id: RunId, reason: Reason, by: By = None, store: RunsPath = None, as_json: AsJson = False) -> None:
    """Record who approves a run, when and why. It then stays in force."""
    with working(as_json):
        from ballast.reporting.views.standing import in_full
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        earlier = run.standing()
        before = earlier["run_in_force"]
        entry = run.store.approve(run.id, by or getpass.getuser(), reason)
        standing = run.standing()
    lines = [f"{run.id} approved by {entry['by']} at {entry['time']}.", f"Status: {in_full(standing)}"]
    if before != run.id:
        lines.append(f"It takes the place of {before}, which is now superseded.")
    notices = notices_about([run]) + _stale_in_book(run)
    if passed_over := [each for each in earlier["awaiting_approval"] if each not in standing["awaiting_approval"]]:
        notices.append(
            f"It also supersedes {', '.join(passed_over)}, which awaited approval. Check that no correction is lost."
        )
    closing = "\n".join([*lines, f"Ledger head: {entry['hash']}"])
    present({**entry, "standing": standing}, as_json, notices=notices, closing=closing)


def withdraw(run_id: RunId, reason: Reason, by: By = None, store: RunsPath = None, as_json: AsJson = False) -> None:
    """Take a run out of force for good, and keep it."""
    with working(as_json):
        from ballast.store import locate_store

        run = locate_store(store).run(run_id)
        was_in_force = run.standing()["in_force"]
        entry = run.store.withdraw(run.id, by or getpass.getuser(), reason)
        standing = run.standing()
    notices = []
    if was_in_force and standing["run_in_force"]:
        notices.append(f"{standing['run_in_force']} comes into force in its place. Withdraw it too if it is wrong.")
    elif was_in_force:
        notices.append(
            f"{run.entry['as_of']} now has no {run.entry['kind']} run in force. Run it again once it is corrected."
        )
    closing = f"{run.id} withdrawn by {entry['by']} at {entry['time']}.\nLedger head: {entry['hash']}"
    present({**entry, "standing": standing}, as_json, notices=notices + _stale_in_book(run), closing=closing)


def _stale_in_book(run: "Run") -> list[str]:
    from ballast.reporting.views.standing import stale_warnings
    from ballast.store.listing import stale_dates

    return stale_warnings(run.entry["book"], stale_dates(run.store, run.entry["book"]))


def status(
    book: BookPath,
    first: First = None,
    last: Annotated[
        datetime | None,
        Option(
            "--to", "--as-of", formats=DATE, metavar="YYYY-MM-DD", help="Last date. Default: the latest that is due."
        ),
    ] = None,
    alert: Annotated[
        bool, Option("--alert", help="Also report killed runs and an overdue date to the ledger and the webhook.")
    ] = False,
    store: StorePath = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """List the dates that are missing, failed, stale or unapproved. Exit 3 if the record is not complete."""
    with working(as_json):
        from ballast.analysis.audit.status import status as status_of
        from ballast.analysis.books.loading import store_of
        from ballast.analysis.books.namesakes import refuse_namesake
        from ballast.feeds.config import load_config
        from ballast.flows.failures import report_killed, report_overdue, report_undelivered
        from ballast.reporting.views.standing import dates_to_see_to, verdict
        from ballast.schemas.errors import VerificationError

        config = load_config(book, overrides or ())
        source = store_of(config, store)
        refuse_namesake(config, source)
        if alert:
            report_undelivered(config, source)
            report_killed(config, source)
            report_overdue(config, source, datetime.now(UTC))
        result = status_of(
            source, config.settings, date_of(first), date_of(last) or _last_date(config.settings, source)
        )
    present_result(result, as_json, [dates_to_see_to(result.record)], closing=verdict(result.record))
    if not result.record.complete:
        raise Exit(VerificationError.exit_code)


def _last_date(settings: "Settings", store: "Store") -> date:
    """A book's own `as_of` ends the record only while nothing later has been tried, since a schedule ignores it."""
    from ballast.analysis.audit.status import failures_by_date
    from ballast.feeds.calendar import Calendar
    from ballast.flows.slots import date_due

    register, now = store.register(), datetime.now(UTC)
    today = str(Calendar(settings.schedule).local_date(now))
    tried = [
        day for day in (*register.current(settings.name), *failures_by_date(register, settings.name)) if day <= today
    ]
    latest = date.fromisoformat(max(tried, default=str(date.min)))
    if settings.as_of and latest <= settings.as_of and settings.schedule.publish_by is None:
        return settings.as_of
    return max(date_due(settings.schedule, now), latest)


def recover(reason: Reason, by: By = None, store: RunsPath = None, as_json: AsJson = False) -> None:
    """Enter again the runs that a restored or damaged ledger lacks."""
    with working(as_json):
        from ballast.reporting.views.ledger import listed_runs
        from ballast.schemas.errors import counted
        from ballast.store import locate_store, recovery
        from ballast.store.listing import Selection, list_ledger

        source = locate_store(store)
        entry = recovery.recover(source, by or getpass.getuser(), reason)
        listing = list_ledger(source, Selection())
    if entry is None:
        nothing = {"recovered": [], "set_aside": [], "lost_lines": 0}
        present(nothing, as_json, closing="The ledger is sound and names every run. Nothing was changed.")
        return
    notices = [
        "Approvals, withdrawals and failures that the ledger lost cannot be recovered. "
        "Check what is in force with `ballast runs`, and approve or withdraw again."
    ]
    if entry["lost_lines"]:
        notices.append(f"{counted(entry['lost_lines'], 'line')} of the ledger could not be trusted.")
    notices += [f"Kept as {source.root / recovery.SET_ASIDE / name}" for name in entry["set_aside"]]
    runs = [run for run in listing["runs"] if run["run_id"] in entry["recovered"]]
    closing = f"Recovered {counted(len(runs), 'run')}.\nLedger head: {listing['head']}"
    present(entry, as_json, [listed_runs(runs)], notices=notices, closing=closing)
