"""Bids that come together share a publish, and each still has its own outcome."""

import asyncio
from unittest.mock import AsyncMock, MagicMock

import pytest

from tests.support.platform import HOUR, NOON, bearer, buy
from wattfair_schemas.topics import ORDERS
from wattfair_services.bus.interface import BusFullError
from wattfair_services.gateway.publisher import Publisher
from wattfair_services.process.outages import OutageError


def publisher_to(send):
    return Publisher(MagicMock(settings=MagicMock(receipt_seconds=30), post=MagicMock(send_encoded=send)))


async def test_a_publish_and_its_failure_are_shared_only_within_a_market():
    published = []

    async def send(topic, keyed_values):
        published.append(records := list(keyed_values))
        if records[0][0] == "full":
            raise BusFullError

    publisher = publisher_to(send)
    sends = [("full", b"1"), ("free", b"2"), ("full", b"3"), ("free", b"4")]
    ends = await asyncio.gather(
        *(publisher.send_with_others(ORDERS, key, [value]) for key, value in sends), return_exceptions=True
    )
    assert [type(end) for end in ends] == [BusFullError, type(None)] * 2
    assert sorted(published) == [sends[1::2], sends[::2]]


async def test_when_the_first_caller_is_cancelled_the_others_are_not_told_that_it_is_durable():
    publisher = publisher_to(AsyncMock())
    first, second = (asyncio.create_task(publisher.send_with_others(ORDERS, "m", [b""])) for _ in range(2))
    await asyncio.sleep(0)
    first.cancel()
    with pytest.raises(OutageError):
        await second
    await publisher.send_with_others(ORDERS, "m", [b""])


async def test_concurrent_bids_and_repeats_each_get_their_own_receipt(platform):
    market = await platform.market()

    async def bid(start):
        headers = bearer(market.tokens["ana"]) | {"Idempotency-Key": "same"}
        path = f"{market.round_path(start)}/bid"
        return (await platform.http.put(path, json={"orders": [buy(1)]}, headers=headers)).status_code

    assert await asyncio.gather(*map(bid, [NOON, NOON + 500 * HOUR] * 5)) == [200, 404] * 5
