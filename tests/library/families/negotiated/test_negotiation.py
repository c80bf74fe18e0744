"""The negotiation's arithmetic against the central LP, with no bus."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.books import tariffs
from tests.support.meters import read, saved
from tests.support.negotiation import day_prices, measure_day
from tests.support.shared import shared_file
from tests.support.slow_bills import float_grid_cost
from wattfair import InputError, clear
from wattfair.assets.batteries import Battery
from wattfair.assets.household import Answer, Call, HouseholdDay
from wattfair.assets.street import Street
from wattfair.community.community import Community
from wattfair.families.negotiated.coordinator import Negotiation, State, negotiate
from wattfair.families.sharing.central_plan import solve_day
from wattfair.market.prices import SlotPrices
from wattfair.metering.forecast import expected_net
from wattfair.metering.meter_data import MeterData
from wattfair.readers.batteries import parse_battery, read_batteries
from wattfair_schemas.negotiation import NegotiationRules

BATTERY = Battery(6.4, 5)
FORMS = ["pooled", "bilateral"]
kwh = st.integers(-40, 40).map(lambda tenths: tenths / 10)
nets = arrays(float, st.tuples(st.integers(2, 5), st.integers(1, 5)), elements=kwh, fill=st.nothing())
sane_tariffs = tariffs.filter(lambda tariff: tariff["retail"] >= tariff["feed_in"])


def flat(tariff, slots):
    return SlotPrices(np.full(slots, tariff["retail"]), np.full(slots, tariff["feed_in"]), tariff["fee"])


def assert_balanced_and_within(bought, limit):
    np.testing.assert_allclose(bought.sum(axis=0), 0, atol=1e-9)
    assert np.all((np.minimum(limit, 0) - 1e-4 <= bought) & (bought <= np.maximum(limit, 0) + 1e-4))


@pytest.fixture(scope="module")
def year():
    return read(shared_file("data/communities/fontana_17_homes_year.csv.gz"), timezone="America/Los_Angeles")[
        0
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("battery", [None, BATTERY], ids=["no battery", "battery"])
@pytest.mark.parametrize(
    ("money", "negative"), [(1, False), (100, False), (1, True)], ids=["euros", "cents", "negative"]
)
def test_real_days_cost_what_the_central_lp_does(year, form, battery, money, negative):
    days, street = year.days(), Street([battery] * 17)
    clock_changes = [day for day in days if len(day) in (23, 25) and day.start]
    assert [len(day) for day in clock_changes[:2]] == [25, 23]
    for day in [*clock_changes[:2], days[315]]:
        prices = day_prices(len(day), money, negative)
        measured = measure_day(street, [battery] * 17, year.take(day).net_kwh.T, prices, money, form=form)
        assert measured.agreement.record.converged
        assert measured.excess <= 1
        assert_balanced_and_within(measured.agreement.bought_kwh, measured.metered)


@settings(max_examples=40)
@given(nets, sane_tariffs, st.sampled_from(FORMS), st.data())
def test_any_small_community_reaches_the_optimum_within_its_batteries_limits(net, tariff, form, data):
    kinds = st.sampled_from([None, Battery(2, 1), Battery(6.4, 5, 0.8), Battery(3, 3, 1)])
    batteries = [data.draw(kinds) for _ in net]
    street = Street(batteries)
    for _ in range(2):
        measured = measure_day(street, batteries, net, flat(tariff, net.shape[1]), form=form)
        assert measured.excess <= 1
        assert_balanced_and_within(measured.agreement.bought_kwh, measured.metered)
        for battery, taken, stored in zip(batteries, measured.metered - net, street.stored_kwh, strict=True):
            assert np.abs(taken).max() <= (battery.power_kw + 1e-5 if battery else 0)
            assert 0 <= stored <= (battery.capacity_kwh if battery else 0)


@given(arrays(float, 3, elements=kwh), sane_tariffs, st.floats(-0.1, 0.4), kwh)
def test_the_step_without_a_battery_is_the_cheapest_trade(net, tariff, price, target):
    prices, penalty = (
        flat(tariff | {"fee": 0.0}, 3)._replace(fee=min(tariff["fee"], tariff["retail"] - tariff["feed_in"])),
        0.2,
    )
    [proposal] = (
        HouseholdDay(net, 1, prices)
        .answer(Call(np.full((1, 3), price), np.full((1, 3), target), penalty))
        .proposal
    )

    def cost(trade):
        return (
            float_grid_cost(net - trade, prices)
            + price * trade
            + prices.fee * np.maximum(trade, 0)
            + penalty / 2 * (trade - target) ** 2
        )

    assert np.all(cost(proposal) <= cost(np.linspace(-10, 10, 2001)[:, None]).min(axis=0) + 1e-12)


@pytest.mark.parametrize("form", FORMS)
@given(nets, tariffs)
def test_without_batteries_it_is_the_equilibrium(form, net, tariff):
    prices = flat(tariff, net.shape[1])
    agreement = negotiate(
        [HouseholdDay(own, 1, prices) for own in net], prices, 3600, NegotiationRules(form=form)
    )
    assert agreement.record.converged
    for slot, own in enumerate(net.T):
        orders = [
            {"participant": f"h{n}", "side": "buy" if each > 0 else "sell", "kwh": abs(each), "price": 0}
            for n, each in enumerate(own)
        ]
        expected = clear({"orders": orders, "tariff": tariff}, "equilibrium")
        np.testing.assert_allclose(np.abs(agreement.bought_kwh[:, slot]), expected.kwh, atol=1e-9)
        # Where surplus and deficit are equal, every price between the grid's two clears.
        if expected.traded_kwh and round(own.sum(), 6):
            assert agreement.price[slot] == pytest.approx(expected.price, abs=1e-9)


def test_the_opening_price_settles_the_same_trades_at_the_mid_market_rate():
    prices = day_prices(2, fee=0.02)
    homes = [HouseholdDay(np.array(net), 1, prices) for net in ([3.0, 1], [-1.0, -2])]
    converged, opening = (
        negotiate(homes, prices, 3600, NegotiationRules(price=p)) for p in ("converged", "opening")
    )
    np.testing.assert_array_equal(converged.bought_kwh, opening.bought_kwh)
    np.testing.assert_allclose([converged.price, opening.price], [[0.28, 0.08], [0.18, 0.18]], atol=1e-3)


@pytest.mark.parametrize("form", FORMS)
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_whatever_agents_answer_the_trades_balance_and_a_checkpoint_resumes_exactly(form, seed, iterations):
    random, rules = np.random.default_rng(seed), NegotiationRules(form=form)
    negotiation, resumed = (Negotiation(5, day_prices(3), 3600, rules) for _ in range(2))
    offered = np.zeros((2, 5, 3))
    while negotiation.iteration <= iterations and not negotiation.ending:
        answers = {
            member: Answer(
                random.uniform(-250, 250, negotiation.call(member).prices.shape), random.uniform(-250, 250, 3)
            )
            for member in range(5)
            if random.random() < 0.7
        }
        for member, answer in answers.items():
            offered[:, member] = (
                np.minimum(offered[0, member], answer.offer),
                np.maximum(offered[1, member], answer.offer),
            )
        resumed.state = State.from_bytes(negotiation.state.to_bytes())
        negotiation.advance(answers)
        resumed.advance(answers)
    agreement = negotiation.conclude("deadline")
    assert_balanced_and_within(agreement.bought_kwh, agreement.offers_kwh)
    assert np.all((offered[0] <= agreement.offers_kwh) & (agreement.offers_kwh <= offered[1]))
    assert not np.any((agreement.price < 0.08) | (agreement.price > 0.30))
    np.testing.assert_equal(tuple(resumed.conclude("deadline")), tuple(agreement))


def test_the_central_lp_and_a_home_alone_in_a_worked_case():
    # Ben's 4 kWh of morning sun, stored at 90% each way, meet 3.24 of Ana's 5 kWh in the evening.
    net, batteries = np.array([[0.0, 5], [-4, 0]]), [None, Battery(10, 10, 0.9)]
    optimum = solve_day(net, 1, day_prices(2), batteries, np.zeros(2))
    assert optimum.cost == pytest.approx(0.30 * (5 - 3.24))
    np.testing.assert_allclose(optimum.price, [0.30 * 0.81, 0.30], atol=1e-5)
    np.testing.assert_allclose(optimum.battery, [[0, 0], [4, -3.24]], atol=1e-6)
    alone = HouseholdDay(np.array([-4.0, 1]), 1, day_prices(2), batteries[1]).keep_to(np.zeros(2))
    np.testing.assert_allclose(alone.battery, [1 / 0.81, -1], atol=1e-4)


def test_charge_carries_over_midnight():
    # Paid to take energy in the day's last hour, the battery has it for the next day's first.
    meters = MeterData(["ana"], 23 * 3600, 3600, np.array([[0.0], [2]]), np.zeros((2, 1)))
    prices = SlotPrices(np.array([-0.1, 0.3]), np.array([-0.2, 0.1]), 0)
    alone = Community(meters, prices, batteries=(Battery(2, 2, 1),)).alone
    np.testing.assert_allclose(alone.net_kwh[:, 0], [2, 0], atol=1e-5)


def test_bad_batteries_are_refused(tmp_path):
    meters = MeterData(["ana"], 0, 3600, np.ones((2, 1)), np.zeros((2, 1)))
    with pytest.raises(InputError, match="slot at 1970-01-01T01:00:00Z feed-in is above retail"):
        Community(meters, SlotPrices(np.array([0.3, 0.0]), np.array([0.1, 0.1]), 0), batteries=(BATTERY,))
    for text in ("6.4", "6.4,5,1,1", "6.4,-5", "nan,5", "6.4,5,95"):
        with pytest.raises(InputError):
            parse_battery(text)
    header = "participant;capacity_kwh;power_kw;efficiency\n"
    assert read_batteries(saved(tmp_path, header + "ana;6,4;5;\n"), ["ana"]) == {"ana": BATTERY}
    for rows, cause in [
        ("zed;1;1", "line 2, participant: zed has no"),
        ("ana;1;1\nana;1;1", "line 3.*twice"),
        ("ana;1;1;95", "line 2: .*efficiency"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_batteries(saved(tmp_path, header + rows), ["ana"])


def test_an_agent_expects_its_files_values_or_the_latest_day_that_has_them():
    consumption = np.arange(48.0)[:, None]
    consumption[25] = np.nan
    meters = MeterData(["ana"], 86_400, 3600, consumption, np.zeros((48, 1)))
    assert expected_net(meters, 0, range(86_400, 86_400 + 4 * 3600, 7200)).tolist() == [1, 5]
    assert expected_net(meters, 0, range(10 * 86_400, 10 * 86_400 + 7200, 1800)).tolist() == [
        12,
        12,
        0.5,
        0.5,
    ]
    assert expected_net(meters, 0, range(0, 3600, 3600)).tolist() == [0]
