"""A market that starts in the past, from the upload to the bills."""

import asyncio
import gzip
from dataclasses import replace

import numpy as np
import pytest

from tests.support.platform import (
    HOUR,
    NOON,
    OPERATOR_TOKEN,
    Market,
    bearer,
    eventually,
    open_platform,
    reading,
)
from wattfair import compare
from wattfair.community.neighbourhood import generate_neighbourhood
from wattfair.readers.meters.plain_form import write_plain_form
from wattfair_schemas.base import round_id
from wattfair_schemas.topics import ENERGY
from wattfair_services.runtime.watch import lag
from wattfair_services.store import balances
from wattfair_services.tools.audit.run import audit
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore

DAY = 24 * HOUR
START = NOON - 12 * HOUR - 10 * DAY
# Named as `compare` names the columns of an array, because names settle ties in rounding.
METERS = replace(
    generate_neighbourhood(12, days=3), first_start=START, participants=list(map(str, range(12)))
)
SLOTS = len(METERS.starts)
RULES = {
    "id": "street",
    "mechanism": "sdr",
    "slot_seconds": 900,
    "gate_closure_seconds": 0,
    "starts_at": round_id(START),
    "tariff": {"retail": 0.30, "feed_in": 0.10, "fee": 0.01},
}


async def past_market(platform, names=METERS.participants, **rules):
    await platform.call("POST", "/v1/markets", RULES | rules, status=201)
    market = Market(platform, "street")
    for name in names:
        await join(market, name, START)
    return market


async def join(market, name, since):
    joined = {"id": name, "joined_at": round_id(since)}
    market.tokens[name] = (
        await market.platform.call("POST", f"{market.path}/participants", joined, status=201)
    )["token"]


async def upload(market, meters, folder):
    write_plain_form(meters, folder / "meters.csv")
    content = gzip.compress((folder / "meters.csv").read_bytes())
    answer = await market.platform.http.post(
        f"{market.path}/meter-files", content=content, headers=bearer(OPERATOR_TOKEN)
    )
    assert answer.status_code == 200, answer.text
    return answer.json()


async def caught_up(platform):
    for group in ("metering", "settlement-columns"):
        await eventually(lambda: lag(platform.context), lambda behind, name=group: not behind[name])


def bills_of(meters):
    found = compare(
        meters.consumption_kwh,
        meters.generation_kwh,
        ["sdr"],
        retail=0.3,
        feed_in=0.1,
        fee=0.01,
        slot_seconds=900,
    )
    return [round(bill * 1e6) for bill in found["mechanisms"]["sdr"]["bills"].values()]


async def test_a_file_is_billed_as_compare_says_and_again_only_where_it_differs(platform, tmp_path):
    meters, market = METERS, await past_market(platform, reversed(METERS.participants))

    async def billed(**period):
        ledger = await platform.call("GET", f"{market.path}/ledger", params=period)
        assert (ledger["sum_micros"], ledger["provisional_slots"]) == (0, 0)
        return [ledger["members_micros"][name] for name in meters.participants]

    assert (await upload(market, meters, tmp_path))["outside_membership"] == 0
    await caught_up(platform)
    assert await billed() == bills_of(meters)
    summed = lambda: platform.context.database.read(balances.summed_until, ["street"])  # noqa: E731
    await eventually(summed, lambda until: until["street"] == START + 3 * DAY)
    for first, last in ((0, SLOTS), (96, 192), (50, 250), (100, 110)):
        period = {"start": round_id(START + 900 * first), "end": round_id(START + 900 * last)}
        assert await billed(**period) == bills_of(meters.take(range(first, last)))

    corrected = replace(meters, consumption_kwh=meters.consumption_kwh.copy())
    corrected.consumption_kwh[100, 3] += 1
    for _ in range(2):
        await upload(market, corrected, tmp_path)
    await caught_up(platform)
    assert await billed() == bills_of(corrected)
    statement = await market.statement("3")
    assert [line["round"] for line in statement["lines"] if line["revision"]] == [round_id(START + 900 * 100)]
    assert (len(statement["lines"]), statement["total_micros"]) == (SLOTS + 1, bills_of(corrected)[3])
    assert (await market.statement("3", limit=5))["total_micros"] == statement["total_micros"]
    assert (await audit(platform.context.settings)).difference is None


async def test_past_rounds_are_ordinary_and_the_market_goes_on_live(embedded, tmp_path):
    market, ana = await past_market(embedded), METERS.participants[1]
    assert (await embedded.call("GET", market.path))["live_from"] == round_id(NOON - 900)
    async with embedded.watch(ENERGY) as copies:
        await upload(market, METERS, tmp_path)
        found = await eventually(
            lambda: embedded.call("GET", market.round_path(START + 12 * HOUR)),
            lambda each: each["chain_hash"] and each["traded_kwh"],
        )
        why = await embedded.call(
            "GET", f"{market.path}/participants/{ana}/explanation", params={"round": found["id"]}
        )
        assert "The neighbours' surplus covered" in why["reasons"][0]["text"]
        await caught_up(embedded)
        await embedded.call("POST", f"{market.path}/periods", {"end": round_id(START + 3 * DAY)}, status=201)
        await embedded.call("POST", f"{market.path}/periods", {"end": round_id(START + 4 * DAY)}, status=409)

        await embedded.set_time(NOON)
        await market.read(*(reading(name, NOON - 900, 1) for name in METERS.participants))
        assert not (await market.reaches(NOON - 900, "settled"))["provisional"]
        measured = await eventually(copies, lambda seen: any(hasattr(each, "slots") for each in seen))
    assert {slot.round for each in measured for slot in getattr(each, "slots", ())} == {round_id(NOON - 900)}
    # The days between the file and the present wait for their own file.
    await embedded.set_time(NOON + HOUR)
    await market.reaches(NOON, "settled")
    assert (await embedded.call("GET", market.round_path(START + 5 * DAY)))["status"] == "cleared"
    assert (await audit(embedded.context.settings)).difference is None


