"""The worked cases of readings and members that go wrong, through the API and through uploads.

Retail is 0.30 and feed-in 0.10.
"""

from itertools import permutations

import pytest

from tests.support.platform import HOUR
from tests.support.street import Street, at, hourly, registers, table

FINAL, PROVISIONAL = False, True
PLAIN = "timestamp,participant,import_kwh,export_kwh"


def register_file(first_hour, values, step=1):
    rows = ((at(first_hour + n * step), value) for n, value in enumerate(values))
    return table("timestamp,import_register_kwh", rows)


@pytest.mark.parametrize("member_first", [False, True])
async def test_1_the_operators_reading_stands(embedded, member_first):
    street = await Street.open(embedded, "ana")
    own = {"readings": [{"timestamp": at(0), "participant": "ana", "export_kwh": 50}]}
    for by_member in (member_first, not member_first):
        if by_member:
            await street.call("POST", "/readings", own, token=street.tokens["ana"])
        else:
            await street.read(*hourly("ana", 0, 5, 5))
    assert await street.bill("ana") == (3.00, FINAL)


async def test_2_a_register_that_falls_and_comes_back_was_misread(platform):
    cases = {
        "once": [5000, 5001, 0, 5003, 5004, 5005],
        "thrice": [5000, 0, 0, 0, 5004, 5005],
        "a-leap": [5000, 5001, 95002, 5003, 5004, 5005],
        "small": [10, 11, 0, 13, 14, 15],
    }
    ways = ("in-turn", "backwards", "together", "file")
    street = await Street.open(platform, *(f"{case}-{way}" for case in cases for way in ways))
    for case, values in cases.items():
        for reading in (
            registers(f"{case}-in-turn", 0, *values) + registers(f"{case}-backwards", 0, *values)[::-1]
        ):
            await street.read(reading)
        await street.read(*registers(f"{case}-together", 0, *values))
        await street.upload(register_file(0, values), participant=f"{case}-file")
    for name in street.tokens:
        assert await street.bill(name) == (1.50, FINAL), name
    assert not await street.held()
    await street.passes_the_audit()


async def test_3_a_file_says_nothing_of_a_direction_that_it_has_no_column_for(embedded):
    street = await Street.open(embedded, "ana", "ben")
    files = [
        table("start,import_kwh", ((at(hour), 2 * (hour < 4)) for hour in range(8))),
        table("start,export_kwh", ((at(hour), 1 * (hour >= 4)) for hour in range(8))),
    ]
    for name, order in zip(street.tokens, permutations(files), strict=True):
        await street.upload(order[0], participant=name)
        assert (await street.bill(name))[1] is FINAL
        await street.upload(order[1], participant=name)
        assert await street.bill(name) == (2.00, FINAL)
    await street.passes_the_audit()


@pytest.mark.parametrize("new_start", [9000, 0])
@pytest.mark.parametrize("sent_again_as", [None, "new"])
async def test_4_a_new_meters_jump_is_held_until_both_meters_are_entered(embedded, new_start, sent_again_as):
    street, values = await Street.open(embedded, "ana"), [new_start, new_start + 1, new_start + 2]
    for reading in registers("ana", 0, 5000, 5001, 5002, *values):
        await street.read(reading)
    [held] = await street.held()
    assert (held["start"], held["end"], held["kwh"]) == (at(2), at(3), new_start - 5002)
    assert await street.bill("ana") == (1.20, PROVISIONAL)

    await street.enter("old", "ana", until=3)
    await street.enter("new", "ana", since=3)
    if sent_again_as:
        await street.read(*registers(sent_again_as, 3, *values, by="meter"))
    assert not await street.held()
    # Nothing says what the old meter counted in its last hour, until its closing register comes.
    assert await street.bill("ana") == (1.20, PROVISIONAL)
    await street.read(*registers("old", 2, 5002, 5002, by="meter"))
    assert await street.bill("ana") == (1.20, FINAL)
    await street.passes_the_audit()


@pytest.mark.parametrize("new_start", [9000, 0])
async def test_4_the_old_and_the_new_meter_may_be_read_at_the_same_time(embedded, new_start):
    street = await Street.open(embedded)
    await street.add("ana", joined_at=at(1))
    new = registers("ana", 3, new_start, new_start + 1, new_start + 2)
    for reading in registers("ana", 1, 5000, 5001, 5002) + new:
        await street.read(reading)
    assert (len(await street.held()), await street.bill("ana")) == (1, (0.90, PROVISIONAL))
    await street.enter("ana", "ana", until=3)
    await street.enter("new", "ana", since=3)
    assert (await street.held(), await street.bill("ana")) == ([], (1.20, FINAL))
    await street.passes_the_audit()


