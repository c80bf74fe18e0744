import hashlib
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.books import books, sealed, settled, tariffs
from wattfair.billing.ledger import HOUSE_ACCOUNTS, Entry, entries_to_post
from wattfair.billing.money import cost_micros, format_coins, to_coins
from wattfair.market.millionths import apportion, millionths
from wattfair.market.results import seal
from wattfair.rounds.results import clear_round
from wattfair_schemas import BookSealed, Tariff
from wattfair_schemas.messages import Trade


def cost(micro_kwh, price):
    return cost_micros(np.array([micro_kwh]), np.array(price)).tolist()[0]


@given(st.integers(-(10**11), 10**11), st.decimals(-1000, 1000, places=9))
def test_a_cost_is_the_exact_product_rounded_once(micro_kwh, price):
    assert cost(micro_kwh, float(price)) == (micro_kwh * price).quantize(Decimal(1), ROUND_HALF_UP)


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


@pytest.mark.parametrize(
    ("currency", "text"), [("EUR", "1,234.57"), ("JPY", "1,235"), ("XOF", "1,235"), ("KWD", "1,234.568")]
)
def test_an_amount_is_written_to_its_currencys_smallest_coin(currency, text):
    assert format_coins(millionths(1234.5678), currency) == text


def test_amounts_are_rounded_to_millionths():
    assert [millionths(amount) for amount in (1, -0.0000026)] == [1_000_000, -3]


def test_the_smallest_amounts_keep_their_sign_and_a_price_has_nine_decimals():
    assert [cost(energy, 0.5) for energy in (-2, -1, 0, 1, 2)] == [-1, -1, 0, 1, 1]
    assert [cost(10**10, price) for price in (1e-9, -1e-9, 4e-10)] == [10, -10, 0]


def test_a_total_far_from_the_shares_is_spread_over_those_who_share():
    shares, among = np.array([1.2, 5.0, 2.7]), np.array([True, False, True])
    assert [apportion(shares, total, among).tolist() for total in (13, 5)] == [[3, 5, 5], [-1, 5, 1]]


def test_every_part_of_a_bill_has_its_other_side():
    trades = [
        Trade(
            participant=name,
            side=side,
            energy_micro_kwh=2000,
            payment_micros=payment,
            compensation_micros=compensation,
            co2_milligrams=90,
        )
        for name, side, payment, compensation in (("ana", "buy", 500, -30), ("ben", "sell", -400, -50))
    ]
    tariff = Tariff(retail=0.30, feed_in=0.10, fee=0.02, kg_co2_per_kwh=0.4)
    owed = settled(trades, {"ana": 3000, "ben": -2500, "cy": None, "di": 100}, tariff)
    assert owed == {
        "member:ana": Entry(500, -30, 40, 300, 2000, 3000, 0, 90, 400, 90, 2000),
        "member:ben": Entry(-400, -50, 0, -50, -2000, -2500, 0, 0, 0, 250, 0),
        "member:cy": Entry(0, 0, 0, 0, 0, 0, 1, 0, 0),
        "member:di": Entry(0, 0, 0, 30, 0, 100, 0, 0, 40),
        "operator": Entry(-100, 80, -40, 0, 0, 0, 0, 0, 0),
        "grid": Entry(0, 0, 0, -180, 0, 0, 0, 0, 0),
        "balancing": Entry(0, 0, 0, -100, 0, 0, 0, 0, 0),
    }
    assert (owed["member:ana"].amount_micros, owed["member:ana"].co2_milligrams) == (810, 490)


@pytest.mark.parametrize(("energy", "co2", "counted"), [(1, 7, 7), (1, None, 0), (0, 7, 0)])
def test_the_least_energy_counts_and_unknown_emissions_count_as_none(energy, co2, counted):
    amounts = {"energy_micro_kwh": energy, "payment_micros": 0, "compensation_micros": 0}
    trade = Trade(participant="ana", side="buy", co2_milligrams=co2, **amounts)
    owed = settled([trade], {"ana": energy + 1}, Tariff(retail=30, feed_in=10, fee=2))
    assert owed["member:ana"] == Entry(
        0, 0, 2 * energy, 30, energy, energy + 1, 0, counted, 0, 28 * energy, energy
    )


def test_a_seller_pays_no_fee_and_answers_for_no_emissions():
    amounts = {"energy_micro_kwh": 5, "payment_micros": 0, "compensation_micros": 0, "co2_milligrams": 7}
    tariff = Tariff(retail=30, feed_in=10, fee=2, kg_co2_per_kwh=2)
    owed = settled([Trade(participant="ben", side="sell", **amounts)], {"ben": -6}, tariff)
    assert owed["member:ben"] == Entry(
        grid_micros=-10, local_micro_kwh=-5, metered_micro_kwh=-6, saving_micros=-50
    )


def to_post(owed, posted):
    """`entries_to_post` by account. A member that is not in `posted` lacks an entry."""
    accounts = [*HOUSE_ACCOUNTS, *sorted({*owed, *posted} - {*HOUSE_ACCOUNTS})]
    now, before = (np.transpose([each.get(name, Entry()) for name in accounts]) for each in (owed, posted))
    lacks_entry = np.array([name not in (*HOUSE_ACCOUNTS, *posted) for name in accounts])
    return {
        accounts[len(HOUSE_ACCOUNTS) + number]: Entry(*fields)
        for number, *fields in entries_to_post(now, before, lacks_entry).T.tolist()
    }


def test_only_a_members_first_entry_is_posted_when_it_is_zero_and_what_is_no_longer_owed_is_returned():
    owed = {"member:ana": Entry(), "member:ben": Entry(), "grid": Entry()}
    posted = {"member:ben": Entry(), "member:cy": Entry(5)}
    assert to_post(owed, posted) == {"member:ana": Entry(), "member:cy": Entry(-5)}


@given(st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_apportioned_shares_add_up_and_move_by_less_than_one(shares):
    shares = np.array(shares)
    whole = apportion(shares, round(shares.sum()), among=shares != 0)
    assert whole.sum() == round(shares.sum())
    assert np.all((np.floor(shares) <= whole) & (whole <= np.ceil(shares)))


def test_the_largest_remainders_are_rounded_up():
    assert apportion(np.array([0.2, 1.7, 0.5, 0.6, 0]), 3, among=np.ones(5, bool)).tolist() == [0, 2, 0, 1, 0]


def test_equal_remainders_are_rounded_up_by_position():
    # So many that a sort which is not stable would reorder them.
    whole = apportion(np.tile([0.25, 0.5], 100), 75, among=np.ones(200, bool))
    assert whole.tolist() == [0, 1] * 75 + [0, 0] * 25


@given(books(), tariffs, st.data())
def test_bills_follow_the_formula_and_corrections_arrive_at_the_same_ledger(book, tariff, data):
    trades = clear_round(sealed(book, tariff)).trades
    net = st.none() | st.integers(-3_000_000, 3_000_000)
    meters = st.fixed_dictionaries(dict.fromkeys(["idle", *(trade.participant for trade in trades)], net))
    posted = {}
    for metered in (data.draw(meters), data.draw(meters)):
        owed = settled(trades, metered, Tariff(**tariff))
        entries = to_post(owed, posted)
        assert sum(entry.amount_micros for entry in entries.values()) == 0
        for account, entry in entries.items():
            posted[account] = Entry(*map(sum, zip(posted.get(account, Entry()), entry, strict=True)))
    assert {account: posted.get(account, Entry()) for account in owed} == owed
    assert to_post(owed, posted) == {}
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
