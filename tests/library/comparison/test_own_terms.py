"""Netting and members' own tariffs, against a slow definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wattfair import InputError, compare
from wattfair.metering.meter_data import MeterData

SLOTS, HOMES = 3, 12
ENERGY = arrays(np.float64, (SLOTS, HOMES), elements=st.sampled_from([0, 0.5, 1, 2.25, np.nan]))
PRICE = st.sampled_from([0.0, 0.05, 0.4, -0.02])
PRICES = PRICE | st.lists(PRICE, min_size=SLOTS, max_size=SLOTS)
TARIFFS = st.dictionaries(
    st.sampled_from(["0", "2", "10"]), st.fixed_dictionaries({"retail": PRICES}, optional={"feed_in": PRICES})
)


def slow_bills(taken, given, netting, tariffs, *, shares):
    """Under `mid-market`, or with the grid alone. Retail is 0.30 and feed-in 0.10."""
    bills = dict.fromkeys(map(str, range(HOMES)), 0.0)
    for slot in range(SLOTS):
        net = {home: each for home, each in enumerate(taken[slot] - given[slot]) if not np.isnan(each)}
        deficit, surplus = (sum(max(sign * each, 0) for each in net.values()) for sign in (1, -1))
        for home, own_net in net.items():
            own = {"retail": 0.30, "feed_in": 0.10} | tariffs.get(str(home), {})
            retail, feed_in = (np.broadcast_to(own[side], SLOTS)[slot] for side in ("retail", "feed_in"))
            local = own_net and shares * own_net * min(deficit, surplus) / (
                deficit if own_net > 0 else surplus
            )
            both = min(taken[slot, home], given[slot, home]) * (netting == "none")
            from_grid = (own_net - local) * (retail if own_net > 0 else feed_in)
            bills[str(home)] += 0.20 * local + from_grid + both * (retail - feed_in)
    return bills


@given(ENERGY, ENERGY, st.sampled_from(["slot", "none"]), TARIFFS)
def test_they_change_the_grid_part_and_the_baseline_alone(taken, given, netting, tariffs):
    rules, prices = ["mid-market", "uniform"], {"retail": 0.30, "feed_in": 0.10}
    found = compare(taken, given, rules, **prices, netting=netting, tariffs=tariffs)
    alone, shared = (slow_bills(taken, given, netting, tariffs, shares=each) for each in (False, True))
    assert found["grid_only"] == pytest.approx(alone, abs=1e-5)
    assert found["mechanisms"]["mid-market"]["bills"] == pytest.approx(shared, abs=1e-5)
    for name, usual in compare(taken, given, rules, **prices)["mechanisms"].items():
        for field in ("balancing", "operator_balance", "local_kwh", "fairness"):
            assert found["mechanisms"][name][field] == usual[field]


def test_energy_that_is_not_netted_comes_from_the_grid():
    found = compare([[2]], [[1]], ["grid-only"], retail=0.3, feed_in=0.1, netting="none")
    assert found["mechanisms"]["grid-only"]["self_sufficiency"] == 0


def test_a_battery_cuts_an_export_before_it_adds_an_import():
    meters = MeterData(["a"], 0, 3600, np.full((2, 1), 1.0), np.full((2, 1), 3.0), is_gross=np.array(False))
    after = meters.with_batteries(np.array([[1.5], [4]]))
    assert (after.consumption_kwh.tolist(), after.generation_kwh.tolist()) == ([[1], [3]], [[1.5], [1]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"netting": "day"}, "netting: choose slot or none"),
        ({"tariffs": {"ana": {"retail": 1}}}, "there is no participant 'ana'"),
        ({"tariffs": {"0": {"feed_in": 1}}}, "give its retail"),
        ({"tariffs": {"0": 0.4}}, "give its retail"),
        ({"tariffs": {"0": {"retail": [1, 2]}}}, r"retail: give real numbers in the shape \(1,\)"),
        ({"tariffs": {"0": {"retail": None}}}, "retail: nan is not between"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        compare([[1]], [[0]], ["grid-only"], retail=0.3, feed_in=0.1, **arguments)
