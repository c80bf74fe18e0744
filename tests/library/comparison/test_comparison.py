"""The vectorised comparison against the formulas, slot by slot and home by home."""

from statistics import fmean, pstdev

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import slow_bills
from tests.support.books import SHARING_RULES, tariffs
from wattfair import InputError, clear
from wattfair.community.bidding import Bidding
from wattfair.community.community import Community
from wattfair.community.neighbourhood import generate_neighbourhood
from wattfair.comparison import run
from wattfair.families import MECHANISMS
from wattfair.families.auctions.agents import OrderAgents
from wattfair.families.sharing.pool import share_slot
from wattfair.market.prices import SlotPrices
from wattfair.metering.meter_data import MeterData
from wattfair_schemas import Tariff

TARIFF = Tariff(retail=0.30, feed_in=0.08)
nets = st.lists(
    st.lists(st.sampled_from([0, 0.1, 0.2, -0.3, 1, -1, 2.5, -4, np.nan]), min_size=4, max_size=4),
    min_size=1,
    max_size=6,
)


def community(meters, tariff, bidding):
    flat = np.ones(len(meters.starts))
    prices = SlotPrices(flat * tariff["retail"], flat * tariff["feed_in"], tariff.get("fee", 0))
    return Community(meters, prices, bidding)


def compared(meters, tariff, names=(), bidding=Bidding()):  # noqa: B008 - frozen
    chosen = run.contenders(names, None, bidding)
    return run.compare(community(meters, tariff, bidding), chosen).as_dict()["mechanisms"]


def slot_by_definition(rule, net, tariff):
    """Each home's bill and the fees in millionths, and the three indicators if anything trades."""
    unread, net = np.isnan(net), [0 if np.isnan(each) else each for each in net]
    retail, feed_in, fee = tariff["retail"], tariff["feed_in"], tariff["fee"]
    top = round(retail - fee, 9)
    deficit, surplus = (round(sum(max(sign * each, 0) for each in net), 6) for sign in (1, -1))
    volume = 0 if rule == "grid-only" or feed_in > top else min(deficit, surplus)
    ratio = min(1, surplus / deficit) if deficit else 1
    price = {
        "sdr": ratio * feed_in + (1 - ratio) * top,
        "mid-market": (top + feed_in) / 2,
        "equilibrium": top if deficit > surplus else feed_in if surplus > deficit else (top + feed_in) / 2,
    }.get(rule, 0)
    local = [each and each * volume / (deficit if each > 0 else surplus) for each in net]
    # The formulas say what is right to within a millionth, and the ledger's rounding picks the millionth.
    read = dict(enumerate(round(each * 10**6) for each in net))
    known = [name for name in read if not unread[name]]
    exact = share_slot(
        MECHANISMS[rule].local_price,
        np.array(known, int),
        np.array([read[n] for n in known], float),
        Tariff(**tariff),
    )
    entries = list(slow_bills.owed(slow_bills.rounded(exact), read, Tariff(**tariff)).values())[: len(net)]
    assert [each.local_micro_kwh for each in entries] == pytest.approx([q * 10**6 for q in local], abs=1)
    assert [each.payment_micros for each in entries] == pytest.approx(
        [price * q * 10**6 for q in local], abs=1
    )
    bills, fees = [each.amount_micros for each in entries], sum(each.fee_micros for each in entries)
    if not volume:
        return bills, fees, (None, None, None)
    net, local = read.values(), [each.local_micro_kwh for each in entries]
    service = sum(map(abs, local)) ** 2 / (len(net) * sum(q * q for q in local))
    spread = pstdev(
        (each.amount_micros - each.fee_micros) / n for each, n in zip(entries, net, strict=True) if n
    )
    imports = [n - q for n, q in zip(net, local, strict=True) if n > 0]
    experience = 1 - spread / (retail - feed_in) if retail > feed_in else None
    return bills, fees, (service, experience, min(imports) / max(imports) if deficit > surplus else None)


