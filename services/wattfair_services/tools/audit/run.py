"""Audit every market in a store. It reads the database alone, and may run beside the services."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import ValidationError
from sqlalchemy import Connection, func, select

from wattfair.market.errors import InputError
from wattfair.market.schedule import Schedule
from wattfair_schemas.base import round_id
from wattfair_services.process.settings import Settings
from wattfair_services.store import tables
from wattfair_services.store.database import open_existing
from wattfair_services.store.lookups import highest
from wattfair_services.store.registry import Market, all_markets
from wattfair_services.store.rounds import RoundKey, find_rounds
from wattfair_services.tools.audit.checks import DifferenceError, check_round, energy_faults

SLOTS_AT_ONCE, MEMBER_SLOTS_AT_ONCE = 100, 50_000


@dataclass
class Audit:
    """`rounds` have passed, and `heads` are each market's last hash in the chain."""

    ok: bool = True
    rounds: int = 0
    difference: dict[str, str] | None = None
    heads: dict[str, dict[str, str]] = field(default_factory=dict)
    unbilled_readings: int = 0


async def audit(
    settings: Settings,
    only: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Audit:
    """Stop at the first difference."""
    found = Audit()
    async with open_existing(settings) as database:
        markets = [
            Market(rules, Schedule.of(rules))
            for rules in await database.read(all_markets)
            if only in (None, rules.id)
        ]
        if only and not markets:
            raise InputError(f"--market: there is no market {only}")
        extents = {market: await database.read(_extent, market) for market in markets}
        done, total = 0, sum(len(slots) for slots, _ in extents.values())
        for market, (slots, step) in extents.items():
            for first in range(0, len(slots), step):
                await database.read(_check_slots, market, slots[first : first + step], found)
                if not found.ok:
                    return found
                on_progress(done := done + len(slots[first : first + step]), total)
    return found


def _extent(connection: Connection, market: Market) -> tuple[range, int]:
    """Every slot up to the last that any table knows, and how many of them to check at once."""
    known = (tables.rounds, tables.books, tables.results, tables.chain, tables.ledger)
    last = max(connection.scalar(highest(t.c.slot_start, t.c.market == market.id)) or 0 for t in known)
    members = connection.scalar(select(func.count()).where(tables.participants.c.market == market.id)) or 1
    slots = range(market.schedule.first_slot, last + 1, market.schedule.slot_seconds)
    return slots, max(1, min(SLOTS_AT_ONCE, MEMBER_SLOTS_AT_ONCE // members))


def _check_slots(connection: Connection, market: Market, slots: range, found: Audit) -> None:
    faults, waiting = energy_faults(connection, market, slots)
    found.unbilled_readings += waiting
    for key in (RoundKey(market.id, slot) for slot in slots):
        try:
            _check_slot(connection, market, key, faults.get(key.slot_start), found)
        except DifferenceError as difference:
            found.ok, found.difference = (
                False,
                {"market": market.id, "round": key.round, "cause": str(difference)},
            )
            return


def _check_slot(
    connection: Connection, market: Market, key: RoundKey, energy_fault: str | None, found: Audit
) -> None:
    try:
        stored = find_rounds(connection, [key]).get(key)
    except (ValidationError, ValueError):
        raise DifferenceError("its status or its terms cannot be read") from None
    if stored is None or energy_fault:
        raise DifferenceError(energy_fault or "the round is missing")
    ledger = tables.ledger.c
    between = (ledger.slot_start > key.slot_start) & (
        ledger.slot_start < key.slot_start + market.schedule.slot_seconds
    )
    if stray := connection.scalar(
        select(ledger.slot_start).where(ledger.market == market.id, between).limit(1)
    ):
        raise DifferenceError(f"the ledger has entries at {round_id(stray)}, which is no slot")
    if link := check_round(connection, market, stored):
        found.heads[market.id] = {"round": key.round, "hash": link}
    found.rounds += stored.book_hash is not None
