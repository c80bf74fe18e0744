"""Redis's script, against taking the bids one at a time."""

import asyncio
import secrets
from itertools import pairwise

from hypothesis import example, given
from hypothesis import strategies as st
from redis.asyncio import Redis

from tests.support.platform import NOON, buy
from wattfair_schemas import BidSubmitted
from wattfair_services.runtime.open_books import BookChanges, OpenBooks
from wattfair_services.store.rounds import RoundKey

KEY = RoundKey("street", NOON)
NAMES = ["ana", 'z"oë\\', "@#!"]


def one_at_a_time(log):
    standing = {}
    for position, (bid_id, name, automatic) in enumerate(log):
        is_new = all(earlier != bid_id for earlier, _, _ in log[:position])
        if is_new and not (automatic and name in standing):
            standing[name] = position
    return standing


async def through_redis(address, log, stretches):
    bids = [
        BidSubmitted(
            market=KEY.market,
            round=KEY.round,
            participant=name,
            bid_id=f"b{bid_id}",
            orders=[buy(position + 1)],
            automatic=automatic,
        )
        for position, (bid_id, name, automatic) in enumerate(log)
    ]
    async with Redis.from_url(address) as redis:
        books = OpenBooks(redis, f"t{secrets.token_hex(5)}")
        # The open mark is at position 0, and the bids follow it.
        assert await books.apply(0, range(1), {KEY: BookChanges(0)})
        for start, stop in stretches:
            (changes := BookChanges(0)).add((None, bid) for bid in bids[start:stop])
            assert await books.apply(0, range(start + 1, stop + 1), {KEY: changes})
        return {bid.participant: bid.orders[0].kwh - 1 for bid in await books.standing_bids(KEY, 0, len(log))}


@given(
    st.lists(st.tuples(st.integers(0, 20), st.sampled_from(NAMES), st.sampled_from([None, None, True]))),
    st.lists(st.integers(0, 20), max_size=4),
    st.integers(0, 5),
)
@example([(number, NAMES[number % 3], None) for number in (*range(2500), 5)], [1200, 2500], 700)
def test_any_stretches_give_the_same_book_even_when_they_overlap(redis, log, cuts, overlap):
    bounds = sorted({0, len(log), *(cut for cut in cuts if cut < len(log))})
    stretches = [(max(start - overlap, 0), stop) for start, stop in pairwise(bounds)]
    assert asyncio.run(through_redis(redis.address, log, stretches)) == one_at_a_time(log)
