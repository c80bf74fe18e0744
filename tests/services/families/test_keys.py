"""Sharing keys in a live market. Retail is 0.30 and feed-in 0.10."""

import json

import pytest

from tests.support.platform import HOUR, NOON, reading
from tests.support.shared import shared_cases, shared_file
from tests.support.street import START, Street, at, hourly, table
from wattfair.billing.items import Items
from wattfair_services.store.itemised import itemise
from wattfair_services.store.rounds import ALL_TIME

DYNAMIC = {"key": "dynamic", "price": 0.20, "producer_price": 0.15}


async def keyed(platform, *names, key=DYNAMIC, **rules):
    return await Street.open(platform, *names, mechanism="key", key=key, **rules)


async def items_in(street, period=ALL_TIME):
    await street.at_rest()
    context = street.platform.context
    return await context.database.read(itemise, await context.registry.market(street.id), period)


@pytest.mark.parametrize(
    "cases", shared_cases("cases/keys.jsonl", lambda text: [text.splitlines()]), ids=["all"]
)
async def test_every_worked_case_holds_live(embedded, cases):
    for number, case in enumerate(map(json.loads, cases)):
        key = {name: case[name] for name in ("key", "shares", "options") if name in case} | {"price": 0.2}
        street = await keyed(
            embedded, *case["expected"], id=f"case{number}", key=key, slot_seconds=900, ends_at=at(2)
        )
        slots = len(next(iter(case["generation"].values())))
        taken, given = (
            {name: case[side].get(name, [0] * slots) for name in street.tokens}
            for side in ("consumption", "generation")
        )
        # Backwards, so that an interval of several slots is complete only at its first.
        for n in reversed(range(slots)):
            await street.read(
                *(
                    {
                        "timestamp": at(n / 4),
                        "participant": name,
                        "import_kwh": taken[name][n],
                        "export_kwh": given[name][n],
                    }
                    for name in street.tokens
                )
            )
        found = await items_in(street)
        for name, right in case["expected"].items():
            shared = [
                each / 10**6 for each in (found[name].own.bought_micro_kwh, found[name].own.sold_micro_kwh)
            ]
            assert shared == pytest.approx([right["shared_in_kwh"], right["shared_out_kwh"]], abs=1.1e-6), (
                case["name"]
            )
            assert not found[name].own.provisional_slots
        await street.passes_the_audit()


async def test_a_member_buys_and_sells_in_one_slot_and_nothing_is_netted(platform):
    street = await keyed(platform, "ben", "ana", tariff={"retail": 0.30, "feed_in": 0.10, "fee": 0.01})
    assert not (await street.read(*hourly("ana", 0, 4, export_kwh=2), *hourly("ben", 0, 4)))["warnings"]
    assert await street.bill("ana") == (0.21 - 0.30 + 0.90, False)
    ledger = await street.ledger()
    assert [ledger[f"{name}_micros"] for name in ("operator", "grid", "balancing")] == [
        -120_000,
        -1_800_000,
        0,
    ]
    assert (await items_in(street))["ana"].own == Items(
        10**6, 200_000, 2 * 10**6, -300_000, 10_000, 3 * 10**6, 900_000, 0, 0, 190_000
    )
    why = await street.call("GET", "/participants/ana/explanation", params={"round": at(0)})
    assert "received 1 kWh from neighbours at 0.20 EUR per kWh and gave 2 kWh" in why["reasons"][0]["text"]
    shown = await street.call("GET", f"/rounds/{at(0)}")
    assert (shown["traded_kwh"], shown["buy_price"], shown["sell_price"]) == (2, 0.20, 0.15)
    await street.passes_the_audit()


async def test_shares_and_prices_change_from_a_past_day_and_a_closed_period_stays(platform):
    static = {"key": "static", "shares": {"ana": 0.5, "ben": 0.5}, "price": 0.20}
    street = await keyed(platform, "ana", "ben", "sun", key=static)
    await street.read(*hourly("ana", 0, 9, 9), *hourly("ben", 0, 9, 9), *hourly("sun", 0, 0, 0, export_kwh=4))
    await street.at_rest()
    await street.call("POST", "/periods", {"end": at(2)}, status=201)
    later = static | {"shares": {"ana": 1}, "price": 0.25, "effective_from": at(1)}
    await street.call("PUT", "/key", later | {"shares": {"anna": 1}}, status=422)
    await street.call("PUT", "/key", later)
    assert (await street.bill("ana"), await street.bill("ana", 2)) == ((5.00, False), (5.00, False))
    assert (await street.bill("ben"), await street.bill("sun")) == ((5.20, False), (-1.80, False))
    corrections = (await items_in(street, ALL_TIME[START + 2 * HOUR :]))["ana"].corrections
    assert corrections == {START: Items(2 * 10**6, 600_000, 0, 0, 0, -2 * 10**6, -600_000)}
    assert [each["effective_from"] for each in (await street.call("GET", "/key"))["keys"]] == [at(0), at(1)]
    assert (await street.call("GET", ""))["key"]["price"] == 0.25
    await street.passes_the_audit()