async def test_5_an_absurd_value_is_held_until_the_operator_decides(platform):
    street = await Street.open(platform, "ana", "sun", mechanism="mid-market", slot_seconds=900)
    rows = [(at(n / 4), "ana", 24_000 if n == 2 else 0.1, 0) for n in range(8)]
    answer = await street.upload(table(PLAIN, rows + [(at(n / 4), "sun", 0, 1) for n in range(8)]))
    assert any("24000" in each.replace(",", "") for each in answer["warnings"])
    [held] = await street.held()
    assert (held["participant"], held["start"], held["kwh"]) == ("ana", at(0.5), 24_000)
    assert (await street.bill("ana"), await street.bill("sun")) == ((0.14, PROVISIONAL), (-0.87, FINAL))
    statement = await street.statement("ana")
    assert statement["provisional_reasons"][-1].endswith(held["reason"])
    assert [line.get("provisional_because") for line in statement["lines"]] == [
        None,
        None,
        "held",
        *[None] * 5,
    ]

    assert not (await street.decide("accept", held))["held"]
    assert await street.bill("ana") == (7200.04, FINAL)
    await street.decide("reject", held)
    assert await street.bill("ana") == (0.14, PROVISIONAL)
    assert (await street.statement("ana"))["provisional_reasons"] == ["1 slot is without a reading."]
    await street.upload(table(PLAIN, rows))
    assert not await street.held()
    await street.decide("undo", held)
    assert await street.held() == [held]
    await street.read({"timestamp": at(0.5), "participant": "ana", "import_kwh": 0.1})
    assert (await street.held(), await street.bill("ana")) == ([], (0.16, FINAL))
    await street.passes_the_audit()


async def test_5_a_value_is_judged_again_as_its_history_arrives_or_its_limit_changes(embedded):
    street = await Street.open(embedded, "ana")
    await street.read(*hourly("ana", 30, 500))
    assert not await street.held()
    await street.read(*hourly("ana", 0, *[0.5] * 8))
    assert [each["kwh"] for each in await street.held()] == [500]
    await street.change("ana", max_kw=500)
    assert not await street.held()
    await street.change("ana", max_kw=0.4)
    assert len(await street.held()) == 9
    assert await street.bill("ana") == (0, PROVISIONAL)
    await street.change("ana", max_kw=None)
    await street.read(*hourly("ana", 8, *[480] * 22))
    assert (await street.held(), await street.bill("ana")) == ([], (3319.20, FINAL))
    await street.passes_the_audit()


async def test_5_large_meters_and_short_slots_are_not_held(embedded):
    street = await Street.open(embedded, "mill", "farm")
    sun = [0] * 6 + [3, 40, 300, 900, 1500, 1900]
    for hour, kwh in enumerate(sun):
        await street.read(*hourly("mill", hour, 800 + hour), *hourly("farm", hour, 0.2, export_kwh=kwh))
        assert not await street.held()
    quick = await Street.open(embedded, "ana", id="quick", slot_seconds=5, starts_at=at(107.4))
    for n, kwh in enumerate([0.001] * 8 + [2]):
        await quick.read({"timestamp": at(107.4 + n / 720), "participant": "ana", "consumption_kwh": kwh})
    assert (await quick.held(), await quick.bill("ana")) == ([], (0.6024, FINAL))


async def test_6_each_meter_keeps_its_own_interval(embedded):
    street = await Street.open(embedded, "ana", "ben", "cy", mechanism="mid-market", slot_seconds=900)
    rows = [(at(n / 4), "ana", 0, 1 * (n % 4 == 0)) for n in range(32)]
    rows += [(at(n / 4), "ben", 1 * (n % 4 == 2), 0) for n in range(32)]
    await street.upload(table(PLAIN, rows + [(at(hour), "cy", 0, 0) for hour in range(8)]))
    assert await street.bill("ben") == (2.40, FINAL)


@pytest.mark.parametrize("days", [(0, 1, 2), (2, 0, 1)])
async def test_7_registers_join_across_files(embedded, days):
    street = await Street.open(embedded, "ana", slot_seconds=900)
    for day in days:
        values = [100 + 0.25 * (96 * day + n) for n in range(96)]
        await street.upload(register_file(24 * day, values, step=0.25), participant="ana")
    assert await street.bill("ana") == (round(71.75 * 0.30, 6), FINAL)
    await street.passes_the_audit()


async def test_8_the_plain_form_stamps_starts(embedded):
    street = await Street.open(embedded, "ana")
    await street.upload(table(PLAIN, ((at(hour), "ana", hour, 0) for hour in range(1, 9))))
    await street.at_rest()
    assert [line["metered_kwh"] for line in (await street.statement("ana"))["lines"]] == list(range(9))


async def test_9_netting(embedded):
    both_ways = table(PLAIN, ((at(hour), "ana", 1, 1) for hour in range(8)))
    netted = await Street.open(embedded, "ana")
    assert any(each.startswith("8 kWh") for each in (await netted.upload(both_ways))["warnings"])
    assert (await netted.read(*hourly("ana", 0, 1, 1, export_kwh=3)))["warnings"][0].startswith("2 kWh")
    assert await netted.bill("ana") == (-0.40, FINAL)

    apart = await Street.open(embedded, "ana", "behind", id="apart", netting="none")
    assert not (await apart.upload(both_ways))["warnings"]
    await apart.read({"timestamp": at(0), "participant": "behind", "consumption_kwh": 1, "generation_kwh": 1})
    assert (await apart.bill("ana"), await apart.bill("behind", 1)) == ((1.60, FINAL), (0, FINAL))
    ledger = await apart.ledger()
    assert (ledger["grid_micros"], ledger["balancing_micros"]) == (-1_600_000, 0)
    await apart.passes_the_audit()


