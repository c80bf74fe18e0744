"""The clearing service. Workers form a group and keep no state, so more of them clear more rounds."""

import asyncio
import multiprocessing
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

from wattfair_schemas.messages import NegotiationOpened
from wattfair_schemas.topics import BOOKS, NEGOTIATION, RESULTS
from wattfair_services.clearing.worker import Cleared, Work, clear_encoded, follow_parent
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.runtime.post import Batch, Post

# Below this a thread is done sooner than a process is reached. Above it, it would hold up the event loop.
LARGEST_BOOK_FOR_A_THREAD = 200_000
BOOKS_PER_POLL = 50
ATTEMPTS = 3


class Clearer:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._pool: ProcessPoolExecutor | None = None

    async def handle(self, batch: Batch) -> None:
        books = [record.value for record in batch.records]
        if all(len(book) <= LARGEST_BOOK_FOR_A_THREAD for book in books):
            outcomes = await asyncio.to_thread(clear_encoded, books)
        else:
            outcomes = await self._in_process(books)
        for record, outcome in zip(batch.records, outcomes, strict=True):
            if isinstance(outcome, str):
                batch.reject(record, outcome)
        await self._post.send_encoded(RESULTS, [each for each in outcomes if isinstance(each, Cleared)])
        await self._post.send(NEGOTIATION, [each for each in outcomes if isinstance(each, NegotiationOpened)])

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
    clearer = Clearer(context.post)
    try:
        await consume(context, BOOKS, "clearing", clearer.handle, BOOKS_PER_POLL)
    finally:
        await clearer.close()
