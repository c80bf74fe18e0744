"""What the services need of a bus: durable, partitioned logs, read by groups at least once."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from functools import lru_cache
from typing import NamedTuple, Protocol

from aiokafka.partitioner import murmur2

from wattfair_schemas.topics import Topic
from wattfair_services.runtime.outages import OutageError

POLL_MILLISECONDS = 250
MAX_RECORDS = 2000


class Outgoing(NamedTuple):
    topic: Topic
    partition: int
    key: str
    value: bytes


class Record(NamedTuple):
    partition: int
    position: int
    value: bytes


class BusFullError(OutageError):
    """Nothing was written, because consumers are too far behind."""


class LogGoneError(Exception):
    """The records asked for are not on the bus, or no longer."""


@lru_cache(maxsize=4096)
def partition_of(key: str, partitions: int) -> int:
    """The partition that Kafka's Java client would choose."""
    return int(murmur2(key.encode()) & 0x7FFFFFFF) % partitions


class Feed(Protocol):
    async def poll(self) -> list[list[Record]]:
        """The next records of each partition, in order. Empty after a short wait for nothing."""


class Subscription(Feed, Protocol):
    async def commit(self, records: Sequence[Record]) -> None:
        """Say that each of these records, and all before it in its partition, has had its effect."""


class Bus(Protocol):
    """Two members of a group may overlap briefly on a partition, so handlers must be idempotent."""

    partitions: int
    max_record_bytes: int

    async def identity(self) -> str:
        """Differs between two buses whose positions mean different things."""

    async def ping(self) -> None: ...

    async def publish(self, records: Sequence[Outgoing]) -> list[int]:
        """Return the positions once all are durable. After an error, some may still arrive."""

    def subscribe(
        self, topic: Topic, group: str, max_records: int = MAX_RECORDS
    ) -> AbstractAsyncContextManager[Subscription]:
        """Share the partitions with the group's other members, from where the group left off."""

    def tail(self, topic: Topic) -> AbstractAsyncContextManager[Feed]:
        """Every partition, from now on."""

    def read(self, topic: Topic, partition: int, start: int, end: int) -> AsyncIterator[list[Record]]:
        """The records from `start` up to `end`, or LogGoneError."""

    async def extent(self, topic: Topic) -> list[range]:
        """The positions that each partition holds."""

    async def uncommitted(self, groups: Mapping[str, Topic]) -> dict[str, list[range]]:
        """The positions in each partition that each group has yet to commit."""

    async def release(self, topic: Topic, partition: int, before: int) -> None:
        """Say that nobody will `read` before this position."""

    async def drop(self) -> None:
        """Delete the namespace's topics."""
