"""Broken messages, lost state, large books and servers that go away."""

import asyncio
import base64
import time

import pytest
from pydantic import SecretStr

from tests.support.platform import HOUR, NOON, buy, eventually, open_platform, reading, sell
from wattfair.market.results import seal
from wattfair.rounds.results import clear_round
from wattfair_schemas import BidSubmitted, GateClosed, LargeMessage, ReadingsSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import BOOKS, DEAD_LETTERS, ENERGY, ORDERS, READINGS, RECEIPTS, RESULTS
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import encode
from wattfair_services.runtime.loop import deliver
from wattfair_services.store.tables import participants

BROKEN = [
    b"",
    b"\xff\x00 not json",
    b"[" * 100_000,
    b'{"type": "no-such-message"}',
    b'{"type": "gate-closed", "version": 2, "market": "street", "round": "2026-06-01T12:00:00Z"}',
    b'{"type": "bid-submitted", "market": "street", "round": "2026-06-01T12:00:00Z", "participant": "ben",'
    b' "bid_id": "nan", "orders": [{"side": "sell", "kwh": NaN, "price": 0.1}]}',
    encode(LargeMessage(sha256="0" * 64, size_bytes=5, partition=0, positions=[999])),
]


async def trade_and_settle(platform, market):
    await market.bid("ben", NOON, sell(2))
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
    await platform.set_time(NOON)
    await market.reaches(NOON, "settled")
    assert (await market.ledger())["members_micros"] == {"ana": 400_000, "ben": -400_000}


async def book_keys(platform):
    return await platform.context.redis.keys(f"{platform.context.settings.namespace}:book:*")


async def test_broken_messages_are_dead_lettered_and_the_round_goes_on(platform):
    market = await platform.market()
    topics = (ORDERS, BOOKS, RESULTS, READINGS, ENERGY)
    async with platform.watch(DEAD_LETTERS) as letters:
        await market.bid("ana", NOON, buy(2))
        for topic in topics:
            await platform.publish_raw(topic, "street", *BROKEN)
        await trade_and_settle(platform, market)
        found = await eventually(letters, lambda found: len(found) == len(topics) * len(BROKEN))
    for topic in topics:
        assert [base64.b64decode(each.value_base64) for each in found if each.topic == topic.name] == BROKEN
    assert all(letter.reason for letter in found)
    assert any("orders[0].kwh: Input should be a finite number" in letter.reason for letter in found)


async def test_messages_that_contradict_the_record_are_dead_lettered(platform):
    market = await platform.market()
    async with platform.watch(BOOKS) as books, platform.watch(DEAD_LETTERS) as letters:
        await market.bid("ana", NOON, buy(2))
        await trade_and_settle(platform, market)
        [book] = await eventually(books)
        post = platform.context.post
        await post.send(BOOKS, [book.model_copy(update={"bids": book.bids[:1]})])
        await post.send(BOOKS, [seal(book.market, book.round, book.terms, book.bids[:1])])
        await post.send(RESULTS, [clear_round(book).model_copy(update={"welfare_micros": 1})])
        await post.send(ORDERS, [GateClosed(market="street", round=round_id(NOON + 9 * HOUR))])
        for where, who in (("nowhere", "ana"), ("street", "zed")):
            await post.send(
                READINGS,
                [ReadingsSubmitted(market=where, submission_id="x", readings=[reading(who, NOON, 1)])],
            )
        reasons = " ".join(
            letter.reason for letter in await eventually(letters, lambda found: len(found) == 6)
        )
    for cause in (
        "not the hash",
        "no sealed book",
        "another result",
        "before it has opened",
        "no market",
        "zed is not",
    ):
        assert cause in reasons
    assert (await market.ledger())["members_micros"] == {"ana": 400_000, "ben": -400_000}


