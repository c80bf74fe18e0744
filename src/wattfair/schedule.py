"""When a market's slots, gates and deadlines fall. Times are seconds since 1970."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import floor
from zoneinfo import ZoneInfo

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
class Schedule:
    """Slots are equally long in UTC, so a local day of 23 or 25 hours just has fewer or more of them."""

    first_slot: int
    slot_seconds: int
    gate_closure_seconds: int = 0
    open_rounds: int = 2
    reading_deadline_seconds: int = 0
    ends_at: int | None = None

    @classmethod
    def of(cls, rules: MarketRules) -> "Schedule":
        if rules.starts_at is None:
            raise ValueError(f"market {rules.id} has no first slot yet")
        deadline = rules.reading_deadline_seconds
        return cls(
            first_slot=seconds(rules.starts_at),
            slot_seconds=rules.slot_seconds,
            gate_closure_seconds=rules.gate_closure_seconds,
            open_rounds=rules.open_rounds,
            reading_deadline_seconds=rules.slot_seconds if deadline is None else deadline,
            ends_at=None if rules.ends_at is None else seconds(rules.ends_at),
        )

    def slot_at(self, time: float) -> int:
        """The start of the slot that holds `time`, as if the market had always run."""
        return floor(time) - (floor(time) - self.first_slot) % self.slot_seconds

    def slots(self, start: int, end: int) -> range:
        """The market's slots that overlap the time from `start` up to `end`."""
        last_end = end if self.ends_at is None else min(end, self._after_last_slot(self.ends_at))
        first = max(self.slot_at(start), self.first_slot)
        return range(first, last_end if last_end > start else first, self.slot_seconds)

    def has_slot(self, start: int) -> bool:
        return start in self.slots(start, start + 1)

    def first_with_gate_ahead(self, now: float) -> int:
        return self.slot_at(now + self.gate_closure_seconds) + self.slot_seconds

    def first_not_yet_open(self, now: float) -> int:
        return self.first_with_gate_ahead(now) + self.open_rounds * self.slot_seconds

    def last_with_readings_due(self, now: float) -> int | None:
        slot = self.slot_at(now - self.reading_deadline_seconds) - self.slot_seconds
        due = self.slots(self.first_slot, slot + 1)
        return due[-1] if due else None

    def _after_last_slot(self, ends_at: int) -> int:
        return self.slot_at(ends_at - 1) + self.slot_seconds
