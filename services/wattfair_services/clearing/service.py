"""The clearing service. Workers form a group and keep no state, so more of them clear more rounds."""

import asyncio
import multiprocessing
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Literal

from pydantic import ValidationError

from wattfair_schemas.base import RoundId, slot_start
from wattfair_schemas.markets import RoundStatus, RoundTerms
from wattfair_schemas.messages import MarketMessage, NegotiationOpened
from wattfair_schemas.topics import BOOKS, NEGOTIATION, RESULTS
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch
from wattfair_services.clearing.worker import Cleared, Work, clear_encoded, follow_parent
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.store import rounds
from wattfair_services.store.rounds import RoundKey

# Below this a thread is done sooner than a process is reached. Above it, it would hold up the event loop.
LARGEST_BOOK_FOR_A_THREAD = 200_000
BOOKS_PER_POLL = 50
ATTEMPTS = 3


class _Heading(MarketMessage):
    type: Literal["book-sealed"]
    round: RoundId
    book_hash: str
    terms: RoundTerms


def _heading_if_searched(book: bytes) -> _Heading | None:
    try:
        heading = _Heading.model_validate_json(book) if b'"solver"' in book else None
    except ValidationError:
        return None
    return heading if heading and heading.terms.solver else None


class Clearer:
    def __init__(self, context: Context) -> None:
        self._post, self._database = context.post, context.database
        self._pool: ProcessPoolExecutor | None = None

    async def handle(self, batch: Batch) -> None:
        headings = [(record, _heading_if_searched(record.value)) for record in batch.records]
        if computed := [record for record, heading in headings if not heading]:
            books = [record.value for record in computed]
            is_small = all(len(book) <= LARGEST_BOOK_FOR_A_THREAD for book in books)
            outcomes = await (
                asyncio.to_thread(clear_encoded, books) if is_small else self._in_process(books)
            )
            await self._publish(batch, computed, outcomes)
        for record, heading in headings:
            if heading:
                await self._publish(batch, [record], [await self._search(record.value, heading)])

    async def _publish(self, batch: Batch, records: list[Record], outcomes: list[Work]) -> None:
        for record, outcome in zip(records, outcomes, strict=True):
            if isinstance(outcome, str):
                batch.reject(record, outcome)
        await self._post.send_encoded(RESULTS, [each for each in outcomes if isinstance(each, Cleared)])
        await self._post.send(NEGOTIATION, [each for each in outcomes if isinstance(each, NegotiationOpened)])

    async def _search(self, book: bytes, heading: _Heading) -> Work:
        """A search that meets its deadline may end elsewhere next time, so it is stored before it is told."""
        key = RoundKey(heading.market, slot_start(heading.round))
        found = (await self._database.read(rounds.find_rounds, [key])).get(key)
        if found is None or found.book_hash != heading.book_hash:
            return f"book_hash: round {key.round} has no sealed book with this hash"
        if found.status is not RoundStatus.SEALED:
            return Cleared(key.market, await self._database.read(rounds.stored_result, key))
        [outcome] = await self._in_process([book])
        if not isinstance(outcome, Cleared):
            return outcome
        return Cleared(key.market, await self._database.write(rounds.store_result, key, outcome.value))

    async def _in_process(self, books: list[bytes]) -> list[Work]:
        for _ in range(ATTEMPTS):
            self._pool = self._pool or ProcessPoolExecutor(
                1, multiprocessing.get_context("spawn"), follow_parent
            )
            try:
                return await asyncio.get_running_loop().run_in_executor(self._pool, clear_encoded, books)
            except BrokenExecutor:
                await self.close()
        raise RuntimeError(f"the clearing process died {ATTEMPTS} times on this book")

    async def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            await asyncio.to_thread(pool.shutdown, cancel_futures=True)


async def run(context: Context) -> None:
    clearer = Clearer(context)
    try:
        await consume(context, BOOKS, "clearing", clearer.handle, BOOKS_PER_POLL)
    finally:
        await clearer.close()
