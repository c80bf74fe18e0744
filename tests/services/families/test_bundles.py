"""The combinatorial auction's two gates, in a live market."""

import json

import pytest

from tests.support.platform import HOUR, NOON, buy, eventually, reading
from wattfair_schemas import BundlesSubmitted, OffersClosed, OffersSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import BOOKS, ORDERS, RECEIPTS, RESULTS

WIND = {"resource": "wind", "kwh": 3, "price": 0.2, "kg_co2_per_kwh": 0.014}
TARIFF = {"retail": 0.30, "feed_in": 0.10, "kg_co2_per_kwh": 0.4}
OFFERS_CLOSE = NOON - 600


def bundle(kwh, utility, provider="farm", resource="wind"):
    return {"provider": provider, "kwh": {resource: kwh}, "utility": utility}


async def open_market(platform):
    return await platform.market(
        ["ana", "ben", "farm"], mechanism="combinatorial", offer_gate_seconds=600, tariff=TARIFF
    )


async def put(market, name, status=200, **bid):
    return await market.platform.call(
        "PUT", f"{market.round_path(NOON)}/bid", bid, market.tokens[name], status
    )


async def publish_offers(market):
    await market.platform.set_time(OFFERS_CLOSE)
    path = f"{market.round_path(NOON)}/offers"
    return (await eventually(lambda: market.platform.http.get(path), lambda answer: answer.is_success)).json()


async def test_offers_then_bundles_then_bills_with_emissions(platform):
    market = await open_market(platform)
    assert (await market.rounds())[0]["offers_close_at"] == round_id(OFFERS_CLOSE)
    await put(market, "farm", offers=[WIND])
    assert (
        "once its offers are published" in (await put(market, "ana", 404, bundles=[bundle(1, 1)]))["detail"]
    )
    await platform.call("GET", f"{market.round_path(NOON)}/offers", token=market.tokens["ana"], status=404)
    assert await publish_offers(market) == {"offers": [WIND | {"participant": "farm"}]}

    for late in ({"offers": [WIND | {"price": 0.9}]}, {"offers": []}, {"bundles": [bundle(1, 1)]}):
        assert "firm" in (await put(market, "farm", 409, **late))["detail"]
    for bid, cause in [
        ({"bundles": [bundle(1, 1), bundle(1, 1, "mill")]}, "bundles[1].provider: mill has made no offer"),
        ({"bundles": [bundle(1, 1, resource="sun")]}, "bundles[0].kwh: farm offers no resource sun"),
        ({"orders": [buy(1)]}, "orders: this market takes offers and bundles"),
        ({}, "give orders, or"),
    ]:
        assert cause in (await put(market, "ana", 422, **bid))["detail"]
    await put(market, "ana", bundles=[bundle(2, 0.3)])
    await put(market, "ben", bundles=[bundle(2, 0.2)])
    if platform.context.settings.kafka:
        await platform.context.redis.unlink(
            *await platform.context.redis.keys(f"{platform.context.settings.namespace}:[bc]*")
        )
    await market.read(reading("ana", NOON, 2.5), reading("ben", NOON, 2), reading("farm", NOON, -3))
    await platform.set_time(NOON)

    settled = await market.reaches(NOON, "settled")
    assert (settled["welfare"], settled["kg_co2"], settled["proof"]["gap"]) == (0.7, 0.028, pytest.approx(0))
    assert (await market.ledger())["members_micros"] == {"ana": 550_000, "ben": 600_000, "farm": -500_000}
    statement = await market.statement("ana")
    [line] = statement["lines"]
    assert (line["local_kg_co2"], line["grid_kg_co2"], statement["kg_co2"]) == (0.028, 0.2, 0.228)
    seen_by_provider = await platform.call("GET", market.round_path(NOON), token=market.tokens["farm"])
    assert (seen_by_provider["deliveries"], "ana" in json.dumps(seen_by_provider)) == ([], False)


async def test_the_log_decides_both_gates_within_one_batch(platform):
    market = await open_market(platform)
    await platform.stop("ingestor")
    where = {"market": market.id, "round": round_id(NOON)}
    offer = OffersSubmitted(participant="farm", bid_id="offer", offers=[WIND], **where)
    early, timely = (
        BundlesSubmitted(participant="ana", bid_id=n, bundles=[bundle(1, 1)], **where) for n in "et"
    )
    late = offer.model_copy(update={"bid_id": "late"})
    async with platform.watch(RECEIPTS) as receipts:
        await platform.context.post.send(ORDERS, [offer, early, OffersClosed(**where), timely, offer, late])
        await platform.start("ingestor")
        answers = await eventually(receipts, lambda seen: sum(len(each.receipts) for each in seen) == 5)
    verdicts = [receipt.verdict for each in answers for receipt in each.receipts]
    assert verdicts == ["accepted", "not-open", "accepted", "accepted", "gate-closed"]


async def test_a_book_that_comes_again_gets_the_stored_result_and_no_second_search(embedded):
    market = await open_market(embedded)
    await put(market, "farm", offers=[WIND])
    await publish_offers(market)
    await put(market, "ana", bundles=[bundle(2, 0.3)])
    async with embedded.watch(BOOKS) as books, embedded.watch(RESULTS) as results:
        await embedded.set_time(NOON)
        [first], [book] = await eventually(results), await eventually(books)
        # A second search would refuse this book for its hash.
        await embedded.context.post.send(BOOKS, [book.model_copy(update={"bids": []})])
        assert await eventually(results, lambda seen: len(seen) == 2) == [first, first]


async def test_unknown_fields_of_a_plain_bid_stay_out_of_the_book(embedded):
    market = await embedded.market()
    bid = {"type": "bid-submitted", "market": "street", "round": round_id(NOON), "participant": "ana"}
    bid |= {"bid_id": "1", "orders": [buy(1)], "units": "kWh"}
    await embedded.publish_raw(ORDERS, "street", json.dumps(bid).encode())
    await embedded.set_time(NOON + HOUR)
    assert len((await market.reaches(NOON, "cleared"))["allocations"]) == 1


async def test_a_cleared_book_in_an_unknown_version_is_dead_lettered(embedded):
    market = await open_market(embedded)
    async with embedded.watch(BOOKS) as books:
        await embedded.set_time(NOON)
        [book] = await eventually(books)
    await market.reaches(NOON, "cleared")
    await embedded.publish_raw(BOOKS, book.key, json.dumps(book.model_dump() | {"version": 9}).encode())
    status = await eventually(lambda: embedded.call("GET", "/v1/status"), lambda now: now["dead_letters"])
    assert "version" in status["latest_dead_letters"][0]["reason"]
