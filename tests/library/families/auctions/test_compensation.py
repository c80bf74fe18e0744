from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import AUCTIONS, books, sealed, settled, tariffs
from wattfair import clear
from wattfair.billing.ledger import OPERATOR
from wattfair.families import MECHANISMS
from wattfair.rounds.results import clear_round
from wattfair_schemas import Tariff
from wattfair_schemas.markets import COMPENSATIONS


def by_definition(book, mechanism, name):
    scheme, rule = name.split("/")
    as_bid = clear(book, mechanism)
    traders = [each for each in as_bid.as_dict()["allocations"] if each["kwh"]]
    for each in traders:
        each["bought"] = each["kwh"] * (1 if each["side"] == "buy" else -1)
        each["own"] = round((each["gain"] + each["payment"]) / each["bought"], 9)
    for each in traders:
        rising = sorted(other["own"] for other in traders if other["side"] == each["side"])
        each["mirrored"] = round(
            fmean(high for low, high in zip(rising, rising[::-1], strict=True) if low == each["own"]), 12
        )

    shares = {}
    for sides in [("buy", "sell")] if scheme == "eds" else [("buy",), ("sell",)]:
        members = [each for each in traders if each["side"] in sides]
        pool = sum(each["payment"] - clear(book).price * each["bought"] for each in members)
        price = {"buy": "own", "sell": "mirrored"} if pool > 0 else {"buy": "mirrored", "sell": "own"}
        if rule == "fairness":
            price = {"buy": price["sell"], "sell": price["buy"]}
        by_price = [each["kwh"] * max(0, each[price[each["side"]]]) for each in members]
        amounts = [each["kwh"] for each in members]
        weights = {"simple": [1] * len(members), "amount": amounts}.get(
            rule, by_price if any(by_price) else amounts
        )
        shares |= {
            each["participant"]: -pool * w / sum(weights) for each, w in zip(members, weights, strict=True)
        }
    return [shares.get(name, 0) for name in as_bid.participants]


@pytest.mark.parametrize("name", COMPENSATIONS)
@given(st.sampled_from(AUCTIONS), st.data())
def test_it_agrees_with_the_definition(name, mechanism, data):
    book = data.draw(books(plain=MECHANISMS[mechanism].plain_orders_only))
    outcome = clear(book, mechanism, compensation=name)
    assert outcome.compensation.tolist() == pytest.approx(by_definition(book, mechanism, name), abs=1e-8)
    np.testing.assert_array_equal(outcome.payment, clear(book, mechanism).payment)


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(st.sampled_from(COMPENSATIONS), tariffs, st.data())
def test_it_leaves_exactly_zero_in_the_ledger(mechanism, name, tariff, data):
    book = data.draw(books(plain=MECHANISMS[mechanism].plain_orders_only))
    trades = clear_round(sealed(book, tariff, mechanism=mechanism, compensation=name)).trades
    owed = settled(trades, {}, Tariff(**tariff))
    assert owed[OPERATOR].amount_micros == owed[OPERATOR].fee_micros
    assert sum(entry.amount_micros for entry in owed.values()) == 0
    exact = clear(book | {"tariff": tariff}, mechanism, compensation=name, round="2026-06-01T12:00:00Z")
    assert [t.payment_micros for t in trades] == pytest.approx((exact.payment * 1e6).tolist(), abs=1.5)
    assert [t.compensation_micros for t in trades] == pytest.approx(
        (exact.compensation * 1e6).tolist(), abs=1
    )


@given(books())
def test_two_prices_with_cds_amount_is_uniform_for_everyone_and_pay_as_bid_for_each_side(book):
    uniform = clear(book)
    two_price, as_bid = (
        clear(book, name, compensation="cds/amount") for name in ("vcg-two-price", "pay-as-bid")
    )
    np.testing.assert_allclose(two_price.gain, uniform.gain, atol=1e-9)
    assert as_bid.gain[uniform.is_buyer].sum() == pytest.approx(
        uniform.gain[uniform.is_buyer].sum(), abs=1e-9
    )
