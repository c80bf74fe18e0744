"""Every account's balance, missing readings, and closed periods."""

from datetime import timedelta
from itertools import pairwise

from fastapi import HTTPException

from wattfair.billing.ledger import BALANCING, GRID, MEMBER_PREFIX, OPERATOR
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import moment, seconds
from wattfair_schemas.api import Ledger
from wattfair_schemas.operator_api import (
    ClosedPeriod,
    ClosedPeriods,
    MissingReadings,
    MissingReadingsList,
    PeriodEnd,
)
from wattfair_services.gateway.catching_up import wait_for_corrections
from wattfair_services.gateway.refusals import may_answer
from wattfair_services.gateway.requests import AnyVisit, OperatorVisit, Period, guarded_router
from wattfair_services.store import ledger, periods
from wattfair_services.store.balances import market_balances

router = guarded_router("ledger")


@router.get("/{market_id}/ledger")
async def get_ledger(visit: OperatorVisit, period: Period) -> Ledger:
    """The balance of every account. They add up to zero."""
    balances = await visit.context.database.read(market_balances, visit.market, period)
    owes = {account: balance.amount_micros for account, balance in sorted(balances.items())}
    members = {a.removeprefix(MEMBER_PREFIX): balances[a] for a in owes if a.startswith(MEMBER_PREFIX)}
    return Ledger(
        currency=visit.market.rules.currency,
        members_micros={name: each.amount_micros for name, each in members.items()},
        members_kg_co2={name: each.co2_milligrams / MILLION for name, each in members.items()},
        operator_micros=owes.get(OPERATOR, 0),
        grid_micros=owes.get(GRID, 0),
        balancing_micros=owes.get(BALANCING, 0),
        sum_micros=sum(owes.values()),
        provisional_slots=sum(balance.provisional_slots for balance in balances.values()),
    )


@router.get("/{market_id}/missing-readings")
async def get_missing_readings(visit: OperatorVisit) -> MissingReadingsList:
    found = await visit.context.database.read(ledger.missing_readings, visit.market.id)
    return MissingReadingsList(
        missing=[
            MissingReadings(
                participant=name,
                slots=count,
                first=moment(first),
                last=moment(last),
            )
            for name, count, first, last in found
        ]
    )


@router.get("/{market_id}/periods")
async def list_periods(visit: AnyVisit) -> ClosedPeriods:
    """The periods that are closed, oldest first."""
    ends = await visit.context.database.read(periods.period_ends, visit.market.id)
    bounds = pairwise(map(moment, [visit.market.schedule.first_slot, *ends]))
    return ClosedPeriods(periods=[ClosedPeriod(start=start, end=end) for start, end in bounds])


@router.post("/{market_id}/periods", status_code=201, responses=may_answer(409))
async def close_period(body: PeriodEnd, visit: OperatorVisit) -> ClosedPeriods:
    """Close the time since the last closed period, for good. Later corrections fall in the next period."""
    end = visit.midnight(body.last_day + timedelta(1)) if body.last_day else seconds(body.end or moment(0))
    if end > await visit.context.clock.now():
        raise HTTPException(409, "this period has not ended yet")
    # A change that was made just now belongs in this period.
    await wait_for_corrections(visit.context, visit.market.id, end)
    if reason := await visit.context.database.write(periods.close_period, visit.market, end):
        raise HTTPException(409, reason)
    return await list_periods(visit)
