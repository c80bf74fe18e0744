"""Turns issued documents into files, in the background and on demand.

The database says which documents lack files, so any gateway takes up what another left undone.
"""

import asyncio
import logging
import random
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Request

from wattfair_schemas.documents import Document
from wattfair_services.gateway.render_jobs import draft_pdf, render_each
from wattfair_services.process.outages import brief, outlast, stop_if_cancelled
from wattfair_services.process.worker_process import WorkerProcess
from wattfair_services.store import invoices
from wattfair_services.store.database import Database, in_chunks

log = logging.getLogger(__name__)
T = TypeVar("T")

# A download that is asked for meanwhile waits for one such batch at most.
DOCUMENTS_AT_ONCE = 10
LOOK_SECONDS, IDLE_SECONDS, RETRY_SECONDS = 5, 60, 300
NICENESS = 5
NOT_RENDERED = "a document could not be rendered; the gateway's log says why"


class Renderer:
    def __init__(self, database: Database) -> None:
        self._database = database
        # It ends when idle, which gives the PDF library's memory back.
        self._process = WorkerProcess(NICENESS)
        self._turn = asyncio.Lock()
        self._used_at = 0.0
        self._woken = asyncio.Event()
        self._retry_at: dict[tuple[str, int], float] = {}

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        try:
            while True:
                self._woken.clear()
                await outlast("gateway: rendering documents", self._render_what_waits)
                if not self._turn.locked() and time.monotonic() - self._used_at > IDLE_SECONDS:
                    await self._process.close()
                with suppress(TimeoutError):
                    async with asyncio.timeout(LOOK_SECONDS):
                        await self._woken.wait()
                stop_if_cancelled()
        finally:
            await self._process.close()

    async def ensure(self, market: str, serials: Iterable[int]) -> None:
        """On return, all of these have their files."""
        for batch in in_chunks(serials, DOCUMENTS_AT_ONCE):
            if not await self._render(market, batch):
                raise HTTPException(503, NOT_RENDERED)

    async def draft(self, document: Document) -> bytes:
        try:
            async with self._turn:
                return await self._in_process(draft_pdf, document.model_dump_json())
        except Exception as error:
            log.error("a draft of market %s could not be rendered: %s", document.issuer.id, brief(error))
            raise HTTPException(503, NOT_RENDERED) from error

    async def _render_what_waits(self) -> None:
        now = time.monotonic()
        self._retry_at = {key: at for key, at in self._retry_at.items() if at > now}
        waiting = [
            key for key in await self._database.read(invoices.all_unrendered) if key not in self._retry_at
        ]
        batches = [
            (market, [serial for _, serial in batch])
            for market, own in groupby(waiting, itemgetter(0))
            for batch in in_chunks(own, DOCUMENTS_AT_ONCE)
        ]
        # So that gateways share the work, and do not all render the same batch.
        random.shuffle(batches)
        for market, serials in batches:
            await self._render(market, serials)

    async def _render(self, market: str, serials: list[int]) -> bool:
        """Return whether none failed."""
        if not await self._database.read(invoices.unrendered_contents, market, serials):
            return True
        async with self._turn:
            # Whoever had the turn before may have rendered them.
            contents = await self._database.read(invoices.unrendered_contents, market, serials)
            done, failures = await self._render_each(contents) if contents else ([], {})
            if done:
                await self._database.write(invoices.keep_first_renderings, market, done)
        for serial, cause in failures.items():
            log.error("document %d of market %s could not be rendered: %s", serial, market, cause)
            self._retry_at[market, serial] = time.monotonic() + RETRY_SECONDS
        return not failures

    async def _render_each(
        self, contents: Mapping[int, str]
    ) -> tuple[list[invoices.Rendering], dict[int, str]]:
        try:
            files, failures = await self._in_process(render_each, contents)
        # Bids and readings go on, whatever becomes of the rendering process.
        except Exception as error:
            return [], dict.fromkeys(contents, brief(error))
        return [invoices.Rendering(serial, *own) for serial, own in files.items()], failures

    async def _in_process(self, work: Callable[..., T], argument: object) -> T:
        try:
            return await self._process.run(work, argument)
        finally:
            self._used_at = time.monotonic()


async def _renderer(request: Request) -> Renderer:
    renderer: Renderer = request.app.state.renderer
    return renderer


TheRenderer = Annotated[Renderer, Depends(_renderer)]
