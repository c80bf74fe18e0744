"""McAfee's auction against its definition, and against every false price in small books."""

import hashlib
from fractions import Fraction
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import books
from tests.support.truthfulness import assert_no_false_price_pays, small_books
from wattfair import clear


def by_definition(orders, round_name):
    """The traders and their one price, or None where the book goes to `huang`."""

    def ranked(side, sign):
        def rank(each):
            return sign * each["price"], hashlib.sha256(
                f"{round_name}:{each['participant']}".encode()
            ).digest()

        return sorted((each for each in orders if each["side"] == side and each["kwh"]), key=rank)

    bids, asks = sides = ranked("buy", -1), ranked("sell", 1)
    units = ([each["price"] for each in side for _ in range(round(1000 * each["kwh"]))] for side in sides)
    volume = sum(bid >= ask for bid, ask in zip(*units, strict=False))
    ends = [list(accumulate(round(1000 * each["kwh"]) for each in side)) for side in sides]
    if not all(volume in own[:-1] for own in ends):
        return None
    b, s = (own.index(volume) + 1 for own in ends)
    last_ask, last_bid, *rejected = (
        Fraction(str(o["price"])) for o in (asks[s - 1], bids[b - 1], bids[b], asks[s])
    )
    price = sum(rejected) / 2
    return (bids[:b] + asks[:s], float(price)) if last_ask <= price <= last_bid else None


@given(books(plain=True) | small_books(), st.sampled_from(["", "2026-06-01T12:00:00Z"]))
def test_it_agrees_with_its_definition(book, round_name):
    closed = {"orders": book["orders"]}
    outcome, expected = clear(closed, "mcafee", round=round_name), by_definition(book["orders"], round_name)
    if expected is None:
        assert outcome.as_dict() == clear(closed, "huang", round=round_name).as_dict()
        return
    traded = {name: kwh for name, kwh in zip(outcome.participants, outcome.kwh, strict=True) if kwh}
    assert traded == {each["participant"]: each["kwh"] for each in expected[0]}
    assert (outcome.price, outcome.imbalance) == (pytest.approx(expected[1]), 0)


@pytest.mark.parametrize(
    ("bids", "asks", "traded_kwh", "prices"),
    [
        ([(1, 9), (1, 8), (1, 3)], [(1, 1), (1, 2), (1, 7)], 2, (5, 5)),
        ([(1, 0.3), (1, 0.15), (1, 0.1)], [(1, 0), (1, 0), (1, 0.2)], 2, (0.15, 0.15)),
        pytest.param([(1, 9), (1, 4), (1, 3)], [(1, 1), (1, 2), (1, 7)], 1, (4, 2), id="above the last bid"),
        pytest.param([(1, 9), (1, 8)], [(1, 1), (1, 2), (1, 7)], 1, (8, 2), id="no rejected bid"),
        pytest.param([(1, 9), (2, 6), (1, 3)], [(1, 1), (1, 2), (1, 7)], 1, (6, 2), id="a split order"),
    ],
)
def test_worked_books(bids, asks, traded_kwh, prices):
    orders = [
        {"participant": f"{side}{number}", "side": side, "kwh": kwh, "price": price}
        for side, own in (("buy", bids), ("sell", asks))
        for number, (kwh, price) in enumerate(own)
    ]
    outcome = clear({"orders": orders}, "mcafee")
    assert (outcome.traded_kwh, (outcome.buy_price, outcome.sell_price)) == (traded_kwh, prices)


@given(small_books(), st.data())
def test_no_false_price_pays(book, data):
    assert_no_false_price_pays("mcafee", book, data.draw(st.sampled_from(book["orders"])))
