"""This release's store and bus, opened in the benchmark's process, for parts that have no baseline."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, select

from benchmarks.services import traffic
from benchmarks.services.servers import Servers
from benchmarks.services.traffic import FIRST, SLOT
from tests.support.workers import workers
from wattfair.market.schedule import moment
from wattfair_schemas import BidSubmitted, ReadingsSubmitted
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.messages import Message
from wattfair_schemas.tariffs import TariffPlan
from wattfair_schemas.topics import Topic
from wattfair_services.gateway.access import hash_token
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.runtime.context import Context, open_context
from wattfair_services.runtime.watch import lag
from wattfair_services.store import registry, tables
from wattfair_services.store.database import in_chunks

PATIENCE_SECONDS = 600


def bids(market: str, slot: int, members: Sequence[str]) -> Iterator[BidSubmitted]:
    return map(BidSubmitted.model_validate, traffic.bids(market, slot, members))


def readings(market: str, slots: Iterable[int], members: Sequence[str]) -> Iterator[ReadingsSubmitted]:
    rows = [row for slot in slots for row in traffic.readings(market, slot, members)]
    return map(ReadingsSubmitted.model_validate, traffic.submissions(market, rows))


class Bench:
    def __init__(self, context: Context, folder: Path) -> None:
        self.context, self._folder = context, folder

    def running(self, *services: str) -> Any:
        return workers(services, self.context.settings, self._folder)

    async def set_time(self, now: float) -> None:
        await self.context.clock.set(now)

    async def add_markets(self, ids: Iterable[str], members: Sequence[str], **rules: Any) -> None:
        """A member's token is MARKET/NAME."""
        usual = {
            "mechanism": "uniform",
            "slot_seconds": SLOT,
            "gate_closure_seconds": 0,
            "starts_at": moment(FIRST),
            "reading_deadline_seconds": 10**7,
        }
        tariff = registry.DatedTariff(0, TariffPlan(retail=0.3, feed_in=0.08))

        def add(connection: Connection) -> None:
            for market in ids:
                registry.add_market(connection, MarketRules(id=market, **usual | rules), tariff)
                for name in members:
                    member, token_hash = registry.Member(market, name), hash_token(f"{market}/{name}")
                    registry.add_participant(connection, member, token_hash, 0)

        await self.context.database.write(add)

    async def send(self, topic: Topic, messages: Iterable[Message]) -> None:
        for chunk in in_chunks(messages, 10_000):
            await self.context.post.send(topic, chunk)

    async def reach(self, count: int, *statuses: str, poll_seconds: float = 0.02) -> float:
        """Wait until so many rounds have one of the statuses, or any, and return the seconds it took."""
        query = select(func.count()).select_from(tables.rounds)
        query = query.where(tables.rounds.c.status.in_(statuses)) if statuses else query
        began = time.perf_counter()
        async with asyncio.timeout(PATIENCE_SECONDS):
            while await self.context.database.read(lambda connection: connection.scalar(query)) < count:  # noqa: ASYNC110
                await asyncio.sleep(poll_seconds)
        return time.perf_counter() - began

    async def drained(self, *groups: str) -> None:
        """Wait until these groups, or all, have caught up."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                behind = await lag(self.context)
                if not any(behind[name] for name in groups or behind):
                    return
                await asyncio.sleep(0.2)


@asynccontextmanager
async def bench_on(servers: Servers, **settings: Any) -> AsyncIterator[Bench]:
    """A namespace of its own, on a clock that stands just before the first slot."""
    own = {
        "namespace": f"b{secrets.token_hex(4)}",
        "driven_clock": True,
        "requests_per_second": 0,
        "operator_token": "operator",
    }
    addresses = {"kafka": servers.kafka, "redis": servers.redis, "database": servers.database}
    async with open_context(settings_from_flags_alone(**addresses, **own, **settings)) as context:
        bench = Bench(context, servers.folder)
        await bench.set_time(FIRST - 1)
        yield bench
        await context.drop()
