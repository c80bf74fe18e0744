"""Tell a server's outage, which is waited out, from a fault in a message, which is not."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka.errors import KafkaError
from redis.exceptions import RedisError
from sqlalchemy import exc

from wattfair_services.process import metrics
from wattfair_services.process.readiness import FAILING_SECONDS, public_name, watched_trouble

log = logging.getLogger(__name__)
T = TypeVar("T")

FIRST_PAUSE_SECONDS = 0.05
LONGEST_PAUSE_SECONDS = 2.0


class OutageError(Exception):
    """Something that the services depend on cannot be used just now."""


OUTAGES = (OutageError, OSError, KafkaError, RedisError, exc.DBAPIError, exc.TimeoutError)


def is_outage(error: BaseException) -> bool:
    return isinstance(error, OUTAGES) and not isinstance(error, exc.DataError | exc.IntegrityError)


def brief(error: BaseException) -> str:
    """One line on an error, without the SQL statement and the members' data in it."""
    cause = error.orig if isinstance(error, exc.StatementError) and error.orig else error
    return f"{type(cause).__name__}: {next(iter(str(cause).splitlines()), '')}".removesuffix(": ")[:500]


def stop_if_cancelled() -> None:
    """For every endless loop: asyncio.wait_for, which the clients use, can swallow a cancellation."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError


async def outlast(what: str, attempt: Callable[[], Awaitable[T]], *, endless: bool = False) -> T:
    """Repeat an idempotent step for as long as it fails by an outage.

    A permanent error can look like an outage, so the process is not ready while a step keeps failing.
    An `endless` step never returns, and counts as recovered once an attempt has lasted a while.
    """
    pause, failing_since = FIRST_PAUSE_SECONDS, None
    with watched_trouble() as trouble:
        while True:
            began = time.monotonic()
            try:
                return await attempt()
            except Exception as error:
                if not is_outage(error):
                    raise
                log.warning("%s will be tried again: %s", what, brief(error))
                metrics.RETRIES.inc()
                now = time.monotonic()
                if failing_since is None or (endless and now - began > FAILING_SECONDS):
                    failing_since = now
                if now - failing_since >= FAILING_SECONDS:
                    lasts = pause + FAILING_SECONDS if endless else float("inf")
                    trouble.report(f"{what} keeps failing with {public_name(error)}", lasts)
            stop_if_cancelled()
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
