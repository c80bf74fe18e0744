"""The log decides the gate."""

import asyncio
import itertools
import time

from tests.support.platform import HOUR, NOON, bearer, buy, eventually, open_platform, sell
from wattfair_schemas import BidSubmitted, GateClosed, RoundOpened, RoundTerms
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import BOOKS, DEAD_LETTERS, ORDERS, RECEIPTS
from wattfair_services.bus.post import encode

ROUND = round_id(NOON)
CLOSE = GateClosed(market="street", round=ROUND)


def bid(bid_id, participant, *orders, round_name=ROUND):
    return BidSubmitted(
        market="street", round=round_name, participant=participant, bid_id=bid_id, orders=orders
    )


def verdicts(answers):
    return [(receipt.bid_id, receipt.verdict) for answer in answers for receipt in answer.receipts]


async def test_bids_across_the_instant_of_closure_are_in_the_book_exactly_when_accepted(platform):
    names = [f"home_{n}" for n in range(24)]
    market = await platform.market(names)
    answers = {name: [] for name in names}

    async def keep_bidding(name, order):
        # Each bid differs from the last, so the book shows which one stands.
        for wh in itertools.count(1):
            body = {"orders": [order(wh / 1000)]}
            answer = await platform.http.put(
                f"{market.round_path(NOON)}/bid", json=body, headers=bearer(market.tokens[name])
            )
            answers[name].append((answer.status_code, wh / 1000, answer.json().get("bid_id")))
            if sum(status == 409 for status, _, _ in answers[name]) == 3:
                return

    async def all_are_bidding():
        return all(len(each) >= 3 for each in answers.values())

    async with platform.watch(BOOKS) as books:
        bidding = asyncio.gather(*map(keep_bidding, names, itertools.cycle([buy, sell])))
        await eventually(all_are_bidding)
        await platform.set_time(NOON)
        await bidding
        [book] = await eventually(books)

    last_accepted = {}
    for name, each in answers.items():
        assert [status for status, _, _ in each] == [200] * (len(each) - 3) + [409] * 3
        last_accepted[name] = each[-4][1:]
    assert {b.participant: (b.orders[0].kwh, b.bid_id) for b in book.bids} == last_accepted
    cleared = await market.reaches(NOON, "cleared")
    assert cleared["book_hash"] == book.book_hash
    sides = [sum(round(1000 * last_accepted[name][0]) for name in names[side::2]) for side in (0, 1)]
    assert cleared["traded_kwh"] == min(sides) / 1000


async def test_of_single_bids_racing_the_gate_the_accepted_ones_clear(platform):
    names = [f"home_{n}" for n in range(150)]
    market = await platform.market(names)
    gate = time.monotonic() + 0.6

    async def bid_once(index, name):
        await asyncio.sleep(index * 0.008 if index < 149 else 0)
        if index == 149:
            await market.reaches(NOON, "sealed", "cleared")
        body = {"orders": [buy(1)]}
        answer = await platform.http.put(
            f"{market.round_path(NOON)}/bid", json=body, headers=bearer(market.tokens[name])
        )
        return answer.status_code

    async def close_on_time():
        await asyncio.sleep(gate - time.monotonic())
        await platform.set_time(NOON)

    *statuses, _ = await asyncio.gather(*itertools.starmap(bid_once, enumerate(names)), close_on_time())
    assert set(statuses) == {200, 409}
    cleared = await market.reaches(NOON, "cleared")
    accepted = {name for name, status in zip(names, statuses, strict=True) if status == 200}
    assert {allocation["participant"] for allocation in cleared["allocations"]} == accepted


async def test_the_close_mark_decides_and_not_the_time(platform):
    market = await platform.market()
    await platform.stop("clock")
    await platform.set_time(NOON + 60)
    await market.bid("ana", NOON, buy(1))
    await platform.set_time(NOON - 60)
    await platform.context.post.send(ORDERS, [CLOSE])
    await market.bid("ben", NOON, sell(1), status=409)
    assert [a["participant"] for a in (await market.reaches(NOON, "cleared"))["allocations"]] == ["ana"]


