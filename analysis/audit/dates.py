"""Doubts about a run's date. Most are warnings that are stored with the run."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta

from ballast.feeds.calendar import DAY, Calendar
from ballast.feeds.fetching.secrets import reveal_text
from ballast.models.market.regulatory import MEAN_WEEKS
from ballast.schemas.errors import ConfigError, some
from ballast.schemas.records.base import Figures
from ballast.schemas.records.runs import DailyCapital
from ballast.schemas.settings import Settings
from ballast.schemas.stored import RunEntry
from ballast.store.register import Register


def date_warnings(settings: Settings, as_of: date, in_force: Mapping[str, RunEntry]) -> list[str]:
    """For a daily run, given the book's runs in force."""
    calendar = Calendar(settings.schedule)
    warnings = []
    today = calendar.local_date(datetime.now(UTC))
    if as_of > today:
        warnings.append(
            f"{as_of} is in the future: it is {today} in {settings.schedule.timezone}. "
            "If that is a slip, withdraw the run; if not, set schedule.timezone."
        )
    if not calendar.is_open(as_of):
        warnings.append(
            f"{as_of}, a {as_of:%A}, is a day off, and its figures will count in later means. "
            "If that is a slip, withdraw the run; if the bank was open, correct [schedule]."
        )
    earlier = {day: run for day, run in in_force.items() if day < str(as_of)}
    recent = [run for day, run in earlier.items() if day > str(as_of - timedelta(weeks=MEAN_WEEKS))]
    if foreign := [f"{run['as_of']} ({run['currency']})" for run in recent if run["currency"] != settings.currency]:
        warnings.append(
            f"The means lack the dates that are not in {settings.currency}: {some(foreign, 3)}. Run them again in it."
        )
    last = max(earlier, default=None)
    if last and (missing := calendar.between(date.fromisoformat(last) + DAY, as_of - DAY)):
        warnings.append(
            f"No run is in force for {some(missing, 3)}, so the change is since {last} and the means lack "
            f"{'that date' if len(missing) == 1 else 'those dates'}. Use `ballast backfill`, then `ballast restate`."
        )
    return warnings


def revival_warnings(register: Register, book: str | None, as_of: date, headline: Figures) -> list[str]:
    """For a daily run that would bring a withdrawn figure back into force."""
    official = register.current(book).get(str(as_of))
    if official and official["figures"] == headline:
        return []
    for run_id, withdrawal in register.withdrawals.items():
        run = register.runs[run_id]
        if (run["book"], run["kind"], run["as_of"], run["figures"]) == (book, "daily", str(as_of), headline):
            return [f"Its figures are those of {run_id}, which was withdrawn: {withdrawal['reason']}"]
    return []


def refuse_revival(register: Register, capital: DailyCapital) -> None:
    """Only a person may do that, and a slot fails."""
    as_of = date.fromisoformat(capital.as_of)
    for doubt in revival_warnings(register, capital.book, as_of, capital.history[capital.as_of].view()):
        raise ConfigError(f"The slot is not published. {doubt.rstrip('.')}. Correct the feeds, and run the date.")


def undated_feeds(settings: Settings) -> list[str]:
    """The books of positions and loans that hold whatever was delivered last."""
    feeds = {name: settings.feeds[name] for name in ("positions", "loans") if name in settings.feeds}
    return [
        name
        for name, feed in feeds.items()
        if "{as_of" not in reveal_text(feed.path or "") and ":as_of" not in (feed.query or "")
    ]


def lateness_warnings(settings: Settings, as_of: date) -> list[str]:
    """For a date that is run after its time."""
    return [
        f"{as_of} is run late, and the {name} feed has no date in its path or query: it may hold a later day's book."
        for name in undated_feeds(settings)
    ]
