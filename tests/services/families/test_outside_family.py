"""A family from another package, found by its entry point, in every place where a mechanism is used."""

import asyncio

import pytest

from tests.support.commands import wattfair, wattfair_json
from tests.support.platform import HOUR, NOON, buy, open_platform, reading
from tests.support.shared import ROOT
from wattfair.families import MECHANISMS
from wattfair.families.registry import Registry
from wattfair_schemas.base import round_id

OUTSIDE = str(ROOT / "tests" / "outside")


@pytest.fixture
def installed(monkeypatch):
    monkeypatch.syspath_prepend(OUTSIDE)
    # The registry looks for entry points once, so this test has its own.
    monkeypatch.setattr(MECHANISMS, "__dict__", vars(Registry()))


async def test_it_trades_settles_explains_and_passes_the_audit(installed, embedded_settings):
    async with open_platform(embedded_settings) as platform:
        assert (await platform.call("GET", "/v1/mechanisms"))["mechanisms"][-1]["name"] == "queue"
        market = await platform.market(["ana", "ben", "cy"], mechanism="queue")
        assert "takes no bids" in (await market.bid("ana", NOON, buy(1), status=422))["detail"]
        await platform.set_time(NOON + HOUR)
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, 2), reading("cy", NOON, -3))
        settled = await market.reaches(NOON, "settled")
        assert {each["participant"]: each["kwh"] for each in settled["allocations"]} == {
            "ana": 2,
            "ben": 1,
            "cy": 3,
        }
        assert (await market.ledger())["members_micros"] == {"ana": 300_000, "ben": 450_000, "cy": -450_000}

        await market.read(reading("ana", NOON, 1))
        await market.statement_with("ben", lines=2)
        assert (await market.ledger())["members_micros"] == {"ana": 150_000, "ben": 300_000, "cy": -450_000}
        query = {"round": round_id(NOON), "revision": 1}
        why = await platform.call("GET", f"{market.path}/participants/ben/explanation", params=query)
        assert "You bought 2 kWh locally at 0.15 EUR per kWh" in why["reasons"][0]["text"]
        assert "The queue has one fixed price." in why["reasons"][0]["text"]
    await asyncio.to_thread(wattfair, "audit", "--data", embedded_settings.data, PYTHONPATH=OUTSIDE)


@pytest.mark.server
def test_separate_services_bill_it_as_a_comparison_does():
    file = (ROOT / "docs" / "example-meters.csv", "--retail", 0.30, "--feed-in", 0.08)
    compared = wattfair_json("compare", *file, "--mechanisms", "queue", PYTHONPATH=OUTSIDE)["mechanisms"][
        "queue"
    ]
    replayed = wattfair_json("replay", *file, "--mechanism", "queue", "--processes", PYTHONPATH=OUTSIDE)
    assert compared["local_kwh"] > 0
    assert replayed["bills"] == compared["bills"]
