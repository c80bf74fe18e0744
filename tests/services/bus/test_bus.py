"""One contract for both buses."""

import asyncio
import base64
import random

import pytest

from tests.support.platform import eventually
from wattfair_schemas.messages import DeadLetter
from wattfair_schemas.topics import BOOKS, DEAD_LETTERS, ORDERS, RECEIPTS
from wattfair_services.bus.interface import BusFullError, LogGoneError, Outgoing, Record, partition_of
from wattfair_services.bus.streams import StreamsBus
from wattfair_services.runtime.context import open_context


@pytest.fixture
async def context(backend):
    async with open_context(backend) as opened:
        yield opened


def numbered(numbers, partition=0, topic=ORDERS):
    return [Outgoing(topic, partition, "key", b"%d" % number) for number in numbers]


async def take(feed, count):
    taken = []

    async def more():
        taken.extend(record for records in await feed.poll() for record in records)
        return taken

    return await eventually(more, lambda records: len(records) >= count)


async def read(bus, start, end, topic=ORDERS):
    return [record async for records in bus.read(topic, 0, start, end) for record in records]


def test_partitions_are_those_of_kafkas_java_client():
    # Hashes that Kafka's own Utils.murmur2 gives for these keys.
    for key, java_hash in {"21": -973932308, "foobar": -790332482, "abc": 479470107}.items():
        assert partition_of(key, 1000) == (java_hash & 0x7FFFFFFF) % 1000


async def test_each_partition_keeps_its_order_and_counts_from_zero(context):
    assert await context.bus.publish(numbered(range(3000))) == list(range(3000))
    assert await context.bus.publish(numbered([7], partition=1)) == [0]
    async with context.bus.subscribe(ORDERS, "group") as subscription:
        records = await take(subscription, 3001)
    assert [r for r in records if r.partition == 0] == [Record(0, n, b"%d" % n) for n in range(3000)]
    assert [r for r in records if r.partition == 1] == [Record(1, 0, b"7")]


async def test_a_group_resumes_after_its_commit_and_sees_the_rest_again(context):
    await context.bus.publish(numbered(range(10), topic=BOOKS))
    async with context.bus.subscribe(BOOKS, "group") as subscription:
        records = await take(subscription, 10)
        await subscription.commit([records[5]])
    async with context.bus.subscribe(BOOKS, "group") as subscription:
        assert await take(subscription, 4) == records[6:]


async def test_one_publish_may_mix_partitions_and_topics(context):
    mixed = [*numbered([1, 2]), *numbered([3], partition=1), *numbered([4], topic=BOOKS), *numbered([5])]
    assert await context.bus.publish(mixed) == [0, 1, 0, 0, 2]
    assert await read(context.bus, 0, 3) == [Record(0, 0, b"1"), Record(0, 1, b"2"), Record(0, 2, b"5")]


async def test_commits_in_quick_succession_count_while_the_member_polls_and_when_it_leaves(context):
    async def committed():
        return (await context.bus.progress({"group": BOOKS}))["group"][0].committed

    await context.bus.publish(numbered(range(10), topic=BOOKS))
    async with context.bus.subscribe(BOOKS, "group") as subscription:
        records = await take(subscription, 10)
        for record in records[:5]:
            await subscription.commit([record])
        for _ in range(3):
            assert await subscription.poll() == []
        assert await committed() == 5
        for record in records[5:]:
            await subscription.commit([record])
    assert await committed() == 10


async def test_each_group_gets_everything(context):
    async with context.bus.subscribe(BOOKS, "quick") as quick, context.bus.subscribe(BOOKS, "slow") as slow:
        await context.bus.publish(numbered(range(5), topic=BOOKS))
        records = await take(quick, 5)
        await quick.commit(records[-1:])
        assert await take(slow, 5) == records


async def test_members_share_the_partitions_and_take_over_from_one_who_leaves(context):
    async def partitions_seen(*members):
        await context.bus.publish(numbered([0], 0) + numbered([0], 1))
        polled = await asyncio.gather(*(member.poll() for member in members))
        return [sorted(records[0].partition for records in batches) for batches in polled]

    async with context.bus.subscribe(ORDERS, "group") as first:
        async with context.bus.subscribe(ORDERS, "group") as second:
            shares = await eventually(
                lambda: partitions_seen(first, second), lambda s: sorted(s) == [[0], [1]]
            )
        assert await eventually(lambda: partitions_seen(first), lambda seen: seen == [[0, 1]]) != shares


async def test_a_tail_starts_at_the_end(context):
    await context.bus.publish(numbered([1], topic=RECEIPTS))
    async with context.bus.tail(RECEIPTS) as feed:
        await context.bus.publish(numbered([2], topic=RECEIPTS))
        assert await take(feed, 1) == [Record(0, 1, b"2")]


async def test_a_stretch_can_be_read_again_after_its_commit(context):
    await context.bus.publish(numbered(range(5000)))
    async with context.bus.subscribe(ORDERS, "group") as subscription:
        await subscription.commit((await take(subscription, 5000))[-1:])
    assert [record.position for record in await read(context.bus, 10, 4500)] == list(range(10, 4500))
    assert await read(context.bus, 3, 3) == []
    with pytest.raises(LogGoneError):
        await read(context.bus, 4990, 5001)


async def test_a_message_beyond_kafkas_limit_arrives_whole_and_in_order(context):
    noise = base64.b64encode(random.Random(1).randbytes(3_000_000)).decode()
    letters = [
        DeadLetter(topic="t", partition=0, position=0, reason=text, value_base64="")
        for text in ("a", noise, "z")
    ]
    await context.post.send(DEAD_LETTERS, letters)
    async with context.bus.subscribe(DEAD_LETTERS, "group") as subscription:
        batch = await context.post.unpack(DEAD_LETTERS, await take(subscription, 3))
    assert [message for _, message in batch.decode()] == letters


async def test_a_bus_keeps_its_partitions_whatever_a_later_start_asks_for(context, backend):
    async with open_context(backend.model_copy(update={"partitions": 5})) as later:
        assert later.bus.partitions == context.bus.partitions == 2


async def test_the_embedded_bus_refuses_a_backlog_and_drops_what_is_consumed(embedded_settings):
    async with open_context(embedded_settings) as context:
        bus = StreamsBus(context.redis, embedded_settings, max_backlog=10)
        await bus.publish(numbered(range(10), topic=BOOKS))
        with pytest.raises(BusFullError):
            await bus.publish(numbered([10], topic=BOOKS))
        async with bus.subscribe(BOOKS, "group") as subscription:
            await subscription.commit((await take(subscription, 10))[-1:])
        assert await context.redis.xlen(bus.streams(BOOKS)[0]) == 0
        assert await bus.publish(numbered([10], topic=BOOKS)) == [10]
