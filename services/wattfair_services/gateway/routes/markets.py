"""Markets and their rules."""

import asyncio

from fastapi import HTTPException
from sqlalchemy import Connection

from wattfair.families import find_mechanism
from wattfair.market.errors import InputError
from wattfair.market.schedule import Schedule, first_possible_slot, moment, seconds
from wattfair_schemas.api import MarketList, MarketView
from wattfair_schemas.limits import MAX_PAST_ROUNDS
from wattfair_schemas.markets import MarketRules, NewMarket, RoundStatus
from wattfair_schemas.operator_api import Pause
from wattfair_services.gateway.refusals import in_field, invalid, may_answer
from wattfair_services.gateway.requests import AnyVisit, AsOperator, OperatorVisit, guarded_router
from wattfair_services.gateway.routes.tariffs import checked_tariff
from wattfair_services.runtime.context import Context
from wattfair_services.store import periods, registry, rounds
from wattfair_services.store.past_rounds import add_past_rounds
from wattfair_services.store.registry import DatedTariff, Market

router = guarded_router("markets")

FIRST_ROUND_CHECKS, CHECK_SECONDS = 50, 0.02


@router.post("", status_code=201, responses=may_answer(409))
async def create_market(new: NewMarket, gateway: AsOperator) -> MarketView:
    """Create a market. Its rules are then fixed; its tariff can change."""
    context = gateway.context
    now = await context.clock.now()
    rules = _checked_rules(new, now)
    schedule = Schedule.of(rules)
    tariff = checked_tariff(new.tariff, schedule.first_slot)
    market = Market(rules, schedule, schedule.first_with_gate_ahead(now))
    if len(schedule.slots(schedule.first_slot, market.live_from)) > MAX_PAST_ROUNDS:
        raise invalid("starts_at", f"a market may start at most {MAX_PAST_ROUNDS} slots in the past")
    if not await context.database.write(_add_market, market, tariff):
        raise HTTPException(409, f"market {rules.id} exists already")
    view = await _view(context, rules)
    # Callers list the open rounds next, so give the clock a moment to open them.
    for _ in range(
        FIRST_ROUND_CHECKS if schedule.slots(market.live_from, schedule.first_not_yet_open(now)) else 0
    ):
        if view.rounds[RoundStatus.OPEN]:
            break
        await asyncio.sleep(CHECK_SECONDS)
        view = await _view(context, rules)
    return view


def _add_market(connection: Connection, market: Market, tariff: DatedTariff) -> bool:
    is_new = registry.add_market(connection, market.rules, tariff)
    if is_new and market.live_from > market.schedule.first_slot:
        add_past_rounds(connection, market, tariff.plan)
    return is_new


def _checked_rules(new: NewMarket, now: float) -> MarketRules:
    with in_field("mechanism"):
        mechanism = find_mechanism(new.mechanism)
    with in_field("compensation"):
        mechanism.check_compensation(new.compensation)
    try:
        rules = mechanism.complete_rules(MarketRules(**new.model_dump(exclude={"tariff"})))
    except InputError as error:
        field, _, cause = str(error).partition(": ")
        raise invalid(field, cause) from None
    starts_at = new.starts_at or moment(first_possible_slot(new, now))
    if seconds(starts_at) - new.gate_closure_seconds <= now and not mechanism.trades_follow_meters:
        raise invalid(
            "starts_at",
            f"the gate of that slot would have closed already, and under {new.mechanism} trades are agreed "
            "before the gate; only a rule that shares by the meters can start in the past",
        )
    if new.ends_at and new.ends_at <= starts_at:
        raise invalid("ends_at", "it must be after the start of the first slot")
    return rules.model_copy(update={"starts_at": starts_at})


async def _view(context: Context, rules: MarketRules) -> MarketView:
    def load(connection: Connection) -> MarketView:
        closed = periods.closed_until(connection, rules.id)
        return MarketView(
            **rules.model_dump(),
            rounds=rounds.count_rounds(connection, rules.id),
            live_from=moment(live_from) if (live_from := registry.live_from(connection, rules.id)) else None,
            paused=rules.id in registry.paused_markets(connection),
            closed_until=None if closed is None else moment(closed),
        )

    return await context.database.read(load)


@router.get("")
async def list_markets(gateway: AsOperator) -> MarketList:
    return MarketList(markets=await gateway.context.database.read(registry.all_markets))


@router.get("/{market_id}")
async def get_market(visit: AnyVisit) -> MarketView:
    return await _view(visit.context, visit.market.rules)


@router.put("/{market_id}/pause")
async def set_pause(body: Pause, visit: OperatorVisit) -> MarketView:
    """A round whose gate closes during a pause trades nothing, and its members are billed as by the grid."""
    await visit.context.database.write(registry.set_paused, visit.market.id, body.paused)
    return await _view(visit.context, visit.market.rules)
