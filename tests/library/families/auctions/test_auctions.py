"""Every auction against the solver's answers, and the promises that each one makes."""

import hashlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.support.books import AUCTIONS, books, prices, worked_cases
from tests.support.oracle import Oracle
from wattfair import clear
from wattfair.families import MECHANISMS
from wattfair_schemas.markets import COMPENSATIONS

EFFICIENT = ["uniform", "k-double", "pay-as-bid", "vcg", "vcg-two-price"]
SOLVER_TOLERANCE = 2e-6


def books_for(mechanism):
    return books(plain=MECHANISMS[mechanism].plain_orders_only)


def by_name(outcome):
    return {each["participant"]: each for each in outcome.as_dict()["allocations"]}


def bought(allocation):
    return allocation["kwh"] * (1 if allocation["side"] == "buy" else -1)


def order(name, kwh, price):
    return {
        "participant": name,
        "side": "buy" if name.startswith("b") else "sell",
        "kwh": kwh,
        "price": price,
    }


@pytest.mark.parametrize("case", worked_cases(AUCTIONS))
def test_worked_case(case):
    result = clear(case["book"], case["mechanism"], compensation=case["compensation"]).as_dict()
    expected = dict(case["expected"])
    for ours, theirs in zip(result["allocations"], expected.pop("allocations"), strict=True):
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=2e-6)
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=2e-6)


@given(books())
def test_welfare_and_vcg_payments_agree_with_solving_again_without_each_participant(book):
    assume(book["orders"])
    oracle, outcome = Oracle(book), clear(book, "vcg")
    welfare = oracle.welfare()
    values = {name: oracle.value(name, bought(each)) for name, each in by_name(outcome).items()}
    assert [outcome.welfare, sum(values.values())] == pytest.approx([welfare, welfare], abs=SOLVER_TOLERANCE)
    pivots = [oracle.welfare(without=name) - (welfare - value) for name, value in values.items()]
    assert outcome.payment.tolist() == pytest.approx(pivots, abs=SOLVER_TOLERANCE)
    assert clear(book, "pay-as-bid").payment.tolist() == pytest.approx(
        [*values.values()], abs=SOLVER_TOLERANCE
    )


@given(books())
def test_the_dual_price_lies_in_the_clearing_interval(book):
    lowest, highest = (clear(book, k=k).price for k in (0, 1))
    assume(lowest is not None)
    # A tangent's slope is good to 2 * sqrt(flexibility * UTILITY_GAP).
    error = 4e-5 if any("flexibility" in each for each in book["orders"]) else 1e-9
    assert lowest - error <= Oracle(book).dual_price() <= highest + error


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(data=st.data())
def test_energy_balances_and_nobody_pays_beyond_their_bid(mechanism, data):
    book = data.draw(books_for(mechanism))
    outcome = clear(book, mechanism, k=data.draw(st.sampled_from([0, 0.5, 1])))
    for side in (outcome.is_buyer, ~outcome.is_buyer):
        assert outcome.kwh[side].sum() == pytest.approx(outcome.traded_kwh, abs=1e-9)
    assert np.all(outcome.payment <= outcome.bid_value + 1e-9)
    assert np.all(outcome.payment[outcome.kwh == 0] == 0)
    assert outcome.imbalance == pytest.approx(outcome.payment.sum(), abs=1e-9)
    if mechanism in EFFICIENT:
        np.testing.assert_array_equal(outcome.kwh, clear(book).kwh)
    if not outcome.traded_kwh:
        assert (outcome.price, outcome.buy_price, outcome.sell_price) == (None, None, None)
    lowest, highest = {
        "vcg": (-np.inf, 1e-9),
        "huang": (0, np.inf),
        "mcafee": (0, np.inf),
        "pay-as-bid": (-1e-9, np.inf),
        "vcg-two-price": (-np.inf, 1e-9),
    }.get(mechanism, (0, 0))
    assert lowest <= outcome.imbalance <= highest


@pytest.mark.parametrize("mechanism", ["vcg", "huang", "mcafee", "muda"])
@given(data=st.data())
def test_no_price_misreport_pays(mechanism, data):
    book = data.draw(books_for(mechanism))
    assume(book["orders"])
    liar = data.draw(st.sampled_from([each["participant"] for each in book["orders"]]))
    oracle = Oracle(book)

    def utility(reported):
        allocation = by_name(clear(reported, mechanism))[liar]
        return oracle.value(liar, bought(allocation)) - allocation["payment"]

    def lie(each):
        return {k: v for k, v in each.items() if k != "flexibility"} | {"price": data.draw(prices)}

    honest = utility(book)
    for _ in range(4):
        lying = book | {
            "orders": [lie(each) if each["participant"] == liar else each for each in book["orders"]]
        }
        assert utility(lying) <= honest + SOLVER_TOLERANCE


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(data=st.data())
def test_shuffling_the_orders_changes_not_one_bit(mechanism, data):
    book, compensation = data.draw(books_for(mechanism)), data.draw(st.sampled_from(COMPENSATIONS))
    shuffled = book | {"orders": data.draw(st.permutations(book["orders"]))}
    first, second = (clear(each, mechanism, compensation=compensation) for each in (book, shuffled))
    assert first.as_dict() == second.as_dict()


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(data=st.data())
def test_an_order_for_nothing_changes_nothing(mechanism, data):
    book = data.draw(books_for(mechanism))
    idle = [
        order("b_idle", data.draw(st.sampled_from([0, 0.0004])), data.draw(prices)),
        order("s_idle", 0, data.draw(prices)),
    ]
    before, after = clear(book, mechanism), clear(book | {"orders": book["orders"] + idle}, mechanism)
    assert by_name(before).items() <= by_name(after).items()
    assert (before.buy_price, before.sell_price) == (after.buy_price, after.sell_price)


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(books(plain=True), st.sampled_from([-1, -0.12, 5]))
def test_no_price_is_special_be_it_zero_or_negative(mechanism, book, shift):
    closed = {"orders": book["orders"]}
    shifted = {"orders": [each | {"price": each["price"] + shift} for each in book["orders"]]}
    before, after = clear(closed, mechanism), clear(shifted, mechanism)
    np.testing.assert_array_equal(before.kwh, after.kwh)
    np.testing.assert_allclose(
        after.payment, before.payment + shift * np.where(before.is_buyer, 1, -1) * before.kwh, atol=1e-9
    )


