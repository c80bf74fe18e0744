from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattfair.market.schedule import Schedule
from wattfair.metering.energy import Measure, energy_per_slot

SCHEDULE = Schedule(first_slot=12, slot_seconds=6)
SLOTS = range(12, 48, 6)
times, energies = st.integers(0, 50), st.integers(0, 10**6)
sources = st.sampled_from(["operator", "member"])
intervals = st.builds(
    lambda t, length, a, b, source: Measure("interval", t, t + length, a, b, source),
    times,
    st.integers(1, 20),
    energies,
    energies,
    sources,
)
registers = st.builds(
    lambda t, noise, source: Measure("register", t, t, 1000 * t + noise, 7 * t, source),
    times,
    st.integers(0, 3000),
    sources,
)
rows = st.builds(
    lambda t, a, source: Measure("row", t, t, a, 0, source),
    st.integers(0, 16).map(lambda n: 3 * n),
    energies,
    sources,
)


def power_by_second(measures):
    power = {}
    latest = {m.start: m for m in measures if m.kind == "register"}
    for a, b in pairwise(latest[time] for time in sorted(latest)):
        taken, given_out = b.in_micro_kwh - a.in_micro_kwh, b.out_micro_kwh - a.out_micro_kwh
        if taken >= 0:
            power |= dict.fromkeys(range(a.start, b.start), Fraction(taken - given_out, b.start - a.start))
    for m in (m for m in measures if m.kind == "interval"):
        power |= dict.fromkeys(
            range(m.start, m.end), Fraction(m.in_micro_kwh - m.out_micro_kwh, m.end - m.start)
        )
    return power


def second_by_second(measures):
    power = power_by_second([m for m in measures if m.source == "member"])
    power |= power_by_second([m for m in measures if m.source == "operator"])
    per_slot = {slot: [power.get(second) for second in range(slot, slot + 6)] for slot in SLOTS}
    return {slot: None if None in each else float(sum(each)) for slot, each in per_slot.items()}


@given(st.lists(intervals | registers, max_size=12))
def test_it_agrees_with_adding_up_every_second(measures):
    assert energy_per_slot(measures, SLOTS, SCHEDULE) == pytest.approx(second_by_second(measures), abs=6)


@given(st.lists(intervals | registers | rows, max_size=14))
def test_no_members_reading_changes_a_slot_that_the_operators_cover(measures):
    alone = energy_per_slot([m for m in measures if m.source == "operator"], SLOTS, SCHEDULE)
    covered = [slot for slot in SLOTS if alone[slot] is not None]
    assert energy_per_slot(measures, covered, SCHEDULE) == {slot: alone[slot] for slot in covered}


@given(energies, energies)
def test_a_reading_spread_over_slots_loses_nothing(taken, given_out):
    spread = energy_per_slot([Measure("interval", 12, 48, taken, given_out)], SLOTS, SCHEDULE)
    assert sum(spread.values()) == taken - given_out


@pytest.mark.parametrize(
    ("starts", "energy"),
    [
        ([12], 5),
        ([12, 12], 5),
        ([15, 12], 10),
        ([16, 12, 14], 15),
        ([12, 14], None),
        ([12, 13], None),
        ([15], None),
    ],
)
def test_rows_without_a_length_divide_their_slot_evenly(starts, energy):
    assert energy_per_slot([Measure("row", t, t, 5, 0) for t in starts], [12], SCHEDULE) == {12: energy}
