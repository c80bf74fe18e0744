"""A release's services in a namespace of their own, driven only from outside.

No code of this release opens the database, since it would migrate the baseline's.
"""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from psycopg import AsyncConnection
from psycopg.sql import SQL, Identifier
from redis.asyncio import Redis

from benchmarks.baseline import Release
from benchmarks.operator_client import TOKEN, Operator, operator_at, stamp
from benchmarks.processes import WATTFAIR, Server, serving, until
from benchmarks.services.servers import Servers
from benchmarks.services.traffic import FIRST, SLOT, Json

MARKETS_AT_ONCE, RECORDS_AT_ONCE, BATCH_BYTES = 16, 10_000, 900_000
_TABLES = "FROM pg_class WHERE relkind = 'r' AND relnamespace = %s::text::regnamespace"
Record = tuple[bytes, bytes]


def encoded(messages: Iterable[Json]) -> list[Record]:
    """Keys and values, made ahead so that encoding is not timed."""
    return [(each["market"].encode(), json.dumps(each, separators=(",", ":")).encode()) for each in messages]


@dataclass(frozen=True)
class Deployment:
    namespace: str
    services: dict[str, Server]
    operator: Operator
    producer: AIOKafkaProducer
    redis: Redis
    database: AsyncConnection

    async def set_time(self, now: float) -> None:
        await self.redis.set(_clock_key(self.namespace), now)

    async def add_market(self, market: str, members: Sequence[str]) -> dict[str, str]:
        """Return the members' tokens."""
        # Rounds wait for their readings however far the clock moves.
        timing = {"slot_seconds": SLOT, "starts_at": stamp(FIRST), "reading_deadline_seconds": 10**7}
        await self.operator.add_market(market, mechanism="uniform", **timing)
        return await self.operator.add_members(market, members)

    async def add_markets(self, markets: Sequence[str], members: Sequence[str]) -> None:
        for first in range(0, len(markets), MARKETS_AT_ONCE):
            some = markets[first : first + MARKETS_AT_ONCE]
            await asyncio.gather(*(self.add_market(market, members) for market in some))

    async def send(self, topic: str, records: Sequence[Record]) -> None:
        address = f"{self.namespace}.{topic}.v1"
        for first in range(0, len(records), RECORDS_AT_ONCE):
            some = records[first : first + RECORDS_AT_ONCE]
            await asyncio.gather(*[await self.producer.send(address, value, key) for key, value in some])

    async def reach(self, slot: int, count: int, *statuses: str) -> None:
        """Wait until so many of the slot's rounds have one of the statuses."""
        query = SQL("SELECT count(*) FROM {} WHERE slot_start = %s AND status = ANY(%s)")
        counting = query.format(Identifier(self.namespace, "rounds"))

        async def reached() -> bool:
            cursor = await self.database.execute(counting, [slot, list(statuses)])
            return await cursor.fetchone() == (count,)

        await until(reached, list(self.services.values()), 0.02)

    async def drained(self) -> None:
        await until(self.operator.is_caught_up, list(self.services.values()), 0.2)

    async def keep_unanalysed(self) -> None:
        """Otherwise it would be chance whether a round is planned with statistics."""
        cursor = await self.database.execute(f"SELECT relname {_TABLES}", [self.namespace])
        for (name,) in await cursor.fetchall():
            change = SQL("ALTER TABLE {} SET (autovacuum_enabled = false)")
            await self.database.execute(change.format(Identifier(self.namespace, name)))

    async def keep_analysed(self) -> None:
        await self.database.execute("ALTER SYSTEM SET autovacuum_naptime = '2s'")
        await self.database.execute("SELECT pg_reload_conf()")

    async def stored_bytes(self) -> int:
        """With indexes and TOAST."""
        query = f"SELECT sum(pg_total_relation_size(oid)) {_TABLES}"
        [(total,)] = await (await self.database.execute(query, [self.namespace])).fetchall()
        return int(total)


def _clock_key(namespace: str) -> str:
    return f"{namespace}:now"


async def _drop(namespace: str, kafka: str, redis: Redis, database: AsyncConnection) -> None:
    """So that the next release finds the servers as this one did."""
    await database.execute(SQL("DROP SCHEMA IF EXISTS {} CASCADE").format(Identifier(namespace)))
    async for key in redis.scan_iter(f"{namespace}:*", count=1000):
        await redis.unlink(key)
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka)
    try:
        await admin.start()
        if topics := [each for each in await admin.list_topics() if each.startswith(f"{namespace}.")]:
            await admin.delete_topics(topics)
    finally:
        await admin.close()


@asynccontextmanager
async def deployed(release: Release, servers: Servers, names: Sequence[str]) -> AsyncIterator[Deployment]:
    """A gateway and these services, on a clock that stands just before the first slot."""
    namespace = f"b{secrets.token_hex(4)}"
    addresses = {"kafka": servers.kafka, "redis": servers.redis, "database": servers.database}
    own = {"namespace": namespace, "driven_clock": True, "requests_per_second": 0, "operator_token": TOKEN}
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        redis = await enter(Redis.from_url(servers.redis))
        database = await enter(await AsyncConnection.connect(servers.database, autocommit=True))
        stack.push_async_callback(_drop, namespace, servers.kafka, redis, database)
        await redis.set(_clock_key(namespace), FIRST - 1)
        commands = [(*WATTFAIR, "serve", name) for name in ("gateway", *names)]
        services = {each.name: each for each in await enter(serving(release, commands, addresses | own))}
        operator = await enter(operator_at(services["gateway"].url))
        producer = AIOKafkaProducer(
            bootstrap_servers=servers.kafka, enable_idempotence=True, max_batch_size=BATCH_BYTES
        )
        yield Deployment(namespace, services, operator, await enter(producer), redis, database)
