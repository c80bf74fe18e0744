"""Whether the stored energy is what the stored readings give, by the slow definition."""

from collections.abc import Sequence

from sqlalchemy import Connection

from wattfair.metering.energy import energy_per_slot
from wattfair_services.store import energy
from wattfair_services.store.readings import load_readings
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.rounds import RoundKey


def energy_faults(connection: Connection, market: Market, slots: Sequence[int]) -> tuple[dict[int, str], int]:
    """By slot, where the energy is not what its readings give; and how many readings are on their way."""
    step, roster = market.schedule.slot_seconds, roster_of(connection, market.id)
    keys = [RoundKey(market.id, slot) for slot in slots]
    is_read, nets, next_revision = (
        energy.side_by_side(energy.load_tiles(connection, keys), keys, len(roster))
        .transpose(0, 2, 1)
        .tolist()
    )
    faults, waiting = {}, 0
    for name, measures in load_readings(
        connection, market.id, dict.fromkeys(roster.names, range(slots[0], slots[-1] + step))
    ).items():
        member = roster.number_of[name]
        for row, (slot, latest) in enumerate(energy_per_slot(measures, slots, market.schedule).items()):
            if (net := nets[member][row] if is_read[member][row] else None) != latest:
                then = load_readings(
                    connection, market.id, {name: range(slot, slot + step)}, next_revision[member][row] - 1
                )[name]
                if net == (right := energy_per_slot(then, [slot], market.schedule)[slot]):
                    waiting += 1
                else:
                    faults[slot] = (
                        f"{name} is metered at {net} millionths of a kWh, but its readings give {right}"
                    )
    return faults, waiting