async def test_a_key_is_refused_where_it_cannot_apply(embedded):
    rules = {
        "id": "m",
        "slot_seconds": 7 * 60,
        "gate_closure_seconds": 0,
        "tariff": {"retail": 0.3, "feed_in": 0.1},
    }
    for more in (
        {"mechanism": "key"},
        {"mechanism": "sdr", "key": DYNAMIC},
        {"mechanism": "key", "key": DYNAMIC | {"options": {"window": 4}}},
    ):
        assert (await embedded.call("POST", "/v1/markets", rules | more, status=422))["errors"][0][
            "field"
        ] == "key"
    await (await Street.open(embedded)).call("PUT", "/key", DYNAMIC, status=409)


async def test_a_market_changes_to_a_key_from_a_future_day(embedded):
    market = await embedded.market(slot_seconds=6 * HOUR)
    await embedded.call(
        "PUT", f"{market.path}/mechanism", {"mechanism": "key", "key": DYNAMIC, "first_day": "2026-06-03"}
    )
    first = NOON + 36 * HOUR
    await embedded.set_time(first)
    await market.read(reading("ana", first, 2), reading("ben", first, -1))
    await market.reaches(first, "settled")
    assert (await market.statement("ana"))["total"] == 0.50


async def test_the_operators_allocation_is_billed_and_checked_against_the_key(embedded):
    key = {"key": "operator", "price": 0.20, "check": {"key": "dynamic"}}
    street = await keyed(embedded, "ana", "sun", key=key)
    plain = table("timestamp,participant,import_kwh,export_kwh", [(at(n), "ana", 2, 0) for n in range(2)])
    assert "does not say" in (await street.upload(plain))["warnings"][0]
    assert await street.bill("ana") == (0, True)
    own = {"readings": hourly("ana", 0, 2, shared_in_kwh=2)}
    await street.call("POST", "/readings", own, token=street.tokens["ana"], status=403)
    await street.read(*hourly("ana", 0, 2, shared_in_kwh=3), status=422)

    await street.read(
        *hourly("ana", 0, 2, shared_in_kwh=1),
        *hourly("ana", 1, 2, shared_in_kwh=0.5),
        *hourly("sun", 0, 0, 0, export_kwh=1, shared_out_kwh=1),
    )
    assert (await street.bill("ana"), await street.bill("sun")) == ((1.05, False), (-0.40, False))
    assert (await street.ledger())["operator_micros"] == 100_000
    found = await street.call("GET", "/key/differences")
    difference = {
        "start": at(1),
        "participant": "ana",
        "stated_in_kwh": 0.5,
        "stated_out_kwh": 0,
        "key_in_kwh": 1,
        "key_out_kwh": 0,
    }
    assert found == {"checked_slots": 2, "differing_slots": 1, "differences": [difference]}
    await street.passes_the_audit()


@pytest.mark.slow
async def test_the_real_austrian_month_is_billed_as_the_operator_states_it(embedded):
    file = shared_file("data/allocations/at_eda_2023_08.xlsx").read_bytes()
    time = {"starts_at": "2023-08-01T00:00:00+02:00", "ends_at": "2023-09-01T00:00:00+02:00"}
    key = {"key": "operator", "price": 0.20, "check": {"key": "dynamic"}}
    street = await keyed(embedded, key=key, slot_seconds=900, timezone="Europe/Vienna", **time)
    names = (await street.upload(file))["unknown_meters"]
    for name in names:
        await street.add(name, joined_at=time["starts_at"])
    items = [each.own for each in (await items_in(street)).values()]
    # The report's own sum of the first column of Eigendeckung.
    assert pytest.approx(10_902_180, abs=1) in [each.bought_micro_kwh for each in items]
    assert not any(each.provisional_slots for each in items)
    await street.add("silent", joined_at=time["starts_at"])
    found = await street.call("GET", "/key/differences")
    assert found == {"checked_slots": 31 * 96, "differing_slots": 0, "differences": []}