def nem12_day(kwh, quality):
    day = at(24)[:10].replace("-", "")
    return (
        "100,NEM12,202606010000,MDP,RETAILER\n200,NMI0000001,E1,E1,E1,N1,1,kWh,30,\n"
        f"300,{day},{','.join([str(kwh)] * 48)},{quality},,,20260601000000,\n900\n"
    )


async def test_10_an_estimate_is_provisional_until_any_measured_value_replaces_it(embedded):
    street = await Street.open(embedded)
    # The format's days are those of eastern Australia.
    await street.add("ana", joined_at=at(14))
    await street.upload(nem12_day(1, "E52"), participant="ana")
    assert await street.bill("ana") == (14.40, PROVISIONAL)
    assert "24 slots are billed on an estimate" in (await street.statement("ana"))["provisional_reasons"][0]
    await street.read(*registers("ana", 14, 100), *registers("ana", 38, 124))
    await street.upload(nem12_day(3, "E52"), participant="ana")
    await street.read(*hourly("ana", 14, 9, quality="estimated"))
    assert await street.bill("ana") == (7.20, FINAL)
    await street.passes_the_audit()


async def test_11_a_leaver_gets_a_final_bill_and_the_rest_is_nobodys_or_the_next_tenants(platform):
    street = await Street.open(platform, "ben")
    await street.read(*hourly("ben", 0, 1, 5))
    await platform.set_time(await platform.context.clock.now() + 4 * HOUR)
    await street.change("ben", left_at=at(1))
    assert await street.bill("ben") == (0.30, FINAL)
    nobodys = {"meter": "ben", "start": at(1), "end": at(2), "import_kwh": 5, "export_kwh": 0}
    assert (await street.call("GET", "/unassigned-readings"))["unassigned"] == [nobodys]
    assert (await street.read(*hourly("ben", 0, 1, 5)))["outside_membership"] == 1

    await street.add("cleo", joined_at=at(1.5))
    await street.enter("ben", "cleo")
    assert (await street.bill("cleo", 2), await street.bill("ben")) == ((0.75, FINAL), (0.30, FINAL))
    await street.change("ben", left_at=at(1.5))
    assert await street.bill("ben") == (1.05, FINAL)
    assert not (await street.call("GET", "/unassigned-readings"))["unassigned"]
    await street.passes_the_audit()


async def test_12_a_mistyped_tariff_is_corrected(platform):
    street = await Street.open(platform, "ana", tariff={"retail": 30, "feed_in": 0.10})
    await street.read(*hourly("ana", 0, 1, 1))
    assert await street.bill("ana") == (60, FINAL)
    await street.call("PUT", "/tariff", {"retail": 0.30, "feed_in": 0.10, "effective_from": at(0)})
    assert await street.bill("ana") == (0.60, FINAL)
    assert [line["amount"] for line in (await street.statement("ana"))["lines"]] == [30, -29.7] * 2
    for revision, words in enumerate(["at retail, 30.00 EUR", "at retail, 0.30 EUR"]):
        why = await street.call(
            "GET", "/participants/ana/explanation", params={"round": at(0), "revision": revision}
        )
        assert words in why["reasons"][-1]["text"]
    assert why["summary"].startswith("The tariff or the key was corrected")
    await street.passes_the_audit()


async def test_13_a_members_own_tariff_sets_only_its_grid_part(platform):
    street = await Street.open(platform, "ana", mechanism="mid-market")
    await street.add("ben", tariff={"retail": 0.40, "feed_in": 0.10})
    await street.read(*hourly("ben", 0, 1, 2), *hourly("ana", 0, 0), *hourly("ana", 1, 0, export_kwh=1))
    assert await street.bill("ben", 1) == (0.40, FINAL)
    assert (await street.bill("ben"), await street.bill("ana")) == ((1.00, FINAL), (-0.20, FINAL))
    assert (await street.call("GET", "/participants/ben/savings"))["grid_only"] == 1.20
    ledger = await street.ledger()
    assert (ledger["grid_micros"], ledger["balancing_micros"]) == (-800_000, 0)
    await street.change("ben", tariff={"retail": 0.50, "effective_from": at(1)})
    assert await street.bill("ben") == (1.10, FINAL)
    await street.change("ben", tariff=None)
    assert await street.bill("ben") == (0.80, FINAL)
    await street.passes_the_audit()


async def test_14_a_file_from_before_the_members_were_entered_is_billed_or_a_warning(embedded):
    street = await Street.open(embedded)
    await street.add("ana", joined_at=None)
    answer = await street.upload(table(PLAIN, ((at(hour), "ana", 1, 0) for hour in range(8))))
    assert answer["accepted"] == answer["outside_membership"] == 8
    assert answer["warnings"][0].startswith("None of these readings is billed")
    await street.change("ana", joined_at=at(0))
    assert await street.bill("ana") == (2.40, FINAL)
    await street.passes_the_audit()
