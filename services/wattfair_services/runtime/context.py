"""The one place that wires settings to a bus, round state, a database and a clock."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from redis.asyncio import BlockingConnectionPool, Redis, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AskError, ClusterCrossSlotError, ClusterError

from wattfair.market.errors import InputError
from wattfair_services.bus.interface import Bus
from wattfair_services.bus.kafka.client import KafkaBus
from wattfair_services.bus.post import Post
from wattfair_services.bus.streams import StreamsBus
from wattfair_services.process.outages import OUTAGES, OutageError, brief
from wattfair_services.process.settings import Settings
from wattfair_services.runtime.checkpoints import Checkpoints
from wattfair_services.runtime.clocks import Clock, DrivenClock, SystemClock
from wattfair_services.runtime.open_books import OpenBooks
from wattfair_services.runtime.pairing import claim_namespace, start_paired
from wattfair_services.runtime.valkey import embedded_valkey
from wattfair_services.store.database import Database, open_existing
from wattfair_services.store.registry import Registry

T = TypeVar("T")
PROBE_SECONDS = 2


@dataclass(frozen=True)
class Context:
    settings: Settings
    bus: Bus
    post: Post
    redis: Redis
    open_books: OpenBooks
    checkpoints: Checkpoints
    database: Database
    registry: Registry
    clock: Clock

    async def probe(self) -> None:
        """Raise OutageError, naming the part, unless every server answers promptly."""
        for part, ping in (
            ("the bus", self.bus.ping),
            ("Redis", self.redis.ping),
            ("the database", self.database.ping),
        ):
            await _reach(part, asyncio.wait_for(ping(), PROBE_SECONDS))

    async def drop(self) -> None:
        """Delete all that the namespace holds on the servers."""
        await self.bus.drop()
        async for key in self.redis.scan_iter(f"{self.settings.namespace}:*", count=1000):
            await self.redis.unlink(key)
        await self.database.drop()


async def _reach(part: str, step: Awaitable[T]) -> T:
    try:
        return await step
    except OUTAGES as error:
        raise OutageError(f"cannot use {part}: {brief(error)}") from error


@asynccontextmanager
async def open_context(settings: Settings) -> AsyncIterator[Context]:
    """Connect, and create or migrate what is missing. Recovery after a crash is this same start."""
    if not (settings.kafka and settings.database):
        _make_data_folder(settings)
    async with AsyncExitStack() as stack:
        redis = await _connect_redis(settings, stack)
        await _reach("Redis", _refuse_redis_cluster(redis, settings.namespace))
        database = Database(settings)
        stack.push_async_callback(database.close)
        await _reach("the database", database.migrate())

        bus = KafkaBus(settings) if settings.kafka else StreamsBus(redis, settings)
        if isinstance(bus, KafkaBus):
            stack.push_async_callback(bus.close)
        await _reach("the bus", start_paired(database, bus))
        await _reach("the database or Redis", claim_namespace(database, redis, settings.namespace))
        yield Context(
            settings=settings,
            bus=bus,
            post=Post(bus),
            redis=redis,
            open_books=OpenBooks(redis, settings.namespace),
            checkpoints=Checkpoints(redis, settings.namespace),
            database=database,
            registry=Registry(database),
            clock=DrivenClock(redis, settings.namespace) if settings.driven_clock else SystemClock(),
        )


@asynccontextmanager
async def open_existing_context(settings: Settings) -> AsyncIterator[Context]:
    """For tools, which must not make a new store of a mistyped name."""
    async with open_existing(settings):
        pass
    async with open_context(settings) as context:
        try:
            yield context
        except OutageError:
            raise
        except OUTAGES as error:
            raise OutageError(f"a server stopped answering: {brief(error)}") from error


def _make_data_folder(settings: Settings) -> None:
    try:
        settings.data.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{settings.data}: cannot use it as a data folder: {error.strerror}") from None


async def _connect_redis(settings: Settings, stack: AsyncExitStack) -> Redis:
    # One retry replaces a pooled connection that a restart closed. The service loop does all others.
    options: dict[str, Any] = {"retry": Retry(NoBackoff(), 1), "socket_timeout": 10, "max_connections": 64}
    if settings.redis:
        try:
            pool = BlockingConnectionPool.from_url(settings.redis.get_secret_value(), **options)
        except ValueError:
            raise InputError("settings: redis: expected a URL such as redis://HOST:6379") from None
    else:
        path = await stack.enter_async_context(embedded_valkey(settings.data / "valkey"))
        pool = BlockingConnectionPool(connection_class=UnixDomainSocketConnection, path=path, **options)
    redis = Redis.from_pool(pool)
    stack.push_async_callback(redis.aclose)
    return redis


async def _refuse_redis_cluster(redis: Redis, namespace: str) -> None:
    # Asked by behaviour, because some hosted clusters hide behind one address and do not say what they are.
    try:
        await redis.exists(*(f"{namespace}:probe:{number}" for number in range(4)))
    except (ClusterError, AskError, ClusterCrossSlotError):
        raise InputError(
            "settings: redis: this Redis runs in cluster mode, but the services change several keys in one "
            "step; use a Redis without cluster mode"
        ) from None
