"""The bus on Redis Streams: a stream for each partition, where position n has the id 0-(n+1).

Redis's own consumer groups hand out single entries, which would lose a partition's order. So members
share whole partitions here, as on Kafka.
"""

import asyncio
import secrets
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import groupby
from operator import attrgetter
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import RedisError

from wattfair_schemas.limits import MAX_MESSAGE_BYTES
from wattfair_schemas.topics import CALLS, DEAD_LETTERS, NEGOTIATION, ORDERS, RECEIPTS, TOPICS, Topic
from wattfair_services.bus.interface import (
    MAX_RECORDS,
    POLL_MILLISECONDS,
    Bus,
    BusFullError,
    LogGoneError,
    Outgoing,
    Progress,
    Record,
)
from wattfair_services.process.outages import stop_if_cancelled
from wattfair_services.process.settings import Settings

MAX_BACKLOG = 500_000
# No group reads these topics, so only their newest records are kept.
_KEPT_PER_PARTITION = {RECEIPTS.name: 1_000, CALLS.name: 8, DEAD_LETTERS.name: 10_000}

# After the backlog's limit come runs of records for one stream: its name, how many it keeps, how many follow.
_PUBLISH = """
local ends, floors, backlog = KEYS[1], KEYS[2], tonumber(ARGV[1])
local runs, i = {}, 2
while i <= #ARGV do
    if ARGV[i + 1] == '0' then
        local waiting = (redis.call('HGET', ends, ARGV[i]) or 0) - (redis.call('HGET', floors, ARGV[i]) or 0)
        if waiting >= backlog then return {} end
    end
    runs[#runs + 1] = i
    i = i + 3 + ARGV[i + 2]
end
local firsts = {}
for run, at in ipairs(runs) do
    local stream, kept, count = ARGV[at], ARGV[at + 1], tonumber(ARGV[at + 2])
    local first = redis.call('HINCRBY', ends, stream, count) - count
    for n = 1, count do
        redis.call('XADD', stream, string.format('0-%d', first + n), 'v', ARGV[at + 2 + n])
    end
    if kept ~= '0' then redis.call('XTRIM', stream, 'MAXLEN', kept) end
    firsts[run] = first
end
return firsts
"""

_COMMIT = """
local floors, group, trim = KEYS[1], ARGV[1], ARGV[2] == '1'
for i = 3, #ARGV, 2 do
    local offsets = ARGV[i] .. ':offsets'
    redis.call('ZADD', offsets, 'GT', ARGV[i + 1], group)
    local floor = tonumber(redis.call('ZRANGE', offsets, 0, 0, 'WITHSCORES')[2])
    redis.call('HSET', floors, ARGV[i], string.format('%d', floor))
    if trim then redis.call('XTRIM', ARGV[i], 'MINID', string.format('0-%d', floor + 1)) end
end
"""

_HEARTBEAT = """
local time = redis.call('TIME')
local now = time[1] + time[2] / 1e6
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
return redis.call('ZRANGE', KEYS[1], 0, -1)
"""


def _records(partition: int, entries: Any) -> list[Record]:
    return [Record(partition, int(entry_id[2:]) - 1, fields[b"v"]) for entry_id, fields in entries]


class _Feed:
    def __init__(self, redis: Redis, streams: list[str], max_records: int) -> None:
        self._redis = redis
        self._streams = streams
        self._max_records = max_records
        self.next_position: dict[int, int] = {}

    async def poll(self) -> list[list[Record]]:
        if not self.next_position:
            await asyncio.sleep(POLL_MILLISECONDS / 1000)
            return []
        after: Any = {self._streams[p]: f"0-{position}" for p, position in self.next_position.items()}
        answer: Any = await self._redis.xread(after, count=self._max_records, block=POLL_MILLISECONDS)
        batches = [_records(self._streams.index(stream.decode()), entries) for stream, entries in answer]
        self.next_position.update({batch[-1].partition: batch[-1].position + 1 for batch in batches})
        return batches


class _Subscription(_Feed):
    def __init__(self, bus: "StreamsBus", topic: Topic, group: str, max_records: int) -> None:
        super().__init__(bus.redis, bus.streams(topic), max_records)
        self._bus = bus
        self._group = group
        # Those who read old records again say themselves when they may go.
        self._trims = topic not in (ORDERS, NEGOTIATION)
        self._name = secrets.token_hex(8)
        self._members_key = bus.key(f"members:{topic.name}:{group}")
        self._assigned = range(0)

    async def join(self) -> None:
        await self._save_offsets(dict.fromkeys(range(len(self._streams)), 0))
        await self._beat()

    async def leave(self) -> None:
        with suppress(RedisError):
            await self._redis.zrem(self._members_key, self._name)

    async def keep_beating(self) -> None:
        while True:
            await asyncio.sleep(self._bus.session_seconds / 10)
            with suppress(RedisError):
                await self._beat()
            stop_if_cancelled()

    async def _beat(self) -> None:
        members = sorted(
            await self._bus.heartbeat([self._members_key], [self._name, self._bus.session_seconds])
        )
        self._assigned = range(members.index(self._name.encode()), len(self._streams), len(members))

    async def poll(self) -> list[list[Record]]:
        assigned = self._assigned
        self.next_position = {p: position for p, position in self.next_position.items() if p in assigned}
        for partition in set(assigned) - set(self.next_position):
            committed = await self._redis.zscore(f"{self._streams[partition]}:offsets", self._group)
            self.next_position[partition] = int(committed or 0)
        return await super().poll()

    async def commit(self, records: Sequence[Record]) -> None:
        await self._save_offsets({record.partition: record.position + 1 for record in records})

    async def _save_offsets(self, offsets: dict[int, int]) -> None:
        pairs = [str(item) for p, offset in offsets.items() for item in (self._streams[p], offset)]
        await self._bus.save_offsets([self._bus.key("floors")], [self._group, int(self._trims), *pairs])


