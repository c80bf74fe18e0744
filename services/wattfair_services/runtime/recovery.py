"""Notice records that expired while they were still needed, say so, and replace what the database can."""

import logging
from collections.abc import AsyncIterator, Sequence
from itertools import groupby

from sqlalchemy import Connection

from wattfair_schemas.topics import (
    BILLING_COLUMNS,
    BOOK_COLUMNS,
    BOOKS,
    ENERGY,
    NEGOTIATION,
    ORDERS,
    READINGS,
    RESULTS,
    SAMPLES,
    Topic,
)
from wattfair_services.bus.interface import GROUPS, LogGoneError, Progress, Record, partition_of
from wattfair_services.bus.post import Batch
from wattfair_services.process import metrics
from wattfair_services.process.outages import OutageError, outlast
from wattfair_services.runtime.context import Context
from wattfair_services.store import losses, unfinished
from wattfair_services.store.losses import Loss
from wattfair_services.store.registry import find_markets, market_ids

log = logging.getLogger(__name__)

_REPLACED = "They were made again from the database, so no bill is affected."
CONSEQUENCES = {
    ORDERS.name: "Any bids among them are gone. The rounds that were open go on without them, and say so.",
    BOOKS.name: _REPLACED,
    RESULTS.name: _REPLACED,
    NEGOTIATION.name: "Any proposals among them are gone. The negotiation goes on without them.",
    SAMPLES.name: "Any samples among them were accepted, but are not used. Their energy is spread evenly "
    "over the gap. Send them again.",
    READINGS.name: "Any readings among them were accepted, but are not billed. Send them again.",
    ENERGY.name: _REPLACED,
    BOOK_COLUMNS.name: _REPLACED,
    BILLING_COLUMNS.name: _REPLACED,
}


async def report(context: Context, loss: Loss) -> None:
    """The clock watches the stored losses, and writes its marks again after each."""
    if await context.database.read(losses.is_recorded, loss):
        return
    # Before the loss is stored, so that a crash in between repeats this.
    if loss.topic not in (ORDERS.name, SAMPLES.name, READINGS.name):
        for market in await context.database.read(market_ids):
            lost_energy = (
                loss.topic in (ENERGY.name, BILLING_COLUMNS.name)
                and partition_of(market, context.bus.partitions) == loss.partition
            )
            found = await context.database.read(_replacements, market, lost_energy)
            for topic, run in groupby(found, lambda each: each.topic):
                await context.post.send_encoded(topic, [(each.key, each.value) for each in run])
    await context.database.write(losses.record, loss)
    log.error(
        "%d records from %s on expired while they were still needed. %s",
        len(loss.positions),
        loss.id,
        CONSEQUENCES[loss.topic],
        extra={"event": "records-lost", "id": loss.id},
    )
    metrics.LOST_RECORDS.labels(loss.topic).inc(len(loss.positions))


def _replacements(connection: Connection, market_id: str, lost_energy: bool) -> list[unfinished.Unfinished]:
    market = find_markets(connection, [market_id])[market_id]
    found = list(unfinished.books_and_results(connection, market))
    if lost_energy:
        found += unfinished.energy_after(
            connection, market, unfinished.submissions_settled(connection, market_id)
        )
    return found


async def report_unread(context: Context, group: str, partition: int, progress: Progress) -> None:
    if expired := range(progress.committed, progress.held.start):
        await report(context, Loss(GROUPS[group].name, partition, expired))


async def read_again(
    context: Context, topic: Topic, partition: int, positions: range
) -> AsyncIterator[Batch]:
    """If more expires meanwhile, that is no fault of the record in hand, which is then tried again."""
    try:
        async for records in context.bus.read(topic, partition, positions.start, positions.stop):
            if records:
                yield await context.post.unpack(topic, records)
    except LogGoneError as error:
        raise OutageError(str(error)) from error


class GapCheck:
    """A consumer whose next record has expired goes on at the oldest one left, without a word."""

    def __init__(self, context: Context, group: str) -> None:
        self._context, self._group = context, group
        self._expected: dict[int, int] = {}

    async def before_handling(self, records: Sequence[Record]) -> None:
        partition = records[0].partition
        if self._group in GROUPS and records[0].position > self._expected.get(partition, 0):
            await outlast(f"{self._group}: looking for expired records", self._look)
        self._expected[partition] = records[-1].position + 1

    async def _look(self) -> None:
        # Most gaps are harmless: another worker had the partition, or a transaction's marker lay between.
        found = await self._context.bus.progress({self._group: GROUPS[self._group]})
        for partition, (committed, held) in enumerate(found[self._group]):
            handled = self._expected[partition] = max(committed, self._expected.get(partition, 0))
            await report_unread(self._context, self._group, partition, Progress(handled, held))
