"""Statements and balances."""

import re
from typing import Annotated

from fastapi import HTTPException, Query

from wattfair.money import MILLION, to_coins
from wattfair.schedule import moment
from wattfair.settlement import BALANCING, GRID, MEMBER_PREFIX, OPERATOR, member_account
from wattfair_schemas.api import Ledger, Statement, StatementLine
from wattfair_schemas.base import PARTICIPANT_PATTERN, round_id
from wattfair_services.gateway.requests import AnyVisit, OperatorVisit, Period, guarded_router
from wattfair_services.runtime.store import ledger
from wattfair_services.runtime.store.registry import joining_times

router = guarded_router("ledger")

MOST_LINES = 10_000


@router.get("/{market_id}/participants/{participant_id:path}/statement")
async def get_statement(
    participant_id: str,
    visit: AnyVisit,
    period: Period,
    limit: Annotated[int, Query(ge=1, le=MOST_LINES)] = MOST_LINES,
) -> Statement:
    """What the member owes, with a line for each settled slot and each correction."""
    database, market = visit.context.database, visit.market
    if visit.member not in (None, participant_id):
        raise HTTPException(403, "a member sees only its own statement")
    is_a_name = re.fullmatch(PARTICIPANT_PATTERN, participant_id)
    if not is_a_name or not await database.read(joining_times, market.id, [participant_id]):
        raise HTTPException(404, "no such participant")
    account = member_account(participant_id)
    balance, lines, next_slot = await database.read(ledger.account_lines, market.id, account, period, limit)
    return Statement(
        market=market.id,
        participant=participant_id,
        currency=market.rules.currency,
        total=to_coins(balance.amount_micros, market.rules.currency),
        total_micros=balance.amount_micros,
        provisional=balance.missing_readings > 0,
        kg_co2=balance.co2_milligrams / MILLION,
        lines=[_line(line) for line in lines],
        next_start=None if next_slot is None else moment(next_slot),
    )


def _line(line: ledger.Line) -> StatementLine:
    entry = line.entry
    return StatementLine(
        round=round_id(line.slot_start),
        start=moment(line.slot_start),
        kind="correction" if line.revision else "settlement",
        provisional=entry.missing_readings > 0,
        local_kwh=entry.local_micro_kwh / MILLION,
        metered_kwh=entry.metered_micro_kwh / MILLION,
        payment=entry.payment_micros / MILLION,
        compensation=entry.compensation_micros / MILLION,
        fee=entry.fee_micros / MILLION,
        grid=entry.grid_micros / MILLION,
        amount=entry.amount_micros / MILLION,
        local_kg_co2=entry.local_co2_milligrams / MILLION,
        grid_kg_co2=entry.grid_co2_milligrams / MILLION,
    )


@router.get("/{market_id}/ledger")
async def get_ledger(visit: OperatorVisit, period: Period) -> Ledger:
    """The balance of every account. They add up to zero."""
    balances = await visit.context.database.read(ledger.market_balances, visit.market.id, period)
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
        provisional_slots=sum(balance.missing_readings for balance in balances.values()),
    )
