"""Meter files, up to a year of a large community."""

import asyncio
import hashlib
import secrets
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from fastapi import Header, Query, Request

from wattfair.market.errors import InputError
from wattfair.market.schedule import moment
from wattfair.metering.meter_data import MeterData
from wattfair.metering.submissions import submissions_of
from wattfair.readers.tables.options import DateOrder, Findings, Marks, ReadOptions, Unit
from wattfair_schemas.base import FIRST_YEAR, ParticipantId
from wattfair_schemas.limits import (
    MAX_KWH,
    MAX_METER_FILE_BYTES,
    MAX_READINGS_PER_FILE,
    MAX_SLOTS_PER_READING,
)
from wattfair_schemas.meter_api import MeterFileAnswer
from wattfair_schemas.topics import READINGS
from wattfair_services.gateway.refusals import invalid
from wattfair_services.gateway.requests import FILE_BODY, OperatorVisit, Visit, guarded_router
from wattfair_services.gateway.routes.readings import count_unbilled, latest_time
from wattfair_services.gateway.uploads import received
from wattfair_services.store.registry import joining_times

router = guarded_router("readings")


@router.post("/{market_id}/meter-files", openapi_extra=FILE_BODY)
async def post_meter_file(
    request: Request,
    visit: OperatorVisit,
    participant: Annotated[
        ParticipantId | None, Query(description="Whose it is, if it holds one meter.")
    ] = None,
    unit: Unit | None = None,
    date_order: DateOrder | None = None,
    stamps: Marks | None = None,
    idempotency_key: Annotated[
        str | None,
        Header(description="The same key with the same body counts once, however often it is sent."),
    ] = None,
) -> MeterFileAnswer:
    """Take any file that `wattfair meters` reads. Times without an offset are the market's.

    If the answer does not come, send the file again. Only what differs is then posted.
    """
    options = ReadOptions(visit.market.rules.timezone, date_order, stamps, unit)
    # One file at a time is in memory, and the others wait on the disk.
    async with received(request, MAX_METER_FILE_BYTES) as upload, request.app.state.reading_a_file:
        meters, findings = await upload.read(partial(_read_meters, options, participant))
        sender = f"{request.url.path}\n{request.url.query}\n{idempotency_key}\n{upload.sha256}"
        upload_id = (
            secrets.token_hex(16)
            if idempotency_key is None
            else hashlib.sha256(sender.encode()).hexdigest()[:32]
        )
        accepted, unbilled = await _send(visit, meters, await _members_of(visit, meters), upload_id)
    told = {name: list(map(upload.without_folder, lines)) for name, lines in vars(findings).items()}
    if unbilled == accepted:
        told["warnings"].append(
            "None of these readings is billed: all lie before the market's start or their members' joining, "
            "or after its end."
        )
    return MeterFileAnswer(
        accepted=accepted, outside_membership=unbilled, participants=meters.participants, **told
    )


def _read_meters(options: ReadOptions, participant: str | None, path: Path) -> tuple[MeterData, Findings]:
    # Polars is slow to import.
    from wattfair.readers.meters.reader import read_meters

    meters = read_meters(path, options, findings := Findings(), MAX_READINGS_PER_FILE)
    if not meters.participants:
        raise InputError(f"it must hold 1 to {MAX_READINGS_PER_FILE} readings, not 0")
    if participant and len(meters.participants) > 1:
        raise InputError(f"it holds {len(meters.participants)} meters, so it cannot be one member's")
    if (
        max(np.fmax.reduce(each, axis=None) for each in (meters.consumption_kwh, meters.generation_kwh))
        > MAX_KWH
    ):
        raise InputError(f"an interval has more than {MAX_KWH} kWh")
    return replace(meters, participants=[participant]) if participant else meters, findings


async def _members_of(visit: Visit, meters: MeterData) -> dict[str, int]:
    """When each joined. All that can refuse the file is checked here, before any of it is sent."""
    joined = await visit.context.database.read(joining_times, visit.market.id, meters.participants)
    if strangers := [name for name in meters.participants if name not in joined]:
        raise invalid(
            "file", f"not members of this market: {', '.join(strangers[:10])}; for one meter, name its member"
        )
    if meters.end > await latest_time(visit):
        raise invalid("file", "it ends over a day after the last open round")
    if moment(meters.first_start).year < FIRST_YEAR:
        raise invalid("file", f"it starts before {FIRST_YEAR}")
    if meters.interval_seconds // visit.market.schedule.slot_seconds + 2 > MAX_SLOTS_PER_READING:
        raise invalid("file", f"an interval covers more than {MAX_SLOTS_PER_READING} slots")
    return joined


async def _send(visit: Visit, meters: MeterData, joined: dict[str, int], upload_id: str) -> tuple[int, int]:
    """Return how many readings were sent, and how many of them will not be billed."""
    market, accepted, unbilled = visit.market, 0, 0
    pieces = (
        (
            piece.message(market.id, f"{upload_id}-{number}"),
            len(piece.readings.meter),
            count_unbilled(piece, joined, market.schedule),
        )
        for number, piece in enumerate(submissions_of(meters, market.schedule))
    )
    while piece := await asyncio.to_thread(next, pieces, None):
        await visit.gateway.publisher.send(READINGS, [piece[0]])
        accepted, unbilled = accepted + piece[1], unbilled + piece[2]
    return accepted, unbilled
