"""MUDA against its definition, watt-hour by watt-hour."""

import hashlib
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import books, sealed, tariffs
from tests.support.truthfulness import assert_no_false_price_pays, small_books
from wattfair import clear
from wattfair.rounds import clear_round

rounds = st.integers(0, 20).map(str)


def by_definition(orders, round_name):
    """Each trader's watt-hours and payment."""

    def lot(name):
        return hashlib.sha256(f"{round_name}:{name}".encode()).digest()

    def units(half, side):
        own = [o for o in orders if o["side"] == side and lot(o["participant"])[-1] % 2 == half]
        return [
            (Fraction(str(o["price"])), o["participant"]) for o in own for _ in range(round(1000 * o["kwh"]))
        ]

    def midpoint(half):
        bids, asks = (
            sorted((p for p, _ in units(half, side)), reverse=side == "buy") for side in ("buy", "sell")
        )
        if not (bids and asks):
            return None
        n = sum(bid >= ask for bid, ask in zip(bids, asks, strict=False))
        return (max(asks[:n][-1:] + bids[n : n + 1]) + min(bids[:n][-1:] + asks[n : n + 1])) / 2

    trades = {}
    for half in (0, 1):
        if (price := midpoint(1 - half)) is not None:
            buyers = sorted((name for bid, name in units(half, "buy") if bid >= price), key=lot)
            sellers = sorted((name for ask, name in units(half, "sell") if ask <= price), key=lot)
            for queue, sign in ((buyers[: len(sellers)], 1), (sellers[: len(buyers)], -1)):
                trades |= {
                    name: (wh / 1000, float(sign * price * wh / 1000)) for name, wh in Counter(queue).items()
                }
    return trades


@given(books(flexible=False) | small_books(), rounds)
def test_it_agrees_with_its_definition(book, round_name):
    orders = [
        {name: each[name] for name in ("participant", "side", "kwh", "price")} for each in book["orders"]
    ]
    expected = by_definition(orders, round_name)
    for each in clear({"orders": orders}, "muda", round=round_name).as_dict()["allocations"]:
        assert (each["kwh"], each["payment"]) == pytest.approx(
            expected.get(each["participant"], (0, 0)), abs=1e-9
        )


@given(small_books(), st.data())
def test_no_false_price_pays(book, data):
    assert_no_false_price_pays("muda", book, data.draw(st.sampled_from(book["orders"])))


@given(books() | small_books(), tariffs, rounds)
def test_its_budget_balances_to_the_millionth(book, tariff, round_name):
    outcome = clear(book, "muda", round=round_name)
    assert (outcome.imbalance, outcome.payment.sum()) == (0, pytest.approx(0, abs=1e-9))
    assert (
        sum(trade.payment_micros for trade in clear_round(sealed(book, tariff, mechanism="muda")).trades) == 0
    )
