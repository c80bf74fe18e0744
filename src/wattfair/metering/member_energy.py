"""Members' energy in each slot, from the spans that count for them.

Energy is spread evenly over a span's time. A slot is read when each of the member's meters is, for as long as
it is the member's. A direction that nothing has given counts as zero, but one that is given must be whole.
"""

from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.millionths import MILLION
from wattfair.metering.spans import Spans
from wattfair.metering.stretches import ranges, share
from wattfair.metering.verdicts import BILLED, REJECTED, Judged, channels_of
from wattfair.metering.wiring import Links
from wattfair_schemas.limits import MAX_KWH


class Cells(NamedTuple):
    """Members' energy in slots. Where `is_read` is 0, the readings do not cover the slot."""

    slot_start: Ints
    member: Ints
    is_read: Ints
    net_micro_kwh: Ints
    both_ways_micro_kwh: Ints
    """The smaller of import and export."""
    in_doubt: Ints
    """1 if it rests on an estimate, or if it is unread because a value is held."""
    stated_in: Ints
    stated_out: Ints
    """One more than what the grid operator says was shared, or 0 unless it says so of all the energy."""

    def take(self, rows: Ints | Mask) -> "Cells":
        return Cells(*(column[rows] for column in self))

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        return cls(*np.hstack([np.zeros((len(cls._fields), 0), np.int64), *map(np.array, parts)]))


class _Parts:
    """Stretches cut at the slots' bounds, to be added up in tables with a row for each slot."""

    def __init__(self, since: Ints, until: Ints, slots: range) -> None:
        first = np.maximum((since - slots.start) // slots.step, 0)
        self.of, self._slot = ranges(first, np.minimum(-((slots.start - until) // slots.step), len(slots)))
        start, self._slots = slots.start + self._slot * slots.step, len(slots)
        self.since, self.until = (
            np.maximum(since[self.of], start),
            np.minimum(until[self.of], start + slots.step),
        )

    def added(self, amounts: Ints | Mask, column: Ints, columns: int) -> Ints:
        # Floats hold these sums exactly, since no part is over the limit for a slot.
        sums = np.bincount(self._slot * columns + column, amounts, self._slots * columns)
        return sums.astype(np.int64).reshape(self._slots, columns)

    def by_direction(self, amounts: Ints, direction: Ints, column: Ints, columns: int) -> Ints:
        """A table for import, and one for export."""
        both = self.added(amounts, direction * columns + column, 2 * columns)
        return both.reshape(self._slots, 2, columns).transpose(1, 0, 2)

    def shares_of(self, amounts: Ints, spans: Spans) -> Ints:
        return share(amounts, spans.end - spans.start, self.since - spans.start, self.until - spans.start)


def cells_of(judged: Judged, links: Links, members: Ints, slots: range) -> Cells:
    """One for each slot and member, in that order. `members` are sorted, and include those of the links."""
    parts = _Parts(judged.shown.since, judged.shown.until, slots)
    spans, verdict, link = judged.shown.spans.take(parts.of), judged.verdict[parts.of], judged.link[parts.of]
    energy = parts.shares_of(np.maximum(spans.micro_kwh, 0) * (verdict == BILLED), spans)
    member = members.searchsorted(links.member)

    # First each meter of each member by itself, which is a channel.
    channel = channels_of(links)
    channels = int(channel.max(initial=-1)) + 1
    held_for = _Parts(links.since, links.until, slots)
    is_real = (links.counts_as == links.meter)[held_for.of]
    needed = held_for.added((held_for.until - held_for.since) * is_real, channel[held_for.of], channels)
    covered = parts.by_direction(parts.until - parts.since, spans.direction, channel[link], channels)
    is_whole = (covered.max(axis=0) == needed) & ((covered == 0) | (covered == needed)).all(axis=0)
    flows = parts.by_direction(energy, spans.direction, channel[link], channels)
    flows -= flows.min(axis=0) * (parts.added(spans.is_gross, channel[link], channels) > 0)

    # Then the channels of a member together.
    owner, totals = np.zeros(channels, np.int64), np.zeros((4, len(slots), len(members)), np.int64)
    owner[channel] = member
    if len(firsts := np.flatnonzero(np.diff(owner, prepend=-1))):
        by_channel = np.array([*flows, needed + covered.sum(axis=0), ~is_whole & (needed > 0)])
        totals[:, :, owner[firsts]] = np.add.reduceat(by_channel, firsts, axis=2)
    imported, exported, has_meter, lacking = totals

    def has_any(is_so: Ints | Mask) -> Mask:
        return parts.added(is_so, member[link], len(members)) > 0

    net, both = imported - exported, np.minimum(imported, exported)
    is_held = has_any(verdict > REJECTED) | (np.maximum(np.abs(net), both) > MAX_KWH * MILLION)
    is_read = (has_meter > 0) & (lacking == 0) & ~has_any(verdict == REJECTED) & ~is_held
    in_doubt = is_held | (is_read & has_any(spans.is_estimated))
    stated = np.zeros((2, *net.shape), np.int64)
    if spans.stated.any():
        shared = parts.shares_of(np.maximum(spans.stated - 1, 0), spans)
        shared = parts.by_direction(shared, spans.direction, member[link], len(members))
        is_stated = is_read & has_any(spans.stated > 0) & ~has_any((spans.stated == 0) & (energy > 0))
        stated = (np.minimum(shared, MAX_KWH * MILLION) + 1) * is_stated
    places = np.meshgrid(np.arange(slots.start, slots.stop, slots.step), members, indexing="ij")
    table = np.array([*places, is_read, net * is_read, both * is_read, in_doubt, *stated], np.int64)
    return Cells(*table.reshape(len(table), -1))
