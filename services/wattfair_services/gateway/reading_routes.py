"""Meter readings."""

import asyncio

from fastapi import HTTPException

from wattfair.metering import Measure
from wattfair.reading_checks import reading_faults
from wattfair.schedule import Schedule, seconds
from wattfair_schemas.api import Fault, Readings, ReadingsAnswer
from wattfair_schemas.messages import ReadingsSubmitted
from wattfair_schemas.readings import Reading
from wattfair_schemas.topics import READINGS
from wattfair_services.gateway.refusals import InvalidError
from wattfair_services.gateway.requests import AnyVisit, RequestId, guarded_router
from wattfair_services.runtime.store.registry import joining_times

router = guarded_router("readings")

# Meters' clocks drift, so only a time well beyond the open rounds is taken for a mistake.
AHEAD_SECONDS = 86_400


@router.post("/{market_id}/readings")
async def post_readings(body: Readings, visit: AnyVisit, submission_id: RequestId) -> ReadingsAnswer:
    """Take all of the readings durably, or none. A reading for a time already read corrects it."""
    context, market, readings = visit.context, visit.market, body.readings
    names = {reading.participant for reading in readings}
    if visit.member is not None:
        if not market.rules.member_readings:
            raise HTTPException(403, "in this market only the operator sends readings")
        if names != {visit.member}:
            raise HTTPException(403, "a member sends only its own readings")

    joined = await context.database.read(joining_times, market.id, names)
    latest = market.schedule.first_not_yet_open(await context.clock.now()) + AHEAD_SECONDS
    faults = reading_faults(readings, joined, market.schedule) + [
        Fault(field=f"readings[{index}].timestamp", cause="it ends over a day after the last open round")
        for index, reading in enumerate(readings)
        if seconds(reading.timestamp) + (reading.interval_seconds or 0) > latest
    ]
    if faults:
        raise InvalidError(faults)

    submission = ReadingsSubmitted(market=market.id, submission_id=submission_id, readings=readings)
    async with asyncio.timeout(context.settings.receipt_seconds):
        await context.post.send(READINGS, [submission])
    unbilled = sum(not _is_billed(r, joined[r.participant], market.schedule) for r in readings)
    return ReadingsAnswer(submission_id=submission_id, accepted=len(readings), outside_membership=unbilled)


def _is_billed(reading: Reading, joined_at: int, schedule: Schedule) -> bool:
    measure = Measure.of(reading)
    # A register outside the membership may still bound a slot inside it.
    return reading.is_register or bool(
        schedule.slots(max(measure.start, schedule.slot_at(joined_at)), max(measure.end, measure.start + 1))
    )
