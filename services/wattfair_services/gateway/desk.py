"""Put bids on the log and wait for the ingestor's receipts."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence

from fastapi import HTTPException

from wattfair_schemas.messages import BidsAnswered, BidSubmitted, Receipt
from wattfair_schemas.topics import ORDERS, RECEIPTS
from wattfair_services.runtime.bus import BusFullError
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.outages import OUTAGES, outlast, stop_if_cancelled

MOST_WAITING = 20_000


class BidDesk:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._waiting: dict[str, list[asyncio.Future[Receipt]]] = defaultdict(list)
        self.listening = asyncio.Event()

    async def listen(self) -> None:
        await outlast("gateway: reading receipts", self._listen)

    async def _listen(self) -> None:
        async with self._context.bus.tail(RECEIPTS) as feed:
            self.listening.set()
            while True:
                for records in await feed.poll():
                    if self._waiting:
                        batch = await self._context.post.unpack(RECEIPTS, records)
                        for _, message in batch.decode():
                            assert isinstance(message, BidsAnswered)
                            self._hand_out(message.receipts)
                stop_if_cancelled()

    def _hand_out(self, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            for waiter in self._waiting.get(receipt.bid_id, ()):
                if not waiter.done():
                    waiter.set_result(receipt)

    async def submit(self, bids: Sequence[BidSubmitted]) -> list[Receipt | None]:
        """A receipt for each bid, or None where the outcome is not known in time."""
        if len(self._waiting) + len(bids) > MOST_WAITING:
            raise HTTPException(
                503, "too many bids are waiting for an answer; try again", {"Retry-After": "1"}
            )
        waiters: list[asyncio.Future[Receipt]] = [asyncio.get_running_loop().create_future() for _ in bids]
        for bid, waiter in zip(bids, waiters, strict=True):
            self._waiting[bid.bid_id].append(waiter)
        try:
            async with asyncio.timeout(self._context.settings.receipt_seconds):
                await self._context.post.send(ORDERS, bids)
                await asyncio.wait(waiters)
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
        return [waiter.result() if waiter.done() else None for waiter in waiters]
