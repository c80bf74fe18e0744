"""Meter readings."""

from collections.abc import Mapping

import numpy as np
from fastapi import HTTPException

from wattfair.market.schedule import Schedule
from wattfair.metering.reading_checks import reading_faults
from wattfair.metering.submissions import REGISTER, Submission
from wattfair_schemas.api import Fault, Readings, ReadingsAnswer
from wattfair_schemas.messages import ReadingsSubmitted
from wattfair_schemas.topics import READINGS
from wattfair_services.gateway.refusals import InvalidError
from wattfair_services.gateway.requests import (
    AnyVisit,
    RequestId,
    Visit,
    guarded_router,
)
from wattfair_services.store.registry import joining_times

router = guarded_router("readings")

# Meters' clocks drift, so only a time well beyond the open rounds is taken for a mistake.
AHEAD_SECONDS = 86_400


@router.post("/{market_id}/readings")
async def post_readings(body: Readings, visit: AnyVisit, submission_id: RequestId) -> ReadingsAnswer:
    """Take all of the readings durably, or none. A reading for a time already read corrects it.

    A member's reading never replaces the operator's.
    """
    context, market, readings = visit.context, visit.market, body.readings
    names = {reading.name for reading in readings}
    if visit.member is not None:
        if not market.rules.member_readings:
            raise HTTPException(403, "in this market only the operator sends readings")
        if names != {visit.member}:
            raise HTTPException(403, "a member sends only its own readings")

    joined = await context.database.read(joining_times, market.id, names)
    columns, latest = Submission.of(readings), await latest_time(visit)
    faults = reading_faults(columns, joined, market.schedule) + [
        Fault(field=f"readings[{index}].timestamp", cause="it ends over a day after the last open round")
        for index in np.flatnonzero(columns.readings.start + columns.readings.seconds > latest).tolist()
    ]
    if faults:
        raise InvalidError(faults)

    submission = ReadingsSubmitted(
        market=market.id,
        submission_id=submission_id,
        readings=[each.as_reading() for each in readings],
        source=None if visit.member is None else "member",
    )
    await visit.gateway.publisher.send(READINGS, [submission])
    unbilled = count_unbilled(columns, joined, market.schedule)
    return ReadingsAnswer(submission_id=submission_id, accepted=len(readings), outside_membership=unbilled)


async def latest_time(visit: Visit) -> int:
    return visit.market.schedule.first_not_yet_open(await visit.context.clock.now()) + AHEAD_SECONDS


def count_unbilled(submission: Submission, joined_at: Mapping[str, int], schedule: Schedule) -> int:
    readings, first_slots = (
        submission.readings,
        [schedule.slot_at(joined_at[name]) for name in submission.names],
    )
    start = np.maximum(readings.start, np.array(first_slots)[readings.meter])
    first, end = schedule.slot_numbers(start, readings.start + np.maximum(readings.seconds, 1))
    # A register outside the membership may still bound a slot inside it.
    return int(((end <= first) & (readings.kind != REGISTER)).sum())
