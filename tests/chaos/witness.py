"""One more reader of the bus, which remembers all that went by."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from functools import partial

from wattfair_schemas.columns import BookColumns, ResultColumns
from wattfair_schemas.messages import BookSealed, RoundCleared
from wattfair_services.bus.interface import GROUPS
from wattfair_services.process.outages import outlast, stop_if_cancelled

WATCHED = tuple(GROUPS.values())


class Witness:
    def __init__(self):
        self._context = None
        self.messages = defaultdict(list)
        self.versions = defaultdict(set)
        self._tasks = []

    def watch(self, context):
        self._context = context
        self._tasks = [
            asyncio.create_task(outlast("witnessing", partial(self._read, topic), endless=True))
            for topic in WATCHED
        ]

    async def stop(self):
        for task in self._tasks:
            task.cancel()
        for task in self._tasks:
            with suppress(asyncio.CancelledError):
                await task
        self.messages.clear()

    async def _read(self, topic):
        """Not with the services' loop, which passes over the JSON copies."""
        await self._hold_a_place_for_its_service(topic)
        async with self._context.bus.subscribe(topic, f"witness-{topic.name}") as feed:
            while True:
                batches = await feed.poll()
                for records in batches:
                    self._note(topic, await self._context.post.unpack(topic, records))
                if batches:
                    await feed.commit([records[-1] for records in batches])
                stop_if_cancelled()

    async def _hold_a_place_for_its_service(self, topic):
        """The embedded bus drops what every group that it knows has read, and the witness may be first."""
        if not self._context.settings.kafka:
            [group] = (name for name, its_topic in GROUPS.items() if its_topic is topic)
            async with self._context.bus.subscribe(topic, group):
                pass

    def _note(self, topic, batch):
        for record, message in batch.decode():
            self.messages[topic].append((message.key, record.value))
            if isinstance(message, BookSealed | BookColumns | RoundCleared | ResultColumns):
                # Written anew, so that a copy equals its original.
                self.versions[message.type, message.market, message.round].add(message.model_dump_json())

    async def is_up_to_date(self):
        waiting = await self._context.bus.uncommitted({f"witness-{topic.name}": topic for topic in WATCHED})
        return not any(span for spans in waiting.values() for span in spans)
