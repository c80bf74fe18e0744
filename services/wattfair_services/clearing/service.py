"""The clearing service. Workers form a group and keep no state, so more of them clear more rounds."""

import asyncio
import logging
from typing import Literal

from pydantic import ValidationError

from wattfair_schemas.base import RoundId, slot_start
from wattfair_schemas.markets import RoundStatus, RoundTerms
from wattfair_schemas.messages import MarketMessage, NegotiationOpened
from wattfair_schemas.topics import BILLING_COLUMNS, BOOK_COLUMNS, BOOKS, NEGOTIATION, RESULTS, Topic
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch
from wattfair_services.clearing.worker import Cleared, Work, clear_encoded, clear_packed
from wattfair_services.process.worker_process import WorkerProcess
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.store import documents, rounds
from wattfair_services.store.rounds import RoundKey

log = logging.getLogger(__name__)

# Below this a thread is done sooner than a process is reached. Above it, it would hold up the event loop.
LARGEST_BOOK_FOR_A_THREAD = 200_000
BOOKS_PER_POLL, COLUMN_BOOKS_PER_POLL = 50, 200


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
        self._process = WorkerProcess()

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

    async def _publish(
        self, batch: Batch, records: list[Record], outcomes: list[Work], results: Topic = RESULTS
    ) -> None:
        for record, outcome in zip(records, outcomes, strict=True):
            if isinstance(outcome, str):
                batch.reject(record, outcome)
        cleared = [each for each in outcomes if isinstance(each, Cleared)]
        for each in cleared:
            if each.failure:
                log.warning("%s", each.failure, extra={"event": "clearing-failed", "market": each.key})
        await self._post.send_encoded(results, [(each.key, each.value) for each in cleared])
        await self._post.send(NEGOTIATION, [each for each in outcomes if isinstance(each, NegotiationOpened)])

    async def _search(self, book: bytes, heading: _Heading) -> Work:
        """A search that meets its deadline may end elsewhere next time, so it is stored before it is told."""
        key = RoundKey(heading.market, slot_start(heading.round))
        found = (await self._database.read(rounds.find_rounds, [key])).get(key)
        if found is None or found.book_hash != heading.book_hash:
            return f"book_hash: round {key.round} has no sealed book with this hash"
        if found.status is not RoundStatus.SEALED:
            return Cleared(key.market, await self._database.read(documents.stored_result, key))
        [outcome] = await self._in_process([book])
        if not isinstance(outcome, Cleared):
            return outcome
        return Cleared(key.market, await self._database.write(documents.store_result, key, outcome.value))

    async def _in_process(self, books: list[bytes]) -> list[Work]:
        return await self._process.run(clear_encoded, books)

    async def handle_columns(self, batch: Batch) -> None:
        """These need no second process: the work is in NumPy, which lets the event loop run beside it."""
        outcomes = await asyncio.to_thread(clear_packed, [record.value for record in batch.records])
        await self._publish(batch, batch.records, outcomes, BILLING_COLUMNS)

    async def close(self) -> None:
        await self._process.close()


async def run(context: Context) -> None:
    clearer = Clearer(context)
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(consume(context, BOOKS, "clearing", clearer.handle, BOOKS_PER_POLL))
            tasks.create_task(
                consume(
                    context,
                    BOOK_COLUMNS,
                    "clearing-columns",
                    clearer.handle_columns,
                    COLUMN_BOOKS_PER_POLL,
                    mix_partitions=True,
                )
            )
    finally:
        await clearer.close()
