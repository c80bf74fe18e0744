"""The days that a run of documents covers."""

from calendar import monthrange
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple
from zoneinfo import ZoneInfo


class Period(NamedTuple):
    """Both days belong to it, in the market's time zone."""

    first_day: date
    last_day: date
    timezone: str

    def day_of(self, seconds: float) -> date:
        return datetime.fromtimestamp(seconds, ZoneInfo(self.timezone)).date()

    def while_member(self, joined_at: datetime, left_at: datetime | None) -> tuple[date, date] | None:
        """The first and the last of its days on which someone was a member, if only for an hour."""
        if left_at and left_at <= joined_at:
            return None
        first = max(self.first_day, self.day_of(joined_at.timestamp()))
        last = min(self.last_day, self.day_of(left_at.timestamp() - 1)) if left_at else self.last_day
        return (first, last) if first <= last else None


def months(first_day: date, last_day: date) -> Fraction:
    """A part of a month counts by its days.

    >>> months(date(2026, 2, 15), date(2026, 3, 31))
    Fraction(3, 2)
    """
    total, day = Fraction(0), first_day
    while day <= last_day:
        length = monthrange(day.year, day.month)[1]
        end = min(day.replace(day=length), last_day)
        total += Fraction(end.day - day.day + 1, length)
        day = end + timedelta(1)
    return total
