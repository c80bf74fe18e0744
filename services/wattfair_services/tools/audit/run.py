"""Audit every market in a store. It reads the database alone, and may run beside the services."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import ValidationError
from sqlalchemy import Connection, func, select

from wattfair.market.errors import InputError
from wattfair_schemas.base import round_id
from wattfair_services.process.settings import Settings
from wattfair_services.store import tables
from wattfair_services.store.balances import summed_until
from wattfair_services.store.database import open_existing
from wattfair_services.store.invoice_runs import runs_of
from wattfair_services.store.lookups import highest, lowest
from wattfair_services.store.registry import Market, find_markets, market_ids
from wattfair_services.store.rounds import ALL_TIME, RoundKey, find_rounds
from wattfair_services.tools.audit.checks import check_round
from wattfair_services.tools.audit.energy import energy_faults, history_fault
from wattfair_services.tools.audit.entries import DifferenceError, check_labels, day_fault
from wattfair_services.tools.audit.invoices import run_fault, series_fault

SLOTS_AT_ONCE, MEMBER_SLOTS_AT_ONCE = 100, 50_000


@dataclass
class Audit:
    """`rounds` have passed, and `heads` are each market's last hash in the chain."""

    ok: bool = True
    rounds: int = 0
    difference: dict[str, str] | None = None
    heads: dict[str, dict[str, str]] = field(default_factory=dict)
    unbilled_readings: int = 0

    def fail(self, market: Market, slot: int, cause: str) -> None:
        self.ok, self.difference = False, {"market": market.id, "round": round_id(slot), "cause": cause}


async def audit(
    settings: Settings,
    only: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Audit:
    """Stop at the first difference."""
    found = Audit()
    async with open_existing(settings) as database:
        ids = [each for each in await database.read(market_ids) if only in (None, each)]
        markets = [market for _, market in sorted((await database.read(find_markets, ids)).items())]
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
            if fault := await database.read(history_fault, market):
                found.fail(market, market.schedule.first_slot, fault)
                return found
            for day in await database.read(_days_with_balances, market):
                if fault := await database.read(day_fault, market, day):
                    found.fail(market, max(market.schedule.slot_at(day.start), slots.start), fault)
                    return found
            if fault := await database.read(series_fault, market):
                found.fail(market, market.schedule.first_slot, fault)
                return found
            for run in await database.read(runs_of, market.id):
                if fault := await database.read(run_fault, market, run):
                    found.fail(market, market.schedule.first_slot_from(run.starts_at), fault)
                    return found
    return found


def _extent(connection: Connection, market: Market) -> tuple[range, int]:
    """Every slot up to the last that any table knows, and how many of them to check at once."""
    known = (tables.rounds, tables.books, tables.results, tables.chain, tables.ledger_blocks)
    last = max(connection.scalar(highest(t.c.slot_start, t.c.market == market.id)) or 0 for t in known)
    members = connection.scalar(select(func.count()).where(tables.participants.c.market == market.id)) or 1
    slots = range(market.schedule.first_slot, last + 1, market.schedule.slot_seconds)
    return slots, max(1, min(SLOTS_AT_ONCE, MEMBER_SLOTS_AT_ONCE // members))


def _days_with_balances(connection: Connection, market: Market) -> list[range]:
    """Every day that is summed, or that has a balance although it is not."""
    b = tables.balances.c
    first, last = (connection.scalar(end(b.day_start, b.market == market.id)) for end in (lowest, highest))
    until, days = max(summed_until(connection, [market.id])[market.id], (last or 0) + 1), []
    day = market.day_at(min(market.schedule.first_slot, first or ALL_TIME.stop))
    while day.start < until:
        days.append(day)
        day = market.day_at(day.stop)
    return days


def _check_slots(connection: Connection, market: Market, slots: range, found: Audit) -> None:
    try:
        faults, waiting = energy_faults(connection, market, slots)
    except InputError as error:
        faults, waiting = {slots[0]: f"the readings or energy from here on cannot be read: {error}"}, 0
    if mislabelled := check_labels(connection, market, range(slots[0], slots[-1] + slots.step, slots.step)):
        faults[mislabelled[0]] = mislabelled[1]
    found.unbilled_readings += waiting
    for key in (RoundKey(market.id, slot) for slot in slots):
        try:
            _check_slot(connection, market, key, faults.get(key.slot_start), found)
        except DifferenceError as difference:
            found.fail(market, key.slot_start, str(difference))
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
    if link := check_round(connection, market, stored):
        found.heads[market.id] = {"round": key.round, "hash": link}
    found.rounds += stored.book_hash is not None
