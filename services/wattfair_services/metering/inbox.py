"""What a Faust agent has received, handed on in batches as the bus's records."""

import asyncio
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from typing import Any

from faust.types import EventT

from wattfair_services.bus.interface import GROUPS, Record
from wattfair_services.metering.skipped import SkippedRecords
from wattfair_services.process.outages import outlast
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.recovery import GapCheck


class Inbox:
    def __init__(self, context: Context, group: str, max_records: int) -> None:
        self.group, self.topic, self.max_records = group, GROUPS[group], max_records
        self._gaps, self._skipped = GapCheck(context, group), SkippedRecords(context.bus, group)
        self._waiting: list[EventT[bytes]] = []
        self._in_hand: list[EventT[bytes]] = []
        self._has_some, self._is_full, self._has_room = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._taken_at, self._longest_in_hand = 0.0, 0.0
        self.bytes_in_hand = 0
        """Of the records that were taken, and are not yet acknowledged."""

    async def collect(self, stream: Any) -> None:
        """The agent. Faust acknowledges an event even when its handler fails, unless told not to."""
        async for event in stream.noack().events():
            self._waiting.append(event)
            self._has_some.set()
            if len(self._waiting) >= self.max_records:
                self._has_room.clear()
                self._is_full.set()
                await self._has_room.wait()

    async def has_events(self, within_seconds: float) -> bool:
        return await _is_set(self._has_some, within_seconds)

    async def fill(self, at_most_seconds: float) -> None:
        await _is_set(self._is_full, at_most_seconds)

    async def take(self) -> list[Record]:
        """Wait for one at least. Each partition's are in order, with none missing."""
        await self._has_some.wait()
        events, self._waiting = self._waiting, []
        self._has_some.clear()
        self._is_full.clear()
        self._has_room.set()
        if not self._in_hand:
            self._taken_at = time.monotonic()
        self._in_hand += events
        by_partition: dict[int, dict[int, Record]] = defaultdict(dict)
        for message in (event.message for event in events):
            record = Record(message.partition, message.offset, message.value or b"")
            by_partition[record.partition][record.position] = record
        together: list[Record] = []
        for own in by_partition.values():
            filling = partial(self._skipped.filled_in, sorted(own.values()))
            records = await outlast(f"{self.group}: reading again", filling)
            await self._gaps.before_handling(records)
            together += records
        self.bytes_in_hand += sum(len(record.value) for record in together)
        return together

    def acknowledge(self) -> None:
        """All that were taken have had their effect."""
        for event in self._in_hand:
            event.ack()
        self._longest_in_hand = self.longest_in_hand()
        self._in_hand, self.bytes_in_hand = [], 0

    def longest_in_hand(self) -> float:
        """The most seconds that any record was in hand, since this was last asked."""
        longest, self._longest_in_hand = self._longest_in_hand, 0.0
        return max(longest, time.monotonic() - self._taken_at) if self._in_hand else longest


async def _is_set(event: asyncio.Event, within_seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(within_seconds):
            await event.wait()
    return event.is_set()
