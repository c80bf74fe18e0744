"""Markets, members and bids, made straight in the store and on the bus so that set-up is quick."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from tests.support.workers import workers
from wattfair.market.schedule import moment
from wattfair_schemas import BidSubmitted, ReadingsSubmitted
from wattfair_schemas.base import round_id, slot_start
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

FIRST, SLOT = slot_start("2026-06-01T12:00:00Z"), 900
PIPELINE = ("clock", "ingestor", "clearing", "metering", "settlement")
PATIENCE_SECONDS = 600


class Servers(NamedTuple):
    kafka: str
    redis: str
    database: str
    folder: Path


def names(count: int) -> list[str]:
    return [f"home_{number:06}" for number in range(count)]


def bids(market: str, slot: int, members: Sequence[str]) -> Iterator[BidSubmitted]:
    """Generated: half on each side, 0.1 to 3 kWh, at prices between the grid's.

    Of a hundred bids, 30 are automatic, 15 are stepped curves, 5 have a minimum, and 5 buyers are flexible.
    """
    random, name_of_round = np.random.default_rng(slot), round_id(slot)
    columns = (
        random.uniform(0.1, 3, len(members)).round(3),
        random.uniform(0.08, 0.3, (len(members), 3)).round(4),
        random.integers(0, 100, len(members)),
    )
    for number, (name, kwh, prices, kind) in enumerate(
        zip(members, *(each.tolist() for each in columns), strict=True)
    ):
        side = ("buy", "sell")[number % 2]
        orders: Any = [{"side": side, "kwh": kwh, "price": prices[0]}]
        if kind < 15:
            orders = [{"side": side, "kwh": round(kwh / 3, 3), "price": price} for price in prices]
        elif kind < 20:
            orders[0]["min_kwh"] = round(kwh / 4, 3)
        elif kind < 30 and side == "buy":
            orders = [{"side": side, "kwh": kwh, "flexibility": prices[0]}]
        heading = {
            "market": market,
            "round": name_of_round,
            "participant": name,
            "bid_id": secrets.token_hex(16),
        }
        yield BidSubmitted(**heading, orders=orders, automatic=kind >= 70 or None)


def readings(market: str, slots: Iterable[int], members: Sequence[str]) -> Iterator[ReadingsSubmitted]:
    rows: Iterator[Any] = (
        {"timestamp": moment(slot), "participant": name, ("import_kwh", "export_kwh")[number % 2]: 1.5}
        for slot in slots
        for number, name in enumerate(members)
    )
    for chunk in in_chunks(rows, 2000):
        yield ReadingsSubmitted(market=market, submission_id=secrets.token_hex(16), readings=chunk)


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
                rows = [
                    {
                        "market": market,
                        "id": name,
                        "token_hash": hash_token(f"{market}/{name}"),
                        "joined_at": 0,
                    }
                    for name in members
                ]
                connection.execute(tables.participants.insert(), rows)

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
