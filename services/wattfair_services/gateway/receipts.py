"""Put bids on the log and wait for the ingestor's receipts."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal, NotRequired

from fastapi import HTTPException
from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from wattfair_schemas.messages import Verdict
from wattfair_schemas.topics import ORDERS, RECEIPTS
from wattfair_services.bus.interface import BusFullError
from wattfair_services.gateway.publisher import Publisher
from wattfair_services.process.outages import OUTAGES, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context

MOST_WAITING = 20_000


class Outcome(TypedDict):
    """What the gateway needs of a receipt. A dictionary, because a model for each is slow."""

    bid_id: str
    verdict: Verdict
    cause: NotRequired[str | None]


class _Answered(TypedDict):
    type: Literal["bids-answered"]
    version: NotRequired[Literal[1]]
    receipts: list[Outcome]


_ANSWERED = TypeAdapter(_Answered)


class _Waiter:
    """One request, which waits for the receipts of all its bids."""

    def __init__(self, bids: int) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self._bids = bids
        self._over: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def take(self, outcome: Outcome) -> None:
        self.outcomes.setdefault(outcome["bid_id"], outcome)
        if len(self.outcomes) == self._bids:
            self.wake()

    def wake(self) -> None:
        if not self._over.done():
            self._over.set_result(None)

    async def wait(self, seconds: float) -> None:
        timer = asyncio.get_running_loop().call_later(seconds, self.wake)
        try:
            await self._over
        finally:
            timer.cancel()


class BidSubmitter:
    def __init__(self, context: Context, publisher: Publisher) -> None:
        self._context, self._publisher = context, publisher
        # A bid that is sent again while the first request still waits has several waiters.
        self._waiting: dict[str, tuple[_Waiter, ...]] = {}
        self.listening = asyncio.Event()

    async def listen(self) -> None:
        try:
            await outlast(f"following {RECEIPTS.name}", self._follow_receipts, endless=True)
        finally:
            # No more receipts will come, so those who wait are told at once that the outcome is unknown.
            self.listening.clear()
            for waiters in self._waiting.values():
                for waiter in waiters:
                    waiter.wake()

    async def _follow_receipts(self) -> None:
        async with self._context.bus.tail(RECEIPTS) as feed:
            self.listening.set()
            while True:
                for records in await feed.poll():
                    for record in (await self._context.post.unpack(RECEIPTS, records)).records:
                        with suppress(ValidationError):
                            self._hand_out(_ANSWERED.validate_json(record.value)["receipts"])
                stop_if_cancelled()

    def _hand_out(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            for waiter in self._waiting.get(outcome["bid_id"], ()):
                waiter.take(outcome)

    async def submit(self, market: str, bids: Mapping[str, bytes]) -> list[Outcome | None]:
        """Takes encoded bids by id. Gives the outcome of each, or None where it is not known in time."""
        waiting = self._waiting
        if len(waiting) + len(bids) > MOST_WAITING:
            raise HTTPException(
                503, "too many bids are waiting for an answer; try again", {"Retry-After": "1"}
            )
        waiter = _Waiter(len(bids))
        alone = (waiter,)
        for bid_id in bids:
            waiting[bid_id] = waiting.get(bid_id, ()) + alone
        try:
            deadline = time.monotonic() + self._context.settings.receipt_seconds
            await self._publisher.send_with_others(ORDERS, market, bids.values())
            if self.listening.is_set():
                await waiter.wait(deadline - time.monotonic())
        except BusFullError:
            raise
        except OUTAGES:
            # The bid may be in the log, or may still get there, so it is neither accepted nor refused.
            pass
        finally:
            for bid_id in bids:
                if (waiters := waiting.pop(bid_id)) != alone:
                    waiting[bid_id] = tuple(each for each in waiters if each is not waiter)
        return list(map(waiter.outcomes.get, bids))