async def test_a_bid_replaces_the_last_and_an_empty_one_withdraws_it(platform):
    market = await platform.market(["ana", "ben", "cy"])
    await market.bid("ana", NOON, sell(5))
    latest = await market.bid("ana", NOON, buy(1), buy(1, 0.2))
    await market.bid("ben", NOON, sell(1))
    await market.bid("cy", NOON, sell(9))
    await market.bid("cy", NOON)
    path = f"{market.round_path(NOON)}/bid"
    standing = await platform.call("GET", path, token=market.tokens["ana"])
    assert standing["bid_id"] == latest["bid_id"]
    await platform.set_time(NOON)
    cleared = await market.reaches(NOON, "cleared")
    assert [(a["participant"], a["kwh"], a["payment"]) for a in cleared["allocations"]] == [
        ("ana", 1, 0.25),
        ("ben", 1, -0.25),
    ]
    assert await platform.call("GET", path, token=market.tokens["ana"]) == standing


async def test_repeated_bids_and_marks_change_nothing(platform):
    market = await platform.market()
    first, second, late = (
        bid("first", "ana", buy(1)),
        bid("second", "ana", buy(2)),
        bid("late", "ben", sell(9)),
    )
    terms = RoundTerms(mechanism="uniform", k=0, slot_seconds=HOUR, tariff={"retail": 9, "feed_in": 9})
    reopen = RoundOpened(market="street", round=ROUND, terms=terms)
    async with platform.watch(RECEIPTS) as answers, platform.watch(BOOKS) as books:
        await platform.context.post.send(
            ORDERS, [first, second, reopen, first, CLOSE, reopen, late, second, CLOSE]
        )
        seen = verdicts(await eventually(answers, lambda found: len(verdicts(found)) == 5))
        [book] = await eventually(books)
    assert seen == [
        ("first", "accepted"),
        ("second", "accepted"),
        ("first", "accepted"),
        ("late", "gate-closed"),
        ("second", "accepted"),
    ]
    assert [b.bid_id for b in book.bids] == ["second"]
    assert (await market.reaches(NOON, "cleared"))["tariff"]["retail"] == 0.30


async def test_a_retry_with_the_same_key_does_not_displace_a_newer_bid(embedded):
    market = await embedded.market()
    path, headers = f"{market.round_path(NOON)}/bid", bearer(market.tokens["ana"]) | {"Idempotency-Key": "1"}
    first = await embedded.http.put(path, json={"orders": [buy(1)]}, headers=headers)
    newer = await market.bid("ana", NOON, buy(2))
    retry = await embedded.http.put(path, json={"orders": [buy(1)]}, headers=headers)
    assert retry.json() == first.json()
    assert (await embedded.call("GET", path, token=market.tokens["ana"]))["bid_id"] == newer["bid_id"]


async def test_bids_from_the_bus_are_judged_like_any_other(platform):
    market = await platform.market()

    unopened = bid("early", "ana", buy(1), round_name=round_id(NOON + 5 * HOUR))
    async with platform.watch(RECEIPTS) as answers, platform.watch(DEAD_LETTERS) as letters:
        await platform.context.post.send(ORDERS, [bid("stranger", "zed", buy(1)), unopened])
        for partition in (0, 1):
            await platform.publish_raw(
                ORDERS, "street", encode(bid(f"on-{partition}", "ana", buy(1))), partition=partition
            )
        seen = verdicts(await eventually(answers, lambda found: len(verdicts(found)) == 3))
        [letter] = await eventually(letters)
    assert seen == [
        ("stranger", "invalid"),
        ("early", "not-open"),
        (f"on-{1 - letter.partition}", "accepted"),
    ]
    assert "murmur2" in letter.reason
    await market.bid("ana", NOON + 5 * HOUR, buy(1), status=404)


async def test_without_an_ingestor_the_gateway_says_that_it_does_not_know(embedded):
    market = await embedded.market()
    await embedded.stop("ingestor")
    assert (await market.bid("ana", NOON, buy(1), status=202))["status"] == "pending"
    await embedded.set_time(NOON)
    await embedded.start("ingestor")
    assert [a["participant"] for a in (await market.reaches(NOON, "cleared"))["allocations"]] == ["ana"]


async def test_a_gateway_that_is_stopping_answers_the_bids_that_wait(embedded_settings):
    async with open_platform(embedded_settings.model_copy(update={"receipt_seconds": 600})) as platform:
        market = await platform.market()
        await platform.stop("ingestor")
        async with platform.watch(ORDERS) as log:
            waiting = asyncio.create_task(market.bid("ana", NOON, buy(1), status=202))
            await eventually(log, lambda found: any(isinstance(each, BidSubmitted) for each in found))
        await platform.stop("gateway")
        assert (await waiting)["status"] == "pending"
