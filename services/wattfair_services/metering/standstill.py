"""Notice a Faust app that has stopped reading or committing, which raises no error.

A rebalance that meets a failing broker can leave its partitions paused. Once Faust has dropped records in
a rebalance, it may also never commit again. Starting it afresh mends both.
"""

import asyncio
from functools import partial

import faust

from wattfair_services.metering.inbox import Inbox
from wattfair_services.process.outages import OutageError, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.watchdog import holds_a_record

SECONDS_AFTER_A_SESSION = 15


class Standstill:
    """It outlives the apps, so that one with a large table to fill gets twice as long at its next start."""

    def __init__(self, context: Context) -> None:
        self._bus = context.bus
        self._seconds = self._usual_seconds = context.settings.session_seconds + SECONDS_AFTER_A_SESSION

    async def crash_if_stuck(self, app: faust.App, inbox: Inbox) -> None:
        watching = partial(self._until_stuck, app, inbox)
        place = await outlast(f"{inbox.group}: watching the Faust app", watching, endless=True)
        waited, self._seconds = self._seconds, 2 * self._seconds
        await app.crash(OutageError(f"no progress at {place} for {waited:.0f} s"))

    async def _until_stuck(self, app: faust.App, inbox: Inbox) -> str:
        while True:
            before = await self._waiting(app, inbox)
            await asyncio.sleep(self._seconds)
            # Our own work may be slow, or wait for the database.
            if inbox.longest_in_hand() < self._seconds / 2 and before:
                for partition, waiting in (await self._waiting(app, inbox)).items():
                    has_not_moved = partition in before and before[partition].start == waiting.start
                    if has_not_moved and await holds_a_record(self._bus, inbox.topic, partition, waiting):
                        return f"{inbox.topic.name}/{partition}/{waiting.start}"
            self._seconds = self._usual_seconds
            stop_if_cancelled()

    async def _waiting(self, app: faust.App, inbox: Inbox) -> dict[int, range]:
        """By partition. Until the app knows which are its own, any may be."""
        own = set() if app.rebalancing else {each.partition for each in app.assignor.assigned_actives()}
        [partitions] = (await self._bus.uncommitted({inbox.group: inbox.topic})).values()
        return {at: waiting for at, waiting in enumerate(partitions) if waiting and (at in own or not own)}