async def test_a_record_that_crashes_its_handler_is_set_aside_and_an_outage_is_waited_out(embedded):
    handled, outages = [], [ConnectionError(), TimeoutError()]

    async def handle(batch):
        if outages:
            raise outages.pop()
        handled.extend([1 // int(record.value) for record in batch.records])

    records = [Record(0, position, b"%d" % n) for position, n in enumerate([1, 1, 0, -1, -1])]
    async with embedded.watch(DEAD_LETTERS) as letters:
        await deliver(embedded.context.post, ORDERS, records, handle)
        [letter] = await eventually(letters)
    assert handled == [1, 1, -1, -1]
    assert (letter.position, letter.reason.partition(":")[0]) == (2, "ZeroDivisionError")


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarted"])
async def test_open_books_are_rebuilt_from_kafka_when_redis_is_wiped(cluster, restart):
    market = await cluster.market()
    await market.bid("ana", NOON, buy(9))
    standing = await market.bid("ana", NOON, buy(2))
    stranger = {"participant": "cy", "round": round_id(NOON), "orders": [buy(5)]}
    assert (await cluster.call("POST", f"{market.path}/bids", {"bids": [stranger]}))["answers"][0][
        "status"
    ] == "invalid"
    # Joining afterwards must not turn that refusal into a bid when the log is read again.
    await market.join("cy")
    await market.read(reading("cy", NOON, 0))
    await cluster.stop("ingestor" if restart else "clearing")
    await cluster.context.redis.flushall()
    await cluster.set_time(NOON - 60)
    await cluster.start("ingestor" if restart else "clearing")

    async def own_bid():
        headers = {"Authorization": f"Bearer {market.tokens['ana']}"}
        return await cluster.http.get(f"{market.round_path(NOON)}/bid", headers=headers)

    answer = await eventually(own_bid, lambda answer: answer.status_code != 503)
    assert answer.json()["bid_id"] == standing["bid_id"]
    await market.bid("ben", NOON, sell(2))
    await cluster.set_time(NOON)
    cleared = await market.reaches(NOON, "cleared")
    assert [(a["participant"], a["payment"]) for a in cleared["allocations"]] == [("ana", 0.4), ("ben", -0.4)]


async def test_a_redis_that_falls_back_to_an_old_snapshot_loses_no_bid(cluster):
    market, redis = await cluster.market(), cluster.context.redis
    await market.bid("ana", NOON, buy(9))
    snapshot = {
        key: await redis.dump(key) for key in await redis.keys(f"{cluster.context.settings.namespace}:*")
    }
    await market.bid("ana", NOON, buy(2))
    for key, value in snapshot.items():
        await redis.restore(key, 0, value, replace=True)
    await trade_and_settle(cluster, market)


async def test_an_evicted_book_is_sealed_from_the_log(platform):
    market = await platform.market()
    await market.bid("ana", NOON, buy(2))
    await platform.context.redis.delete(*await book_keys(platform))
    await trade_and_settle(platform, market)


async def test_finished_rounds_leave_redis(platform):
    market = await platform.market()
    await market.bid("ana", NOON, buy(2))
    await platform.set_time(NOON + 50 * HOUR)
    await market.reaches(NOON + 50 * HOUR, "cleared")
    keys = await eventually(lambda: book_keys(platform), lambda found: len(found) == 2)
    assert sorted(int(key.split(b":")[-1]) for key in keys) == [NOON + 51 * HOUR, NOON + 52 * HOUR]


async def test_a_book_and_a_result_beyond_a_megabyte_clear_and_settle(platform):
    market = await platform.market([])
    names = [f"home_{n:05}" for n in range(12_000)]
    rows = [
        {"market": "street", "id": name, "number": number, "token_hash": name, "joined_at": 0}
        for number, name in enumerate(names)
    ]
    await platform.context.database.write(lambda connection: connection.execute(participants.insert(), rows))
    bids = [
        BidSubmitted(
            market="street",
            round=round_id(NOON),
            participant=name,
            bid_id=name,
            orders=[(buy, sell)[n % 2](1)],
        )
        for n, name in enumerate(names)
    ]
    async with platform.watch(BOOKS) as books, platform.watch(RESULTS) as results:
        await platform.context.post.send(ORDERS, bids)
        await platform.set_time(NOON + 2 * HOUR)
        assert (await market.reaches(NOON, "settled"))["traded_kwh"] == 6000
        for watched in (books, results):
            await eventually(watched, lambda found: any(len(encode(each)) > 2**20 for each in found))
    assert (await market.ledger())["members_micros"] == {
        name: (200_000, -200_000)[n % 2] for n, name in enumerate(names)
    }


async def test_while_kafka_is_down_no_bid_is_called_accepted_and_afterwards_all_goes_on(
    cluster_settings, own_kafka
):
    settings = cluster_settings.model_copy(update={"kafka": own_kafka.address, "receipt_seconds": 3})
    async with open_platform(settings) as platform:
        market = await platform.market()

        async def bid():
            own = {"participant": "ana", "round": round_id(NOON), "orders": [buy(2)]}
            [answer] = (await platform.call("POST", f"{market.path}/bids", {"bids": [own]}))["answers"]
            return answer["status"]

        await eventually(bid, lambda status: status == "accepted")
        own_kafka.stop()
        began = time.monotonic()
        await market.bid("ben", NOON, sell(7), status=202)
        await market.read(reading("ana", NOON, 2), status=503)
        assert (await platform.call("GET", "/healthz", status=503))["detail"] == "cannot use the bus"
        assert (await platform.http.get("/livez")).is_success
        metrics = (await platform.http.get("/metrics")).text
        assert "wattfair_ledger_balance_micros" in metrics
        assert "wattfair_lag_records" not in metrics
        assert time.monotonic() - began < 30, "a request hung on the dead broker"
        await asyncio.to_thread(own_kafka.start)
        async with platform.watch(RECEIPTS) as receipts:
            await eventually(receipts, lambda found: len(found) >= 2)
        await eventually(bid, lambda status: status == "accepted")
        await trade_and_settle(platform, market)


async def test_a_database_restart_is_waited_out_and_dead_letters_nothing(cluster_settings, own_postgres):
    settings = cluster_settings.model_copy(update={"database": SecretStr(own_postgres.address)})
    async with open_platform(settings) as platform, platform.watch(DEAD_LETTERS) as letters:
        market = await platform.market()
        await market.bid("ana", NOON, buy(2))
        own_postgres.stop()
        late = ReadingsSubmitted(
            market="street", submission_id="x", readings=[reading("ana", NOON + HOUR, 1)]
        )
        await platform.context.post.send(READINGS, [late])
        await platform.call("GET", f"{market.path}/rounds", status=503)
        await asyncio.to_thread(own_postgres.start)
        await trade_and_settle(platform, market)
        await market.read(reading("ben", NOON + HOUR, 0))
        await platform.set_time(NOON + HOUR)
        assert (await market.statement_with("ana", lines=2))["total"] == 0.70
        assert await letters() == []
