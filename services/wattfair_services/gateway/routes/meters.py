"""Whose each meter is, and the readings that wait for the operator."""

from typing import Annotated

from fastapi import HTTPException, Path, Response
from sqlalchemy import Connection

from wattfair_schemas.members import MeterEntry, MeterList, MeterTimes, NewMeter
from wattfair_schemas.meter_api import Decisions, HeldReadings, UnassignedReadings
from wattfair_services.gateway.refusals import invalid, may_answer, refusing_changes
from wattfair_services.gateway.requests import OperatorVisit, Period, Visit, guarded_router
from wattfair_services.store import amendments, holds, meters, previews
from wattfair_services.store.registry import joining_times
from wattfair_services.store.setups import setup_of

router = guarded_router("meters")

MOST_HELD, MOST_DECIDED = 1000, 100
EntryNumber = Annotated[int, Path(ge=1, lt=2**31)]


@router.post("/{market_id}/meters", status_code=201, responses=may_answer(409))
async def enter_meter(new: NewMeter, visit: OperatorVisit) -> MeterEntry:
    """Say whose a meter is for a time. Entering it again for the same member and start changes its end."""
    database, market = visit.context.database, visit.market.id
    if not await database.read(joining_times, market, [new.participant]):
        raise invalid("participant", f"{new.participant} is not a member of this market")
    with refusing_changes():
        return await database.write(amendments.enter_meter, market, await visit.author(), new)


@router.get("/{market_id}/meters")
async def list_meters(visit: OperatorVisit) -> MeterList:
    """A member with none entered has one under its own id, which is not listed."""

    def load(connection: Connection, market: str) -> MeterList:
        unknown = setup_of(connection, market).wiring.unknown()
        return MeterList(meters=meters.entries_of(connection, market), unknown=unknown)

    return await visit.context.database.read(load, visit.market.id)


@router.patch("/{market_id}/meters/entries/{entry}", responses=may_answer(409))
async def change_meter(entry: EntryNumber, times: MeterTimes, visit: OperatorVisit) -> MeterEntry:
    """A time that is left out stays as it is, and null clears one."""
    return await _change(visit, entry, times)


@router.delete("/{market_id}/meters/entries/{entry}", status_code=204, response_class=Response)
async def remove_meter(entry: EntryNumber, visit: OperatorVisit) -> None:
    """Take back an entry that was made by mistake. The meter's readings are kept."""
    await _change(visit, entry, None)


async def _change(visit: Visit, entry: int, times: MeterTimes | None) -> MeterEntry:
    with refusing_changes():
        changed = await visit.context.database.write(
            amendments.change_meter, visit.market.id, await visit.author(), entry, times
        )
    if changed is None:
        raise HTTPException(404, "no such entry")
    return changed


@router.get("/{market_id}/unassigned-readings")
async def list_unassigned(visit: OperatorVisit, period: Period) -> UnassignedReadings:
    """Energy that is not billed, because its meter was nobody's at the time."""
    found = await visit.context.database.read(previews.unassigned, visit.market, period)
    return UnassignedReadings(unassigned=list(found))


@router.get("/{market_id}/held-readings")
async def list_held(visit: OperatorVisit) -> HeldReadings:
    """Values that cannot be right. Their slots stay provisional until a decision or a better reading."""

    def load(connection: Connection, market: str) -> HeldReadings:
        held, more = holds.waiting(connection, market, setup_of(connection, market).wiring, MOST_HELD)
        return HeldReadings(
            held=held, more=more, decided=holds.latest_decided(connection, market, MOST_DECIDED)
        )

    return await visit.context.database.read(load, visit.market.id)


@router.post("/{market_id}/held-readings/decisions", responses=may_answer(409))
async def decide(body: Decisions, visit: OperatorVisit) -> HeldReadings:
    """Decide on all of them or none. A decision also holds if the same value is sent again."""
    accepted = {"accept": True, "reject": False, "undo": None}[body.decision]
    with refusing_changes():
        await visit.context.database.write(
            amendments.decide, visit.market.id, await visit.author(), body.ids, accepted
        )
    return await list_held(visit)
