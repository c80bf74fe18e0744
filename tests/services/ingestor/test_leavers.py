"""A member cannot bid for a slot that starts once it has left."""

import pytest

from tests.support.platform import HOUR, NOON, bearer, buy, eventually, reading, sell
from wattfair_schemas import BidSubmitted, GateClosed
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import BOOKS, ORDERS
from wattfair_services.store.changes import restamp
from wattfair_services.store.tables import participants
from wattfair_services.tools.audit.run import audit

LATER = NOON + HOUR


async def set_left_at(market, name, time):
    """In the database, as another gateway would."""

    def write(connection):
        own = (participants.c.market == market.id) & (participants.c.id == name)
        connection.execute(participants.update().where(own).values(left_at=time))
        restamp(connection, market.id)

    await market.platform.context.database.write(write)


async def answer_to_a_bid(market, name, slot, status):
    """The first with this status. A gateway learns of another's change within a second."""
    path, headers = f"{market.round_path(slot)}/bid", bearer(market.tokens[name])
    answer = await eventually(
        lambda: market.platform.http.put(path, json={"orders": [buy(1)]}, headers=headers),
        lambda found: found.status_code == status,
        seconds=5,
    )
    return answer.json()


async def bidders_in(books, slot):
    found = await eventually(books, lambda sealed: round_id(slot) in [each.round for each in sealed])
    return next([bid.participant for bid in each.bids] for each in found if each.round == round_id(slot))


async def test_the_gateway_refuses_a_leavers_bids_from_the_slot_at_which_it_leaves(platform):
    market = await platform.market()
    await market.reaches(LATER, "open")
    await market.bid("ana", LATER, buy(1))
    await set_left_at(market, "ana", LATER)
    cause = "participant: ana has left as of 2026-06-01T13:00:00Z, and cannot bid for a slot from then on"
    assert (await answer_to_a_bid(market, "ana", LATER, 422))["detail"] == cause
    await market.bid("ana", NOON, buy(1))
    standing = await platform.call("GET", f"{market.round_path(LATER)}/bid", None, market.tokens["ana"], 404)
    assert "has left" in standing["detail"]

    async def hosted(*bids):
        body = [{"participant": name, "round": round_id(slot), "orders": [buy(9)]} for name, slot in bids]
        answers = (await platform.call("POST", f"{market.path}/bids", {"bids": body}))["answers"]
        return [(each["status"], each["detail"]) for each in answers]

    accepted, refused = ("accepted", None), ("invalid", cause)
    assert await hosted(("ben", LATER), ("ana", LATER), ("ana", NOON)) == [accepted, refused, accepted]
    assert await hosted(("ana", LATER)) == [refused]
    assert (await market.statement("ana"))["participant"] == "ana"

    # After a mistake is undone, the bid that was accepted stands again, and none that was refused.
    await set_left_at(market, "ana", None)
    await platform.set_time(LATER)
    await market.reaches(LATER, "cleared")
    assert (await market.standing_bid("ana", LATER))["orders"][0]["kwh"] == 1
    await market.reaches(LATER + HOUR, "open")
    await answer_to_a_bid(market, "ana", LATER + HOUR, 200)


async def test_the_gateway_that_takes_a_leaving_heeds_it_at_once(embedded):
    market = await embedded.market()
    await market.bid("ana", NOON, buy(1))
    for left_at, status in ((round_id(NOON), 422), (None, 200)):
        await embedded.call("PATCH", f"{market.path}/participants/ana", {"left_at": left_at})
        await market.bid("ana", NOON, buy(2), status=status)


@pytest.mark.parametrize("book_is_in", ["memory", "redis"])
async def test_a_leavers_bid_is_left_out_at_the_gate_however_it_came(embedded, book_is_in):
    await leave_out_at_the_gate(embedded, restarts=book_is_in == "redis")


async def test_a_book_rebuilt_from_the_log_leaves_out_the_same_bids(cluster):
    await leave_out_at_the_gate(cluster, restarts=True, loses_redis=True)


