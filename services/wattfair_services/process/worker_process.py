"""A second process for long work, which would otherwise hold up the service's event loop."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import TypeVar

from wattfair_services.process.collector import tune_collector

T = TypeVar("T")
ATTEMPTS = 3


def _follow_parent(niceness: int) -> None:
    """Leave Ctrl-C to the service, and end with it even if it is killed."""
    os.nice(niceness)
    tune_collector()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


class WorkerProcess:
    """It starts when it is first needed. A `niceness` above 0 lets all other work go first."""

    def __init__(self, niceness: int = 0) -> None:
        self._niceness = niceness
        self._pool: ProcessPoolExecutor | None = None

    async def run(self, work: Callable[..., T], *arguments: object) -> T:
        for _ in range(ATTEMPTS):
            pool = self._pool = self._pool or ProcessPoolExecutor(
                1, multiprocessing.get_context("spawn"), _follow_parent, (self._niceness,)
            )
            try:
                return await asyncio.get_running_loop().run_in_executor(pool, work, *arguments)
            except BrokenExecutor:
                await self.close()
        raise RuntimeError(f"the worker process died {ATTEMPTS} times on this")

    async def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            await asyncio.to_thread(pool.shutdown, cancel_futures=True)
