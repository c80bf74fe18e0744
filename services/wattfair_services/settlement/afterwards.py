"""Work that no bill waits for: the chain, JSON copies of what went as columns, and the sums of finished days.

The database says what is left of it, so it survives a crash and needs no message.
"""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from sqlalchemy import Connection

from wattfair_schemas.messages import BookSealed
from wattfair_schemas.topics import BOOKS, RESULTS
from wattfair_services.process.outages import outlast, stop_if_cancelled
from wattfair_services.process.worker_process import WorkerProcess
from wattfair_services.runtime.context import Context
from wattfair_services.settlement.linking import Stored, link_all
from wattfair_services.store import balances, chain, documents
from wattfair_services.store.database import in_chunks
from wattfair_services.store.registry import Market, market_ids
from wattfair_services.store.rounds import RoundKey

log = logging.getLogger(__name__)

# It waits for a pause in settling, but not for ever.
QUIET_SECONDS, LONGEST_WAIT_SECONDS = 0.2, 5
# For the markets of a worker that died between its last message and this work.
SWEEP_SECONDS = 20
MARKETS_AT_ONCE, ROUNDS_AT_ONCE = 100, 200
BYTES_AT_ONCE, MOST_BYTES_FOR_A_THREAD = 2_000_000, 5_000_000
NICENESS = 15


class Afterwards:
    def __init__(self, context: Context) -> None:
        self._context, self._process = context, WorkerProcess(NICENESS)
        self._touched: set[str] = set()
        self._has_work = asyncio.Event()
        self._settling, self._last_settled = 0, 0.0

    @contextmanager
    def waiting_for(self, markets: Iterable[Market]) -> Iterator[None]:
        """Around the settling of these markets, which then get their turn."""
        self._settling += 1
        try:
            yield
        finally:
            self._settling, self._last_settled = self._settling - 1, time.monotonic()
            self._touched.update(market.id for market in markets)
            self._has_work.set()

    async def run(self) -> None:
        next_sweep = 0.0
        try:
            while True:
                if time.monotonic() >= next_sweep:
                    self._touched.update(
                        await outlast(
                            "settlement: listing markets", lambda: self._context.database.read(market_ids)
                        )
                    )
                    next_sweep = time.monotonic() + SWEEP_SECONDS
                deadline = time.monotonic() + LONGEST_WAIT_SECONDS
                await self._pause(deadline)
                touched, self._touched = sorted(self._touched), set()
                self._has_work.clear()
                for ids in in_chunks(touched, MARKETS_AT_ONCE):
                    await self._pause(deadline)
                    await self._finish_or_log(ids)
                if not self._touched:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._has_work.wait(), next_sweep - time.monotonic())
                stop_if_cancelled()
        finally:
            await self._process.close()

    async def _pause(self, deadline: float) -> None:
        while time.monotonic() < deadline:
            if not self._settling and time.monotonic() > self._last_settled + QUIET_SECONDS:
                return
            await asyncio.sleep(QUIET_SECONDS / 4)

    async def _finish_or_log(self, ids: list[str]) -> None:
        try:
            await outlast("settlement: chaining and summing", partial(self._finish, ids))
        except Exception:
            if len(ids) == 1:
                log.exception("market %s cannot be chained or summed", ids[0])
            for each in ids if len(ids) > 1 else ():
                await self._finish_or_log([each])

    async def _finish(self, ids: list[str]) -> None:
        """A long backlog is done a part at a time, so that other markets get their turn."""
        registry, database = self._context.registry, self._context.database
        await registry.load(ids)
        markets = [market for each in ids if (market := await registry.market(each))]
        rounds, left = await database.read(_next_rounds, markets)
        if rounds:
            await self._link(rounds)
        for market in await database.read(balances.with_days_to_sum, markets):
            if await database.write(balances.sum_next_day, market):
                left.add(market.id)
        self._touched |= left

    async def _link(self, rounds: list[Stored]) -> None:
        context = self._context
        work = (rounds, await context.database.write(chain.own_secret), context.settings.json_copies)
        is_small = sum(len(each.book) for each in rounds) <= MOST_BYTES_FOR_A_THREAD
        linked = await (
            asyncio.to_thread(link_all, *work) if is_small else self._process.run(link_all, *work)
        )
        # Before the links are stored, so that a crash in between repeats the copies and loses none.
        await context.post.send_encoded(
            BOOKS, [(BookSealed.key_for(link.market, link.round), book) for link, book, _ in linked if book]
        )
        await context.post.send_encoded(
            RESULTS, [(link.market, result) for link, _, result in linked if result]
        )
        await context.database.write(chain.add_links, [each.link for each in linked])


def _next_rounds(connection: Connection, markets: list[Market]) -> tuple[list[Stored], set[str]]:
    """As many unlinked rounds as fit in memory, and the markets that may have more."""
    waiting = chain.unlinked(connection, markets)
    keys = [
        (RoundKey(each.market, slot), None if n else each.previous)
        for each in waiting
        for n, slot in enumerate(each.slots)
    ]
    rounds: list[Stored] = []
    size, step = 0, 1
    while len(rounds) < len(keys) and size < BYTES_AT_ONCE:
        run = keys[len(rounds) : len(rounds) + step]
        books, results = (
            load(connection, (key for key, _ in run))
            for load in (documents.stored_books, documents.stored_results)
        )
        rounds += (Stored(books[key], results[key], previous) for key, previous in run)
        # Nothing says how large a book is before it is read, so the steps grow with care.
        size, step = size + sum(map(len, books.values())), min(2 * step, ROUNDS_AT_ONCE)
    left = {key.market for key, _ in keys[len(rounds) :]}
    return rounds, left | {each.market for each in waiting if len(each.slots) == chain.LINKS_AT_ONCE}
