"""Every mechanism in a live market."""

import itertools
import json

import pytest

from tests.support.books import AUCTIONS
from tests.support.platform import HOUR, NOON, buy, reading
from tests.support.shared import ROOT
from wattfair import clear
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import COMPENSATIONS

BOOK = json.loads((ROOT / "docs" / "example-book.json").read_text())
RULES = [*itertools.product(AUCTIONS, [None, "eds/amount"]), *itertools.product(["vcg"], COMPENSATIONS)]


async def test_payments_and_compensation_reach_the_ledger(platform):
    names = [order["participant"] for order in BOOK["orders"]]
    markets = []
    for number, (mechanism, compensation) in enumerate(RULES):
        market = await platform.market(
            names, id=f"m{number}", mechanism=mechanism, compensation=compensation, tariff=BOOK["tariff"]
        )
        outcome = clear(BOOK, mechanism, compensation=compensation, round=round_id(NOON))
        for order in BOOK["orders"]:
            await market.bid(
                order["participant"], NOON, {k: v for k, v in order.items() if k != "participant"}
            )
        delivered = zip(
            outcome.participants, (outcome.kwh * (2 * outcome.is_buyer - 1)).tolist(), strict=True
        )
        await market.read(*(reading(name, NOON, kwh) for name, kwh in delivered))
        markets.append((market, outcome, compensation))
    await platform.set_time(NOON)

    for market, outcome, compensation in markets:
        assert (await market.reaches(NOON, "settled"))["buy_price"] == outcome.buy_price
        for expected in outcome.as_dict()["allocations"]:
            [line] = (await market.statement(expected["participant"]))["lines"]
            assert [line["payment"], line["compensation"], line["amount"]] == pytest.approx(
                [
                    expected["payment"],
                    expected["compensation"],
                    expected["payment"] + expected["compensation"],
                ],
                abs=2e-6,
            )
        assert (await market.ledger())["operator_micros"] == (
            0 if compensation else -round(outcome.imbalance * 1e6)
        )


async def test_an_order_that_the_mechanism_cannot_take_is_refused_and_the_last_bid_stands(embedded):
    market = await embedded.market(mechanism="huang")
    await market.bid("ana", NOON, buy(1))
    for orders, field in [
        ([buy(1), buy(2)], "orders"),
        ([buy(1, None, flexibility=2)], "orders[0].flexibility"),
        ([buy(1, min_kwh=1)], "orders[0].min_kwh"),
    ]:
        [fault] = (await market.bid("ana", NOON, *orders, status=422))["errors"]
        assert (fault["field"], "this mechanism takes" in fault["cause"]) == (field, True)
    await embedded.set_time(NOON)
    assert len((await market.reaches(NOON, "cleared"))["allocations"]) == 1


async def test_a_sharing_rule_takes_no_bids_and_a_late_reading_corrects_everyone(platform):
    market = await platform.market(["ana", "ben", "cy"], mechanism="sdr")
    assert "takes no bids" in (await market.bid("ana", NOON, buy(1), status=422))["detail"]
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -1))
    await platform.set_time(NOON + HOUR)
    assert (await market.reaches(NOON, "cleared"))["traded_kwh"] is None

    # At the deadline Cy is left out, so half the deficit is met, at the price halfway down.
    await platform.set_time(NOON + 2 * HOUR)
    settled = await market.reaches(NOON, "settled")
    assert (settled["provisional"], settled["traded_kwh"], settled["price"]) == (True, 1, pytest.approx(0.2))
    assert (await market.ledger())["members_micros"] == {"ana": 500_000, "ben": -200_000, "cy": 0}

    await market.read(reading("cy", NOON, 2))
    for name in ("ana", "ben", "cy"):
        assert (await market.statement_with(name, lines=2))["lines"][1]["kind"] == "correction"
    assert (await market.ledger())["members_micros"] == {"ana": 575_000, "ben": -250_000, "cy": 575_000}
    own = await platform.call("GET", market.round_path(NOON), token=market.tokens["cy"])
    assert [(a["participant"], a["kwh"], a["payment"]) for a in own["allocations"]] == [("cy", 0.5, 0.125)]


async def test_a_sharing_rule_settles_as_soon_as_the_readings_are_in(embedded):
    market = await embedded.market(mechanism="mid-market")
    await embedded.set_time(NOON + HOUR)
    await market.read(reading("ana", NOON, 1), reading("ben", NOON, -3))
    assert not (await market.reaches(NOON, "settled"))["provisional"]
    assert (await market.ledger())["members_micros"] == {"ana": 200_000, "ben": -400_000}
