"""One more reader of the bus, which remembers all that went by."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from functools import partial

from wattfair_schemas.messages import BookSealed, RoundCleared
from wattfair_schemas.topics import BOOKS, ENERGY, NEGOTIATION, ORDERS, READINGS, RESULTS
from wattfair_services.runtime.loop import consume

WATCHED = (ORDERS, BOOKS, RESULTS, NEGOTIATION, READINGS, ENERGY)


class Witness:
    def __init__(self):
        self._context = None
        self.messages = defaultdict(list)
        self.versions = defaultdict(set)
        self._tasks = []

    def watch(self, context):
        self._context = context
        self._tasks = [
            asyncio.create_task(consume(context, topic, f"witness-{topic.name}", partial(self._note, topic)))
            for topic in WATCHED
        ]

    async def stop(self):
        for task in self._tasks:
            task.cancel()
        for task in self._tasks:
            with suppress(asyncio.CancelledError):
                await task
        self.messages.clear()

    async def _note(self, topic, batch):
        for record, message in batch.decode():
            self.messages[topic].append((message.key, record.value))
            if isinstance(message, BookSealed | RoundCleared):
                self.versions[message.type, message.market, message.round].add(record.value)
        batch.rejected.clear()

    async def is_up_to_date(self):
        waiting = await self._context.bus.uncommitted({f"witness-{topic.name}": topic for topic in WATCHED})
        return not any(span for spans in waiting.values() for span in spans)
