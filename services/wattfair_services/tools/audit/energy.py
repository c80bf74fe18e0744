"""Whether the stored energy is what the stored readings give."""

from collections import defaultdict

import numpy as np
from sqlalchemy import Connection

from wattfair.market.arrays import Ints
from wattfair.metering.energy import SOURCES_BY_RISING_RANK, energy_per_slot
from wattfair.metering.wiring import Wiring
from wattfair_services.store import corrections, energy, holds
from wattfair_services.store.received import Archive
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.setups import setup_of
from wattfair_services.store.surveys import Surveyor


def energy_faults(connection: Connection, market: Market, slots: range) -> tuple[dict[int, str], int]:
    """By slot, where the energy is not what its readings give; and how many readings are on their way."""
    wiring, keys = setup_of(connection, market.id).wiring, [RoundKey(market.id, slot) for slot in slots]
    stored = energy.side_by_side(energy.load_tiles(connection, keys), keys, len(wiring.roster))
    surveyor, everyone = Surveyor(connection, market, wiring), np.arange(len(wiring.roster))
    differs = (_surveyed(surveyor, wiring, everyone, slots) != stored[energy.OF_CELLS]).any(axis=0)
    waiting = 0
    if pending := corrections.pending(connection, market.id):
        in_time = np.isin(
            slots,
            market.schedule.slots(max(pending.time.start, slots.start), min(pending.time.stop, slots.stop)),
        )
        is_due = in_time[:, None] & np.isin(
            everyone, wiring.members_of(wiring.with_their_groups(pending.meters))
        )
        waiting, differs = int((differs & is_due).sum()), differs & ~is_due

    # Each of these must be what the readings gave when it was measured.
    faults, revision_of = {}, stored[energy.NEXT_REVISION] - 1
    for revision in np.unique(revision_of[differs]).tolist():
        rows, members = np.nonzero(differs & (revision_of == revision))
        then = _surveyed(Surveyor(connection, market, wiring, revision), wiring, np.unique(members), slots)
        is_right = (then[:, rows, members] == stored[energy.OF_CELLS][:, rows, members]).all(axis=0)
        waiting += int(is_right.sum())
        old = defaultdict(list)
        for row, member in zip(rows[~is_right].tolist(), members[~is_right].tolist(), strict=True):
            old[member].append(row)
        for member, own_rows in old.items():
            by_old_rules = (
                _by_old_rules(connection, market, wiring, member, slots, revision)
                if revision <= surveyor.accepted_through
                else {}
            )
            for row in own_rows:
                net, right = (
                    each[1, row, member] if each[0, row, member] else None for each in (stored, then)
                )
                if by_old_rules.get(slots[row], "other") != net:
                    cause = (
                        f"{net} millionths of a kWh, but its readings give {right}"
                        if net != right
                        else "another quality or import than its readings give"
                    )
                    faults[slots[row]] = f"{wiring.roster.names[member]} is metered at {cause}"
    return faults, waiting


def _surveyed(surveyor: Surveyor, wiring: Wiring, members: Ints, slots: range) -> Ints:
    """By column of `energy.OF_CELLS`, slot and member."""
    found = np.zeros((len(energy.OF_CELLS), len(slots), len(wiring.roster)), np.int64)
    cells = surveyor.survey(wiring.own_meters(members), range(slots.start, slots[-1] + slots.step)).cells
    found[:, (cells.slot_start - slots.start) // slots.step, cells.member] = cells[2:]
    return found


def _by_old_rules(
    connection: Connection, market: Market, wiring: Wiring, member: int, slots: range, revision: int
) -> dict[int, int | None]:
    archive, period = (
        Archive(connection, market.id, wiring, revision),
        range(slots.start, slots[-1] + slots.step),
    )
    measures = [
        measure
        for received in (
            look_up(np.array([member]), period) for look_up in (archive.registers, archive.intervals)
        )
        for is_operators, source in enumerate(SOURCES_BY_RISING_RANK)
        for _, measure in received.readings.take(received.is_operators == is_operators).measures(source)
    ]
    return energy_per_slot(measures, slots, market.schedule)


def history_fault(connection: Connection, market: Market) -> str | None:
    """Whether each watched meter's history, which decides what is held, is that of its readings."""
    if corrections.pending(connection, market.id):
        return None
    wiring, watched = (
        setup_of(connection, market.id).wiring,
        holds.watched_in(connection, [market.id]).get(market.id, []),
    )
    stored = holds.histories_of(connection, market.id, np.array(watched))
    for meter, right in Surveyor(connection, market, wiring).whole_histories(watched).items():
        if not np.array_equal(stored[meter], right):
            return f"the history of meter {wiring.name_of(meter)} is not that of its readings"
    return None