async def leave_out_at_the_gate(platform, *, restarts, loses_redis=False):
    market, context = await platform.market(["ana", "ben", "cy", "dee"]), platform.context
    await market.reaches(LATER, "open")
    for slot in (NOON, LATER):
        await market.bid("ana", slot, buy(1))
        await market.bid("ben", slot, sell(5))
    await set_left_at(market, "ana", NOON + 1)
    await set_left_at(market, "cy", NOON - 100 * HOUR)
    direct = BidSubmitted(
        market=market.id, round=round_id(LATER), participant="cy", bid_id="own", orders=[buy(1)]
    )
    await context.post.send(ORDERS, [direct])
    await market.bid("dee", LATER, buy(2))
    if restarts:
        await platform.stop("ingestor")
        if loses_redis:
            await context.redis.unlink(*await context.redis.keys(f"{context.settings.namespace}:[bc]*"))
        await platform.start("ingestor")
    async with platform.watch(BOOKS) as books:
        await platform.set_time(LATER)
        assert [await bidders_in(books, slot) for slot in (NOON, LATER)] == [["ana", "ben"], ["ben", "dee"]]
    sealed = await market.reaches(LATER, "cleared")
    assert sealed["traded_kwh"] == 2

    # A stored book is final, also when its close mark comes again after the leaving was undone.
    await set_left_at(market, "ana", None)
    await context.post.send(ORDERS, [GateClosed(market=market.id, round=round_id(LATER))])
    await market.reaches(LATER + HOUR, "open")
    await market.bid("ben", LATER + HOUR, sell(1))
    assert (await market.reaches(LATER, "cleared"))["book_hash"] == sealed["book_hash"]
    assert (await audit(context.settings)).difference is None


async def test_offers_are_firm_only_if_they_were_published_before_their_provider_left(embedded):
    market = await embedded.market(
        ["ana", "ben", "farm", "mill"], mechanism="combinatorial", offer_gate_seconds=600
    )
    path = market.round_path(NOON)

    async def put(name, status=200, **bid):
        return await embedded.call("PUT", f"{path}/bid", bid, market.tokens[name], status)

    for name in ("farm", "mill"):
        await put(name, offers=[{"resource": "wind", "kwh": 3, "price": 0.2, "kg_co2_per_kwh": 0}])
    await set_left_at(market, "mill", NOON)
    await embedded.set_time(NOON - 600)
    published = await eventually(
        lambda: embedded.http.get(f"{path}/offers"), lambda answer: answer.is_success
    )
    assert [offer["participant"] for offer in published.json()["offers"]] == ["farm"]
    await put("ana", 422, bundles=[{"provider": "mill", "kwh": {"wind": 1}, "utility": 1}])
    for name in ("ana", "ben"):
        await put(name, bundles=[{"provider": "farm", "kwh": {"wind": 1}, "utility": 1}])
    for name in ("farm", "ben"):
        await set_left_at(market, name, NOON)
    await embedded.context.registry.leavers.refresh([market.id])
    assert (await market.standing_bid("farm", NOON))["offers"]
    async with embedded.watch(BOOKS) as books:
        await embedded.set_time(NOON)
        assert await bidders_in(books, NOON) == ["ana", "farm"]
    cleared = await market.reaches(NOON, "cleared")
    assert [(each["seller"], each["buyer"]) for each in cleared["deliveries"]] == [("farm", "ana")]


async def test_nothing_bids_automatically_for_a_leaver(embedded):
    market = await embedded.market()
    await market.read(reading("ana", NOON, 1), reading("ben", NOON, -1))
    await embedded.set_time(NOON)
    await market.reaches(NOON, "settled")
    await market.reaches(LATER + HOUR, "open")
    await set_left_at(market, "ana", LATER + HOUR)
    async with embedded.watch(ORDERS) as orders:
        for name in ("ana", "ben"):
            await embedded.call("PUT", f"{market.path}/auto-bid", {"enabled": True}, market.tokens[name])

        async def bids():
            return {
                (each.participant, each.round) for each in await orders() if isinstance(each, BidSubmitted)
            }

        last = ("ben", round_id(LATER + HOUR))
        seen = await eventually(bids, lambda found: last in found)
    assert seen == {("ana", round_id(LATER)), ("ben", round_id(LATER)), last}


async def test_a_negotiation_calls_only_those_who_are_there_when_its_day_starts(embedded):
    rules = {"slots": 3, "answer_seconds": 60}
    market = await embedded.market(["ana", "ben", "cy"], mechanism="cadmm", negotiation=rules)
    await set_left_at(market, "ana", NOON)
    await set_left_at(market, "ben", LATER)
    await embedded.set_time(NOON)
    call = await eventually(
        lambda: embedded.http.get(f"{market.path}/negotiation?wait=1"),
        lambda answer: answer.status_code == 200,
    )
    assert list(call.json()["terms"]) == ["ben", "cy"]
