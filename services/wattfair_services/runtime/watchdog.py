"""Notice from outside what raises no error inside a service: a lost bus, and work that does not move."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import aclosing, suppress

from wattfair_schemas.topics import Topic
from wattfair_services.bus.interface import Bus, LogGoneError
from wattfair_services.process.outages import outlast, stop_if_cancelled
from wattfair_services.process.readiness import public_name, watched_trouble
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.pairing import check_topics
from wattfair_services.runtime.recovery import report_unread

LOOK_SECONDS = 5
READ_SECONDS = 10


class Watchdog:
    def __init__(self, context: Context, groups: Mapping[str, Topic]) -> None:
        self._context, self._groups = context, groups
        # By group, partition and position, when a record was first seen to be next in line.
        self._next_since: dict[tuple[str, int, int], float] = {}

    async def run(self) -> None:
        """Ends with InputError if the bus turns out to be another, since going on would bend results."""
        with watched_trouble() as trouble:
            while True:
                await asyncio.sleep(min(LOOK_SECONDS, self._context.settings.stuck_seconds))
                trouble.report("; ".join(await outlast("checking the bus", self._look)))
                stop_if_cancelled()

    async def _look(self) -> list[str]:
        context, now, next_since, stuck = self._context, time.monotonic(), {}, {}
        await check_topics(context.database, context.bus)
        for group, partitions in (await context.bus.progress(self._groups) if self._groups else {}).items():
            for partition, progress in enumerate(partitions):
                if not (waiting := progress.uncommitted):
                    await report_unread(context, group, partition, progress)
                    continue
                place = (group, partition, waiting.start)
                since = next_since[place] = self._next_since.get(place, now)
                if since == now or group in stuck:
                    continue
                topic = self._groups[group]
                if cause := await self._why_stuck(topic, partition, waiting, now - since):
                    stuck[group] = f"{group} is stuck at {topic.name}/{partition}/{waiting.start}: {cause}"
        self._next_since = next_since
        return list(stuck.values())

    async def _why_stuck(self, topic: Topic, partition: int, waiting: range, seconds: float) -> str | None:
        """Reading the record names an error that a client would swallow."""
        try:
            is_work = await holds_a_record(self._context.bus, topic, partition, waiting)
        except Exception as error:
            return public_name(error)
        is_stuck = is_work and seconds >= self._context.settings.stuck_seconds
        return f"no progress for {seconds:.0f} s" if is_stuck else None


async def holds_a_record(bus: Bus, topic: Topic, partition: int, waiting: range) -> bool:
    """A transaction's marker has a position too, but nobody commits it."""
    reading = bus.read(topic, partition, waiting.start, waiting.stop)
    with suppress(LogGoneError):
        async with asyncio.timeout(READ_SECONDS), aclosing(reading):
            async for records in reading:
                if records:
                    return True
    return False
