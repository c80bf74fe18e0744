"""Every mechanism in a live market."""

import itertools
import json

import pytest

from tests.support.platform import NOON, buy, reading
from tests.support.shared import ROOT
from wattfair import clear
from wattfair.compensation import COMPENSATIONS
from wattfair.mechanisms import MECHANISMS
from wattfair_schemas.base import round_id

BOOK = json.loads((ROOT / "docs" / "example-book.json").read_text())
RULES = [*itertools.product(MECHANISMS, [None, "eds/amount"]), *itertools.product(["vcg"], COMPENSATIONS)]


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
