"""The array billing core and its rounding, against slow definitions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import slow_bills
from tests.support.books import AUCTIONS, SHARING_RULES, books, by_account, tariffs
from wattfair import InputError, clear, compare
from wattfair.billing.ledger import entries_owed
from wattfair.billing.settlement import grid_cost_micros, settle
from wattfair.families import MECHANISMS
from wattfair.families.sharing.pool import share_slot
from wattfair.market.columns import Allocations, Metered, Placed
from wattfair.market.millionths import apportion_sides
from wattfair.market.prices import Tariffs
from wattfair_schemas import Tariff
from wattfair_schemas.limits import MAX_KWH, MAX_PRICE
from wattfair_schemas.markets import COMPENSATIONS

MOST = MAX_KWH * 10**6
NAMES = list("abcde")
energies = (
    st.integers(-3000, 3000).map(lambda wh: wh * 1000)
    | st.integers(-MOST, MOST)
    | st.sampled_from([0, MOST, -MOST])
)
prices = st.decimals(-1, 1, places=4) | st.decimals(-MAX_PRICE, MAX_PRICE, places=9)
any_tariffs = st.builds(
    Tariff,
    retail=prices.map(float),
    feed_in=prices.map(float),
    fee=prices.map(abs).map(float) | st.just(0.0),
    kg_co2_per_kwh=st.sampled_from([None, 0.423, 100]),
)


def per_member(values):
    return st.lists(values, min_size=len(NAMES), max_size=len(NAMES))


def metered_of(rows):
    return Metered.from_floats(np.array(rows, dtype=np.float64))


def owed_by_slot(bills, own_tariffs, names):
    grid_only = grid_cost_micros(bills.metered_micro_kwh, Tariffs.of(own_tariffs))
    owed = entries_owed(bills, grid_only, np.ones(bills.shape, bool), np.zeros(bills.shape, bool))
    return [by_account(owed[:, row], names) for row in range(len(own_tariffs))]


def by_name(allocations, row, names):
    parts = (allocations.local_micro_kwh, allocations.payment_micros, allocations.compensation_micros)
    columns = (np.broadcast_to(part[min(row, len(part) - 1)], len(names)).tolist() for part in parts)
    return dict(zip(names, zip(*columns, strict=True), strict=True))


amounts = st.integers(-(2**63) + 1, 2**63 - 1) | st.integers(-1000, 1000)
trades = st.tuples(energies, amounts, amounts, st.integers(0, 10**13))


@given(
    st.lists(
        st.tuples(per_member(trades), per_member(energies | st.none()), any_tariffs), min_size=1, max_size=3
    )
)
def test_many_slots_at_once_owe_what_each_does_by_definition(slots):
    traded, read, own_tariffs = zip(*slots, strict=True)
    bills = settle(
        Allocations(*np.array(traded).transpose(2, 0, 1)), metered_of(read), Tariffs.of(own_tariffs)
    )
    owed = owed_by_slot(bills, own_tariffs, NAMES)
    for row, slot in enumerate(slots):
        right = slow_bills.owed(*(dict(zip(NAMES, each, strict=True)) for each in slot[:2]), slot[2])
        assert owed[row] == right
        assert bills.amount_micros[row].tolist() == [right[f"member:{name}"].amount_micros for name in NAMES]


def test_a_large_community_at_every_limit_does_not_overflow():
    members, tariff = 2000, Tariff(retail=MAX_PRICE - 1e-9, feed_in=-MAX_PRICE)
    metered = dict.fromkeys(map(str, range(members)), MOST)
    bills = settle(Allocations(), Metered.of(metered.values()), Tariffs.of([tariff]))
    [owed] = owed_by_slot(bills, [tariff], metered)
    assert owed == slow_bills.owed({}, metered, tariff)
    assert owed["grid"].amount_micros < -(2**63)

    used = np.tile([MAX_KWH, 0], (3, members))
    found = compare(used, MAX_KWH - used, ["mid-market"], retail=MAX_PRICE, feed_in=MAX_PRICE / 2)
    bills = found["mechanisms"]["mid-market"]["bills"]
    assert (bills["0"], bills["1"]) == (3 * MAX_KWH * MAX_PRICE * 0.75, -3 * MAX_KWH * MAX_PRICE * 0.75)


def test_an_amount_that_no_ledger_could_hold_is_refused():
    with pytest.raises(InputError, match="more than the ledger can hold"):
        apportion_sides(np.array([[1e19, -1e19]]), np.array([[1.0, -1.0]]), [10**19], [-(10**19)])


@pytest.mark.parametrize("rule", SHARING_RULES)
@given(
    st.lists(st.tuples(per_member(energies | st.just(1000) | st.none()), any_tariffs), min_size=1, max_size=4)
)
def test_sharing_many_slots_rounds_as_each_slot_would_alone(rule, slots):
    read, own_tariffs = zip(*slots, strict=True)
    shared = MECHANISMS[rule].allocate(Allocations(), metered_of(read), Tariffs.of(own_tariffs))
    for row, (nets, tariff) in enumerate(slots):
        known = {name: net for name, net in zip(NAMES, nets, strict=True) if net is not None}
        net = np.array([*known.values()], dtype=np.float64)
        outcome = share_slot(MECHANISMS[rule].local_price, np.array([*known], dtype=np.str_), net, tariff)
        assert by_name(shared, row, NAMES) == dict.fromkeys(NAMES, (0, 0, 0)) | slow_bills.rounded(outcome)


def test_a_large_pool_with_ties_and_half_millionths_rounds_as_each_slot_would_alone():
    random, names = np.random.default_rng(0), np.arange(300)
    net, tariff = random.integers(-40, 50, (60, len(names))) * 1000.0, Tariff(retail=0.3111, feed_in=0.0799)
    rule = MECHANISMS["mid-market"]
    shared = rule.allocate(Allocations(), metered_of(net), Tariffs.of([tariff] * len(net)))
    for row, own in enumerate(net):
        assert by_name(shared, row, names.tolist()) == slow_bills.rounded(
            share_slot(rule.local_price, names, own, tariff)
        )


@pytest.mark.parametrize("mechanism", AUCTIONS)
@given(st.sampled_from([None, *COMPENSATIONS]), tariffs, st.data())
def test_outcomes_round_together_as_each_would_alone(mechanism, compensation, tariff, data):
    drawn = data.draw(st.lists(books(plain=MECHANISMS[mechanism].plain_orders_only), min_size=1, max_size=3))
    outcomes = [clear(book | {"tariff": tariff}, mechanism, compensation=compensation) for book in drawn]
    names = np.array(sorted({"idle", *(name for each in outcomes for name in each.participants.tolist())}))
    placed = [Placed(row, names.searchsorted(each.participants), each) for row, each in enumerate(outcomes)]
    whole = Allocations.of_outcomes(placed, (len(placed), len(names)), compensated=bool(compensation))
    for row, outcome in enumerate(outcomes):
        right = dict.fromkeys(names.tolist(), (0, 0, 0)) | slow_bills.rounded(outcome, bool(compensation))
        assert by_name(whole, row, names.tolist()) == right


def test_rounding_noise_of_someone_who_did_not_trade_is_not_handed_to_them():
    book = {
        "orders": [
            {"participant": n, "side": s, "kwh": 1, "price": p}
            for n, s, p in (("a", "buy", 3), ("b", "buy", 0), ("c", "sell", 1))
        ]
    }
    outcome = clear(book)
    noisy = replace(outcome, payment=outcome.payment + np.array([0.4e-6, 0.45e-6, 0]))
    whole = Allocations.of_outcomes([Placed(0, np.arange(3), noisy)], (1, 3), compensated=False)
    assert whole.payment_micros.tolist() == [[2_000_001, 0, -2_000_001]]
