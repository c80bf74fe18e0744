"""Members' energy in each slot, from the spans that count for them.

Energy is spread evenly over a span's time. A slot is read when each of the member's meters is, for as long as
it is the member's. A direction that nothing has given counts as zero, but one that is given must be whole.
"""

from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.millionths import MILLION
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


def by_slot(since: Ints, until: Ints, slots: range) -> tuple[Ints, Ints, Ints, Ints]:
    """Stretches cut at the slots' bounds: each part's stretch, its slot's index, its start and its end."""
    first = np.maximum((since - slots.start) // slots.step, 0)
    of, slot = ranges(first, np.minimum(-((slots.start - until) // slots.step), len(slots)))
    start = slots.start + slot * slots.step
    return of, slot, np.maximum(since[of], start), np.minimum(until[of], start + slots.step)


def cells_of(judged: Judged, links: Links, members: Ints, slots: range) -> Cells:
    """One for each slot and member, in that order. `members` are sorted, and include those of the links."""
    channel = channels_of(links)
    shape = (len(slots), int(channel.max(initial=-1)) + 1)

    def added(place: Ints, amounts: Ints | Mask, shape: tuple[int, ...]) -> Ints:
        # Floats hold these sums exactly, since no part is over the limit for a slot.
        return np.bincount(place, amounts, int(np.prod(shape))).astype(np.int64).reshape(shape)

    of, slot, since, until = by_slot(links.since, links.until, slots)
    needed = added(
        slot * shape[1] + channel[of], (until - since) * (links.counts_as == links.meter)[of], shape
    )

    of, slot, since, until = by_slot(judged.shown.since, judged.shown.until, slots)
    spans, verdict = judged.shown.spans.take(of), judged.verdict[of]
    place = slot * shape[1] + channel[judged.link[of]]
    billable = np.maximum(spans.micro_kwh, 0) * (verdict == BILLED)
    energy = share(billable, spans.end - spans.start, since - spans.start, until - spans.start)
    taken, given = added(spans.direction * needed.size + place, energy, (2, *shape))
    covered = added(spans.direction * needed.size + place, until - since, (2, *shape))
    is_whole = (covered.max(axis=0) == needed) & ((covered == 0) | (covered == needed)).all(axis=0)
    behind_the_meter = np.minimum(taken, given) * (added(place, spans.is_gross, shape) > 0)

    member = np.zeros(shape[1], np.int64)
    member[channel] = members.searchsorted(links.member)
    cell, size = np.arange(len(slots))[:, None] * len(members) + member, (len(slots) * len(members),)
    imported, exported, has_meter, lacking = (
        added(cell.ravel(), each.ravel(), size)
        for each in (
            taken - behind_the_meter,
            given - behind_the_meter,
            needed + covered.sum(axis=0),
            ~is_whole & (needed > 0),
        )
    )
    is_rejected, is_held, is_estimated = (
        added(cell.ravel()[place], each, size) > 0
        for each in (verdict == REJECTED, verdict > REJECTED, spans.is_estimated)
    )
    net, both = imported - exported, np.minimum(imported, exported)
    is_held |= np.maximum(np.abs(net), both) > MAX_KWH * MILLION
    is_read = (has_meter > 0) & (lacking == 0) & ~is_rejected & ~is_held
    stated = np.zeros((2, *size), np.int64)
    if spans.stated.any():
        parts = share(
            np.maximum(spans.stated - 1, 0), spans.end - spans.start, since - spans.start, until - spans.start
        )
        says, is_silent = (
            added(cell.ravel()[place], each, size) > 0
            for each in (spans.stated > 0, (spans.stated == 0) & (energy > 0))
        )
        shared = added(spans.direction * size[0] + cell.ravel()[place], parts, (2, *size))
        stated = (np.minimum(shared, MAX_KWH * MILLION) + 1) * (is_read & says & ~is_silent)
    return Cells(
        np.repeat(np.arange(slots.start, slots.stop, slots.step), len(members)),
        np.tile(members, len(slots)),
        is_read.astype(np.int64),
        net * is_read,
        both * is_read,
        (is_held | (is_read & is_estimated)).astype(np.int64),
        *stated,
    )
