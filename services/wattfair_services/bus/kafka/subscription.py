"""A Kafka consumer as the bus's feed or subscription."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from wattfair_services.bus.interface import POLL_MILLISECONDS, Record

COMMIT_DEADLINE_SECONDS = 15
SECONDS_BETWEEN_COMMITS = 0.1


class KafkaSubscription:
    """A commit soon after another waits for a later poll, so that small batches do not each wait for one.

    A late commit is safe: after a crash, a little more is read again.
    """

    def __init__(self, consumer: AIOKafkaConsumer, address: str) -> None:
        self._consumer = consumer
        self._address = address
        self._uncommitted: dict[TopicPartition, int] = {}
        self._next_commit_at = 0.0

    async def poll(self) -> list[list[Record]]:
        await self._commit_if_due()
        seconds = max(0, self._next_commit_at - time.monotonic())
        wait = 1000 * seconds if self._uncommitted else POLL_MILLISECONDS
        fetched = await self._consumer.getmany(timeout_ms=wait)
        return [[Record(r.partition, r.offset, r.value or b"") for r in rs] for rs in fetched.values() if rs]

    async def commit(self, records: Sequence[Record]) -> None:
        self._uncommitted |= {TopicPartition(self._address, r.partition): r.position + 1 for r in records}
        await self._commit_if_due()

    async def _commit_if_due(self) -> None:
        if self._uncommitted and time.monotonic() >= self._next_commit_at:
            await self.commit_now()

    async def commit_now(self) -> None:
        own = self._consumer.assignment()
        offsets = {where: offset for where, offset in self._uncommitted.items() if where in own}
        self._uncommitted = {}
        if not offsets:
            return
        # After a rebalance the partition's new owner repeats these records, which changes nothing.
        with suppress(errors.CommitFailedError, errors.IllegalStateError):
            async with asyncio.timeout(COMMIT_DEADLINE_SECONDS):
                await self._consumer.commit(offsets)
        self._next_commit_at = time.monotonic() + SECONDS_BETWEEN_COMMITS
