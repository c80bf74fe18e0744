"""The metrics that belong to no one process, which the gateway reads from the bus and the database."""

import asyncio
import time
from contextlib import suppress

from prometheus_client import CollectorRegistry, Gauge, generate_latest
from sqlalchemy import Connection, func, select

from wattfair.billing.ledger import amounts_of
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.topics import DEAD_LETTERS
from wattfair_services.process.outages import OUTAGES
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.watch import lag
from wattfair_services.store.database import in_chunks
from wattfair_services.store.ledger import postings_of
from wattfair_services.store.lookups import by_index, highest
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.tables import markets, rounds

# Anyone may ask, so a flood must not reach the servers.
CACHE_SECONDS = 5
READ_SECONDS = 4


class Gauges:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._one_at_a_time = asyncio.Lock()
        self._text, self._fresh_until = b"", 0.0

    async def text(self) -> bytes:
        """A server that does not answer has its gauges left out, so no stale figure hides an outage."""
        async with self._one_at_a_time:
            if time.monotonic() > self._fresh_until:
                registry = CollectorRegistry()
                await asyncio.gather(self._read_bus(registry), self._read_store(registry))
                self._text, self._fresh_until = generate_latest(registry), time.monotonic() + CACHE_SECONDS
        return self._text

    async def _read_bus(self, registry: CollectorRegistry) -> None:
        with suppress(*OUTAGES):
            async with asyncio.timeout(READ_SECONDS):
                behind, letters = await lag(self._context), await self._context.bus.extent(DEAD_LETTERS)
            gauge = Gauge("wattfair_lag_records", "Records yet to be handled.", ["group"], registry=registry)
            for group, count in behind.items():
                gauge.labels(group).set(count)
            Gauge("wattfair_dead_letters_held", "Dead letters on the bus.", registry=registry).set(
                sum(map(len, letters))
            )

    async def _read_store(self, registry: CollectorRegistry) -> None:
        with suppress(*OUTAGES):
            async with asyncio.timeout(READ_SECONDS):
                waiting = await self._context.database.read(_waiting_rounds)
                balance = await self._context.database.read(_ledger_balance)
            gauge = Gauge(
                "wattfair_rounds", "Rounds past their gate and not settled.", ["status"], registry=registry
            )
            for status, count in waiting.items():
                gauge.labels(status).set(count)
            meaning = "How far each market's latest settled round is from summing to zero, in all."
            Gauge("wattfair_ledger_balance_micros", meaning, registry=registry).set(balance)


def _waiting_rounds(connection: Connection) -> dict[str, int]:
    # A past round waits for its file, which is no sign of trouble.
    is_live = rounds.c.slot_start >= func.coalesce(markets.c.live_from, 0)
    own = select(func.count()).where(by_index(rounds, markets.c.id), is_live).correlate(markets)
    return {
        status.value: sum(
            connection.scalars(
                select(own.where(rounds.c.status == status.value).scalar_subquery()).select_from(markets)
            )
        )
        for status in (RoundStatus.SEALED, RoundStatus.CLEARED)
    }


def _ledger_balance(connection: Connection) -> int:
    """Summing the whole ledger at each scrape would cost more every day. The audit does that."""
    latest = (
        highest(
            rounds.c.slot_start, by_index(rounds, markets.c.id), rounds.c.status == RoundStatus.SETTLED.value
        )
        .correlate(markets)
        .scalar_subquery()
    )
    keys = [RoundKey(*row) for row in connection.execute(select(markets.c.id, latest)) if row[1] is not None]
    return sum(
        abs(sum(sum(amounts_of(each.table[1:]).tolist()) for each in postings))
        for run in in_chunks(keys, 100)
        for postings in postings_of(connection, run).values()
    )
