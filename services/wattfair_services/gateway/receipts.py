"""Put bids on the log and wait for the ingestor's receipts."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from fastapi import HTTPException

from wattfair_schemas.messages import AnyBid, BidsAnswered, Message, Receipt
from wattfair_schemas.topics import ORDERS, RECEIPTS
from wattfair_services.bus.interface import BusFullError
from wattfair_services.gateway.publisher import Publisher
from wattfair_services.process.outages import OUTAGES
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import follow

MOST_WAITING = 20_000


class BidSubmitter:
    def __init__(self, context: Context, publisher: Publisher) -> None:
        self._context, self._publisher = context, publisher
        self._waiting: dict[str, list[asyncio.Future[Receipt]]] = defaultdict(list)
        self.listening = asyncio.Event()

    async def listen(self) -> None:
        try:
            await follow(self._context, RECEIPTS, self._hand_out, self.listening)
        finally:
            # No more receipts will come, so those who wait are told at once that the outcome is unknown.
            self.listening.clear()
            for waiter in chain.from_iterable(self._waiting.values()):
                waiter.cancel()

    def _hand_out(self, answered: Message) -> None:
        assert isinstance(answered, BidsAnswered)
        for receipt in answered.receipts:
            for waiter in self._waiting.get(receipt.bid_id, ()):
                if not waiter.done():
                    waiter.set_result(receipt)

    async def submit(self, bids: Sequence[AnyBid]) -> list[Receipt | None]:
        """A receipt for each bid, or None where the outcome is not known in time."""
        if len(self._waiting) + len(bids) > MOST_WAITING:
            raise HTTPException(
                503, "too many bids are waiting for an answer; try again", {"Retry-After": "1"}
            )
        waiters: list[asyncio.Future[Receipt]] = [asyncio.get_running_loop().create_future() for _ in bids]
        for bid, waiter in zip(bids, waiters, strict=True):
            self._waiting[bid.bid_id].append(waiter)
        try:
            deadline = time.monotonic() + self._context.settings.receipt_seconds
            await self._publisher.send(ORDERS, bids)
            if self.listening.is_set():
                await asyncio.wait(waiters, timeout=deadline - time.monotonic())
        except BusFullError:
            raise
        except OUTAGES:
            # The bid may be in the log, or may still get there, so it is neither accepted nor refused.
            pass
        finally:
            for bid, waiter in zip(bids, waiters, strict=True):
                self._waiting[bid.bid_id].remove(waiter)
                if not self._waiting[bid.bid_id]:
                    del self._waiting[bid.bid_id]
        return [waiter.result() if waiter.done() and not waiter.cancelled() else None for waiter in waiters]