@pytest.mark.parametrize("mechanism", EFFICIENT)
@given(st.lists(st.integers(1, 999), min_size=1, max_size=12))
def test_quantities_that_add_up_leave_no_sliver_for_the_next_order(mechanism, watt_hours):
    bids = [order(f"b{n}", wh / 1000, 100) for n, wh in enumerate(watt_hours)]
    asks = [order("s1", sum(bid["kwh"] for bid in bids), 10), order("s2", 1, 90)]
    outcome = clear({"orders": bids + asks}, mechanism)
    assert (outcome.traded_kwh, by_name(outcome)["s2"]["kwh"]) == (sum(watt_hours) / 1000, 0)
    assert outcome.price == {"uniform": 50, "k-double": 55}.get(mechanism)


@given(books(plain=True), st.sampled_from([0, 0.3, 1]))
def test_k_double_lies_between_the_last_accepted_bid_and_ask(book, k):
    outcome = clear({"orders": book["orders"]}, "k-double", k=k)
    assume(outcome.traded_kwh)
    accepted = [each for each in book["orders"] if by_name(outcome)[each["participant"]]["kwh"]]
    bids, asks = ([each["price"] for each in accepted if each["side"] == side] for side in ("buy", "sell"))
    assert outcome.price == pytest.approx(k * min(bids) + (1 - k) * max(asks))


@given(st.lists(st.integers(-20, 60), unique=True, max_size=12), st.randoms())
def test_the_two_prices_are_vcg_for_unit_orders_at_distinct_prices(levels, random):
    book = {"orders": [order(f"{random.choice('bs')}{n}", 1, price) for n, price in enumerate(levels)]}
    np.testing.assert_allclose(clear(book, "vcg-two-price").payment, clear(book, "vcg").payment, atol=1e-9)


def huang_step_by_step(orders, round_name):
    def ranked(side, sign):
        def rank(each):
            return sign * each["price"], hashlib.sha256(
                f"{round_name}:{each['participant']}".encode()
            ).hexdigest()

        return sorted((each for each in orders if each["side"] == side and each["kwh"]), key=rank)

    bids, asks = ranked("buy", -1), ranked("sell", 1)
    units = [
        [rank for rank, each in enumerate(side) for _ in range(round(1000 * each["kwh"]))]
        for side in (bids, asks)
    ]
    pairs = [(b, s) for b, s in zip(*units, strict=False) if bids[b]["price"] >= asks[s]["price"]]
    if not pairs:
        return {}
    ahead = [
        {each["participant"]: Fraction(str(each["kwh"])) for each in side[:last]}
        for side, last in zip((bids, asks), pairs[-1], strict=True)
    ]
    volume = min(sum(side.values()) for side in ahead)
    for side in ahead:
        while excess := sum(side.values()) - volume:
            givers = [name for name in side if side[name]]
            side.update({name: max(0, side[name] - excess / len(givers)) for name in givers})
    side_prices = (bids[pairs[-1][0]]["price"], -asks[pairs[-1][1]]["price"])
    return {
        name: (float(kwh), float(kwh) * price)
        for side, price in zip(ahead, side_prices, strict=True)
        for name, kwh in side.items()
    }


@given(books(plain=True), st.sampled_from(["", "2026-06-01T12:00:00Z"]))
def test_huang_agrees_with_its_definition(book, round_name):
    expected = huang_step_by_step(book["orders"], round_name)
    for name, each in by_name(clear({"orders": book["orders"]}, "huang", round=round_name)).items():
        assert (each["kwh"], each["payment"]) == pytest.approx(expected.get(name, (0, 0)), abs=1e-9)


def test_no_one_always_loses_the_lot():
    book = {
        "orders": [order(f"{side}{n}", 1, price) for side, price in (("b", 3), ("s", 1)) for n in range(3)]
    }
    left_out = {int(np.argmin(clear(book, "huang", round=str(n)).kwh[:3])) for n in range(20)}
    assert left_out == {0, 1, 2}


@pytest.mark.parametrize("seed", range(3))
def test_vcg_on_a_large_mixed_book_is_the_welfare_lost_by_each_participant(seed):
    random = np.random.default_rng(seed)
    orders = []
    for _ in range(400):
        each = order(
            f"{random.choice(['b', 's'])}{random.integers(40)}",
            round(random.uniform(0.1, 3), 3),
            round(random.uniform(0.08, 0.35), 2),
        )
        if each["side"] == "buy" and random.random() < 0.5:
            each |= {"price": None, "flexibility": float(random.choice([0.1, 1, 3]))}
        orders.append(each)
    book = {"tariff": {"retail": 0.3, "feed_in": 0.1}, "orders": orders}
    outcome = clear(book, "vcg")
    for name, gain in zip(outcome.participants, outcome.gain, strict=True):
        without = clear(book | {"orders": [each for each in orders if each["participant"] != name]})
        assert gain == pytest.approx(outcome.welfare - without.welfare, abs=1e-8)
