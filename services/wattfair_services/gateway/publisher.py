"""Put callers' messages on the bus, without keeping every caller waiting while it is down."""

import asyncio
from collections.abc import Iterable

from wattfair_schemas.messages import Message
from wattfair_schemas.topics import Topic
from wattfair_services.bus.interface import BusFullError
from wattfair_services.process.outages import OUTAGES, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context

SECONDS_WHILE_DOWN = 0.5
PING_SECONDS = 2


class Publisher:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._is_down = asyncio.Event()

    async def send(self, topic: Topic, messages: Iterable[Message]) -> None:
        """Return once all are durable. After an error, some may still arrive."""
        patience = self._context.settings.receipt_seconds
        try:
            async with asyncio.timeout(
                min(patience, SECONDS_WHILE_DOWN) if self._is_down.is_set() else patience
            ):
                await self._context.post.send(topic, messages)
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
