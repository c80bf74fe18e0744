"""The ingestor's quick way, against the schema and the long way."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.platform import NOON, buy, eventually, sell
from wattfair_schemas import BidSubmitted
from wattfair_schemas.base import PARTICIPANT_PATTERN, round_id, slot_start
from wattfair_schemas.topics import ORDERS, RECEIPTS
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch, encode
from wattfair_services.ingestor.usual import UsualBids
from wattfair_services.runtime.open_books import BookChanges


def bid(name="ana", bid_id="a1", order=None, market="street", start=NOON):
    orders = [order or buy(1.5, 0.25)]
    return encode(
        BidSubmitted(market=market, round=round_id(start), participant=name, bid_id=bid_id, orders=orders)
    )


def quickly(*values):
    return UsualBids.of(
        Batch(ORDERS, 0, 0, len(values), [Record(0, n, value) for n, value in enumerate(values)])
    )


def assert_agrees_with_the_schema(value):
    quick = quickly(value)
    [(key, fields)] = quick.book_fields.items()
    parsed, slow = ORDERS.decode(value), BookChanges(0)
    slow.add([(None, parsed)])
    assert key == (parsed.market, slot_start(parsed.round))
    assert (fields[:3], quick.bidders[key]) == (slow.fields[:3], {parsed.participant})
    assert BookChanges(0, fields).standing_bids() == slow.standing_bids()
    [(market, answer)] = quick.answers()
    [receipt] = RECEIPTS.decode(answer).receipts
    assert (market, receipt.bid_id, receipt.round, receipt.participant, receipt.verdict) == (
        parsed.market,
        parsed.bid_id,
        parsed.round,
        parsed.participant,
        "accepted",
    )


@given(
    st.from_regex(PARTICIPANT_PATTERN, fullmatch=True).filter(lambda name: not {'"', "\\"} & set(name)),
    st.sampled_from([buy, sell]),
    st.floats(0.001, 99_999),
    st.floats(0.001, 99_999) | st.floats(-99_999, -0.001),
)
def test_it_takes_what_the_gateway_writes(name, side, kwh, price):
    assert_agrees_with_the_schema(bid(name, order=side(kwh, price)))


@settings(max_examples=3000)
@given(st.integers(0, len(bid())), st.integers(0, 3), st.text('0123456789.-e",\\ aZ_{}[]', max_size=7))
def test_it_takes_no_altered_bid_that_the_schema_refuses(place, removed, inserted):
    value = bid()[:place] + inserted.encode() + bid()[place + removed :]
    quick = quickly(value)
    if quick and all(quick.bidders[key] == {"ana"} for key in quick.book_fields):
        assert_agrees_with_the_schema(value)


def test_numbers_past_the_limits_and_false_dates_go_the_long_way():
    for old, new in [(b"1.5", b"100000.5"), (b"0.25", b"-100000.5"), (b"1.5", b"-1.5"), (b"06-01", b"02-30")]:
        assert quickly(bid(), bid().replace(old, new)) is None


async def test_both_ways_give_the_same_receipts_and_books(platform):
    names = ["ana", "zoë", "a/b"]
    rounds = []
    for market_id, write in (
        ("quick", bytes),
        ("long", lambda value: json.dumps(json.loads(value)).encode()),
    ):
        market = await platform.market(names, id=market_id)
        # The last batch holds a stranger and a round that is not open.
        batches = [
            [(name, f"first-{n}", buy(1.0), NOON) for n, name in enumerate(names)],
            [(names[n % 3], f"b{n}", sell(n + 0.5), NOON) for n in range(2500)],
            [("ana", "b0", sell(0.5), NOON), ("zoë", "last", buy(2.0), NOON)],
            [("eve", "stranger", buy(1.0), NOON), ("ana", "early", buy(1.0), NOON + 86_400 * 30)],
        ]
        async with platform.watch(RECEIPTS) as so_far:

            async def receipts(market_id=market_id):
                return [r for each in await so_far() if each.market == market_id for r in each.receipts]

            sent = 0
            for batch in batches:
                values = [
                    write(bid(name, bid_id, order, market_id, start)) for name, bid_id, order, start in batch
                ]
                await platform.publish_raw(ORDERS, market_id, *values)
                sent += len(batch)
                seen = await eventually(receipts, lambda found, sent=sent: len(found) >= sent)
        standing = [(await market.standing_bid(name, NOON))["bid_id"] for name in names]
        assert standing == ["b2499", "last", "b2498"]
        rounds.append([(each.bid_id, each.participant, each.verdict) for each in seen])
    assert rounds[0] == rounds[1]
    assert [verdict for _, _, verdict in rounds[0][-3:]] == ["accepted", "invalid", "not-open"]
