"""The settlement service. Results and energy may arrive in either order, and any number of times."""

import asyncio
import logging
from collections import defaultdict
from functools import partial

from sqlalchemy import Connection

from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import EnergyMeasured, MarketMessage, ReadingsDue, RoundCleared
from wattfair_schemas.topics import ENERGY, RESULTS
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch
from wattfair_services.process import metrics
from wattfair_services.process.logs import log_round
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.settlement import posting
from wattfair_services.store import chain
from wattfair_services.store.database import lock
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import RoundKey

log = logging.getLogger(__name__)

MESSAGES_PER_POLL = 200


async def handle(context: Context, batch: Batch) -> None:
    work = await context.registry.attach_markets(batch)
    if not work:
        return
    settled = await context.database.write(_settle, batch, work)
    results = [
        (message, market)
        for record, message, market in work
        if isinstance(message, RoundCleared) and record.position not in batch.rejected
    ]
    now = await context.clock.now() if results else 0
    for result, market in results:
        metrics.GATE_TO_RESULT.observe(max(0, now - market.schedule.gate_closes_at(slot_start(result.round))))
        log_round(log, "cleared", market.id, result.round)
    for key in settled:
        log_round(log, "settled", key.market, key.round)
    # Afterwards, so that hashing a large book holds up no result.
    for market in {market for _, market in results}:
        while await context.database.write(chain.extend, market):
            pass


def _settle(
    connection: Connection, batch: Batch, work: list[tuple[Record, MarketMessage, Market]]
) -> list[RoundKey]:
    lock(connection, *(f"settlement/{market.id}" for _, _, market in work))
    touched: dict[str, set[int]] = defaultdict(set)
    for record, message, market in work:
        if isinstance(message, EnergyMeasured):
            touched[market.id] |= posting.record_energy(connection, message)
        elif isinstance(message, ReadingsDue):
            touched[market.id] |= posting.record_deadline(connection, market.id, slot_start(message.round))
        elif isinstance(message, RoundCleared):
            if reason := posting.record_result(connection, message):
                batch.reject(record, reason)
            else:
                touched[market.id].add(slot_start(message.round))
    return [
        key
        for market_id, slots in touched.items()
        for key in posting.settle_slots(connection, market_id, slots)
    ]


async def run(context: Context) -> None:
    async with asyncio.TaskGroup() as tasks:
        for topic in (RESULTS, ENERGY):
            group = f"settlement-{topic.name}"
            tasks.create_task(consume(context, topic, group, partial(handle, context), MESSAGES_PER_POLL))
