"""Generated books, against the slow definition and an independent AC power flow."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, reject
from hypothesis import strategies as st
from power_grid_model.errors import IterationDiverge

from tests.support.networks import extreme_book, line, random_book
from tests.support.slow_nodal import SlowMarket
from wattfair import InputError, clear
from wattfair.families.nodal import programme
from wattfair_schemas.networks import COLLAPSED_VOLTAGE


def books(most_buses, most_members):
    rng = st.integers(0, 2**32).map(np.random.default_rng)
    return st.builds(random_book, rng, st.integers(1, most_buses), st.integers(1, most_members))


def net_kwh(outcome):
    return dict(zip(outcome.participants.tolist(), outcome.net_kwh.tolist(), strict=True))


def cleared_without_collapse(book):
    outcome, slow = clear(book, "nodal"), SlowMarket(book)
    kw = sum((slow.at[name] * kwh for name, kwh in net_kwh(outcome).items()), np.zeros(len(slow.buses)))
    try:
        excess = slow.ac_excess(kw / slow.hours)
    except IterationDiverge:
        assert any(name.endswith("low") for name in outcome.overloads)
        reject()
    # Our power flow stops at this voltage, although the other may find a lower one.
    values = zip(slow.names, excess + slow.limits, strict=True)
    if collapsed := {
        name for name, value in values if name.endswith("low") and -value < COLLAPSED_VOLTAGE**2
    }:
        assert collapsed <= outcome.overloads.keys()
        reject()
    return outcome, slow, excess


@given(books(5, 6))
def test_allocation_and_prices_are_those_of_the_slow_definition(book):
    outcome, slow, _ = cleared_without_collapse(book)
    accepted, limits, _ = slow.clear()
    expected = Counter()
    for order, kwh in zip(book["orders"], slow.sign * (slow.must + accepted), strict=True):
        expected[order["participant"]] += kwh
    assert net_kwh(outcome) == pytest.approx(expected, abs=1e-5)
    assert outcome.prices == pytest.approx(slow.prices(accepted, limits), abs=1e-6)
    room = limits - slow.values(slow.kw_per_kwh @ (slow.must + accepted))
    assert outcome.binding == sorted(np.array(slow.names)[room < 1e-7])


@given(books(12, 14))
def test_envelopes_are_those_of_the_slow_definition(book):
    outcome, slow, _ = cleared_without_collapse(book)
    try:
        lowest, highest = (slow.ends_of_envelopes(net_kwh(outcome), way) for way in (-1, 1))
    except IterationDiverge:
        reject()
    assert outcome.envelopes == {
        name: pytest.approx((lowest[name], highest[name]), abs=1e-5) for name in slow.at
    }


@given(books(40, 50))
def test_power_grid_model_finds_exactly_the_reported_overloads(book):
    outcome, slow, excess = cleared_without_collapse(book)
    found = {name: each for name, each in zip(slow.names, excess, strict=True) if each > 1e-8}
    assert outcome.overloads == pytest.approx(found, abs=1e-6)


@given(books(40, 50))
def test_without_must_flow_energy_nothing_is_overloaded_and_nobody_loses(book):
    free = book | {"background": {}, "orders": [each | {"min_kwh": 0} for each in book["orders"]]}
    outcome, _, excess = cleared_without_collapse(free)
    assert (outcome.overloads, excess.max() < 1e-8) == ({}, True)
    assert outcome.congestion_rent >= -1e-7
    assert (outcome.bid_value - outcome.payment >= -1e-7).all()


@given(books(12, 14))
def test_the_rent_is_what_the_grid_does_not_take_and_goes_back_to_those_who_paid_it(book):
    outcome, tariff = clear(book, "nodal"), book["tariff"]
    grid_bill = outcome.grid_kwh * tariff["retail" if outcome.grid_kwh > 0 else "feed_in"]
    assert outcome.congestion_rent == pytest.approx(outcome.payment.sum() - grid_bill, abs=1e-6)
    lost = ((outcome.bus_price - outcome.prices["grid"]) * outcome.net_kwh).clip(0)
    refunds = max(0, outcome.congestion_rent) * lost / (lost.sum() or 1)
    assert -outcome.compensation == pytest.approx(refunds, abs=1e-6)


@given(st.integers(0, 2**32).map(extreme_book))
@example(json.loads(Path(__file__).with_name("generated-opposite-limits.json").read_text()))
def test_extreme_sizes_and_prices_still_clear_within_each_bid(book):
    outcome, least, most = clear(book, "nodal"), Counter(), Counter()
    for order in book["orders"]:
        least[order["participant"]] += round(order["min_kwh"], 3)
        most[order["participant"]] += round(order["kwh"], 3)
    for name, kwh in net_kwh(outcome).items():
        assert least[name] - 1e-6 <= abs(kwh) <= most[name] + 1e-6
    assert np.isfinite([*outcome.prices.values(), *np.ravel([*outcome.envelopes.values()])]).all()


def numbers_of(outcome):
    """The amounts that are stored, in millionths."""
    amounts = [outcome.kwh, outcome.payment, outcome.compensation, *outcome.envelopes.values()]
    return np.concatenate(amounts).round(6).tolist(), outcome.prices, outcome.binding, list(outcome.overloads)


@given(books(25, 30), st.randoms())
def test_neither_the_order_of_the_book_nor_the_solvers_path_matters(book, random):
    usual, network = numbers_of(clear(book, "nodal")), book["network"]
    shuffled = book | {
        "orders": random.sample(book["orders"], len(book["orders"])),
        "network": network | {"lines": random.sample(network["lines"], len(network["lines"]))},
    }
    other_path = {"simplex_strategy": 4, "random_seed": 7, "simplex_scale_strategy": 0, "presolve": "on"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programme, "_OPTIONS", programme._OPTIONS | other_path)
        assert numbers_of(clear(shuffled, "nodal")) == usual


def small_book(*orders, **changes):
    network = {"root": "grid", "lines": [line("grid", "a", 0, 10)], "members": {"ana": "a", "eve": "a"}}
    fields = ("participant", "side", "kwh", "price", "min_kwh")
    return {
        "tariff": {"retail": 0.3, "feed_in": 0.1},
        "slot_minutes": 60,
        "network": network,
        "orders": [dict(zip(fields, each, strict=False)) for each in orders],
    } | changes


def test_prices_and_envelopes_exist_without_orders():
    outcome = clear(small_book(), "nodal")
    assert outcome.prices == {"grid": 0.2, "a": 0.2}
    assert outcome.envelopes == {"ana": (-5, 5), "eve": (-5, 5)}
    assert (outcome.envelopes["ana"].export_limit_kw, outcome.envelopes["ana"].import_limit_kw) == (5, 5)


def test_the_operator_bears_the_relief_of_a_background_overload():
    outcome = clear(small_book(("eve", "sell", 5, 0.5), background={"a": {"kw": 12}}), "nodal")
    assert (outcome.kwh.tolist(), outcome.payment.tolist()) == ([2], [-1])
    assert (outcome.congestion_rent, outcome.compensation.tolist(), outcome.overloads) == (-0.8, [0], {})


def test_a_collapse_is_reported_and_no_load_is_shed():
    book = small_book(("ana", "buy", 500, 0.3, 500))
    book["network"]["lines"] = [line("grid", "a", 0.2, 1000)]
    outcome = clear(book, "nodal")
    assert (outcome.kwh.tolist(), outcome.overloads) == ([500], {"bus a low": 0.56})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tariff": {"retail": 0.3, "feed_in": 0.1, "fee": 0.01}}, "tariff: this mechanism takes no fee"),
        ({"tariff": {"retail": 0.1, "feed_in": 0.3}}, r"tariff: feed_in \(0.3\) is above retail"),
        ({"tariff": None}, "needs a tariff"),
        ({"network": None}, 'needs "network"'),
        ({"slot_minutes": None}, 'needs "slot_minutes"'),
        ({"slot_minutes": 0}, "slot_minutes: "),
        ({"background": {"z": {"kw": 1}}}, "background: z is an unknown bus"),
        ({"background": {"a": {"kwh": 1}}}, "background: a.kwh"),
        ({"orders": [{"participant": "zoe", "side": "buy", "kwh": 1, "price": 1}]}, "no bus for zoe"),
        (
            {"orders": [{"participant": "ana", "side": "buy", "kwh": 1, "flexibility": 1}]},
            r"order 1 \(ana\): this mechanism takes no flexibility",
        ),
    ],
)
def test_a_bad_book_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        clear(small_book(**changes), "nodal")


def test_another_mechanism_does_not_quietly_ignore_the_network():
    with pytest.raises(InputError, match="but the book has priced orders on a network"):
        clear(small_book(), "uniform")
