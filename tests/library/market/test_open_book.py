"""Sealing and clearing as columns, against doing both with an object for each bid."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import AUCTIONS, books, sealed, tariffs
from wattfair import InputError
from wattfair.families import MECHANISMS
from wattfair.market.chain import BEFORE_THE_FIRST, link_of
from wattfair.market.open_book import EnteredBid, OpenBook
from wattfair.market.packed_round import as_trades, checked_trades
from wattfair.market.results import seal
from wattfair.rounds.results import clear_columns, clear_round
from wattfair_schemas import BidSubmitted, BookSealed, Order, UnitsSubmitted
from wattfair_schemas.base import PARTICIPANT_PATTERN
from wattfair_schemas.markets import COMPENSATIONS
from wattfair_schemas.messages import StandingBid
from wattfair_services.bus.post import as_copy, encode
from wattfair_services.settlement.linking import Stored, link_all

TARIFF = {"retail": 0.3, "feed_in": 0.1}
NOTHING = sealed({"orders": []}, TARIFF)
HEADING = {"market": NOTHING.market, "round": NOTHING.round}
numbers = st.floats(0, 1000) | st.integers(0, 1000) | st.sampled_from([1e-7, 1e-300, -0.0])
orders = st.builds(
    Order, side=st.just("buy"), kwh=numbers, price=numbers.map(lambda n: -n), min_kwh=st.none() | st.just(0)
) | st.builds(Order, side=st.just("buy"), kwh=numbers, flexibility=st.floats(1e-6, 1e6))
names = st.from_regex(PARTICIPANT_PATTERN, fullmatch=True) | st.sampled_from(['"bids":[]', "z\\oë", "😀"])
common = {"participant": names, "bid_id": st.uuids().map(str), "automatic": st.none() | st.booleans()}
heading = {name: st.just(value) for name, value in HEADING.items()}
bids = st.builds(BidSubmitted, **heading, **common, orders=st.lists(orders, max_size=3)) | st.builds(
    UnitsSubmitted, **heading, **common, units=st.just({"side": "sell", "reliabilities": [1, 0.5]})
)


def through_columns(book):
    submitted = (BidSubmitted(**HEADING, **bid.model_dump()) for bid in reversed(book.bids))
    return OpenBook(map(EnteredBid.of, submitted)).seal(book.market, book.round, book.terms)


@given(st.lists(bids, max_size=4, unique_by=(lambda bid: bid.participant, lambda bid: bid.bid_id)))
def test_the_book_its_hash_and_its_link_are_those_of_the_plain_way(submitted):
    plain = seal(
        *HEADING.values(), NOTHING.terms, [StandingBid.model_validate_json(encode(bid)) for bid in submitted]
    )
    quick = OpenBook(map(EnteredBid.of, submitted)).seal(*HEADING.values(), NOTHING.terms)
    assert BookSealed.model_validate_json(quick.message) == plain
    assert link_of(quick.message, b"", BEFORE_THE_FIRST, "secret") == link_of(
        encode(plain), b"", BEFORE_THE_FIRST, "secret"
    )


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(st.sampled_from([None, *COMPENSATIONS]), tariffs, st.sampled_from([None, None, None, True]), st.data())
def test_columns_clear_to_the_same_trades_and_the_same_copies(mechanism, compensation, tariff, paused, data):
    drawn = data.draw(books(plain=MECHANISMS[mechanism].plain_orders_only))
    book = sealed(drawn, tariff, mechanism=mechanism, compensation=compensation, paused=paused)
    quick, right = through_columns(book), clear_round(book)
    [result] = clear_columns([quick.columns])
    assert as_trades(result) == right
    [linked] = link_all([Stored(quick.message, encode(result), BEFORE_THE_FIRST)], "secret", with_copies=True)
    assert linked.book_copy == as_copy(encode(book))
    assert json.loads(linked.result_copy) == json.loads(as_copy(encode(right)))


@given(st.lists(st.tuples(books(), st.sampled_from([None, "eds/simple"])), max_size=5))
def test_books_that_are_cleared_together_give_what_each_gives_alone(drawn):
    several = [sealed(book, TARIFF, mechanism="vcg", compensation=each) for book, each in drawn]
    together = clear_columns([through_columns(book).columns for book in several])
    assert list(map(as_trades, together)) == list(map(clear_round, several))


def test_columns_that_contradict_themselves_are_refused():
    two = [
        {"participant": n, "side": side, "kwh": 1, "price": 0.2} for n, side in (("a", "buy"), ("b", "sell"))
    ]
    columns = through_columns(sealed({"orders": two}, TARIFF)).columns
    for names in ("b\na", "a", "a\nb\nc"):
        with pytest.raises(InputError, match="must be in order"):
            clear_columns([columns.model_copy(update={"participants": names})])
    [result] = clear_columns([columns])
    for change in ({"traded_micro_kwh": 1}, {"imbalance_micros": 1}, {"participants": "a"}):
        with pytest.raises(InputError, match="trades: "):
            checked_trades(result.model_copy(update=change))
