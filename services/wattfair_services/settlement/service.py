"""The settlement service. Results and energy may arrive in either order, and any number of times."""

import asyncio
import logging
from functools import partial

from sqlalchemy import Connection

from wattfair.market.blocks import row_count
from wattfair.market.errors import InputError
from wattfair_schemas.base import slot_start
from wattfair_schemas.columns import AnyResult, EnergyColumns
from wattfair_schemas.messages import EnergyMeasured, MarketMessage, ReadingsDue
from wattfair_services.bus.interface import GROUPS, Record
from wattfair_services.bus.post import Batch
from wattfair_services.process import metrics
from wattfair_services.process.logs import log_round
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.settlement import correcting, inputs, posting
from wattfair_services.settlement.afterwards import Afterwards
from wattfair_services.store import energy
from wattfair_services.store.database import in_runs, lock
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import stamped_rosters
from wattfair_services.store.rounds import Round

log = logging.getLogger(__name__)

MESSAGES_PER_POLL = 200
CELLS_PER_TRANSACTION = 250_000

Work = list[tuple[Record, MarketMessage, Market]]


async def handle(context: Context, afterwards: Afterwards, batch: Batch) -> None:
    for work in in_runs(await context.registry.attach_markets(batch), _cell_count, CELLS_PER_TRANSACTION):
        with afterwards.waiting_for(market for _, _, market in work):
            settled = await context.database.write(_settle, batch, work)
        results = [
            (each, market)
            for record, each, market in work
            if isinstance(each, AnyResult) and record[:2] not in batch.rejected
        ]
        now = await context.clock.now() if results else 0
        for result, market in results:
            metrics.GATE_TO_RESULT.observe(
                max(0, now - market.schedule.gate_closes_at(slot_start(result.round)))
            )
            log_round(log, "cleared", market.id, result.round)
        for each in settled:
            log_round(log, "settled", each.key.market, each.key.round)


def _cell_count(work: tuple[Record, MarketMessage, Market]) -> int:
    return row_count(work[1].cells) if isinstance(work[1], EnergyColumns) else 1


def _settle(connection: Connection, batch: Batch, work: Work) -> list[Round]:
    markets = {market.id: market for _, _, market in work}
    lock(connection, *(f"settlement/{market}" for market in markets))
    sent = [(record, each) for record, each, _ in work if isinstance(each, EnergyColumns | EnergyMeasured)]
    rosters, measured = stamped_rosters(connection, (each.market for _, each in sent)), []
    for record, each in sent:
        try:
            cells = inputs.cells_in(each, markets[each.market], rosters[each.market].roster)
            measured.append(energy.Measured(each.market, each.revision, cells))
        except InputError as error:
            batch.reject(record, str(error))
    touched = energy.record(connection, measured)

    results = {record: each for record, each, _ in work if isinstance(each, AnyResult)}
    for (record, result), fault in zip(
        results.items(), inputs.record_results(connection, list(results.values())), strict=True
    ):
        if fault:
            batch.reject(record, fault)
        else:
            touched.add(inputs.key_of(result))
    due = dict(
        sorted((each.market, slot_start(each.round)) for _, each, _ in work if isinstance(each, ReadingsDue))
    )
    return posting.settle_slots(connection, markets, touched, inputs.record_deadlines(connection, due))


async def run(context: Context) -> None:
    afterwards = Afterwards(context)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(afterwards.run())
        tasks.create_task(correcting.run(context, afterwards))
        for group, topic in GROUPS.items():
            if group.startswith("settlement-"):
                work = partial(handle, context, afterwards)
                tasks.create_task(
                    consume(context, topic, group, work, MESSAGES_PER_POLL, mix_partitions=True)
                )