@given(nets, tariffs, st.sampled_from([4, 8, 1000]))
def test_sharing_rules_and_fairness_agree_with_their_definitions(net, tariff, cells_per_block):
    meters = MeterData(list("abcd"), 0, 3600, np.maximum(net, 0), np.maximum(np.negative(net), 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "CELLS_PER_BLOCK", cells_per_block)
        results = compared(meters, tariff, SHARING_RULES)
    for rule, result in results.items():
        bills, fees, indicators = zip(*(slot_by_definition(rule, slot, tariff) for slot in net), strict=True)
        assert list(result["bills"].values()) == (np.sum(bills, axis=0) / 10**6).tolist()
        assert result["operator_balance"] == sum(fees) / 10**6
        for found, scores in zip(result["fairness"].values(), zip(*indicators, strict=True), strict=True):
            defined = [score for score in scores if score is not None]
            assert [*found.values()] == (
                pytest.approx([fmean(defined), pstdev(defined)], abs=1e-7) if defined else [None, None]
            )


@pytest.mark.parametrize("rule", SHARING_RULES)
def test_a_sharing_rule_clears_a_book_by_its_quantities(rule):
    tariff = {"retail": 0.3, "feed_in": 0.1, "fee": 0.02}
    orders = [
        {"participant": name, "side": side, "kwh": kwh, "price": 9}
        for name, side, kwh in (("a", "buy", 3), ("b", "buy", 1), ("c", "sell", 1))
    ]
    price = {"grid-only": None, "sdr": 0.235, "mid-market": 0.19, "equilibrium": 0.28, "bill-sharing": 0}[
        rule
    ]
    outcome = clear({"orders": orders, "tariff": tariff}, rule)
    assert (outcome.price, outcome.kwh.tolist()) == (
        pytest.approx(price),
        [0, 0, 0] if price is None else [0.75, 0.25, 1],
    )
    with pytest.raises(InputError, match="needs a tariff"):
        clear({"orders": orders}, rule)


def test_groups_energy_and_losers_in_a_worked_case():
    meters = MeterData(["ana", "ben"], 0, 3600, np.array([[2.0, 1], [1, 1]]), np.array([[0.0, 4], [0, 0]]))
    result = compared(meters, dict(TARIFF), ["bill-sharing"])["bill-sharing"]
    assert result["consumers"] == {"members": 1, "cost": 0.3, "saving": 0.6}
    assert result["prosumers"] == {"members": 1, "cost": 0.22, "saving": -0.16}
    assert (result["local_kwh"], result["self_sufficiency"], result["worse_off"]) == (2, 0.6, ["ben"])


def test_a_subsidy_does_not_rank_first():
    results = compared(
        generate_neighbourhood(12), dict(TARIFF), ["grid-only", "huang", "sdr", "vcg-two-price"]
    )
    assert list(results) == ["sdr", "vcg-two-price", "huang", "grid-only"]
    assert results["vcg-two-price"]["total_cost"] < results["sdr"]["total_cost"]


def test_forecast_error_costs_the_auctions_and_not_the_sharing_rules():
    meters = generate_neighbourhood(12, days=3)
    known, guessed = (
        compared(meters, dict(TARIFF), ["uniform", "sdr"], Bidding(forecast=f))
        for f in ("perfect", "day-before")
    )
    assert guessed["sdr"] == known["sdr"]
    assert guessed["uniform"]["total_cost"] > known["uniform"]["total_cost"]
    assert guessed["uniform"]["balancing"] > 1
    first, second = (
        OrderAgents(community(meters, dict(TARIFF), Bidding(forecast="day-before"))).bids(slot, TARIFF)
        for slot in (95, 96)
    )
    assert (len(first.kwh), second.kwh.tolist()) == (0, abs(meters.net_kwh[0]).tolist())


def test_valuations_are_drawn_as_the_papers_say_in_any_currency():
    meters = generate_neighbourhood(5000)
    noon = 48

    def bids(valuations, scale=1, seed=0):
        tariff = Tariff(retail=0.3 * scale, feed_in=0.08 * scale)
        return OrderAgents(community(meters, dict(tariff), Bidding(valuations, seed=seed))).bids(noon, tariff)

    liu, gerwin = bids("liu"), bids("gerwin")
    half_normal_mean = (2 / np.pi) ** 0.5
    assert liu.price[liu.buys].mean() == pytest.approx(0.3 - 0.1 * half_normal_mean, abs=0.004)
    assert liu.price[~liu.buys].mean() == pytest.approx(0.15 + 0.01 * half_normal_mean, abs=0.001)
    assert 0 <= liu.price.min() < liu.price.max() <= 0.3
    assert set(gerwin.flexibility[gerwin.buys]) == {1, 2, 3}
    assert (gerwin.price[~gerwin.buys].min(), gerwin.price.max()) == pytest.approx((0.151, 0.242), abs=0.001)
    np.testing.assert_allclose(bids("liu", scale=100).price, 100 * liu.price, atol=1e-6)
    assert not np.array_equal(bids("liu", seed=1).price, liu.price)


def test_by_default_every_mechanism_that_suits_the_bidding_runs():
    assert set(run.contenders([], None, Bidding())) - set(run.contenders([], None, Bidding("gerwin"))) == {
        "huang",
        "mcafee",
    }
    with pytest.raises(InputError, match="huang takes no flexible orders"):
        run.contenders(["huang"], None, Bidding("gerwin"))
