"""The latest call of each market's negotiation, for agents that wait for it."""

import asyncio
import time
from collections import defaultdict
from contextlib import suppress

from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import MembersCalled, Message
from wattfair_schemas.topics import CALLS
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import follow
from wattfair_services.store.negotiations import last_call

# Calls arrive on the bus. The stores are asked only this often, for one that was missed.
REFRESH_SECONDS = 1


class CallBoard:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._latest: dict[str, MembersCalled] = {}
        self._changed: dict[str, asyncio.Event] = defaultdict(asyncio.Event)
        self._fresh_until: dict[str, float] = {}

    async def listen(self) -> None:
        await follow(self._context, CALLS, self._post)

    def _post(self, call: Message | None) -> None:
        assert isinstance(call, MembersCalled | None)
        if call and (call.market not in self._latest or call.progress > self._latest[call.market].progress):
            self._latest[call.market] = call
            self._fresh_until[call.market] = time.monotonic() + REFRESH_SECONDS
            self._changed.pop(call.market, asyncio.Event()).set()

    async def latest(self, market: str) -> MembersCalled | None:
        if time.monotonic() > self._fresh_until.get(market, 0):
            self._fresh_until[market] = time.monotonic() + REFRESH_SECONDS
            async with asyncio.timeout(self._context.settings.receipt_seconds):
                known, running = self._latest.get(market), await self._context.checkpoints.call(market)
            after = slot_start(known.first_round) if known and known.record else None
            self._post(running or await self._context.database.read(last_call, market, after=after))
        return self._latest.get(market)

    async def after(
        self, market: str, progress: tuple[str, bool, int], seconds: float
    ) -> MembersCalled | None:
        """The latest call once it is beyond `progress`, or None if it is not in time."""
        deadline = time.monotonic() + seconds
        while not ((call := await self.latest(market)) and call.progress > progress):
            if (left := deadline - time.monotonic()) <= 0:
                return None
            with suppress(TimeoutError):
                async with asyncio.timeout(min(left, REFRESH_SECONDS)):
                    await self._changed[market].wait()
        return call
