"""A book's record, date by date: what is missing, failed, stale or unapproved."""

from datetime import date, timedelta

from ballast.analysis.audit.restatement import latest_of_each_line
from ballast.feeds.calendar import Calendar
from ballast.schemas.errors import ConfigError, some
from ballast.schemas.records.status import DateState, DateStatus, Status
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings
from ballast.store import Run, Store, attempts
from ballast.store.register import Register
from ballast.store.standing import standing_of

KILLED = "The run was killed, by a lack of memory, a signal or a reboot."


def status(store: Store, settings: Settings, first: date | None, last: date) -> Result[Status]:
    """Every business date from `first` to `last`, and any other date between them that has a run in force."""
    register = store.register()
    name = settings.name
    in_force, failures = register.current(name), failures_by_date(register, name)
    failures |= {each["as_of"]: KILLED for each in attempts.killed(store, name) if each["kind"] == "daily"}
    running = {each["as_of"] for each in attempts.alive(store, name) if each["kind"] == "daily"}
    if settings.schedule.publish_by:  # a date that is due is then late, whatever is still at work on it
        running = set()
    withdrawn = withdrawn_dates(register, name)
    if first and first > last:
        raise ConfigError(f"The range starts on {first}, after its end on {last}. Correct --from or --to.")
    first = first or min(start_of_record(register, settings) or last, last)

    days = {str(day) for day in Calendar(settings.schedule).between(first, last)}
    dates = []
    for day in sorted(days | {day for day in in_force if str(first) <= day <= str(last)}):
        if day in in_force:
            dates.append(_with_run(Run(store, in_force[day]), register, failures.get(day)))
        elif day in running:
            dates.append(_without_run(day, "running", failures.get(day, "")))
        elif day in failures:
            dates.append(_without_run(day, "failed", failures[day]))
        else:
            dates.append(_without_run(day, "missing", "Its run is withdrawn." if day in withdrawn else ""))

    def having(*states: DateState) -> list[str]:
        return [each.as_of for each in dates if each.state in states]

    strays = store.strays()
    found = Status(
        book=name,
        first=str(first),
        last=str(last),
        complete=not having("missing", "failed", "stale") and not strays,
        missing=having("missing"),
        failed=having("failed"),
        stale=having("stale"),
        running=having("running"),
        unapproved=[each.as_of for each in dates if each.run_id and not each.approved],
        dates=dates,
    )
    warnings = [f"The ledger does not name {some(strays)}. Run `ballast recover`."] if strays else []
    if foreign := [
        each.as_of for each in dates if each.run_id and in_force[each.as_of]["currency"] != settings.currency
    ]:
        warnings.append(f"The runs of {some(foreign)} are not in {settings.currency}, so its means lack them.")
    return Result.of(found, warnings=warnings)


def start_of_record(register: Register, settings: Settings) -> date | None:
    """The first date that was run. A failure counts if it is shortly before that: one long before is a slip."""
    name = settings.name
    run_days = [date.fromisoformat(day) for day in (*register.current(name), *withdrawn_dates(register, name))]
    failed_days = [date.fromisoformat(day) for day in failures_by_date(register, name)]
    if not run_days and not failed_days:
        return None
    anchor = min(map(date.fromisoformat, register.current(name)), default=max(run_days + failed_days))
    reach = anchor - timedelta(days=settings.schedule.catch_up_days)
    return min(day for day in (anchor, *run_days, *failed_days) if day >= reach)


def failures_by_date(register: Register, book: str | None) -> dict[str, str]:
    """The cause of each date's last failure, unless a daily run of that date came after it."""
    causes = {}
    for entry in register.entries:
        if entry["event"] == "failure" and (entry.get("book"), entry.get("kind")) == (book, "daily"):
            causes[entry["as_of"]] = entry["error"]
        elif entry["event"] == "run" and (entry["book"], entry["kind"]) == (book, "daily"):
            causes.pop(entry["as_of"], None)
    return causes


def withdrawn_dates(register: Register, book: str | None) -> set[str]:
    """Those that have had daily runs, and have none in force."""
    days = {run["as_of"] for run in register.runs.values() if (run["book"], run["kind"]) == (book, "daily")}
    return days - register.current(book).keys()


def _without_run(day: str, state: DateState, detail: str) -> DateStatus:
    return DateStatus(as_of=day, state=state, run_id=None, approved=False, detail=detail)


def _with_run(run: Run, register: Register, failure: str | None) -> DateStatus:
    standing = standing_of(run, register)
    approved = bool(standing["approvals"])
    state: DateState = "approved" if approved else "unapproved"
    details = []
    own_line, *reruns = latest_of_each_line(run) if standing["awaiting_approval"] else [run]
    if standing["stale"]:
        state = "stale"
        details.append(f"{some(standing['stale'], 2)}.")
    if own_line.id != run.id and not own_line.standing()["stale"] and not reruns:
        details.append(f"Approve its restatement, {own_line.id}.")
    elif reruns:
        details.append(f"A rerun awaits approval or withdrawal: {some(each.id for each in reruns)}.")
    for other in register.versions(run.entry):
        if not approved and register.approvals.get(other["run_id"]) and register.state(other) == "superseded":
            details.append(f"Under format 1 it replaced the approved {other['run_id']}.")
    if failure:
        details.append(f"A later attempt failed: {failure}")
    return DateStatus(as_of=run.entry["as_of"], state=state, run_id=run.id, approved=approved, detail=" ".join(details))
