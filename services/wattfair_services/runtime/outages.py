"""Tell a server's outage, which is waited out, from a fault in a message, which is not."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka.errors import KafkaError
from redis.exceptions import RedisError
from sqlalchemy import exc

from wattfair_services.runtime import metrics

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


async def outlast(what: str, attempt: Callable[[], Awaitable[T]]) -> T:
    """Repeat an idempotent step for as long as it fails by an outage."""
    pause = FIRST_PAUSE_SECONDS
    while True:
        try:
            return await attempt()
        except Exception as error:
            if not is_outage(error):
                raise
            log.warning("%s will be tried again: %s", what, brief(error))
            metrics.RETRIES.inc()
        stop_if_cancelled()
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
