"""Whether the stored energy is what the stored readings give."""

import numpy as np
from sqlalchemy import Connection

from wattfair.market.arrays import Ints, Mask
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
    tiles = energy.side_by_side(energy.load_tiles(connection, keys), keys, len(wiring.roster))
    stored, revision_of = tiles[energy.OF_CELLS], tiles[energy.NEXT_REVISION] - 1
    surveyor = Surveyor(connection, market, wiring)
    differs = (_surveyed(surveyor, wiring, np.arange(len(wiring.roster)), slots) != stored).any(axis=0)
    is_pending = _being_corrected(connection, market, wiring, slots)
    faults, waiting = {}, int((differs & is_pending).sum())

    # Each of the others must be what the readings gave when it was measured.
    differs &= ~is_pending
    for revision in np.unique(revision_of[differs]).tolist():
        own = differs & (revision_of == revision)
        earlier = Surveyor(connection, market, wiring, revision)
        then = _surveyed(earlier, wiring, np.flatnonzero(own.any(axis=0)), slots)
        is_wrong = own & (then != stored).any(axis=0)
        waiting += int((own & ~is_wrong).sum())
        for member in np.flatnonzero(is_wrong.any(axis=0)).tolist():
            is_old = revision <= surveyor.accepted_through
            old = (
                _by_old_rules(Archive(connection, market.id, wiring, revision), market, member, slots)
                if is_old
                else None
            )
            for row in np.flatnonzero(is_wrong[:, member]).tolist():
                net, right = _net(stored[:, row, member]), _net(then[:, row, member])
                if old is None or old[slots[row]] != net:
                    faults[slots[row]] = _fault(wiring.roster.names[member], net, right)
    return faults, waiting


def _net(cell: Ints) -> int | None:
    is_read, net, *_ = cell.tolist()
    return int(net) if is_read else None


def _fault(name: str, net: int | None, right: int | None) -> str:
    if net == right:
        return f"{name}'s energy has another quality, import or share than its readings give"
    return f"{name} is metered at {net} millionths of a kWh, but its readings give {right}"


def _being_corrected(connection: Connection, market: Market, wiring: Wiring, slots: range) -> Mask:
    """By slot and member."""
    is_pending = np.zeros((len(slots), len(wiring.roster)), np.bool_)
    if pending := corrections.pending(connection, market.id):
        time = market.schedule.slots(pending.time.start, pending.time.stop)
        members = wiring.members_of(wiring.with_their_groups(pending.meters))
        is_pending[:, members] = [[slot in time] for slot in slots]
    return is_pending


def _surveyed(surveyor: Surveyor, wiring: Wiring, members: Ints, slots: range) -> Ints:
    """By column of `energy.OF_CELLS`, slot and member."""
    found = np.zeros((len(energy.OF_CELLS), len(slots), len(wiring.roster)), np.int64)
    cells = surveyor.survey(wiring.own_meters(members), range(slots.start, slots[-1] + slots.step)).cells
    found[:, (cells.slot_start - slots.start) // slots.step, cells.member] = cells[2:]
    return found


def _by_old_rules(archive: Archive, market: Market, member: int, slots: range) -> dict[int, int | None]:
    meter, period = np.array([member]), range(slots.start, slots[-1] + slots.step)
    measures = [
        measure
        for received in (archive.registers(meter, period), archive.intervals(meter, period))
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
