"""Business days, and which of them a scheduled slot reports."""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from ballast.schemas.errors import ConfigError
from ballast.schemas.settings import Schedule

DAY = timedelta(days=1)
_FINANCIAL_CENTRES = {
    "GB": "GB-ENG for London, GB-SCT for Edinburgh",
    "UK": "GB-ENG for London, GB-SCT for Edinburgh",
    "DE": "DE-HE for Frankfurt, DE-BY for Munich",
    "CH": "CH-ZH for Zurich, CH-GE for Geneva",
    "ES": "ES-MD for Madrid",
    "CA": "CA-ON for Toronto",
    "AU": "AU-NSW for Sydney",
}


@dataclass(frozen=True)
class Calendar:
    """The bank's working days, in its own time zone."""

    schedule: Schedule

    @cached_property
    def _holidays(self) -> Container[date]:
        name = self.schedule.calendar
        if not name:
            return ()
        import holidays

        country, _, region = name.partition("-")
        try:
            if name in holidays.list_supported_financial():
                return holidays.financial_holidays(name)
            return holidays.country_holidays(country, subdiv=region or None)
        except NotImplementedError:
            raise ConfigError(
                f"schedule.calendar: '{name}' is unknown. Use a code such as NYSE, ECB, GB-ENG or DE-HE."
            ) from None

    def is_open(self, day: date) -> bool:
        closed = day.isoweekday() in self.schedule.weekend or day in self.schedule.holidays
        return not closed and day not in self._holidays

    def before(self, day: date) -> date:
        """The last business day before this one."""
        day -= DAY
        while not self.is_open(day):
            day -= DAY
        return day

    def between(self, first: date, last: date) -> list[date]:
        """The business days from the first date to the last, both included."""
        days = (first + offset * DAY for offset in range((last - first).days + 1))
        return [day for day in days if self.is_open(day)]

    def local_date(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.schedule.timezone)).date()

    def business_date(self, slot: datetime) -> date:
        """The date that a slot reports, however late it runs. On a day off, that is the last business day."""
        day = self.local_date(slot)
        return day if self.schedule.business_date == "same" and self.is_open(day) else self.before(day)

    def doubt(self) -> str | None:
        """A country's code alone gives only the holidays that all its parts share."""
        code = self.schedule.calendar
        if code not in _FINANCIAL_CENTRES:
            return None
        return (
            f'schedule.calendar = "{code}" has only the holidays of the whole country, and so takes some of yours for '
            f"business days. Name the region: {_FINANCIAL_CENTRES[code]}."
        )