async def test_gaps_are_provisional_until_they_are_filled(embedded, tmp_path):
    market, gappy = (
        await past_market(embedded),
        replace(METERS, consumption_kwh=METERS.consumption_kwh.copy()),
    )
    gappy.consumption_kwh[:4] = gappy.consumption_kwh[140:150, 2] = np.nan
    await upload(market, gappy, tmp_path)
    await caught_up(embedded)
    missing = (await embedded.call("GET", f"{market.path}/missing-readings"))["missing"]
    assert {each["participant"]: each["slots"] for each in missing} == dict.fromkeys(
        METERS.participants, 4
    ) | {"2": 14}
    await upload(market, METERS, tmp_path)
    await caught_up(embedded)
    assert (await embedded.call("GET", f"{market.path}/missing-readings"))["missing"] == []
    assert (await audit(embedded.context.settings)).difference is None


async def test_a_member_who_is_entered_late_is_provisional_and_booked_after_a_closed_period(
    embedded, tmp_path
):
    market = await past_market(embedded)
    await upload(market, METERS, tmp_path)
    await caught_up(embedded)
    first_day = {"end": round_id(START + DAY)}
    await embedded.call("POST", f"{market.path}/periods", first_day, status=201)
    closed = await embedded.call("GET", f"{market.path}/ledger", params=first_day)
    await join(market, "late", START + DAY - 900)
    statement = await market.statement_with("late", SLOTS - 95)
    assert (statement["provisional"], statement["lines"][0]["booked_at"]) == (True, round_id(START + DAY))
    await market.read(reading("late", START + DAY - 900, 2))
    assert (await market.statement_with("late", SLOTS - 94))["total_micros"] == 600_000
    assert await embedded.call("GET", f"{market.path}/ledger", params=first_day) == closed
    assert (await audit(embedded.context.settings)).difference is None


async def test_members_of_several_shards_in_a_file_of_another_interval(embedded, tmp_path):
    market = await past_market(embedded, [], slot_seconds=HOUR)
    names = [f"home {n}" for n in range(600)]
    members = "participant\n" + "\n".join(names)
    added = await embedded.http.post(
        f"{market.path}/member-files", content=members, params={"joined_at": round_id(START)}
    )
    market.tokens = {each["id"]: each["token"] for each in added.json()["participants"]}
    used = np.tile(np.arange(600) / 1000, (8, 1))
    await upload(
        market, replace(METERS, participants=names, consumption_kwh=used, generation_kwh=used * 0), tmp_path
    )
    await caught_up(embedded)
    assert (await market.ledger())["members_micros"] == {name: 8 * n * 300 for n, name in enumerate(names)}
    assert [line["metered_kwh"] for line in (await market.statement("home 599"))["lines"]] == [2.396] * 2
    assert (await audit(embedded.context.settings)).difference is None


async def test_an_acknowledged_upload_survives_in_a_backup_before_anything_is_billed(
    embedded_settings, tmp_path
):
    async with open_platform(embedded_settings) as platform:
        market = await past_market(platform)
        await platform.stop("metering", "settlement")
        await upload(market, METERS.take(range(200)), tmp_path)
        await platform.start("metering")
        await eventually(lambda: lag(platform.context), lambda behind: not behind["metering"])
        await platform.stop("metering")
        await upload(market, METERS.take(range(100, SLOTS)), tmp_path)
        await back_up(embedded_settings, tmp_path / "backup")
    elsewhere = embedded_settings.model_copy(update={"data": tmp_path / "restored"})
    await restore(elsewhere, tmp_path / "backup")
    async with open_platform(elsewhere) as platform:
        await caught_up(platform)
        ledger = await Market(platform, "street").ledger()
    assert [ledger["members_micros"][name] for name in METERS.participants] == bills_of(METERS)
    assert (ledger["provisional_slots"], (await audit(elsewhere)).difference) == (0, None)


async def test_a_file_before_everyone_joined_is_a_warning(embedded, tmp_path):
    market = await past_market(embedded, [])
    await asyncio.gather(*map(market.join, METERS.participants))
    answer = await upload(market, METERS, tmp_path)
    assert answer["outside_membership"] == answer["accepted"] == 12 * SLOTS
    assert "None of these readings is billed" in answer["warnings"][-1]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"mechanism": "uniform"}, "under uniform trades are agreed before the gate"),
        ({"mechanism": "cadmm"}, "under cadmm trades are agreed before the gate"),
        ({"slot_seconds": 5}, "at most 141000 slots in the past"),
    ],
)
async def test_a_past_start_is_refused_with_the_reason(embedded, rules, cause):
    [fault] = (await embedded.call("POST", "/v1/markets", RULES | rules, status=422))["errors"]
    assert (fault["field"], cause in fault["cause"]) == ("starts_at", True)
