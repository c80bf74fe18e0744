"""Metrics, logs, health checks and stopping."""

import asyncio
import json

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import insert

from tests.support.platform import NOON, Platform, buy, eventually, reading, sell
from tests.support.workers import workers
from wattfair.billing.ledger import Entry
from wattfair.market.blocks import pack
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import ORDERS
from wattfair_services import SERVICES
from wattfair_services.bus.interface import GROUPS
from wattfair_services.gateway import gauges
from wattfair_services.runtime.context import open_context
from wattfair_services.store.tables import ledger_blocks


def samples(text):
    families = text_string_to_metric_families(text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


async def scrape(platform):
    return samples(
        (await platform.http.get("/metrics", headers={"Authorization": ""})).raise_for_status().text
    )


async def trade(platform):
    market = await platform.market()
    await market.bid("ana", NOON, buy(2))
    await market.bid("ben", NOON, sell(2))
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
    await platform.set_time(NOON + 7)
    return market


async def test_metrics_show_lag_delay_dead_letters_and_balance_and_name_nobody(platform, monkeypatch):
    monkeypatch.setattr(gauges, "CACHE_SECONDS", 0)
    await platform.stop("clearing")
    await eventually(lambda: scrape(platform))
    before, market = await scrape(platform), await trade(platform)
    await platform.publish_raw(ORDERS, market.id, b"broken")
    await eventually(
        lambda: scrape(platform),
        lambda now: (
            now["wattfair_lag_records", "clearing-columns"]
            == now["wattfair_rounds", "sealed"]
            == now["wattfair_dead_letters_held",]
            == 1
        ),
    )
    await platform.start("clearing")
    await market.reaches(NOON, "settled")
    after = await eventually(
        lambda: scrape(platform),
        lambda now: not any(now["wattfair_lag_records", group] for group in GROUPS),
    )

    def rise(*name):
        return after[name] - before.get(name, 0)

    assert (
        rise("wattfair_gate_to_result_seconds_count"),
        round(rise("wattfair_gate_to_result_seconds_sum")),
    ) == (1, 7)
    assert (rise("wattfair_bids_total", "accepted"), rise("wattfair_dead_letters_total", "orders")) == (2, 1)
    assert after["wattfair_ledger_balance_micros",] == after["wattfair_rounds", "sealed"] == 0
    assert not {label for _, *labels in after for label in labels} & {market.id, "ana", "ben"}

    stray = {
        "market": market.id,
        "slot_start": NOON,
        "revision": 9,
        "shard": 0,
        "entries": 1,
        "last_account": 0,
        "block": pack(np.transpose([(0, *Entry(-5))]), rising=1),
    }
    await platform.context.database.write(lambda connection: connection.execute(insert(ledger_blocks), stray))
    assert (await scrape(platform))["wattfair_ledger_balance_micros",] == 5


async def test_every_service_answers_checks_logs_json_and_stops_cleanly(embedded_settings, tmp_path):
    settings = embedded_settings.model_copy(update={"log_format": "json", "log_level": "info"})
    async with open_context(settings) as context:
        platform = Platform(context)
        await platform.set_time(NOON - 60)
        async with workers(SERVICES, settings, tmp_path) as running, platform.http:
            platform.http.base_url = next(each.url for each in running if each.name == "gateway")
            await (await trade(platform)).reaches(NOON, "settled")
            for each in running:
                assert (await platform.http.get(f"{each.url}/livez")).status_code == httpx.codes.NO_CONTENT
                assert ("wattfair_outage_retries_total",) in samples(
                    (await platform.http.get(f"{each.url}/metrics")).text
                )
            assert await asyncio.gather(*(each.stop() for each in running)) == [0] * len(SERVICES)

    lines = [json.loads(line) for each in running for line in each.lines if " is running at " not in line]
    assert all({"time", "level", "service", "message"} <= line.keys() for line in lines)
    for event in ("started", "stopped"):
        assert sorted(line["service"] for line in lines if line.get("event") == event) == sorted(SERVICES)
    assert {
        (line["service"], line["event"], line["market"])
        for line in lines
        if line.get("round") == round_id(NOON)
    } == {
        ("ingestor", "sealed", "street"),
        ("settlement", "cleared", "street"),
        ("settlement", "settled", "street"),
    }
