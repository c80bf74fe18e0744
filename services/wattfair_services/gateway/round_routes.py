"""Rounds and their results."""

from typing import Annotated

from fastapi import Query

from wattfair.money import MILLION
from wattfair.rounds import shares_by_meters
from wattfair.schedule import moment
from wattfair_schemas.api import Allocation, RoundList, RoundSummary, RoundView
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import Trade
from wattfair_services.gateway.documents import shared_result
from wattfair_services.gateway.requests import AnyVisit, Period, Visit, guarded_router
from wattfair_services.runtime.store import rounds
from wattfair_services.runtime.store.rounds import Round

router = guarded_router("rounds")

MOST_ROUNDS = 1000


@router.get("/{market_id}/rounds")
async def list_rounds(
    visit: AnyVisit,
    period: Period,
    status: RoundStatus | None = None,
    limit: Annotated[int, Query(ge=1, le=MOST_ROUNDS)] = MOST_ROUNDS,
) -> RoundList:
    """Rounds, oldest first."""
    found = await visit.context.database.read(rounds.list_rounds, visit.market.id, status, period, limit + 1)
    return RoundList(
        rounds=[_summary(visit, each) for each in found[:limit]],
        next_start=moment(found[limit].key.slot_start) if len(found) > limit else None,
    )


@router.get("/{market_id}/rounds/{round_id}")
async def get_round(round_id: str, visit: AnyVisit) -> RoundView:
    """The round's totals. The operator gets every allocation, and a member its own."""
    found = await visit.opened_round(round_id)
    view = RoundView(**dict(_summary(visit, found)), book_hash=found.book_hash, provisional=found.provisional)
    if found.status in (RoundStatus.OPEN, RoundStatus.SEALED):
        return view
    result, trade_of = await visit.gateway.documents.results.of(found.key)
    if shares_by_meters(found.terms):
        if found.status is not RoundStatus.SETTLED:
            return view
        result, trade_of = await visit.context.database.read(shared_result, result, found)
    visible = trade_of.keys() if visit.member is None else trade_of.keys() & {visit.member}
    cleared = {
        "traded_kwh": result.traded_micro_kwh / MILLION,
        "price": result.buy_price if result.buy_price == result.sell_price else None,
        "buy_price": result.buy_price,
        "sell_price": result.sell_price,
        "welfare": result.welfare_micros / MILLION,
        "imbalance": result.imbalance_micros / MILLION,
        "negotiation": result.negotiation,
        "allocations": [_allocation(trade_of[name]) for name in visible],
    }
    return view.model_copy(update=cleared)


def _summary(visit: Visit, found: Round) -> RoundSummary:
    start = found.key.slot_start
    return RoundSummary(
        id=found.key.round,
        start=moment(start),
        end=moment(start + found.terms.slot_seconds),
        gate_closes_at=moment(visit.market.schedule.gate_closes_at(start)),
        status=found.status,
        tariff=found.terms.tariff,
    )


def _allocation(trade: Trade) -> Allocation:
    return Allocation(
        participant=trade.participant,
        side=trade.side,
        kwh=trade.energy_micro_kwh / MILLION,
        payment=trade.payment_micros / MILLION,
        compensation=trade.compensation_micros / MILLION,
    )
