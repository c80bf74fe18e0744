"""Bids and readings from librdkafka, a second client library."""

import asyncio

import pytest
from confluent_kafka import Producer

from tests.support.platform import NOON, buy, eventually, open_platform, reading, sell
from wattfair_schemas import BidSubmitted, ReadingsSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import ORDERS, READINGS

CODECS = ("gzip", "snappy", "lz4", "zstd")


def produce(settings, topic, message, **options):
    producer = Producer({"bootstrap.servers": settings.kafka, "partitioner": "murmur2_random", **options})
    # librdkafka sends a batch as it is unless compressing makes it smaller.
    value = message.model_dump_json() + " " * 5000
    if is_transaction := "transactional.id" in options:
        producer.init_transactions(30)
        producer.begin_transaction()
    producer.produce(topic.address(settings.namespace), value, message.key)
    assert producer.flush(30) == 0
    if is_transaction:
        producer.commit_transaction(30)


async def bid_and_read(settings, name, order, net_kwh, **options):
    bid = BidSubmitted(market="street", round=round_id(NOON), participant=name, bid_id=name, orders=[order])
    read = ReadingsSubmitted(market="street", submission_id=name, readings=[reading(name, NOON, net_kwh)])
    for topic, message in ((ORDERS, bid), (READINGS, read)):
        await asyncio.to_thread(produce, settings, topic, message, **options)


async def test_bids_and_readings_count_in_every_codec(cluster):
    market = await cluster.market(["farm", *CODECS])
    for codec in CODECS:
        await bid_and_read(cluster.context.settings, codec, buy(1), 1, **{"compression.type": codec})
    await bid_and_read(cluster.context.settings, "farm", sell(4), -4)
    await cluster.set_time(NOON)
    await market.reaches(NOON, "settled")
    assert (await market.ledger())["members_micros"] == {"farm": -800_000, **dict.fromkeys(CODECS, 200_000)}


@pytest.mark.timeout(120)
async def test_a_transactions_marker_is_neither_a_lost_record_nor_stuck_work(cluster_settings):
    settings = cluster_settings.model_copy(update={"stuck_seconds": 1})
    async with open_platform(settings) as platform:
        market = await platform.market()
        for name, order, net_kwh in (("ana", buy(2), 2), ("ben", sell(2), -2)):
            await bid_and_read(settings, name, order, net_kwh, **{"transactional.id": settings.namespace})
        await market.standing_bid("ben", NOON)
        # Long enough for a marker at the end of the log to count as stuck, if it did.
        await asyncio.sleep(4)
        await eventually(lambda: platform.http.get("/healthz"), lambda answer: answer.is_success, 20)
        await platform.set_time(NOON)
        assert (await market.reaches(NOON, "settled"))["traded_kwh"] == 2
        assert (await platform.call("GET", "/v1/status"))["latest_losses"] == []
