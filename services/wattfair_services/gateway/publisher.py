"""Put callers' messages on the bus, without keeping every caller waiting while it is down."""

import asyncio
import time
from collections.abc import Awaitable, Iterable
from dataclasses import dataclass, field
from itertools import repeat

from wattfair_schemas.messages import Message
from wattfair_schemas.topics import Topic
from wattfair_services.bus.interface import BusFullError
from wattfair_services.process.outages import OUTAGES, OutageError, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context

SECONDS_WHILE_DOWN = 0.5
PING_SECONDS = 2
LULL_SECONDS = 0.001
MOST_GATHERING_SECONDS = 0.01


@dataclass
class _SharedSend:
    values: list[bytes]
    followers: list[asyncio.Future[Exception | None]] = field(default_factory=list)


class Publisher:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._is_down = asyncio.Event()
        self._gathering: dict[tuple[str, str], _SharedSend] = {}
        self._is_busy = False

    async def send(self, topic: Topic, messages: Iterable[Message]) -> None:
        """Return once all are durable. After an error, some may still arrive."""
        await self._in_time(self._context.post.send(topic, messages))

    async def send_with_others(self, topic: Topic, key: str, values: Iterable[bytes]) -> None:
        """Like `send`, for encoded messages. Callers who come together share one publish.

        Only those with the same key do, so that one market's full partition refuses no other's bids.
        """
        shared = self._gathering.get((topic.name, key))
        if shared is None:
            await self._send_for_all(topic, key, _SharedSend(list(values)))
            return
        shared.values += values
        shared.followers.append(asyncio.get_running_loop().create_future())
        if error := await shared.followers[-1]:
            raise error

    async def _send_for_all(self, topic: Topic, key: str, shared: _SharedSend) -> None:
        failure: Exception | None = OutageError("the request that carried these messages was cancelled")
        self._gathering[topic.name, key] = shared
        try:
            try:
                await self._gather(shared)
            finally:
                del self._gathering[topic.name, key]
            await self._in_time(self._context.post.send_encoded(topic, zip(repeat(key), shared.values)))
            failure = None
        except Exception as error:
            failure = error
            raise
        finally:
            for follower in shared.followers:
                if not follower.done():
                    follower.set_result(failure)

    async def _gather(self, shared: _SharedSend) -> None:
        """In a rush, wait for a lull: the bus and its readers pay mostly by the batch. Else do not wait."""
        await asyncio.sleep(0)
        if self._is_busy or shared.followers:
            deadline, seen = time.monotonic() + MOST_GATHERING_SECONDS, -1
            while seen < len(shared.followers) and time.monotonic() < deadline:
                seen = len(shared.followers)
                await asyncio.sleep(LULL_SECONDS)
        self._is_busy = bool(shared.followers)

    async def _in_time(self, sending: Awaitable[None]) -> None:
        patience = self._context.settings.receipt_seconds
        try:
            async with asyncio.timeout(
                min(patience, SECONDS_WHILE_DOWN) if self._is_down.is_set() else patience
            ):
                await sending
        except BusFullError:
            raise
        except OUTAGES:
            self._is_down.set()
            raise
        self._is_down.clear()

    async def watch_for_recovery(self) -> None:
        """Without this, a message too large for the short wait might never get through again."""
        while True:
            await self._is_down.wait()
            await outlast(
                "gateway: reaching the bus", lambda: asyncio.wait_for(self._context.bus.ping(), PING_SECONDS)
            )
            self._is_down.clear()
            stop_if_cancelled()
