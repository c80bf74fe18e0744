"""Measure and bill again after a change to members, meters, prices or held values, a part at a time."""

import asyncio
import logging
import time
from functools import partial

from sqlalchemy import Connection

from wattfair_services.process.outages import outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.settlement.afterwards import Afterwards
from wattfair_services.settlement.posting import settle_slots
from wattfair_services.store import corrections, energy, readings
from wattfair_services.store.changes import lock_for_change
from wattfair_services.store.corrections import Pending
from wattfair_services.store.lookups import lowest
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.setups import setup_of
from wattfair_services.store.surveys import Surveyor
from wattfair_services.store.tables import rounds

log = logging.getLogger(__name__)

POLL_SECONDS, RETRY_SECONDS = 0.2, 30
CELLS_PER_TRANSACTION, MOST_SLOTS = 200_000, 2000


async def run(context: Context, afterwards: Afterwards) -> None:
    not_before: dict[str, float] = {}
    while True:
        listing = partial(context.database.read, corrections.markets_with_pending)
        ids = await outlast("settlement: looking for corrections", listing)
        ids = [each for each in ids if time.monotonic() >= not_before.get(each, 0)]
        for each in ids:
            try:
                await outlast("settlement: correcting", partial(_correct, context, afterwards, each))
            except Exception:
                log.exception("market %s cannot be corrected", each)
                not_before[each] = time.monotonic() + RETRY_SECONDS
        stop_if_cancelled()
        await asyncio.sleep(0 if ids else POLL_SECONDS)


async def _correct(context: Context, afterwards: Afterwards, market_id: str) -> None:
    if market := await context.registry.market(market_id):
        with afterwards.waiting_for([market]):
            await context.database.write(correct_next_part, market)


def correct_next_part(connection: Connection, market: Market) -> bool:
    """Return whether there was anything to do."""
    lock_for_change(connection, market.id)
    if (pending := corrections.pending(connection, market.id)) is None:
        return False
    wiring = setup_of(connection, market.id).wiring
    length = max(1, min(MOST_SLOTS, CELLS_PER_TRANSACTION // max(len(wiring.roster), len(pending.meters), 1)))
    part = _next_part(connection, market, pending, length * market.schedule.slot_seconds)
    slots = market.schedule.slots(part.start, part.stop) if part and pending.rebills else ()
    touched = {RoundKey(market.id, slot) for slot in slots}
    # Energy may be on its way for any time that has readings, and what is recorded here outranks that.
    if len(pending.meters) and (read := readings.time_with_readings(connection, market.id, part)):
        survey = Surveyor(connection, market, wiring).survey(pending.meters, read)
        latest = readings.latest_submissions(connection, [market.id])[market.id]
        touched |= energy.record(
            connection, [energy.Measured(market.id, latest, survey.cells)], as_correction=True
        )
    else:
        survey = None
    settle_slots(connection, {market.id: market}, touched, {})
    left = range(part.stop, pending.time.stop) if part else part
    corrections.set_pending(connection, market.id, pending._replace(time=left))
    if survey:
        survey.keep(connection, market.id)
    return True


def _next_part(connection: Connection, market: Market, pending: Pending, length: int) -> range:
    """From the first time that has a reading to measure or a round to bill. Empty if there is none."""
    since, starts = market.schedule.slot_at(pending.time.start), list[int]()
    if len(pending.meters):
        starts += readings.time_with_readings(connection, market.id, pending.time)[:1]
    if pending.rebills:
        own = (
            rounds.c.market == market.id,
            rounds.c.slot_start >= since,
            rounds.c.slot_start < pending.time.stop,
        )
        starts += connection.scalars(lowest(rounds.c.slot_start, *own))
    if not starts:
        return range(0)
    start = market.schedule.slot_at(min(starts))
    # A past slot that gets energy has its readings due, so the past is kept apart from later readings.
    end = min(start + length, market.live_from) if start < market.live_from else start + length
    return range(start, min(end, pending.time.stop))
