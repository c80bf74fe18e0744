"""Notice each market's changes once, for all who follow it."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException
from sqlalchemy import Connection

from wattfair_schemas.markets import RoundStatus
from wattfair_services.process.outages import outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.store import registry, rounds
from wattfair_services.store.rounds import Round, RoundKey

POLL_SECONDS = 0.25
MOST_ROUNDS_WATCHED = 1000
MOST_STREAMS, MOST_STREAMS_EACH = 5000, 20

Change = Round | bool | None
"""A round with a new status, whether the market is now paused, or None for the end of the stream."""


class _Watch:
    def __init__(self, market: str) -> None:
        self.queues: set[asyncio.Queue[Change]] = set()
        self.followers = 0
        self.paused = False
        self.unsettled: dict[RoundKey, Round] = {}
        self.looking = asyncio.Lock()
        self._market = market
        self._next_slot: int | None = None

    def look(self, connection: Connection) -> tuple[bool, list[Round]]:
        found = [*rounds.find_rounds(connection, self.unsettled).values()]
        is_first, later = self._next_slot is None, rounds.ALL_TIME[self._next_slot :]
        found += rounds.list_rounds(
            connection, self._market, None, later, MOST_ROUNDS_WATCHED, newest_first=is_first
        )
        # A past round has nothing to announce, and may wait for its readings for weeks.
        self._next_slot = max(
            [self._next_slot or 0, *(each.key.slot_start + 1 for each in found if each.is_past)]
        )
        found = [each for each in found if not each.is_past]
        return self._market in registry.paused_markets(connection), sorted(found, key=lambda each: each.key)

    def take(self, paused: bool, found: list[Round]) -> None:
        changes: list[Change] = [paused] if paused != self.paused else []
        changes += (
            each
            for each in found
            if each.key not in self.unsettled or self.unsettled[each.key].status != each.status
        )
        self.paused = paused
        self.unsettled = {
            each.key: each for each in found[-MOST_ROUNDS_WATCHED:] if each.status is not RoundStatus.SETTLED
        }
        self._next_slot = max([self._next_slot or 0, *(each.key.slot_start + 1 for each in found)])
        for queue in self.queues:
            # One that has fallen behind is ended, and starts again from the present.
            for change in [None] if queue.qsize() > MOST_ROUNDS_WATCHED else changes:
                queue.put_nowait(change)
        self.queues = {queue for queue in self.queues if queue.qsize() <= 3 * MOST_ROUNDS_WATCHED}


class EventHub:
    def __init__(self, context: Context) -> None:
        self._database = context.database
        self._watches: dict[str, _Watch] = {}
        self._streams: Counter[str] = Counter()

    def check_room(self, caller: str) -> None:
        if self._streams[caller] >= MOST_STREAMS_EACH or self._streams.total() >= MOST_STREAMS:
            raise HTTPException(429, "too many event streams are open", {"Retry-After": "5"})

    @asynccontextmanager
    async def follow(self, market: str, caller: str) -> AsyncIterator[asyncio.Queue[Change]]:
        """The queue starts with whether the market is paused, and with every round that has not settled."""
        queue: asyncio.Queue[Change] = asyncio.Queue()
        self._streams[caller] += 1
        try:
            watch = self._watches.setdefault(market, _Watch(market))
            watch.followers += 1
            try:
                await self._refresh(watch)
                queue.put_nowait(watch.paused)
                for each in watch.unsettled.values():
                    queue.put_nowait(each)
                watch.queues.add(queue)
                yield queue
            finally:
                watch.queues.discard(queue)
                watch.followers -= 1
                if not watch.followers:
                    del self._watches[market]
        finally:
            self._streams -= Counter([caller])

    async def _refresh(self, watch: _Watch) -> None:
        async with watch.looking:
            watch.take(*await self._database.read(watch.look))

    async def _tick(self) -> None:
        for watch in list(self._watches.values()):
            await self._refresh(watch)

    async def run(self) -> None:
        try:
            while True:
                await outlast("gateway: watching rounds", self._tick)
                stop_if_cancelled()
                await asyncio.sleep(POLL_SECONDS)
        finally:
            for watch in self._watches.values():
                for queue in watch.queues:
                    queue.put_nowait(None)
