"""When a market's slots, gates and deadlines fall. Times are seconds since 1970."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from math import floor
from zoneinfo import ZoneInfo

import numpy as np

from wattfair.market.arrays import Ints
from wattfair_schemas.limits import MAX_DAY_SLOTS
from wattfair_schemas.markets import MarketRules


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def moment(time: int) -> datetime:
    return datetime.fromtimestamp(time, UTC)


def first_possible_slot(rules: MarketRules, now: float) -> int:
    """The first slot whose gate is still ahead, aligned with the market's local clock."""
    offset = datetime.fromtimestamp(now, ZoneInfo(rules.timezone)).utcoffset() or timedelta()
    latest_closed = floor(now) + rules.gate_closure_seconds
    return (
        latest_closed
        - (latest_closed + int(offset.total_seconds())) % rules.slot_seconds
        + rules.slot_seconds
    )


@dataclass(frozen=True)
class Days:
    """Local days in a time zone, or runs of `slots` from the first slot."""

    zone: tzinfo
    slots: int | None = None

    @classmethod
    def of(cls, zone: tzinfo, slot_seconds: int, slots: int | None) -> "Days":
        too_many = MAX_DAY_SLOTS * slot_seconds < 25 * 3600
        return cls(zone, slots or (MAX_DAY_SLOTS if too_many else None))


