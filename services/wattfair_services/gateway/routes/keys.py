"""A market's sharing key."""

from typing import Annotated

from fastapi import HTTPException, Query

from wattfair.billing.price_changes import DatedKey
from wattfair.market.schedule import moment, seconds
from wattfair.rounds.keyed import Intervals
from wattfair_schemas.key_api import KeyCheck, KeyList, KeyView, NewKey
from wattfair_schemas.keys import SharingKey
from wattfair_services.gateway.refusals import in_field, invalid, may_answer
from wattfair_services.gateway.requests import OperatorVisit, Period, guarded_router
from wattfair_services.store import amendments
from wattfair_services.store.key_checks import check_key
from wattfair_services.store.setups import setup_of

router = guarded_router("markets")

MOST_DIFFERENCES = 10_000


@router.put("/{market_id}/key", responses=may_answer(409))
async def set_key(new: NewKey, visit: OperatorVisit) -> KeyView:
    """Replace the key and its prices from a time on. Slots that have settled are corrected."""
    market, database, author = visit.market, visit.context.database, await visit.author()
    key = SharingKey.model_validate(new.model_dump(exclude={"effective_from"}, exclude_unset=True))
    time = (
        seconds(new.effective_from) if new.effective_from else market.schedule.first_not_yet_open(author.now)
    )
    since = market.schedule.first_slot_from(time)
    if market.rules_at(since).key is None:
        raise HTTPException(
            409, f"the mechanism at that time is {market.rules_at(since).mechanism}, which takes no key"
        )
    setup = await database.read(setup_of, market.id)
    if strangers := sorted(key.names() - setup.roster.number_of.keys()):
        raise invalid("shares", f"not members of this market: {', '.join(strangers[:10])}")
    own = (DatedKey(None, since, each) for each in (key, key.as_check()) if each)
    for dated in filter(None, (*own, setup.prices.key_at(since))):
        with in_field("key"):
            intervals = Intervals.of(dated, market.schedule, market.rules.timezone)
        # No interval of either key is cut in two.
        since += (
            (intervals.origin - since)
            % (intervals.slots_each * intervals.slot_seconds)
            * (since > market.schedule.first_slot)
        )
    await database.write(amendments.set_key, market.id, author, key, since)
    return KeyView(effective_from=moment(since), key=key)


@router.get("/{market_id}/key")
async def list_keys(visit: OperatorVisit) -> KeyList:
    prices = (await visit.context.database.read(setup_of, visit.market.id)).prices
    in_force = sorted(
        (each for each in prices.keys if prices.key_at(each.effective_from) is each),
        key=lambda each: each.effective_from,
    )
    return KeyList(
        keys=[KeyView(effective_from=moment(each.effective_from), key=each.key) for each in in_force]
    )


@router.get("/{market_id}/key/differences")
async def list_differences(
    visit: OperatorVisit, period: Period, limit: Annotated[int, Query(ge=1, le=MOST_DIFFERENCES)] = 1000
) -> KeyCheck:
    """Where the grid operator's allocation is not what the key gives. It is billed all the same."""
    return await visit.context.database.read(check_key, visit.market, period, limit)
