import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattfair.billing.tariffs import tariff_for
from wattfair.market.schedule import Schedule, first_possible_slot
from wattfair_schemas.base import round_id, slot_start
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.tariffs import TariffPlan

small = st.integers(0, 40)


@given(small, st.integers(1, 7), small, small, st.none() | st.integers(41, 80), st.floats(0, 150), small)
def test_a_schedule_agrees_with_listing_its_slots(first, length, closure, deadline, ends_at, now, span):
    schedule = Schedule(first, length, closure, 2, deadline, ends_at)
    slots = range(first, ends_at or 400, length)
    start = int(now)
    assert list(schedule.slots(start, start + span)) == [
        s for s in slots if max(s, start) < min(s + length, start + span)
    ]
    assert schedule.last_with_readings_due(now) == max(
        (s for s in slots if s + length + deadline <= now), default=None
    )
    assert [s for s in slots if s < schedule.first_with_gate_ahead(now)] == [
        s for s in slots if s - closure <= now
    ]


@pytest.mark.parametrize(("zone", "first"), [("UTC", "13:00"), ("Asia/Kolkata", "12:30")])
def test_slots_are_aligned_with_the_local_clock(zone, first):
    rules = MarketRules(
        id="m", mechanism="uniform", slot_seconds=3600, gate_closure_seconds=300, timezone=zone
    )
    assert (
        round_id(first_possible_slot(rules, slot_start("2026-06-01T11:55:00Z"))) == f"2026-06-01T{first}:00Z"
    )


def test_a_price_that_changes_inside_a_slot_counts_by_its_time():
    steps = [
        {"start": f"2026-06-01T{time}:00Z", "price": price}
        for time, price in (("11:00", 0.4), ("12:15", -0.2), ("13:00", 9))
    ]
    daily = [{"start": "01:00", "price": 0.2}, {"start": "14:30", "price": 0.1}]
    plan, noon = (
        TariffPlan(retail={"steps": steps}, feed_in={"daily": daily}),
        slot_start("2026-06-01T12:00:00Z"),
    )
    tariff = tariff_for(plan, noon, noon + 3600, "Europe/Vienna")
    assert (tariff.retail, tariff.feed_in) == (-0.05, 0.15)
    after_midnight = tariff_for(plan, noon + 10 * 3600, noon + 11 * 3600, "Europe/Vienna")
    assert (after_midnight.retail, after_midnight.feed_in) == (9, 0.1)
