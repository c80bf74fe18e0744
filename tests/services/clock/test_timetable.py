"""The marks of a market whose mechanism changes, against each slot's own rules."""

from hypothesis import given
from hypothesis import strategies as st

from wattfair.families import MECHANISMS
from wattfair.market.schedule import moment
from wattfair_schemas.base import slot_start
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.messages import GateClosed, OffersClosed, RoundOpened
from wattfair_schemas.tariffs import TariffPlan
from wattfair_services.clock.service import Gates, Timetable
from wattfair_services.store.registry import DatedTariff, Market

HOUR, STEP = 3600, 1800
# Vienna's third day here has 25 hours.
MIDNIGHTS = [
    slot_start(f"2026-10-{day}T{hour}:00:00Z")
    for day, hour in ((22, 22), (23, 22), (24, 22), (25, 23), (26, 23))
]
FIRST, END = MIDNIGHTS[0], MIDNIGHTS[-1]
MECHANISM = st.sampled_from(
    [
        {"mechanism": "sdr"},
        {"mechanism": "uniform"},
        {"mechanism": "combinatorial"},
        {"mechanism": "cadmm"},
        {"mechanism": "cadmm", "negotiation": {"slots": 5}},
    ]
)


@st.composite
def any_rules(draw):
    rules = MarketRules(
        id="street",
        slot_seconds=HOUR,
        timezone="Europe/Vienna",
        starts_at=moment(FIRST),
        ends_at=moment(END),
        gate_closure_seconds=draw(st.sampled_from([0, STEP, 6 * HOUR, 30 * HOUR])),
        open_rounds=draw(st.sampled_from([1, 2, 30])),
        **draw(MECHANISM),
    )
    return MECHANISMS[rules.mechanism].complete_rules(rules)


def rules_and_gate(created, changes, slot):
    since, rules = [each for each in [(FIRST, created), *sorted(changes.items())] if each[0] <= slot][-1]
    if rules.negotiation is None:
        first_of_day = slot
    elif run := rules.negotiation.slots:
        first_of_day = slot - (slot - since) % (run * HOUR)
    else:
        first_of_day = max(each for each in MIDNIGHTS if each <= slot)
    return rules, first_of_day - rules.gate_closure_seconds


@given(any_rules(), st.dictionaries(st.sampled_from(MIDNIGHTS[:-1]), any_rules()))
def test_each_round_opens_in_order_and_in_time_and_closes_by_its_own_rules(created, changes):
    market = Market.of(created, 0, changes, 0)
    schedule, tariff = market.schedule, DatedTariff(0, TariffPlan(retail=0.3, feed_in=0.1))
    timetable = Timetable(
        market, FIRST, [Gates("street", era, era.first_slot) for era in schedule.eras], [tariff]
    )
    written = {RoundOpened: {}, OffersClosed: {}, GateClosed: {}}
    for now in range(FIRST - 70 * HOUR, END, STEP):
        for mark in timetable.take_marks(now):
            assert slot_start(mark.round) not in written[type(mark)]
            written[type(mark)][slot_start(mark.round)] = (now, mark)
        assert timetable.next_to_open == min(END, max(FIRST, schedule.first_not_yet_open(now)))

    assert list(written[RoundOpened]) == list(range(FIRST, END, HOUR))
    days = {}
    for slot, (opened_at, mark) in written[RoundOpened].items():
        rules, gate = rules_and_gate(created, changes, slot)
        early_gate = rules.offer_gate_seconds and gate - rules.offer_gate_seconds
        assert (mark.terms.mechanism, market.rules_at(slot)) == (rules.mechanism, rules)
        assert written[GateClosed][slot][0] == schedule.gate_closes_at(slot) == gate
        assert written[OffersClosed].get(slot, [None])[0] == schedule.offers_close_at(slot) == early_gate
        assert opened_at < (early_gate or gate)
        if mark.terms.day:
            days.setdefault(mark.terms.day, []).append(slot)
    for day, slots in days.items():
        assert slots == [slot_start(day.first_round) + n * HOUR for n in range(day.slots)]
