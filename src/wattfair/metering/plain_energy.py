"""Energy per slot for whole columns of readings, wherever a submission settles a slot by itself.

The operator's newest intervals outrank all else, so a slot that they cover needs no earlier reading. That is
nearly every slot. `energy.energy_per_slot` is the definition, and measures the rest.
"""

from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import Schedule
from wattfair.metering.submissions import REGISTER, ROW, Readings
from wattfair_schemas.limits import MAX_KWH


class Cells(NamedTuple):
    """Members' energy in slots. Where `is_read` is 0, the readings do not cover the slot."""

    slot_start: Ints
    member: Ints
    is_read: Ints
    net_micro_kwh: Ints


class Covered(NamedTuple):
    """One entry for each slot and meter that the readings touch, in that order."""

    slot_start: Ints
    meter: Ints
    net_micro_kwh: Ints
    is_whole: Mask
    """Whether they cover the slot once over, so that the energy holds unless stored rows divide the slot."""
    rests_on_a_row: Mask


def cover(readings: Readings, schedule: Schedule) -> Covered:
    """Registers are left out. A row counts as the whole slot if it is at the slot's start."""
    own, step = readings.take(readings.kind != REGISTER), schedule.slot_seconds
    is_row = own.kind == ROW
    is_inside = is_row & ((own.start - schedule.first_slot) % step != 0)
    length = np.where(is_row, np.where(is_inside, 1, step), own.seconds)
    first, end = schedule.slot_numbers(own.start, own.start + length)
    counts = np.maximum(end - first, 0)

    # One part for each slot that a reading overlaps.
    of = np.repeat(np.arange(len(counts)), counts)
    slot = schedule.first_slot + step * (np.arange(len(of)) + (first - counts.cumsum() + counts)[of])
    meter, start, length = own.meter[of], own.start[of], length[of]
    since, until = np.maximum(slot - start, 0), np.minimum(slot + step - start, length)
    net = (own.in_micro_kwh - own.out_micro_kwh)[of]
    if (until - since < length).any():
        net = net * until // length - net * since // length
    parts = np.array([net, until - since, is_inside[of], is_row[of]])

    cell = (slot - schedule.first_slot) // step * (int(meter.max(initial=0)) + 1) + meter
    if (cell[1:] <= cell[:-1]).any():
        order = np.lexsort([start + since, cell])
        cell, slot, meter, parts, begins = (
            cell[order],
            slot[order],
            meter[order],
            parts[:, order],
            (start + since)[order],
        )
        # A part that begins before the last one has ended spoils its slot, as a row inside it does.
        parts[2, 1:] += (cell[1:] == cell[:-1]) & (begins[1:] < (begins + parts[1])[:-1])
        firsts = np.flatnonzero(np.diff(cell, prepend=-1))
        slot, meter, parts = slot[firsts], meter[firsts], np.add.reduceat(parts, firsts, axis=1)
    net, seconds, spoilt, rows = parts
    return Covered(
        slot, meter, net, (seconds == step) & (spoilt == 0) & (np.abs(net) <= MAX_KWH * MILLION), rows > 0
    )
