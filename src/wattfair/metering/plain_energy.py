"""Energy per slot for whole columns of readings, wherever a submission settles a slot by itself.

The operator's newest measured intervals outrank all else, so a slot that they cover needs no earlier reading.
That is nearly every slot. `member_energy` measures the rest, and would give the same for these.
"""

from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Ints, Mask
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import Schedule
from wattfair.metering.holds import LARGEST_SAFE_MICRO_KWH, is_large
from wattfair.metering.member_energy import Cells
from wattfair.metering.stretches import ranges, share
from wattfair.metering.submissions import REGISTER, ROW, Readings
from wattfair.metering.verdicts import is_above
from wattfair.metering.wiring import NOBODY, Wiring
from wattfair_schemas.limits import MAX_KWH


class Covered(NamedTuple):
    """One entry for each slot and meter that the readings touch, in that order."""

    cells: Cells
    """`is_read` says whether the readings settle the slot, unless stored rows divide it."""
    meter: Ints
    rests_on_a_row: Mask


def cover(readings: Readings, schedule: Schedule, wiring: Wiring) -> Covered:
    """Registers are left out. A row counts as the whole slot if it is at the slot's start."""
    is_interval, step = readings.kind != REGISTER, schedule.slot_seconds
    own = readings if is_interval.all() else readings.take(is_interval)
    is_row = own.kind == ROW
    is_inside = is_row & ((own.start - schedule.first_slot) % step != 0)
    length = np.where(is_row, np.where(is_inside, 1, step), own.seconds)
    member, linked_since, linked_until = wiring.sole_links(own.meter)
    is_spoilt = (
        is_inside
        | ((own.lacks | own.is_estimated | own.stated_in | own.stated_out) != 0)
        | (member == NOBODY)
    )
    is_spoilt |= _may_be_held(own, length, member, wiring)
    is_spoilt |= (own.start < linked_since) | (own.start + length > linked_until)

    # One part for each slot that a reading overlaps.
    of, slot = ranges(*schedule.slot_numbers(own.start, own.start + length))
    cell = slot * (int(own.meter.max(initial=0)) + 1) + own.meter[of]
    slot = schedule.first_slot + step * slot
    start, length = own.start[of], length[of]
    since, until = np.maximum(slot - start, 0), np.minimum(slot + step - start, length)
    energy = (share(each[of], length, since, until) for each in (own.in_micro_kwh, own.out_micro_kwh))
    parts = np.array([*energy, until - since, is_spoilt[of], is_row[of], own.is_gross[of]])

    if (cell[1:] <= cell[:-1]).any():
        order = np.lexsort([start + since, cell])
        cell, slot, of, parts, begins = (
            cell[order],
            slot[order],
            of[order],
            parts[:, order],
            (start + since)[order],
        )
        # A part that begins before the last one has ended spoils its slot, as a row inside it does.
        parts[3, 1:] += (cell[1:] == cell[:-1]) & (begins[1:] < (begins + parts[2])[:-1])
        firsts = np.flatnonzero(np.diff(cell, prepend=-1))
        slot, of, parts = slot[firsts], of[firsts], np.add.reduceat(parts, firsts, axis=1)
    taken, given, seconds, spoilt, rows, gross = parts
    is_read = (seconds == step) & (spoilt == 0) & (np.maximum(taken, given) <= MAX_KWH * MILLION)
    both = np.minimum(taken, given) * (gross == 0)
    cells = Cells(
        slot, member[of], is_read.astype(np.int64), taken - given, both, *np.zeros((3, len(slot)), np.int64)
    )
    return Covered(cells, own.meter[of], rows > 0)


def _may_be_held(readings: Readings, length: Ints, member: Ints, wiring: Wiring) -> Mask:
    most = np.maximum(readings.in_micro_kwh, readings.out_micro_kwh)
    doubtful = most > LARGEST_SAFE_MICRO_KWH
    if doubtful.any():
        doubtful = is_large(most, length)
    return (
        doubtful | is_above(most, length, wiring.roster.max_watts[member])
        if wiring.roster.has_limits
        else doubtful
    )
