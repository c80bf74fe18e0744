"""The uniform price against its definition, order by order in exact fractions."""

from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import books
from wattfair import clear


def exact(number):
    return Fraction(str(number))


def steps(book, side):
    """(participant, price, kwh) after the tariff."""
    tariff = {name: exact(price) for name, price in (book["tariff"] or {}).items()}
    for order in (order for order in book["orders"] if order["side"] == side):
        price, must = exact(order["price"]), exact(order.get("min_kwh", 0))
        if tariff:
            grid = tariff["retail"] - tariff["fee"] if side == "buy" else tariff["feed_in"]
            price = min(price - tariff["fee"], grid) if side == "buy" else max(price, grid)
            yield order["participant"], grid, must
        yield order["participant"], price, exact(order["kwh"]) - must


def by_definition(book, k):
    bids, asks = ([step for step in steps(book, side) if step[2]] for side in ("buy", "sell"))

    def demand(price, strictly=False):
        return sum(kwh for _, bid, kwh in bids if bid > price or (bid == price and not strictly))

    def supply(price, strictly=False):
        return sum(kwh for _, ask, kwh in asks if ask < price or (ask == price and not strictly))

    levels = {price for _, price, _ in bids + asks}
    volume = max((min(demand(price), supply(price)) for price in levels), default=0)
    traded = Counter()
    if not volume:
        return traded, None
    for side, curve in ((bids, demand), (asks, supply)):
        for name, price, kwh in side:
            ahead = curve(price, strictly=True)
            traded[name] += kwh * min(1, max(0, (volume - ahead) / (curve(price) - ahead)))
    clearing = [
        price
        for price in levels
        if max(demand(price, True), supply(price, True)) <= volume <= min(demand(price), supply(price))
    ]
    return traded, k * max(clearing) + (1 - k) * min(clearing)


@given(books(flexible=False), st.sampled_from([0, 0.25, 0.5, 1]))
def test_it_agrees_with_the_definition(book, k):
    traded, price = by_definition(book, exact(k))
    outcome = clear(book, k=k)
    assert outcome.price == (None if price is None else pytest.approx(float(price), abs=1e-12))
    assert outcome.kwh.tolist() == pytest.approx([float(traded[name]) for name in outcome.participants])
    assert outcome.imbalance == 0
