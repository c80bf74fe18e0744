"""The real services in the test's process, on a clock that the test sets."""

import asyncio
import time
from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from urllib.parse import quote

import httpx

from wattfair_schemas.base import round_id, slot_start
from wattfair_services import SERVICES
from wattfair_services.bus.interface import Outgoing, partition_of
from wattfair_services.runtime.context import open_context
from wattfair_services.runtime.launch import running
from wattfair_services.runtime.web import listen, url_of

OPERATOR_TOKEN = "the-operator"
NOON = slot_start("2026-06-01T12:00:00Z")
HOUR = 3600


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def buy(kwh, price=0.30, **more):
    return {"side": "buy", "kwh": kwh, "price": price, **more}


def sell(kwh, price=0.10, **more):
    return {"side": "sell", "kwh": kwh, "price": price, **more}


def reading(participant, start, net_kwh, **more):
    energy = {"consumption_kwh": max(net_kwh, 0), "generation_kwh": max(-net_kwh, 0)}
    return {"timestamp": round_id(start), "participant": participant, **energy, **more}


async def eventually(fetch, holds=bool, seconds=60, pause=0.03):
    """The default outlasts aiokafka's 40 s wait for the answer to a request."""
    deadline = time.monotonic() + seconds
    while not holds(value := await fetch()):
        assert time.monotonic() < deadline, f"still {value!r}"
        await asyncio.sleep(pause)
    return value


class Platform:
    def __init__(self, context):
        self.context = context
        self.http = httpx.AsyncClient(headers=bearer(OPERATOR_TOKEN), timeout=30, trust_env=False)
        self._tasks = {}

    async def start(self, *names, port=0):
        """A name such as "clock#2" starts a second of its kind."""
        for name in names:
            listener = listen("127.0.0.1", port) if name == "gateway" else None
            self._tasks[name] = asyncio.create_task(self._run(name.partition("#")[0], listener))
            if listener:
                self.http.base_url = url_of(listener)

    async def _run(self, name, listener):
        async with AsyncExitStack() as stack:
            if listener:
                stack.enter_context(listener)
            await stack.enter_async_context(running(self.context, [name], listener))
            await asyncio.Event().wait()

    async def stop(self, *names):
        tasks = [self._tasks.pop(name) for name in names or list(self._tasks)]
        for task in tasks:
            task.cancel()
        for task in tasks:
            with suppress(asyncio.CancelledError):
                await task

    async def set_time(self, now):
        await self.context.clock.set(now)

    async def call(self, method, path, body=None, token=OPERATOR_TOKEN, status=200, **options):
        answer = await self.http.request(method, path, json=body, headers=bearer(token), **options)
        assert answer.status_code == status, answer.text
        return answer.json()

    async def market(self, members=("ana", "ben"), **rules):
        rules = {
            "id": "street",
            "mechanism": "uniform",
            "slot_seconds": HOUR,
            "gate_closure_seconds": 0,
            "tariff": {"retail": 0.30, "feed_in": 0.10},
        } | rules
        await self.call("POST", "/v1/markets", rules, status=201)
        market = Market(self, rules["id"])
        for name in members:
            await market.join(name)
        await eventually(lambda: market.rounds(status="open"))
        return market

    async def publish_raw(self, topic, key, *values, partition=None):
        partition = partition_of(key, self.context.bus.partitions) if partition is None else partition
        return await self.context.bus.publish([Outgoing(topic, partition, key, value) for value in values])

    @asynccontextmanager
    async def watch(self, topic):
        """Gives a function that returns the topic's messages so far, each record once."""
        seen, read_to = [], defaultdict(int)
        async with self.context.bus.subscribe(topic, f"test-{time.monotonic_ns()}") as feed:

            async def so_far():
                for records in await feed.poll():
                    # After a rebalance the feed begins again, since it commits nothing.
                    if fresh := [each for each in records if each.position >= read_to[each.partition]]:
                        batch = await self.context.post.unpack(topic, fresh)
                        seen.extend(message for _, message in batch.decode())
                        read_to[batch.partition] = batch.next_position
                return list(seen)

            yield so_far


class Market:
    def __init__(self, platform, market_id):
        self.platform = platform
        self.id = market_id
        self.path = f"/v1/markets/{market_id}"
        self.tokens = {}

    async def join(self, name):
        answer = await self.platform.call("POST", f"{self.path}/participants", {"id": name}, status=201)
        self.tokens[name] = answer["token"]

    def round_path(self, start):
        return f"{self.path}/rounds/{round_id(start)}"

    async def rounds(self, **query):
        return (await self.platform.call("GET", f"{self.path}/rounds", params=query))["rounds"]

    async def bid(self, name, start, *orders, status=200):
        path = f"{self.round_path(start)}/bid"
        return await self.platform.call("PUT", path, {"orders": orders}, self.tokens[name], status)

    async def standing_bid(self, name, start):
        """Waits until there is one."""
        path, headers = f"{self.round_path(start)}/bid", bearer(self.tokens[name])
        return (
            await eventually(
                lambda: self.platform.http.get(path, headers=headers), lambda got: got.is_success
            )
        ).json()

    async def read(self, *readings, status=200):
        return await self.platform.call(
            "POST", f"{self.path}/readings", {"readings": readings}, status=status
        )

    async def reaches(self, start, *statuses):
        async def fetch():
            return (await self.platform.http.get(self.round_path(start))).json()

        return await eventually(fetch, lambda found: found.get("status") in statuses)

    async def statement(self, name, **query):
        path = f"{self.path}/participants/{quote(name, safe='')}/statement"
        return await self.platform.call("GET", path, token=self.tokens[name], params=query)

    async def statement_with(self, name, lines):
        return await eventually(lambda: self.statement(name), lambda found: len(found["lines"]) >= lines)

    async def ledger(self):
        ledger = await self.platform.call("GET", f"{self.path}/ledger")
        assert ledger["sum_micros"] == 0
        return ledger


@asynccontextmanager
async def open_platform(settings, now=NOON - HOUR // 2):
    """Every service running."""
    async with open_context(settings) as context:
        platform = Platform(context)
        await platform.set_time(now)
        await platform.start(*SERVICES)
        try:
            yield platform
        finally:
            await platform.http.aclose()
            await platform.stop()
