"""The keys against their slow definitions, and the bills that follow from them."""

from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import slow_keys
from wattfair import InputError, clear
from wattfair.billing.ledger import Entry, entries_owed
from wattfair.billing.settlement import member_grid_micros, settle
from wattfair.families import MECHANISMS
from wattfair.families.keys.division import divide
from wattfair.families.keys.whole_numbers import scaled
from wattfair.market.columns import Allocations, Metered
from wattfair.market.prices import KeyTerms, OwnPrices, Tariffs
from wattfair_schemas import Tariff
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.limits import MAX_KWH, MAX_PRICE
from wattfair_schemas.markets import MarketRules

NAMES = ["a", "b", "c", "d", "e"]
MOST = MAX_KWH * 10**6
energies = st.one_of(st.just(0), st.integers(0, 30), st.integers(0, 3_000_000), st.integers(MOST - 9, MOST))
readings = st.one_of(*[st.tuples(energies, energies)] * 5, st.none())
intervals = st.lists(st.lists(readings, min_size=5, max_size=5), min_size=1, max_size=3)
fifths = st.sampled_from([0, 0.2, 0.035, 0.123457, "1/7", "1/5", "2/11", 1 / 15, 1e-07, 1 / 3000])
wholes = st.sampled_from([0, 1, 0.5, 0.29, "1/3", 1 / 3])
names = st.sampled_from([*NAMES, "gone"])


def series(shares):
    return st.one_of(shares, st.lists(shares, min_size=2, max_size=2))


def metered_of(rows, stated=None):
    taken, fed = np.array([[each or (0, 0) for each in row] for row in rows]).transpose(2, 0, 1)
    missing = np.array([[each is None for each in row] for row in rows])
    return Metered(taken - fed, missing, np.minimum(taken, fed), stated)


def terms_of(rows, **key):
    return KeyTerms(SharingKey.model_validate({"price": 0.1} | key), NAMES, np.arange(len(rows)) + 7)


def at(written, row):
    return Fraction(str(written[(row + 7) % len(written)] if isinstance(written, list) else written))


def assert_follows(rows, terms, definition, within):
    received, given = divide(metered_of(rows), terms).tolist()
    factors = terms.key.options.factors or {}
    for row, read in enumerate(rows):
        known = {name: own for name, own in zip(NAMES, read, strict=True) if own}
        c, g = ({n: floor(own[s] * at(factors.get(n, 1), row)) for n, own in known.items()} for s in (0, 1))
        assert sum(received[row]) == sum(given[row])
        for found, exact, most in zip(
            (received[row], given[row]), definition(c, g, row), (c, g), strict=True
        ):
            for name, amount in zip(NAMES, found, strict=True):
                assert abs(amount - exact.get(name, 0)) < within
                assert 0 <= amount <= most.get(name, 0)


@given(intervals, st.lists(names, unique=True), st.dictionaries(names, series(wholes)))
def test_dynamic_is_within_a_millionth_of_its_definition(rows, order, factors):
    terms = terms_of(rows, key="dynamic", options={"producer_order": order, "factors": factors})
    assert_follows(rows, terms, lambda c, g, row: slow_keys.dynamic(c, g, order), within=1)


@pytest.mark.parametrize(
    ("options", "within"),
    [
        ({}, 2),
        ({"pool": "capped"}, 2),
        ({"own": "skip"}, 2),
        ({"own": "rescale"}, 2),
        ({"own": "skip", "pool": "capped"}, 4),
        ({"own": "rescale", "repeat": True}, 8),
    ],
)
@given(intervals, st.dictionaries(names, series(fifths), min_size=1, max_size=5))
def test_static_is_within_its_roundings_of_its_definition(options, within, rows, shares):
    def definition(c, g, row):
        return slow_keys.static(c, g, {name: at(own, row) for name, own in shares.items()}, **options)

    assert_follows(rows, terms_of(rows, key="static", shares=shares, options=options), definition, within)


@given(
    intervals,
    st.dictionaries(names, st.dictionaries(names, series(fifths), min_size=1), min_size=1, max_size=5),
    st.sampled_from([None, 1, 7]),
    st.sampled_from([(None, 10_000), (0, 1), (0.000007, 7)]),
)
def test_rounds_equal_their_definition(rows, claims, rounds, step):
    def definition(c, g, row):
        pairs = {i: [(j, at(share, row)) for j, share in own.items()] for i, own in claims.items()}
        return slow_keys.in_rounds(c, g, pairs, rounds or len(claims), step[1])

    shares = {consumer: list(map(list, own.items())) for consumer, own in claims.items()}
    terms = terms_of(rows, key="rounds", shares=shares, options={"rounds": rounds, "step_kwh": step[0]})
    assert_follows(rows, terms, definition, within=Fraction(1, 2))


@given(st.lists(st.integers(0, 62).flatmap(lambda bits: st.integers(0, 2**bits)), min_size=3, max_size=3))
def test_scaling_is_exact_at_any_size(numbers):
    value, times, over = numbers
    found = scaled(*(np.array([each]) for each in (value, times, over + 1)))
    assert tuple(int(each[0]) for each in found) == divmod(value * times, over + 1)