@dataclass(frozen=True)
class Schedule:
    """Slots are equally long in UTC, so a local day of 23 or 25 hours just has fewer or more of them."""

    first_slot: int
    slot_seconds: int
    gate_closure_seconds: int = 0
    open_rounds: int = 2
    reading_deadline_seconds: int = 0
    ends_at: int | None = None
    days: "Days | None" = None
    """Set where a whole day's rounds share one gate."""
    offer_gate_seconds: int | None = None
    """Set where a round's offers close before its gate."""
    later: tuple["Schedule", ...] = ()
    """The gates from each change of mechanism on. The fields above hold only up to the first."""

    @classmethod
    def of(cls, rules: MarketRules, changes: Mapping[int, MarketRules] | None = None) -> "Schedule":
        """`changes` has the rules from some of the market's slots on."""
        if rules.starts_at is None:
            raise ValueError(f"market {rules.id} has no first slot yet")
        days = None
        if rules.negotiation:
            days = Days.of(ZoneInfo(rules.timezone), rules.slot_seconds, rules.negotiation.slots)
        deadline = rules.reading_deadline_seconds
        return cls(
            first_slot=seconds(rules.starts_at),
            slot_seconds=rules.slot_seconds,
            gate_closure_seconds=rules.gate_closure_seconds,
            open_rounds=rules.open_rounds,
            reading_deadline_seconds=rules.slot_seconds if deadline is None else deadline,
            ends_at=None if rules.ends_at is None else seconds(rules.ends_at),
            days=days,
            offer_gate_seconds=rules.offer_gate_seconds,
            later=tuple(
                replace(cls.of(own), first_slot=slot) for slot, own in sorted((changes or {}).items())
            ),
        )

    @cached_property
    def eras(self) -> tuple["Schedule", ...]:
        """A schedule for each run of slots under one set of rules. A day never spans two of them.

        Each era keeps its own gates, so its first may close before the last of the era before it.
        """
        if not self.later:
            return (self,)
        each = (replace(self, later=()), *self.later)
        ended = (replace(era, ends_at=after.first_slot) for era, after in zip(each, self.later, strict=False))
        return (*(era for era in ended if era.has_slot(era.first_slot)), each[-1])

    def era_of(self, slot: int) -> "Schedule":
        return next((era for era in reversed(self.eras) if era.first_slot <= slot), self.eras[0])

    def first_slot_from(self, time: int) -> int:
        """The first slot that starts at or after this, as if the market never ended."""
        return max(self.first_slot, self.slot_at(time - 1) + self.slot_seconds)

    def slot_at(self, time: float) -> int:
        """The start of the slot that holds `time`, as if the market had always run."""
        return floor(time) - (floor(time) - self.first_slot) % self.slot_seconds

    def slots(self, start: int, end: int) -> range:
        """The market's slots that overlap the time from `start` up to `end`."""
        last_end = end if self.ends_at is None else min(end, self._after_last_slot(self.ends_at))
        first = max(self.slot_at(start), self.first_slot)
        return range(first, last_end if last_end > start else first, self.slot_seconds)

    def slot_numbers(self, start: Ints, end: Ints) -> tuple[Ints, Ints]:
        """As `slots`, for many spans: the numbers of each one's first slot and of the one after its last."""
        if self.ends_at is not None:
            end = np.minimum(end, self._after_last_slot(self.ends_at))
        first = np.maximum((start - self.first_slot) // self.slot_seconds, 0)
        return first, np.where(end > start, -((self.first_slot - end) // self.slot_seconds), first)

    def has_slot(self, start: int) -> bool:
        return start in self.slots(start, start + 1)

    def gate_closes_at(self, slot: int) -> int:
        return self.day_of(slot).start - self.era_of(slot).gate_closure_seconds

    def offers_close_at(self, slot: int) -> int | None:
        lead = self.era_of(slot).offer_gate_seconds
        return None if lead is None else self.gate_closes_at(slot) - lead

    def day_of(self, slot: int) -> range:
        """The market's slots that share this one's gate."""
        era = self.era_of(slot)
        return era.slots(*era._day_bounds(slot))

    def all_days(self) -> Iterator[range]:
        """Of a market that has an end."""
        day = self.day_of(self.first_slot)
        while day:
            yield day
            day = (
                self.day_of(day[-1] + self.slot_seconds)
                if self.has_slot(day[-1] + self.slot_seconds)
                else day[:0]
            )

    def first_with_gate_ahead(self, now: float) -> int:
        if self.later:
            for era in self.eras:
                if era.has_slot(slot := max(era.first_slot, era.first_with_gate_ahead(now))):
                    break
            return slot
        latest_closed = self.slot_at(now + self.gate_closure_seconds)
        if self.days and latest_closed < self.first_slot:
            return self.first_slot
        return self._day_bounds(latest_closed)[1]

    def first_not_yet_open(self, now: float) -> int:
        """Rounds open in order, so an era that begins to open takes along what is left of the one before."""
        if self.later:
            era = next((era for era in self.eras[:0:-1] if era._has_begun_to_open(now)), self.eras[0])
            slot = era.first_not_yet_open(now)
            return slot if era is self.eras[-1] else min(slot, era.ends_at or slot)
        first_open = self.first_with_gate_ahead(now)
        return (
            self._day_bounds(first_open)[1]
            if self.days
            else first_open + self.open_rounds * self.slot_seconds
        )

    def _has_begun_to_open(self, now: float) -> bool:
        # Also where a day shares a gate, since a whole day's notice would open all of the day before it.
        return now >= self.gate_closes_at(self.first_slot) - self.open_rounds * self.slot_seconds

    def _day_bounds(self, slot: int) -> tuple[int, int]:
        """The first slot of this one's day and of the next. A slot belongs to the day that it starts in."""
        if self.days is None or self.days.slots:
            length = self.slot_seconds * (self.days.slots or 1 if self.days else 1)
            start = slot - (slot - self.first_slot) % length
            return start, start + length
        day = local_day(slot, self.days.zone)
        return self.slot_at(day.start - 1) + self.slot_seconds, self.slot_at(day.stop - 1) + self.slot_seconds

    def last_with_readings_due(self, now: float) -> int | None:
        slot = self.slot_at(now - self.reading_deadline_seconds) - self.slot_seconds
        due = self.slots(self.first_slot, slot + 1)
        return due[-1] if due else None

    def _after_last_slot(self, ends_at: int) -> int:
        return self.slot_at(ends_at - 1) + self.slot_seconds


def local_day(time: int, zone: tzinfo) -> range:
    """The seconds of the day that holds this time."""
    today = datetime.fromtimestamp(time, zone).date()
    return range(
        *(seconds(datetime.combine(day, datetime.min.time(), zone)) for day in (today, today + timedelta(1)))
    )


def same_time_before(slot: int, days: int, zone: tzinfo, schedule: Schedule) -> list[int]:
    """The market's slots at this one's local time of day, on each of the days before."""
    local = datetime.fromtimestamp(slot, zone)
    earlier = {schedule.slot_at((local - timedelta(back)).timestamp()) for back in range(1, days + 1)}
    return sorted(each for each in earlier if schedule.first_slot <= each < slot)
