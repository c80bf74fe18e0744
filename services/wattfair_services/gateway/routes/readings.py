"""Meter readings."""

import numpy as np
from fastapi import HTTPException

from wattfair.families import MECHANISMS
from wattfair.market.millionths import MILLION
from wattfair.metering.ownership import count_unbilled, may_send
from wattfair.metering.reading_checks import reading_faults
from wattfair.metering.submissions import REGISTER, Submission
from wattfair.metering.wiring import Wiring
from wattfair_schemas.api import Fault, Readings, ReadingsAnswer
from wattfair_schemas.messages import ReadingsSubmitted
from wattfair_schemas.readings import SentReading
from wattfair_schemas.topics import READINGS
from wattfair_services.gateway.refusals import InvalidError
from wattfair_services.gateway.requests import (
    AnyVisit,
    RequestId,
    Visit,
    guarded_router,
)
from wattfair_services.store.registry import Market
from wattfair_services.store.setups import setup_of

router = guarded_router("readings")

# Meters' clocks drift, so only a time well beyond the open rounds is taken for a mistake.
AHEAD_SECONDS = 86_400


@router.post("/{market_id}/readings")
async def post_readings(body: Readings, visit: AnyVisit, submission_id: RequestId) -> ReadingsAnswer:
    """Take all of the readings durably, or none. A reading for a time already read corrects it.

    A member's reading never replaces the operator's.
    """
    market, readings = visit.market, body.readings
    if visit.member is not None and not market.rules.member_readings:
        raise HTTPException(403, "in this market only the operator sends readings")
    columns, wiring = Submission.of(readings), await wiring_of(visit)
    if visit.member is not None and not (
        {each.participant for each in readings} <= {visit.member, None}
        and may_send(visit.member, columns, wiring, market.schedule)
    ):
        raise HTTPException(403, "a member sends only its own readings")
    if visit.member is not None and columns.readings.stated_in.any():
        raise HTTPException(403, "only the operator says what was shared")
    if faults := _faults(readings, columns, wiring, visit, await latest_time(visit)):
        raise InvalidError(faults)

    submission = ReadingsSubmitted(
        market=market.id,
        submission_id=submission_id,
        readings=[each.as_reading() for each in readings],
        source=None if visit.member is None else "member",
        packed=None if columns.fits_plain_readings else columns.packed(),
        names_meters=any(each.meter for each in readings) or None,
    )
    await visit.gateway.publisher.send(READINGS, [submission])
    return ReadingsAnswer(
        submission_id=submission_id,
        accepted=len(readings),
        outside_membership=count_unbilled(columns, wiring, market.schedule),
        unknown_meters=unknown_among(columns.names, wiring),
        warnings=netting_warning(_netted_kwh(columns, visit)),
    )


def _faults(
    readings: list[SentReading], columns: Submission, wiring: Wiring, visit: Visit, latest: int
) -> list[Fault]:
    strangers = {each.participant for each in readings if each.participant not in wiring.roster.number_of}
    return reading_faults(columns, lambda name: name not in strangers, visit.market.schedule) + [
        Fault(field=f"readings[{index}].timestamp", cause="it ends over a day after the last open round")
        for index in np.flatnonzero(columns.readings.start + columns.readings.seconds > latest).tolist()
    ]


def _netted_kwh(columns: Submission, visit: Visit) -> float:
    """Of the readings that give both an import and an export."""
    own = columns.readings
    both = np.minimum(own.in_micro_kwh, own.out_micro_kwh)[(own.kind != REGISTER) & (own.is_gross == 0)]
    return int(both.sum()) / MILLION if is_netted(visit.market, int(own.start[0])) else 0


async def wiring_of(visit: Visit) -> Wiring:
    return (await visit.context.database.read(setup_of, visit.market.id)).wiring


def unknown_among(names: list[str], wiring: Wiring) -> list[str]:
    return [name for name in names if wiring.is_unknown(name)]


async def latest_time(visit: Visit) -> int:
    return visit.market.schedule.first_not_yet_open(await visit.context.clock.now()) + AHEAD_SECONDS


def is_netted(market: Market, time: int) -> bool:
    return market.rules.netting == "slot" and MECHANISMS[market.rules_at(time).mechanism].nets_readings


def netting_warning(netted_kwh: float) -> list[str]:
    if not (kwh := f"{netted_kwh:,.3f}".rstrip("0").rstrip(".")).strip("0"):
        return []
    return [
        f"{kwh} kWh of import and as much export fell in the same slots, and are netted. "
        "A market with netting `none` bills both."
    ]
