import hashlib
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import books, sealed, tariffs
from wattfair.money import apportion, cost_micros, to_coins
from wattfair.rounds import clear_round, seal
from wattfair.settlement import Entry, entries_to_post, settle
from wattfair_schemas import BookSealed, Tariff


@given(st.integers(-(10**11), 10**11), st.decimals(-1000, 1000, places=9))
def test_a_cost_is_the_exact_product_rounded_once(micro_kwh, price):
    assert cost_micros(micro_kwh, float(price)) == (micro_kwh * price).quantize(Decimal(1), ROUND_HALF_UP)


@pytest.mark.parametrize(
    ("micros", "currency", "coins"),
    [
        (355_008, "EUR", 0.36),
        (5_000, "EUR", 0.01),
        (-5_000, "EUR", -0.01),
        (4_999, "USD", 0),
        (1_500_000, "JPY", 2),
        (1_500, "KWD", 0.002),
    ],
)
def test_coins(micros, currency, coins):
    assert to_coins(micros, currency) == coins


@given(st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_apportioned_shares_add_up_and_move_by_less_than_one(shares):
    shares = np.array(shares)
    whole = apportion(shares, round(shares.sum()), among=shares != 0)
    assert whole.sum() == round(shares.sum())
    assert np.all((np.floor(shares) <= whole) & (whole <= np.ceil(shares)))


def test_the_largest_remainders_are_rounded_up():
    assert apportion(np.array([0.2, 1.7, 0.5, 0.6, 0]), 3, among=np.ones(5, bool)).tolist() == [0, 2, 0, 1, 0]


@given(books(), tariffs, st.data())
def test_bills_follow_the_formula_and_corrections_arrive_at_the_same_ledger(book, tariff, data):
    trades = clear_round(sealed(book, tariff)).trades
    net = st.none() | st.integers(-3_000_000, 3_000_000)
    meters = st.fixed_dictionaries(dict.fromkeys(["idle", *(trade.participant for trade in trades)], net))
    posted = {}
    for metered in (data.draw(meters), data.draw(meters)):
        owed = settle(trades, metered, Tariff(**tariff))
        entries = entries_to_post(owed, posted)
        assert sum(entry.amount_micros for entry in entries.values()) == 0
        for account, entry in entries.items():
            posted[account] = Entry(*map(sum, zip(posted.get(account, Entry()), entry, strict=True)))
    assert {account: posted.get(account, Entry()) for account in owed} == owed
    assert entries_to_post(owed, posted) == {}
    for trade in trades:
        q = trade.energy_micro_kwh * (1 if trade.side == "buy" else -1)
        x = 0 if metered[trade.participant] is None else metered[trade.participant] - q
        bill = trade.payment_micros + tariff["fee"] * max(q, 0) + x * tariff["retail" if x > 0 else "feed_in"]
        assert owed[f"member:{trade.participant}"].amount_micros == pytest.approx(bill, abs=1.001)


@given(books(), tariffs, st.randoms())
def test_a_sealed_book_has_one_hash_and_one_result_however_it_arrived(book, tariff, random):
    first = sealed(book, tariff)
    shuffled = seal(first.market, first.round, first.terms, random.sample(first.bids, len(first.bids)))
    assert clear_round(BookSealed.model_validate_json(shuffled.model_dump_json())) == clear_round(first)
    assert sealed(book, tariff, k=1).book_hash != first.book_hash


def test_the_hash_is_of_the_documented_text():
    text = (
        '{"bids":[{"bid_id":"ana","orders":[{"kwh":1.0,"price":1e-07,"side":"buy"}],"participant":"ana"}],'
        '"market":"street","round":"2026-06-01T12:00:00Z","terms":{"k":0.5,"mechanism":"uniform",'
        '"slot_seconds":900,"tariff":{"fee":0.0,"feed_in":0.0,"retail":0.3}}}'
    )
    book = {"orders": [{"participant": "ana", "side": "buy", "kwh": 1, "price": 1e-7}]}
    assert sealed(book, {"retail": 0.3, "feed_in": 0}).book_hash == hashlib.sha256(text.encode()).hexdigest()
