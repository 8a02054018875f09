"""A schedule's slots. Prefect makes them, so Prefect's parser alone reads the cron."""

import asyncio
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from ballast.feeds.calendar import DAY, Calendar
from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Schedule

_GRACE = timedelta(hours=1)
_LOOK_BACK_DAYS = (0.05, 1, 8, 40, 400, 3000)


def last_slot(schedule: Schedule, now: datetime) -> datetime:
    """The latest scheduled time up to `now`."""
    from prefect.server.schemas.schedules import CronSchedule  # which takes seconds to import

    latest: datetime | None = None
    try:
        cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
        for days in _LOOK_BACK_DAYS:
            start = now - days * DAY
            while slots := asyncio.run(cron.get_dates(start=start, end=now)):  # a thousand at a time
                latest = datetime.fromtimestamp(slots[-1].timestamp(), ZoneInfo("UTC"))
                start = latest + timedelta(seconds=1)
            if latest:
                return latest
    except (ValueError, KeyError):
        latest = None
    raise ConfigError(f"schedule.cron: '{schedule.cron}' is not valid. Use five fields: 0 20 * * 1-5.")


def date_of_last_slot(schedule: Schedule, now: datetime) -> date:
    return Calendar(schedule).business_date(last_slot(schedule, now))


def date_due(schedule: Schedule, now: datetime) -> date:
    """The latest business date that should have a run by now: its slot is past, and so is any `publish_by` after it."""
    if schedule.publish_by is None:
        return date_of_last_slot(schedule, now)
    zone = ZoneInfo(schedule.timezone)
    limit = datetime.combine(now.astimezone(zone).date(), schedule.publish_by, zone)
    return date_of_last_slot(schedule, limit if limit <= now else limit - DAY)


def is_late(schedule: Schedule, slot: datetime, now: datetime) -> bool:
    """Whether the slot's own day is over, so that undated feeds may have moved on."""
    calendar = Calendar(schedule)
    return calendar.local_date(now) > calendar.local_date(slot) and now - slot > _GRACE


def zone_warnings(schedule: Schedule, slot: datetime, zones: list[str]) -> list[str]:
    """`zones` are those of the deployment's schedules. A slot that would take its date from a default is refused."""
    here = slot.astimezone(ZoneInfo(schedule.timezone))
    theirs = [slot.astimezone(ZoneInfo(zone)) for zone in zones]
    if not theirs or any(there.utcoffset() == here.utcoffset() for there in theirs):
        return []
    complaint = (
        f"The slot is at {theirs[0]:%H:%M on %Y-%m-%d} in {zones[0]}, and the book takes its date from "
        f"{schedule.timezone}, where that is {here:%H:%M on %Y-%m-%d}. "
        "Give the deployment and schedule.timezone the same zone."
    )
    if theirs[0].date() != here.date() and "timezone" not in schedule.model_fields_set:
        raise ConfigError(complaint)
    return [complaint]
