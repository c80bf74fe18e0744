"""Unreliable units in a live market."""

import pytest

from tests.support.platform import HOUR, NOON, buy, eventually, reading

DAY = 24 * HOUR
TRUSTING = {"newcomer_reliability": 1}


def units(side, *reliabilities):
    return {"side": side, "reliabilities": reliabilities}


async def test_under_vcg_the_buyer_pays_for_what_does_not_come(platform):
    tariff = {"retail": 0.30, "feed_in": 0.10, "fee": 0.01}
    market = await platform.market(
        ["ana", "ben", "cy"], mechanism="reliable-vcg", history=TRUSTING, tariff=tariff
    )
    await market.bid("cy", NOON, units("sell", 1, 0.8))
    await market.bid("ana", NOON, units("buy", 1))
    await market.bid("ben", NOON, units("buy", 0.5))
    await market.read(reading("ana", NOON, 1), reading("ben", NOON, 1))
    await platform.set_time(NOON + 2 * HOUR)

    # Without Ana, Ben's margin would rise from 0.042 to 0.09. Without Ben, nobody's would.
    cleared = await market.reaches(NOON, "settled")
    assert [(d["seller"], d["buyer"], d["price"]) for d in cleared["deliveries"]] == [
        ("cy", "ana", pytest.approx(0.148)),
        ("cy", "ben", pytest.approx(0.08)),
    ]
    assert (await market.ledger())["members_micros"] == {"ana": 158_000, "ben": 90_000, "cy": -228_000}
    own = await platform.call("GET", market.round_path(NOON), token=market.tokens["ben"])
    assert own["deliveries"] == [{"seller": None, "buyer": "ben", "kwh": 1, "price": pytest.approx(0.08)}]

    # The surer unit came whole, and a quarter of the other. Ben buys the rest at retail.
    await market.read(reading("cy", NOON, -1.25))
    assert (await market.statement_with("ben", lines=2))["lines"][1]["local_kwh"] == -0.75
    assert (await market.ledger())["members_micros"] == {"ana": 158_000, "ben": 307_500, "cy": -228_000}


async def test_at_the_average_price_the_seller_pays_for_what_does_not_come(platform):
    market = await platform.market(mechanism="reliable-average", history=TRUSTING, unit_kwh=2)
    await market.bid("ana", NOON, units("buy", 0.9))
    await market.bid("ben", NOON, units("sell", 0.8))
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -0.5))
    await platform.set_time(NOON)
    assert (await market.reaches(NOON, "settled"))["price"] == pytest.approx(0.21)
    assert (await market.ledger())["members_micros"] == {"ana": 420_000, "ben": -420_000 + 450_000}


async def test_claims_are_capped_by_the_meter_history_and_a_newcomers_by_the_allowance(platform):
    market = await platform.market(
        mechanism="reliable-vcg", slot_seconds=DAY // 2, starts_at="2026-06-01T12:00:00Z"
    )
    await market.read(reading("ben", NOON, -1.5))
    await platform.set_time(NOON + HOUR)
    path = market.round_path(NOON + DAY)
    await market.reaches(NOON + DAY, "open")
    supported = await eventually(
        lambda: platform.call("GET", f"{path}/reliabilities", token=market.tokens["ben"]),
        lambda found: found["days"],
    )
    assert supported == {"unit_kwh": 1, "days": 1, "sell": [0.875, 0.625, 0.375], "buy": [0.375] * 3}

    await market.bid("ben", NOON + DAY, units("sell", 1, 0.61, 0.61, 0.61))
    await market.bid("ana", NOON + DAY, units("buy", 1, 1, 1, 1))
    await platform.set_time(NOON + DAY)
    cleared = await market.reaches(NOON + DAY, "cleared", "settled")
    assert [each["reliability"] for each in cleared["deliveries"]] == [0.875, 0.61]
    sealed = await platform.call("GET", f"{path}/bid", token=market.tokens["ana"])
    assert (sealed["orders"][0]["reliabilities"], sealed["caps"]) == ([1] * 4, [0.75] * 3)


async def test_bad_claims_and_rules_are_refused_with_the_cause(embedded):
    market = await embedded.market(mechanism="reliable-vcg")
    for order, cause in [
        (units("sell", 1.1), "orders[0].reliabilities[0]: Input should be less than or equal to 1"),
        (units("buy", 0.5, 0.6), "orders[0].reliabilities: they must not rise along the list"),
        (buy(1), "orders: this market takes orders with reliabilities"),
    ]:
        assert cause in (await market.bid("ana", NOON, order, status=422))["detail"]
    plain = await embedded.market(id="plain")
    assert "kwh and a price" in (await plain.bid("ana", NOON, units("buy", 1), status=422))["detail"]
    with pytest.raises(AssertionError, match="unit_kwh: it does not apply to uniform"):
        await embedded.market(id="other", unit_kwh=1)