class StreamsBus(Bus):
    max_record_bytes = MAX_MESSAGE_BYTES

    def __init__(self, redis: Redis, settings: Settings, max_backlog: int = MAX_BACKLOG) -> None:
        self.redis = redis
        self.partitions = settings.partitions
        self.session_seconds = settings.session_seconds
        self.heartbeat = redis.register_script(_HEARTBEAT)
        self.save_offsets = redis.register_script(_COMMIT)
        self._publish = redis.register_script(_PUBLISH)
        self._namespace = settings.namespace
        self._max_backlog = max_backlog

    def key(self, name: str) -> str:
        return f"{self._namespace}:bus:{name}"

    def streams(self, topic: Topic) -> list[str]:
        return [self._stream(topic, partition) for partition in range(self.partitions)]

    def _stream(self, topic: Topic, partition: int) -> str:
        return self.key(f"{topic.address(self._namespace)}:{partition}")

    async def start(self) -> None:
        earlier = await self.redis.set(self.key("partitions"), self.partitions, nx=True, get=True)
        self.partitions = int(earlier or self.partitions)
        await self.redis.set(self.key("id"), secrets.token_hex(8), nx=True)

    async def identity(self) -> str:
        bus_id: Any = await self.redis.get(self.key("id"))
        return f"embedded bus {bus_id.decode()} with {self.partitions} partitions"

    async def topic_ids(self) -> dict[str, str]:
        bus_id: Any = await self.redis.get(self.key("id"))
        return {topic.name: bus_id.decode() for topic in TOPICS} if bus_id else {}

    async def check_session(self) -> None:
        """Any length will do."""

    async def ping(self) -> None:
        await self.redis.ping()

    async def publish(self, records: Sequence[Outgoing]) -> list[int]:
        if not records:
            return []
        arguments: list[Any] = [self._max_backlog]
        counts = []
        for (topic, partition), run in groupby(records, attrgetter("topic", "partition")):
            values = [record.value for record in run]
            kept = _KEPT_PER_PARTITION.get(topic.name, 0)
            arguments += (self._stream(topic, partition), kept, len(values), *values)
            counts.append(len(values))
        firsts: list[int] = await self._publish([self.key("ends"), self.key("floors")], arguments)
        if not firsts:
            raise BusFullError(f"{self._max_backlog} records are waiting in one partition")
        return [p for first, count in zip(firsts, counts, strict=True) for p in range(first, first + count)]

    @asynccontextmanager
    async def subscribe(
        self, topic: Topic, group: str, max_records: int = MAX_RECORDS
    ) -> AsyncIterator[_Subscription]:
        subscription = _Subscription(self, topic, group, max_records)
        await subscription.join()
        beating = asyncio.create_task(subscription.keep_beating())
        try:
            yield subscription
        finally:
            beating.cancel()
            await asyncio.wait([beating])
            await subscription.leave()

    @asynccontextmanager
    async def tail(self, topic: Topic) -> AsyncIterator[_Feed]:
        feed = _Feed(self.redis, self.streams(topic), MAX_RECORDS)
        ends = await self.redis.hmget(self.key("ends"), self.streams(topic))
        feed.next_position = {partition: int(end or 0) for partition, end in enumerate(ends)}
        yield feed

    async def read(self, topic: Topic, partition: int, start: int, end: int) -> AsyncGenerator[list[Record]]:
        stream = self._stream(topic, partition)
        while start < end:
            entries = await self.redis.xrange(stream, f"0-{start + 1}", f"0-{end}", count=MAX_RECORDS)
            records = _records(partition, entries)
            if not records or records[0].position != start:
                raise LogGoneError(f"{topic.name} partition {partition} does not hold {start} to {end - 1}")
            yield records
            start = records[-1].position + 1

    async def extent(self, topic: Topic) -> list[range]:
        async with self.redis.pipeline(transaction=True) as together:
            together.hmget(self.key("ends"), self.streams(topic))
            for stream in self.streams(topic):
                together.xlen(stream)
            ends, *lengths = await together.execute()
        return [
            range(int(end or 0) - length, int(end or 0)) for end, length in zip(ends, lengths, strict=True)
        ]

    async def progress(self, groups: Mapping[str, Topic]) -> dict[str, list[Progress]]:
        found: dict[str, list[Progress]] = {group: [] for group in groups}
        for group, topic in groups.items():
            for stream, held in zip(self.streams(topic), await self.extent(topic), strict=True):
                committed = await self.redis.zscore(f"{stream}:offsets", group)
                found[group].append(Progress(int(committed or 0), held))
        return found

    async def release(self, topic: Topic, partition: int, before: int) -> None:
        stream = self._stream(topic, partition)
        consumed = int(await self.redis.hget(self.key("floors"), stream) or 0)
        await self.redis.xtrim(stream, minid=f"0-{min(before, consumed) + 1}", approximate=False)

    async def drop(self) -> None:
        async for key in self.redis.scan_iter(self.key("*"), count=1000):
            await self.redis.unlink(key)
