"""From readings and results to the ledger and the statement."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.platform import HOUR, NOON, buy, eventually, reading, sell
from wattfair_schemas import ReadingsSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import ENERGY, READINGS, RESULTS


async def two_kwh_sold(platform, **rules):
    """Ben sells Ana 2 kWh at 0.20."""
    market = await platform.market(**rules)
    await market.bid("ana", NOON, buy(2))
    await market.bid("ben", NOON, sell(2))
    await platform.set_time(NOON)
    await market.reaches(NOON, "cleared")
    return market


def summary(statement):
    return [(line["kind"], line["provisional"], line["amount"]) for line in statement["lines"]]


def register(participant, time, import_kwh, export_kwh=0):
    values = {"import_register_kwh": import_kwh, "export_register_kwh": export_kwh}
    return {"timestamp": round_id(time), "participant": participant, **values}


async def test_a_seller_who_delivers_half_buys_the_rest_at_retail_until_a_correction(platform):
    market = await two_kwh_sold(platform)
    await market.read(reading("ana", NOON, 2), reading("ben", NOON, -1))
    assert not (await market.reaches(NOON, "settled"))["provisional"]
    [line] = (await market.statement("ben"))["lines"]
    assert (line["local_kwh"], line["metered_kwh"], line["payment"], line["grid"]) == (-2, -1, -0.40, 0.30)
    ledger = await market.ledger()
    assert (ledger["members_micros"], ledger["grid_micros"]) == ({"ana": 400_000, "ben": -100_000}, -300_000)

    await market.read(reading("ben", NOON, -2.5))
    corrected = await market.statement_with("ben", lines=2)
    assert corrected["lines"][0] == line
    assert summary(corrected) == [("settlement", False, -0.10), ("correction", False, -0.35)]
    assert corrected["total"] == -0.45
    assert summary(await market.statement("ana")) == [("settlement", False, 0.40)]
    assert (await market.ledger())["grid_micros"] == 50_000


async def test_deviations_that_cancel_go_to_balancing_and_the_fee_to_the_operator(embedded):
    market = await two_kwh_sold(embedded, tariff={"retail": 0.30, "feed_in": 0.10, "fee": 0.02})
    await market.read(reading("ana", NOON, 1), reading("ben", NOON, -1))
    await market.reaches(NOON, "settled")
    ledger = await market.ledger()
    assert ledger["members_micros"] == {"ana": 380_000 + 40_000 - 100_000, "ben": -380_000 + 300_000}
    assert (ledger["operator_micros"], ledger["grid_micros"], ledger["balancing_micros"]) == (
        -40_000,
        0,
        -200_000,
    )


async def test_a_slot_without_a_reading_settles_provisionally_and_says_so(platform):
    market = await two_kwh_sold(platform)
    await market.read(reading("ana", NOON, 2))
    await platform.set_time(NOON + 2 * HOUR)
    assert (await market.reaches(NOON, "settled"))["provisional"]
    assert summary(await market.statement("ana")) == [("settlement", False, 0.40)]
    statement = await market.statement("ben")
    assert (statement["provisional"], summary(statement)) == (True, [("settlement", True, -0.40)])

    # The reading matches the trade, so no money moves, but the slot is provisional no longer.
    await market.read(reading("ben", NOON, -2))
    statement = await market.statement_with("ben", lines=2)
    assert (statement["provisional"], summary(statement)[1]) == (False, ("correction", False, 0))
    assert not (await market.reaches(NOON, "settled"))["provisional"]


async def test_a_reading_that_beat_the_deadline_counts_however_far_metering_lags(platform):
    market = await two_kwh_sold(platform)
    await platform.stop("metering")
    await market.read(reading("ben", NOON, -1))
    await platform.set_time(NOON + 2 * HOUR)
    await market.reaches(NOON + 2 * HOUR, "cleared")
    await platform.start("metering")
    assert summary(await market.statement_with("ben", lines=1)) == [("settlement", False, -0.10)]


async def test_repeated_readings_energy_and_results_change_nothing(platform):
    async with platform.watch(ENERGY) as energy, platform.watch(RESULTS) as results:
        market = await two_kwh_sold(platform)
        rows = [reading("ana", NOON, 2), reading("ben", NOON, -1)]
        first = ReadingsSubmitted(market="street", submission_id="first", readings=rows)
        await platform.context.post.send(READINGS, [first])
        await market.reaches(NOON, "settled")
        await market.read(reading("ben", NOON, -2))
        before = await market.statement_with("ben", lines=2)
        await platform.context.post.send(READINGS, [first])
        await platform.context.post.send(
            ENERGY, reversed(await eventually(energy, lambda found: len(found) == 3))
        )
        await platform.context.post.send(RESULTS, await eventually(results))
    await market.read(reading("ben", NOON, -2))

    # The next round's messages come after all the repeats.
    await market.read(reading("ana", NOON + HOUR, 0), reading("ben", NOON + HOUR, 0))
    await platform.set_time(NOON + HOUR)
    await market.reaches(NOON + HOUR, "settled")
    assert await market.statement("ben", end=round_id(NOON + HOUR)) == before


async def test_registers_and_short_intervals_in_any_order_become_energy_per_slot(platform):
    market = await platform.market()
    await platform.set_time(NOON + 2 * HOUR)
    for time, kwh in ((NOON + 9000, 106), (NOON - 1800, 100), (NOON + 1800, 102), (NOON + 1800, 102)):
        await market.read(register("ana", time, kwh))
    for quarter in (7, 2, 5, 0, 3, 6, 1, 4, 2):
        await market.read(reading("ben", NOON + 900 * quarter, -0.25 * quarter, interval_seconds=900))

    async def metered():
        per_slot = {}
        for name in ("ana", "ben"):
            for line in (await market.statement(name))["lines"]:
                per_slot[name, line["round"][11:13]] = (
                    per_slot.get((name, line["round"][11:13]), 0) + line["metered_kwh"]
                )
        return per_slot

    expected = {("ana", "12"): 2, ("ana", "13"): 2, ("ben", "12"): -1.5, ("ben", "13"): -5.5}
    assert await eventually(metered, lambda found: found == expected)

    # A late register in the middle moves energy between the slots either side of it.
    await market.read(register("ana", NOON + HOUR, 102.5))
    expected |= {("ana", "12"): 1.5, ("ana", "13"): pytest.approx(7 / 3, abs=1e-6)}
    assert await eventually(metered, lambda found: found == expected)


async def test_a_register_that_runs_backwards_bills_nothing_and_is_reported(embedded):
    market = await embedded.market(["ana"])
    for hours, kwh in ((0, 5000), (1, 1), (2, 3)):
        await market.read(register("ana", NOON + hours * HOUR, kwh))
    found = await eventually(
        lambda: embedded.call("GET", f"{market.path}/held-readings"), lambda got: got["held"]
    )
    assert [(each["participant"], each["reason"][:38]) for each in found["held"]] == [
        ("ana", "The import register fell by 4,999 kWh.")
    ]
    await embedded.set_time(NOON + 2 * HOUR)
    assert summary(await market.statement_with("ana", lines=2)) == [
        ("settlement", True, 0),
        ("settlement", False, 0.6),
    ]


async def test_an_empty_round_and_a_one_sided_round_settle_with_the_grid(platform):
    market = await platform.market()
    await market.bid("ana", NOON + HOUR, buy(1))
    await market.read(
        *(reading(name, slot, kwh) for slot in (NOON, NOON + HOUR) for name, kwh in (("ana", 1), ("ben", -1)))
    )
    await platform.set_time(NOON + HOUR)
    for slot in (NOON, NOON + HOUR):
        settled = await market.reaches(slot, "settled")
        assert (settled["traded_kwh"], settled["price"]) == (0, None)
    assert (await market.ledger())["members_micros"] == {"ana": 600_000, "ben": -200_000}


@pytest.mark.parametrize(("day", "hours", "night_hours"), [("2027-03-28", 23, 5), ("2026-10-25", 25, 7)])
async def test_days_of_23_and_25_hours_settle(platform, day, hours, night_hours):
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo("Europe/Vienna"))
    start, end = int(midnight.timestamp()), int((midnight + timedelta(days=1)).timestamp())
    await platform.set_time(start - 1)
    retail = {"daily": [{"start": "00:00", "price": 0.2}, {"start": "06:00", "price": 0.4}]}
    market = await platform.market(
        timezone="Europe/Vienna", open_rounds=25, tariff={"retail": retail, "feed_in": 0.1}
    )
    for slot in range(start, end, HOUR):
        await market.bid("ana", slot, buy(2, 1))
        await market.bid("ben", slot, sell(1))
        local = {"timestamp": datetime.fromtimestamp(slot, midnight.tzinfo).isoformat()}
        await market.read(reading("ana", slot, 2) | local, reading("ben", slot, -1) | local)
    await platform.set_time(end)
    await market.statement_with("ana", lines=hours)
    statement = await market.statement(
        "ana", start=midnight.isoformat(), end=(midnight + timedelta(days=1)).isoformat()
    )
    assert len(statement["lines"]) == hours
    assert statement["total_micros"] == 2 * (200_000 * night_hours + 400_000 * 18)
    await market.ledger()


async def test_cents_are_rounded_once_on_the_statement(platform):
    market = await platform.market(["ana"], slot_seconds=1800, tariff={"retail": 0.264159, "feed_in": 0})
    await market.read(*(reading("ana", NOON + 1800 * n, 0.028) for n in range(48)))
    await platform.set_time(NOON + 47 * 1800)
    statement = await market.statement_with("ana", lines=48)
    assert (statement["total"], statement["total_micros"]) == (0.36, 48 * 7396)

    page = await market.statement("ana", limit=40)
    assert page["total"] == 0.36
    assert (
        page["lines"] + (await market.statement("ana", start=page["next_start"]))["lines"]
        == statement["lines"]
    )


async def test_a_member_is_billed_from_the_slot_in_which_it_joins(embedded):
    market = await embedded.market(["ana"])
    await embedded.set_time(NOON + HOUR + 5)
    await market.join("ben")
    rows = [reading(name, slot, 1) for name in ("ana", "ben") for slot in (NOON - HOUR, NOON, NOON + HOUR)]
    assert (await market.read(*rows))["outside_membership"] == 3
    await market.statement_with("ana", lines=2)
    assert (await market.ledger())["members_micros"] == {"ana": 600_000, "ben": 300_000}
