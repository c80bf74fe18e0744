"""A live market's slots under a sharing key, whose interval may be several slots long."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from wattfair.billing.ledger import Entry
from wattfair.billing.price_changes import DatedKey
from wattfair.families import Family, Windows
from wattfair.market.arrays import Ints
from wattfair.market.columns import Allocations, Metered
from wattfair.market.errors import InputError
from wattfair.market.prices import KeyTerms, Tariffs
from wattfair.market.results import result_of
from wattfair.market.roster import Roster
from wattfair.market.schedule import Schedule
from wattfair.rounds.settling import Read
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.messages import RoundCleared

QUARTER_HOUR = 900


class Intervals(NamedTuple):
    """A key's intervals in one market."""

    key: SharingKey
    origin: int
    """The start of the key's first interval."""
    slots_each: int
    slot_seconds: int

    @classmethod
    def of(cls, dated: DatedKey, schedule: Schedule, timezone: str) -> "Intervals":
        """A key's window counts quarter-hours, and starts by the local clock."""
        key, step = dated.key, schedule.slot_seconds
        if key.is_stated or not (key.country or (key.options.window or 1) > 1):
            return cls(key, dated.effective_from, 1, step)
        if (length := key.interval_seconds(QUARTER_HOUR)) % step:
            raise InputError(f"it shares every {length} s, so slot_seconds must be that or divide it")
        offset = datetime.fromtimestamp(schedule.first_slot, ZoneInfo(timezone)).utcoffset() or timedelta()
        slots_into_it = (dated.effective_from + int(offset.total_seconds())) % length // step
        return cls(dated.key, dated.effective_from - slots_into_it * step, length // step, step)

    def numbers(self, starts: Ints) -> Ints:
        return (starts - self.origin) // (self.slots_each * self.slot_seconds)

    def whole(self, starts: Ints) -> Ints:
        """Every slot of the intervals that these lie in, in order."""
        slots = np.unique(self.numbers(starts))[:, None] * self.slots_each + np.arange(self.slots_each)
        return np.asarray(self.origin + self.slot_seconds * slots.ravel())


def under_key(read: Read, intervals: Intervals, roster: Roster, family: Family) -> Read:
    """`read` has whole intervals. One of several slots is shared as one, and then divided by their energy."""
    numbers = intervals.numbers(read.starts)
    if intervals.slots_each == 1:
        return read._replace(key=KeyTerms(intervals.key, roster.names_in_order, numbers))
    size, own = intervals.slots_each, _of_members(read)
    windows = Windows(size, 0, len(read.starts))
    in_doubt, is_member = (
        np.asarray(each.reshape(-1, size, len(roster)).any(axis=1))
        for each in (read.in_doubt & read.is_member, read.is_member)
    )
    key = KeyTerms(intervals.key, roster.names_in_order, numbers[::size])
    summed = Read(read.starts[::size], windows.summed(windows.numbers, own), in_doubt, is_member, key)
    stated = windows.spread(windows.numbers, shared_energy(summed, roster, family), own)
    missing, in_doubt = (np.repeat(each, size, axis=0) for each in (summed.metered.missing, in_doubt))
    taken, given = np.asarray(read.metered.imports_and_exports) * ~missing
    as_stated = SharingKey(key="operator", price=key.key.price, producer_price=key.key.producer_price)
    metered = Metered(taken - given, missing, np.minimum(taken, given), stated)
    return Read(read.starts, metered, in_doubt, read.is_member, KeyTerms(as_stated, key.names, numbers))


def _of_members(read: Read) -> Metered:
    """Outside its membership, nobody has energy or lacks a reading."""
    taken, given = np.asarray(read.metered.imports_and_exports) * read.is_member
    return Metered(taken - given, read.metered.missing & read.is_member, np.minimum(taken, given))


def shared_energy(read: Read, roster: Roster, family: Family) -> Ints:
    """What each member receives under the key, and what it gives. Each is by slot and member's number."""
    nothing = np.zeros(len(read.starts))
    tariffs = Tariffs(nothing, nothing, nothing, nothing, key=read.key)
    allocated = family.allocate(
        Allocations(), read.by_name(roster, read.is_member[:, roster.by_name]), tariffs
    )
    given = np.broadcast_to(
        0 if allocated.sold_micro_kwh is None else allocated.sold_micro_kwh, read.is_member.shape
    )
    return np.array([allocated.local_micro_kwh + given, given])[:, :, roster.place_by_name]


def result_under_key(cleared: RoundCleared, key: SharingKey, entries: Mapping[str, Entry]) -> RoundCleared:
    """From the members' entries. One that both bought and sold has the balance of the two as its trade."""
    local, payment = (
        np.array([[getattr(each, field) for each in entries.values()]])
        for field in ("local_micro_kwh", "payment_micros")
    )
    traded = sum(each.bought_micro_kwh for each in entries.values())
    prices = (key.price, key.price_for_producers) if traded else (None, None)
    totals = {"traded_micro_kwh": traded, "buy_price": prices[0], "sell_price": prices[1]}
    return result_of(Allocations(local, payment), list(entries), cleared).model_copy(update=totals)
