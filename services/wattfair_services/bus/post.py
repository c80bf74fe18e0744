"""Messages of any size, to and from the bus's records."""

import asyncio
import base64
import hashlib
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pydantic import ValidationError
from zlib_ng import zlib_ng

from wattfair_schemas.base import describe
from wattfair_schemas.limits import MAX_MESSAGE_BYTES
from wattfair_schemas.messages import DeadLetter, LargeMessage, Message, MessagePart
from wattfair_schemas.topics import DEAD_LETTERS, PARTS, Topic
from wattfair_services.bus.interface import Bus, LogGoneError, Outgoing, Record, partition_of

# Leaves room for base64 and the fields around it within a Kafka record.
PART_BYTES = 600_000
_LARGE_TAG = b'"large-message"'
_COPY_ENDING = b',"is_copy":true}'


def encode(message: Message | LargeMessage) -> bytes:
    return message.model_dump_json().encode()


def as_copy(message: bytes) -> bytes:
    """Mark a message as one that only outside readers need, because the services got it as columns."""
    return message[:-1] + _COPY_ENDING


def is_copy(record: Record) -> bool:
    return record.value.endswith(_COPY_ENDING)


@dataclass
class Batch:
    """What lies between two positions of a partition, with large messages made whole.

    A handler that needs no positions may get the records of several partitions in one batch.
    """

    topic: Topic
    partition: int
    first_position: int
    next_position: int
    records: list[Record] = field(default_factory=list)
    rejected: dict[tuple[int, int], str] = field(default_factory=dict)
    """By partition and position."""

    def reject(self, record: Record, reason: str) -> None:
        """Have the record dead-lettered once the batch is done."""
        self.rejected[record[:2]] = reason

    def decode(self) -> list[tuple[Record, Message]]:
        """The valid messages. The others are rejected."""
        decoded = []
        for record in self.records:
            try:
                message = self.topic.decode(record.value)
            except ValidationError as error:
                self.reject(record, describe(error.errors()))
                continue
            if isinstance(message, LargeMessage):
                self.reject(record, "a large message cannot stand for another")
            else:
                decoded.append((record, message))
        return decoded


class Post:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus

    async def send(self, topic: Topic, messages: Iterable[Message]) -> None:
        """Return once all are durable."""
        await self.send_encoded(topic, [(message.key, encode(message)) for message in messages])

    async def send_encoded(self, topic: Topic, keyed_values: Iterable[tuple[str, bytes]]) -> None:
        records = []
        for key, value in keyed_values:
            fitting = value if len(value) <= self._bus.max_record_bytes else await self._send_parts(value)
            records.append(Outgoing(topic, partition_of(key, self._bus.partitions), key, fitting))
        if records:
            await self._bus.publish(records)

    async def _send_parts(self, value: bytes) -> bytes:
        # The parts go first and one record then stands for them, so no consumer ever holds half a message.
        if len(value) > MAX_MESSAGE_BYTES:
            raise ValueError(f"a message of {len(value)} bytes is over the limit of {MAX_MESSAGE_BYTES}")
        digest = hashlib.sha256(value).hexdigest()
        packed = await asyncio.to_thread(zlib_ng.compress, value, 2)
        partition = partition_of(digest, self._bus.partitions)
        parts = [
            MessagePart(sha256=digest, data=base64.b64encode(packed[start : start + PART_BYTES]).decode())
            for start in range(0, len(packed), PART_BYTES)
        ]
        positions = await self._bus.publish([Outgoing(PARTS, partition, digest, encode(p)) for p in parts])
        pointer = encode(
            LargeMessage(sha256=digest, size_bytes=len(value), partition=partition, positions=positions)
        )
        return as_copy(pointer) if value.endswith(_COPY_ENDING) else pointer

    async def unpack(self, topic: Topic, records: Sequence[Record]) -> Batch:
        batch = Batch(topic, records[0].partition, records[0].position, records[-1].position + 1)
        if not any(_LARGE_TAG in record.value for record in records):
            batch.records += records
            return batch
        for record in records:
            pointer = _as_pointer(record.value) if _LARGE_TAG in record.value else None
            try:
                batch.records.append(record._replace(value=await self._fetch(pointer)) if pointer else record)
            except (LogGoneError, ValueError, zlib.error) as error:
                batch.reject(record, f"cannot put the large message together: {error}")
        return batch

    async def _fetch(self, pointer: LargeMessage) -> bytes:
        wanted = set(pointer.positions)
        packed = [
            base64.b64decode(MessagePart.model_validate_json(record.value).data)
            async for records in self._bus.read(PARTS, pointer.partition, min(wanted), max(wanted) + 1)
            for record in records
            if record.position in wanted
        ]
        value = await asyncio.to_thread(zlib.decompressobj().decompress, b"".join(packed), pointer.size_bytes)
        if hashlib.sha256(value).hexdigest() != pointer.sha256:
            raise ValueError("its parts do not match its hash")
        return value

    async def dead_letter(self, topic: Topic, reasons: Iterable[tuple[Record, str]]) -> None:
        letters = [
            DeadLetter(
                topic=topic.name,
                partition=record.partition,
                position=record.position,
                reason=reason,
                value_base64=base64.b64encode(record.value).decode(),
            )
            for record, reason in reasons
        ]
        await self.send(DEAD_LETTERS, letters)


def _as_pointer(value: bytes) -> LargeMessage | None:
    try:
        return LargeMessage.model_validate_json(value)
    except ValidationError:
        return None
