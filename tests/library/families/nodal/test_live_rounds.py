"""Sealed books on a network, and their results in millionths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.networks import line, random_book
from wattfair import InputError, clear
from wattfair.billing.tariffs import first_inversion, tariff_for
from wattfair.families import MECHANISMS
from wattfair.families.nodal.clearing import clear_nodal
from wattfair.families.nodal.explanation import view_of
from wattfair.families.nodal.programme import Programme
from wattfair.families.nodal.results import nothing_cleared
from wattfair.market.open_book import OpenBook
from wattfair.market.results import seal
from wattfair_schemas import RoundTerms
from wattfair_schemas.base import round_id, slot_start
from wattfair_schemas.messages import BookSealed, StandingBid
from wattfair_schemas.network_rounds import Wires
from wattfair_schemas.tariffs import TariffPlan

NODAL, ROUND = MECHANISMS["nodal"], "2026-06-01T12:00:00Z"


def sealed_from(book):
    orders = {}
    for order in book["orders"]:
        orders.setdefault(order["participant"], []).append(
            {k: v for k, v in order.items() if k != "participant"}
        )
    bids = [StandingBid(participant=name, bid_id="1", orders=own) for name, own in orders.items()]
    terms = RoundTerms(
        mechanism="nodal", k=0.5, slot_seconds=book["slot_minutes"] * 60, tariff=book["tariff"]
    )
    wires = Wires(network=book["network"], background=book.get("background", {}), idle_kwh={})
    return seal("street", ROUND, terms, bids, wires)


@pytest.mark.parametrize("seed", range(25))
def test_a_sealed_book_clears_as_the_written_one_and_leaves_the_operator_only_a_negative_rent(seed):
    book = random_book(np.random.default_rng(seed), buses=5, members=seed % 9)
    sealed, outcome = sealed_from(book), clear(book, "nodal")
    quick = OpenBook.of_standing(sealed.bids).seal("street", ROUND, sealed.terms, sealed.wires)
    assert BookSealed.model_validate_json(quick.message) == sealed

    result = NODAL.clear_round(sealed)
    found = [(each.bought_micro_kwh, each.payment_micros, each.compensation_micros) for each in result.trades]
    exact = np.transpose([outcome.net_kwh, outcome.payment, outcome.compensation]) * 1e6
    assert np.abs(np.reshape(found, (-1, 3)) - exact).max(initial=0) < 3
    left = sum(pays + compensates for _, pays, compensates in found) - result.network.grid_bill_micros
    assert left == pytest.approx(min(outcome.congestion_rent, 0) * 1e6, abs=3 * (outcome.congestion_rent < 0))
    assert result.network.binding or not any(each.at_bus.curtailed_micro_kwh for each in result.trades)


def two_feeders():
    lines = [line("grid", "a", 0.2), line("a", "b", 0.2), line("grid", "c")]
    members = {"eve": "a", "fay": "b", "cy": "c"}
    network = {"root": "grid", "voltage_band": [0.95, 1.05], "lines": lines, "members": members}
    orders = [{"participant": name, "side": "sell", "kwh": 21, "price": 0} for name in ("eve", "fay")]
    tariff = {"retail": 0.3, "feed_in": 0.08}
    return sealed_from({"tariff": tariff, "slot_minutes": 60, "network": network, "orders": orders})


def test_a_member_learns_of_a_voltage_limit_on_its_own_feeder_and_not_of_its_bus():
    result, network = NODAL.clear_round(sealed := two_feeders()), sealed.wires.network
    seen = [view_of(result, network, name).binding for name in (None, "eve", "cy", "stranger")]
    assert seen == [["bus b high"], ["voltage high"], [], []]


def test_the_hash_covers_the_background():
    sealed = two_feeders()
    changed = sealed.wires.model_copy(update={"idle_kwh": {"cy": 1.0}})
    with pytest.raises(InputError, match="not the hash of this book"):
        NODAL.clear_round(sealed.model_copy(update={"wires": changed}))


def test_a_round_under_a_tariff_that_slipped_through_trades_nothing_and_stops_nothing():
    book = two_feeders()
    terms = book.terms.model_copy(update={"tariff": book.terms.tariff.model_copy(update={"fee": 0.01})})
    result = NODAL.clear_round(seal("street", ROUND, terms, book.bids, book.wires))
    assert (result.trades, result.network) == ([], None)
    assert NODAL.clearing_failure(terms, result) is None


def test_outside_a_live_market_a_solver_that_fails_is_a_refusal(monkeypatch):
    monkeypatch.setattr(Programme, "_is_solved", lambda _: False)
    with pytest.raises(InputError, match="no answer on this network"):
        clear_nodal(NODAL.sealed_book(two_feeders()))


def test_the_audit_lets_only_a_wholly_empty_result_stand_in_for_a_solved_one():
    solved, empty = NODAL.clear_round(sealed := two_feeders()), nothing_cleared(sealed)
    assert NODAL.clearing_failure(sealed.terms, solved) is None
    assert NODAL.result_fault(sealed, empty, None) is None
    assert NODAL.result_fault(sealed, empty.model_copy(update={"welfare_micros": 1}), None)
    assert NODAL.result_fault(sealed, solved.model_copy(update={"network": None}), None)


START, HOUR = slot_start("2026-03-20T00:00:00Z"), 3600
levels = st.sampled_from([0.1, 0.2, 0.3])
plans = (
    levels
    | st.dictionaries(st.integers(0, 23), levels, min_size=1, max_size=3).map(
        lambda prices: {
            "daily": [{"start": f"{hour:02}:00", "price": p} for hour, p in sorted(prices.items())]
        }
    )
    | st.tuples(levels, st.dictionaries(st.integers(1, 150), levels, max_size=3)).map(
        lambda drawn: {
            "steps": [
                {"start": round_id(START + hour * HOUR), "price": price}
                for hour, price in sorted((drawn[1] | {0: drawn[0]}).items())
            ]
        }
    )
)


@given(plans, plans, st.integers(0, 60), st.integers(61, 200))
def test_feed_in_above_retail_is_found_where_looking_at_every_hour_finds_it(retail, feed_in, first, end):
    plan, hours = (
        TariffPlan(retail=retail, feed_in=feed_in),
        range(START + first * HOUR, START + end * HOUR, HOUR),
    )
    prices = ((hour, tariff_for(plan, hour, hour + 1, "Europe/Vienna")) for hour in hours)
    slow = next((hour for hour, each in prices if each.feed_in > each.retail), None)
    assert first_inversion(plan, hours.start, hours.stop, "Europe/Vienna") == slow
