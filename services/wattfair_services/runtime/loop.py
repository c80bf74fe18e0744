"""The service loop: read, take effect, then commit."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from itertools import chain

from wattfair_schemas.messages import Message
from wattfair_schemas.topics import BOOKS, ENERGY, RESULTS, Topic
from wattfair_services.bus.interface import MAX_RECORDS, Feed, Record
from wattfair_services.bus.post import Batch, Post, is_copy
from wattfair_services.process import metrics
from wattfair_services.process.outages import brief, outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.recovery import GapCheck

log = logging.getLogger(__name__)

HEAD_START_SECONDS = 0.003
COPIED = (BOOKS, RESULTS, ENERGY)

Handler = Callable[[Batch], Awaitable[None]]
"""Must be idempotent: it sees a batch again after an outage, a crash or a rebalance."""


async def consume(
    context: Context,
    topic: Topic,
    group: str,
    handle: Handler,
    max_records: int = MAX_RECORDS,
    *,
    read_ahead: bool = False,
    mix_partitions: bool = False,
) -> None:
    """Handle a topic until cancelled.

    `read_ahead` fetches a backlog while the handler waits on a server. `mix_partitions` hands over all that
    one poll brought as one batch, which saves a transaction for each partition.
    """

    gaps = GapCheck(context, group)

    async def as_member() -> None:
        async with context.bus.subscribe(topic, group, max_records) as subscription:
            ahead: asyncio.Task[list[list[Record]]] | None = None
            try:
                while True:
                    batches, ahead = await (ahead or subscription.poll()), None
                    if read_ahead and 2 * sum(map(len, batches)) > max_records:
                        ahead = asyncio.create_task(_poll_soon(subscription))
                    for records in batches:
                        await gaps.before_handling(records)
                    for records in [list(chain(*batches))] if mix_partitions else batches:
                        if (
                            originals := [each for each in records if not is_copy(each)]
                            if topic in COPIED
                            else records
                        ):
                            await deliver(context.post, topic, originals, handle)
                    if batches:
                        await subscription.commit([records[-1] for records in batches])
                    stop_if_cancelled()
            finally:
                if ahead:
                    ahead.cancel()
                    await asyncio.gather(ahead, return_exceptions=True)

    await outlast(f"{group}: reading {topic.name}", as_member, endless=True)


async def _poll_soon(feed: Feed) -> list[list[Record]]:
    # Decoding blocks the event loop, so the handler's request must have left first for the two to overlap.
    await asyncio.sleep(HEAD_START_SECONDS)
    return await feed.poll()


async def follow(
    context: Context,
    topic: Topic,
    on_message: Callable[[Message], None],
    listening: asyncio.Event | None = None,
) -> None:
    """See a topic's messages from now on, in no group, until cancelled. Some may be missed in an outage."""

    async def as_listener() -> None:
        async with context.bus.tail(topic) as feed:
            if listening:
                listening.set()
            while True:
                for records in await feed.poll():
                    for _, message in (await context.post.unpack(topic, records)).decode():
                        on_message(message)
                stop_if_cancelled()

    await outlast(f"following {topic.name}", as_listener, endless=True)


async def deliver(post: Post, topic: Topic, records: Sequence[Record], handle: Handler) -> None:
    """Return once each of the records has had its effect or is a dead letter."""

    async def attempt() -> dict[tuple[int, int], str]:
        batch = await post.unpack(topic, records)
        await handle(batch)
        return batch.rejected

    try:
        rejected = await outlast(f"handling {topic.name}", attempt)
    except Exception as error:
        if len(records) > 1:
            # Halving finds the one record at fault and lets the others through, in order.
            middle = len(records) // 2
            await deliver(post, topic, records[:middle], handle)
            await deliver(post, topic, records[middle:], handle)
            return
        log.exception("%s position %d failed", topic.name, records[0].position)
        rejected = {records[0][:2]: brief(error)}

    if rejected:
        reasons = [(record, rejected[record[:2]]) for record in records if record[:2] in rejected]
        for record, reason in reasons:
            place = f"{topic.name}/{record.partition}/{record.position}"
            log.warning("dead letter: %s: %r", place, reason, extra={"event": "dead-letter", "id": place})
        await outlast("sending dead letters", lambda: post.dead_letter(topic, reasons))
    metrics.RECORDS.labels(topic.name).inc(len(records) - len(rejected))
    metrics.DEAD_LETTERS.labels(topic.name).inc(len(rejected))
