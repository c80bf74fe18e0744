"""Meter readings."""

import asyncio
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from fastapi import HTTPException, Query, Request
from pydantic import ValidationError

from wattfair.market.errors import InputError
from wattfair.market.schedule import Schedule, moment, seconds
from wattfair.metering.energy import Measure
from wattfair.metering.reading_checks import reading_faults
from wattfair.readers.tables.options import DateOrder, Findings, Marks, ReadOptions, Unit
from wattfair_schemas.api import Fault, Readings, ReadingsAnswer
from wattfair_schemas.base import ParticipantId, describe
from wattfair_schemas.limits import MAX_READINGS_PER_FILE, MAX_SLOTS_PER_READING, MAX_SLOTS_PER_REQUEST
from wattfair_schemas.messages import ReadingsSubmitted
from wattfair_schemas.operator_api import MeterFileAnswer
from wattfair_schemas.readings import Reading
from wattfair_schemas.topics import READINGS
from wattfair_services.gateway.refusals import InvalidError, invalid
from wattfair_services.gateway.requests import (
    FILE_BODY,
    AnyVisit,
    OperatorVisit,
    RequestId,
    Visit,
    guarded_router,
)
from wattfair_services.gateway.uploads import read_upload, without_folder
from wattfair_services.store.database import in_chunks
from wattfair_services.store.registry import joining_times

router = guarded_router("readings")

# Meters' clocks drift, so only a time well beyond the open rounds is taken for a mistake.
AHEAD_SECONDS = 86_400
READINGS_PER_MESSAGE = 2000


@router.post("/{market_id}/readings")
async def post_readings(body: Readings, visit: AnyVisit, submission_id: RequestId) -> ReadingsAnswer:
    """Take all of the readings durably, or none. A reading for a time already read corrects it.

    A member's reading never replaces the operator's.
    """
    context, market, readings = visit.context, visit.market, body.readings
    names = {reading.participant for reading in readings}
    if visit.member is not None:
        if not market.rules.member_readings:
            raise HTTPException(403, "in this market only the operator sends readings")
        if names != {visit.member}:
            raise HTTPException(403, "a member sends only its own readings")

    joined = await context.database.read(joining_times, market.id, names)
    latest = await _latest_time(visit)
    faults = reading_faults(readings, joined, market.schedule) + [
        Fault(field=f"readings[{index}].timestamp", cause="it ends over a day after the last open round")
        for index, reading in enumerate(readings)
        if seconds(reading.timestamp) + (reading.interval_seconds or 0) > latest
    ]
    if faults:
        raise InvalidError(faults)

    submission = ReadingsSubmitted(
        market=market.id,
        submission_id=submission_id,
        readings=readings,
        source=None if visit.member is None else "member",
    )
    await visit.gateway.publisher.send(READINGS, [submission])
    unbilled = sum(not _is_billed(r, joined[r.participant], market.schedule) for r in readings)
    return ReadingsAnswer(submission_id=submission_id, accepted=len(readings), outside_membership=unbilled)


async def _latest_time(visit: Visit) -> int:
    return visit.market.schedule.first_not_yet_open(await visit.context.clock.now()) + AHEAD_SECONDS


@router.post("/{market_id}/meter-files", openapi_extra=FILE_BODY)
async def post_meter_file(
    request: Request,
    visit: OperatorVisit,
    upload_id: RequestId,
    participant: Annotated[
        ParticipantId | None, Query(description="Whose it is, if it holds one meter.")
    ] = None,
    unit: Unit | None = None,
    date_order: DateOrder | None = None,
    stamps: Marks | None = None,
) -> MeterFileAnswer:
    """Take any file that `wattfair meters` reads. Times without an offset are the market's."""
    context, market = visit.context, visit.market
    options = ReadOptions(market.rules.timezone, date_order, stamps, unit)
    readings, findings = await read_upload(await request.body(), partial(_read_meters, options, participant))
    names = sorted({reading.participant for reading in readings})
    joined = await context.database.read(joining_times, market.id, names)
    if strangers := [name for name in names if name not in joined]:
        raise invalid(
            "file", f"not members of this market: {', '.join(strangers[:10])}; for one meter, name its member"
        )
    step = readings[0].interval_seconds or 0
    if max(seconds(reading.timestamp) for reading in readings) + step > await _latest_time(visit):
        raise invalid("file", "it ends over a day after the last open round")
    if (slots_each := step // market.schedule.slot_seconds + 2) > MAX_SLOTS_PER_READING:
        raise invalid("file", f"an interval covers more than {MAX_SLOTS_PER_READING} slots")
    for number, chunk in enumerate(
        in_chunks(readings, min(READINGS_PER_MESSAGE, MAX_SLOTS_PER_REQUEST // slots_each))
    ):
        submission = ReadingsSubmitted(
            market=market.id, submission_id=f"{upload_id}-{number}", readings=chunk
        )
        await visit.gateway.publisher.send(READINGS, [submission])
    unbilled = await asyncio.to_thread(
        sum, (not _is_billed(r, joined[r.participant], market.schedule) for r in readings)
    )
    return MeterFileAnswer(
        accepted=len(readings), outside_membership=unbilled, participants=names, **vars(findings)
    )


def _read_meters(options: ReadOptions, participant: str | None, path: Path) -> tuple[list[Reading], Findings]:
    # Polars is slow to import.
    from wattfair.readers.meters.reader import read_meters

    meters = read_meters(path, options, findings := Findings())
    slots, columns = np.nonzero(~np.isnan(meters.net_kwh))
    if not 0 < len(slots) <= MAX_READINGS_PER_FILE:
        raise InputError(f"it must hold 1 to {MAX_READINGS_PER_FILE} readings, not {len(slots)}")
    if participant and len(meters.participants) > 1:
        raise InputError(f"it holds {len(meters.participants)} meters, so it cannot be one member's")
    try:
        readings = [
            Reading(
                timestamp=moment(meters.starts[slot]),
                participant=participant or meters.participants[column],
                consumption_kwh=float(meters.consumption_kwh[slot, column]),
                generation_kwh=float(meters.generation_kwh[slot, column]),
                interval_seconds=meters.interval_seconds,
            )
            for slot, column in zip(slots.tolist(), columns.tolist(), strict=True)
        ]
    except ValidationError as error:
        raise InputError(describe(error.errors())) from None
    return readings, Findings(
        *([without_folder(line, path) for line in lines] for lines in vars(findings).values())
    )


def _is_billed(reading: Reading, joined_at: int, schedule: Schedule) -> bool:
    measure = Measure.of(reading)
    # A register outside the membership may still bound a slot inside it.
    return reading.is_register or bool(
        schedule.slots(max(measure.start, schedule.slot_at(joined_at)), max(measure.end, measure.start + 1))
    )