def test_rescaled_offers_use_an_export_to_its_last_millionth():
    rows = [[(9 * 10**6, 0), (0, 10**6), (9 * 10**6, 0), None, None]]
    terms = terms_of(rows, key="static", shares={"a": 0.5, "b": 0.3, "c": 0.2}, options={"own": "rescale"})
    assert divide(metered_of(rows), terms)[:, 0, :3].tolist() == [[714_286, 0, 285_714], [0, 10**6, 0]]


def test_germanys_preset_gives_equal_parts_to_those_who_import():
    rows = [[(100, 0), (500, 0), (0, 0), None, (0, 900)]]
    assert divide(metered_of(rows), terms_of(rows, preset="DE"))[0].tolist() == [[100, 300, 0, 0, 0]]


def cost(micro_kwh, price):
    amount = micro_kwh * Fraction(str(price))
    return floor(abs(amount) + Fraction(1, 2)) * (1 if amount >= 0 else -1)


prices = st.sampled_from([0, 0.1, 0.123456789, -0.05, 0.305, MAX_PRICE, -MAX_PRICE])


@given(intervals, st.lists(prices, min_size=6, max_size=6), st.booleans(), st.data())
def test_every_account_follows_the_formula_exactly(rows, drawn, is_stated, data):
    (producer_price, price), (retail, feed_in, own_retail, own_feed_in) = sorted(drawn[:2]), drawn[2:]
    cells = st.lists(energies, min_size=10 * len(rows), max_size=10 * len(rows))
    stated = np.reshape(data.draw(cells), (2, -1, 5))
    terms = terms_of(
        rows, key="operator" if is_stated else "dynamic", price=price, producer_price=producer_price
    )
    own = OwnPrices(np.array([1]), *(np.full((len(rows), 1), float(p)) for p in (own_retail, own_feed_in)))
    tariffs = Tariffs.of([Tariff(retail=retail, feed_in=feed_in, fee=0.015)] * len(rows))
    metered, tariffs = metered_of(rows, stated), tariffs._replace(own=own, key=terms)

    bills = settle(MECHANISMS["key"].allocate(Allocations(), metered, tariffs), metered, tariffs)
    alone = member_grid_micros(bills.metered_micro_kwh, metered.unnetted_micro_kwh, tariffs)
    owed = entries_owed(bills, alone, np.ones_like(metered.missing), np.zeros_like(metered.missing))

    received, given = (stated * ~metered.missing if is_stated else divide(metered, terms)).tolist()
    for row, read in enumerate(rows):
        operator, grid, balancing, *members = (Entry(*each) for each in owed[:, row].T.tolist())
        for column, entry in enumerate(members):
            (taken, fed), bought, sold = read[column] or (0, 0), received[row][column], given[row][column]
            buying, selling = (own_retail, own_feed_in) if column == 1 else (retail, feed_in)
            assert entry.payment_micros == cost(bought, price) - cost(sold, producer_price)
            assert entry.fee_micros == cost(bought, 0.015)
            assert entry.grid_micros == cost(taken - bought, buying) - cost(fed - sold, selling)
            assert (entry.bought_micro_kwh, entry.local_micro_kwh) == (bought, bought - sold)
            assert entry.amount_micros + entry.saving_micros == cost(taken, buying) - cost(fed, selling)
        assert balancing == Entry()
        assert grid.amount_micros == -sum(each.grid_micros for each in members)
        assert operator.amount_micros == -sum(each.payment_micros + each.fee_micros for each in members)


def test_a_market_needs_its_key_and_no_other_mechanism_takes_one():
    rules = MarketRules(id="m", mechanism="key", slot_seconds=900, gate_closure_seconds=0)
    with pytest.raises(InputError, match=r"^key: this mechanism needs one"):
        MECHANISMS["key"].complete_rules(rules)
    keyed = rules.model_copy(update={"key": SharingKey(key="dynamic", price=0.1)})
    assert MECHANISMS["key"].complete_rules(keyed) == keyed
    with pytest.raises(InputError, match=r"^key: it does not apply"):
        MECHANISMS["sdr"].complete_rules(keyed)


def test_a_key_clears_only_the_empty_book_of_a_gate():
    tariff = {"retail": 0.3, "feed_in": 0.1}
    assert clear({"tariff": tariff, "orders": []}, "key").traded_kwh == 0
    with pytest.raises(InputError, match="--mechanisms key --key FILE"):
        clear(
            {"tariff": tariff, "orders": [{"participant": "a", "side": "buy", "kwh": 1, "price": 1}]}, "key"
        )


def test_only_keys_and_priced_sharing_rules_do_without_the_grids_energy():
    without = {name for name, each in MECHANISMS.items() if not each.needs_grid_energy}
    assert without == {"grid-only", "mid-market", "sdr", "equilibrium", "key"}
