"""The energy per slot that follows from a submission, given all that was stored up to it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from wattfair.market.arrays import Mask
from wattfair.market.blocks import pack
from wattfair.market.schedule import Schedule
from wattfair.metering.energy import energy_per_slot, register_faults, slots_affected
from wattfair.metering.plain_energy import Cells, Covered, cover
from wattfair.metering.submissions import REGISTER
from wattfair_schemas.columns import EnergyColumns
from wattfair_services.store.readings import Meters, Stored, load_readings, with_rows_inside


class Measured(NamedTuple):
    submission: Stored
    cells: Cells
    faults: list[str]

    def message(self) -> EnergyColumns:
        """Its revision is the submission's number, so a higher revision always rests on more readings."""
        of = self.submission
        return EnergyColumns(
            market=of.market.id, revision=of.sequence, cells=pack(np.array(self.cells), rising=2)
        )


def measure(connection: Connection, submissions: Sequence[Stored]) -> list[Measured]:
    """They must be stored already."""
    covered = [cover(each.readings, each.market.schedule) for each in submissions]
    divided = with_rows_inside(
        connection,
        (
            (each.market.id, slot, slot + each.market.schedule.slot_seconds)
            for each, own in zip(submissions, covered, strict=True)
            for slot in np.unique(own.slot_start[own.rests_on_a_row]).tolist()
        ),
    )
    return [
        _measure(connection, each, own, _stands_alone(each, own, divided))
        for each, own in zip(submissions, covered, strict=True)
    ]


def _stands_alone(submission: Stored, covered: Covered, divided: dict[tuple[str, int], set[str]]) -> Mask:
    alone = covered.is_whole & (submission.source == "operator")
    for cell in np.flatnonzero(covered.rests_on_a_row & alone).tolist() if divided else ():
        meters = divided.get((submission.market.id, int(covered.slot_start[cell])), ())
        alone[cell] = submission.names[covered.meter[cell]] not in meters
    return alone


def _measure(connection: Connection, submission: Stored, covered: Covered, alone: Mask) -> Measured:
    table = np.array([covered.slot_start, covered.meter, alone, covered.net_micro_kwh])
    registers = submission.readings.take(submission.readings.kind == REGISTER)
    if alone.all() and not len(registers.meter):
        return Measured(submission, Cells(*table), [])

    market, names, schedule = submission.market.id, submission.names, submission.market.schedule
    unclear: dict[int, set[int]] = defaultdict(set)
    for slot, meter in table[:2, ~alone].T.tolist():
        unclear[meter].add(slot)
    new: Meters = defaultdict(list)
    for meter, register in registers.measures(submission.source):
        new[names[meter]].append(register)
    faults: list[str] = []
    if new:
        # A register reading reaches back to the one before it, into slots that have readings of their own.
        near = _whole_slots(schedule, registers.start.tolist())
        known = load_readings(connection, market, dict.fromkeys(new, near), submission.sequence)
        for meter in dict.fromkeys(registers.meter.tolist()):
            name = names[meter]
            unclear[meter] |= slots_affected(new[name], known[name], schedule)
            faults += (f"{name}: {fault}" for fault in register_faults(new[name], known[name], schedule))

    # One period for all the meters that need few slots, so that they are read together.
    spans = {meter: _whole_slots(schedule, slots) for meter, slots in unclear.items() if slots}
    usual = _whole_slots(schedule, table[0, ~alone].tolist() or [0])
    periods = {
        names[m]: usual if span.start >= usual.start and span.stop <= usual.stop else span
        for m, span in spans.items()
    }
    known = load_readings(connection, market, periods, submission.sequence)
    rest = [
        (slot, meter, net is not None, net or 0)
        for meter in spans
        for slot, net in energy_per_slot(known[names[meter]], sorted(unclear[meter]), schedule).items()
    ]
    return Measured(
        submission, Cells(*np.hstack([np.array(rest, np.int64).reshape(-1, 4).T, table[:, alone]])), faults
    )


def _whole_slots(schedule: Schedule, times: Collection[int]) -> range:
    return range(schedule.slot_at(min(times)), schedule.slot_at(max(times)) + schedule.slot_seconds)
