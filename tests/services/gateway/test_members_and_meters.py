"""What a treasurer does with members, meters and uploads, and what a member may do of it."""

import json
from urllib.parse import quote

import pytest

from tests.support.platform import (
    HOUR,
    NOON,
    OPERATOR_TOKEN,
    bearer,
    buy,
    eventually,
    open_platform,
    reading,
    sell,
)
from tests.support.shared import SHARED, shared_file
from tests.support.street import Street, at, hourly, registers, table
from wattfair_schemas.base import round_id
from wattfair_services.tools.audit.run import audit
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore

DETAILS = {
    "name": "Zoë <b>Quaderer</b>",
    "email": "zq@example.org",
    "address": {"street": "Xylophonweg 7", "postcode": "01234", "town": "Ybbs", "country": "AT"},
    "iban": "AT611904300234573201",
    "mandate": {"id": "MANDATE-77", "signed_on": "2026-01-05"},
    "tax_id": "TAX-4711",
    "vat_id": "ATU12345675",
    "vat": "standard",
}


def meter_file(kwh_by_meter, first_hour=0, hours=8):
    rows = ((at(first_hour + n), meter, kwh, 0) for meter, kwh in kwh_by_meter.items() for n in range(hours))
    return table("timestamp,participant,import_kwh,export_kwh", rows)


async def test_details_are_exported_and_erased_and_the_bills_stay(platform):
    street = await Street.open(platform, "ben")
    await street.add("ana", **DETAILS | {"iban": "at61 1904 3002 3457 3201"})
    await street.read(*hourly("ana", 0, 1), *hourly("ben", 0, 1))
    changed = await street.change("ana", email=None, left_at=at(1))
    assert changed.items() >= (DETAILS | {"email": None, "left_at": at(1)}).items()
    exported = await street.call("GET", "/participants/ana/details", token=street.tokens["ana"])
    assert (exported["participant"], [each["kind"] for each in exported["changes"]]) == (
        changed,
        ["member-changed", "member-added"],
    )
    await street.call("GET", "/participants/ana/details", token=street.tokens["ben"], status=403)

    assert (await platform.http.delete(f"{street.path}/participants/ana/details")).status_code == 204
    left = [json.dumps(await street.call("GET", path)).encode() for path in ("/participants", "/changes")]
    left += [file.read_bytes() for file in platform.context.settings.data.rglob("*") if file.is_file()]
    assert not [
        word for word in (b"Quaderer", b"zq@example", b"Xylophon", b"34573201") if word in b"".join(left)
    ]
    assert await street.bill("ana") == (0.30, False)
    await street.passes_the_audit()


async def test_a_change_that_cannot_be_is_refused_whole_with_its_field(embedded):
    street = await Street.open(embedded, "ana", "ben")
    for fields, field in [
        ({"left_at": at(-1)}, "left_at"),
        ({"joined_at": None}, "joined_at"),
        ({"iban": "AT611904300234573202"}, "iban"),
        ({"email": "ana at example.org"}, "email"),
        ({"max_kw": 0}, "max_kw"),
        ({"tariff": {"feed_in": 0.1}}, "tariff.retail"),
        ({"name": "two\nlines"}, "name"),
    ]:
        assert (await street.change("ana", 422, tax_id="new", **fields))["errors"][0]["field"] == field
    await street.change("nobody", 404, name="x")
    await street.enter("m1", "nobody", status=422)
    await street.enter("m1", "ana", 2, 2, status=422)
    first = await street.enter("m1", "ana")
    assert "both ana's and ben's" in (await street.enter("m1", "ben", since=4, status=409))["detail"]
    assert (await street.call("GET", "/meters"))["meters"] == [first]
    await street.change("ana", left_at=at(4))
    await street.enter("m1", "ben", since=4)
    await street.change("ana", 409, left_at=None, tax_id="new")
    await street.call("PATCH", "/meters/entries/1", {"until": at(4)})
    await street.call("PATCH", "/meters/entries/1", {"from": at(5)}, status=422)
    await street.call("PATCH", "/meters/entries/9", {}, status=404)
    assert (await street.change("ana", left_at=None))["tax_id"] is None
    for name, status in (("x", 422), ("0_0_1_2_3", 409)):
        await street.call(
            "POST", "/held-readings/decisions", {"ids": [name], "decision": "accept"}, status=status
        )


async def test_unknown_ids_are_kept_and_listed_and_count_once_they_are_assigned(platform):
    street = await Street.open(platform, "ana")
    answer = await street.upload(meter_file({"AT001": 1, "AT002": 2, "cleo": 3}))
    assert answer["unknown_meters"] == ["AT001", "AT002", "cleo"]
    assert answer["warnings"][0].startswith("None of these readings is billed")
    await street.at_rest()
    assert (await street.call("GET", "/meters"))["unknown"] == answer["unknown_meters"]
    assert [
        each["import_kwh"] for each in (await street.call("GET", "/unassigned-readings"))["unassigned"]
    ] == [8, 16, 24]

    await street.enter("AT001", "ana")
    await street.enter("AT002", "ana", since=4)
    await street.add("cleo")
    assert (await street.bill("ana"), await street.bill("cleo")) == ((4.80, False), (7.20, False))
    assert not (await street.call("GET", "/meters"))["unknown"]
    # One of her two meters is not enough.
    await street.upload(meter_file({"AT001": 1, "cleo": 0}, first_hour=8))
    assert (await street.bill("ana"), await street.bill("cleo")) == ((4.80, True), (7.20, False))
    await street.passes_the_audit()


async def test_a_member_sends_readings_of_a_meter_only_for_its_own_time(embedded):
    street = await Street.open(embedded, "ana", "ben", "cleo")
    await street.enter("flat", "ana", until=4)
    await street.enter("flat", "ben", since=4)
    await street.change("cleo", left_at=at(2))
    await street.enter("cleo", "ben", since=3)
    for name, readings, status in [
        ("ana", hourly("flat", 3, 1, by="meter"), 200),
        ("ana", hourly("flat", 3.5, 1, by="meter"), 403),
        ("ben", hourly("flat", 3, 1, 1, by="meter"), 403),
        ("ana", registers("flat", 4, 7, by="meter"), 200),
        ("ben", registers("flat", 4, 7, by="meter"), 200),
        ("ana", registers("flat", 5, 7, by="meter"), 403),
        ("ana", hourly("unheard-of", 0, 1, by="meter"), 403),
        ("ana", hourly("ben", 0, 1, by="meter"), 403),
        ("cleo", hourly("cleo", 1, 1), 200),
        ("cleo", hourly("cleo", 2, 1), 403),
        ("cleo", hourly("cleo", 3, 1), 403),
        ("ben", hourly("cleo", 3, 1), 403),
        ("ben", hourly("cleo", 3, 1, by="meter"), 200),
    ]:
        await street.call(
            "POST", "/readings", {"readings": readings}, token=street.tokens[name], status=status
        )


async def test_a_statement_names_only_its_own_members_held_values(embedded):
    street = await Street.open(embedded, "ana", "ben")
    for name, time in (("ana", {"until": 4}), ("ben", {"since": 4})):
        await street.change(name, max_kw=5)
        await street.enter("flat", name, **time)
    await street.read(*hourly("flat", 0, 1, 71, 1, 1, 1, 83, by="meter"))
    assert [each["participant"] for each in await street.held()] == ["ana", "ben"]
    for path in ("statement", "statement.html"):
        seen = await embedded.http.get(
            f"{street.path}/participants/ben/{path}", headers=bearer(street.tokens["ben"])
        )
        assert ("83 kWh" in seen.text, "71 kWh" in seen.text) == (True, False)


async def test_a_preview_says_what_would_change_and_changes_nothing(platform):
    street = await Street.open(platform, "ana", "ben")
    await street.upload(meter_file({"ana": 1, "ben": 1}))
    await street.at_rest()
    await street.call("POST", "/periods", {"end": at(6)}, status=201)
    file = meter_file({"ana": 1, "ben": 2, "AT001": 3}, first_hour=4, hours=24)
    answer = await street.upload(file.replace(f"{at(9)},ana,1", f"{at(9)},ana,24000"), preview="true")
    days = {"first_day": at(4)[:10], "last_day": at(27)[:10], "export_kwh": 0}
    assert answer["preview"]["meters"] == [
        {"meter": "ana", "participants": ["ana"], "import_kwh": 24_023, **days},
        {"meter": "ben", "participants": ["ben"], "import_kwh": 48, **days},
        {"meter": "AT001", "participants": [], "import_kwh": 72, **days},
    ]
    assert [list(each.values()) for each in answer["preview"]["effects"]] == [
        ["ana", 19, 0, 4, 0, 1, 19],
        ["ben", 20, 4, 0, 2, 0, 44],
    ]
    assert (answer["upload_id"], answer["unknown_meters"]) == (None, ["AT001"])
    assert (await street.bill("ben"), await street.held()) == ((2.40, False), [])
    assert (
        len((await street.call("GET", "/meter-files"))["uploads"]),
        (await street.call("GET", "/meters"))["unknown"],
    ) == (1, [])


async def test_a_withdrawal_is_a_correction_and_falls_in_the_first_open_period(platform):
    street = await Street.open(platform, "ana")
    await street.upload(meter_file({"ana": 1}))
    wrong = {"content": meter_file({"ana": 5}), "params": {"name": "wrong.csv"}}
    headers = bearer(OPERATOR_TOKEN) | {"Idempotency-Key": "k", "Changed-By": quote("Zoë\n")}

    async def send():
        return (await platform.http.post(f"{street.path}/meter-files", headers=headers, **wrong)).json()[
            "upload_id"
        ]

    upload = await send()
    assert await street.bill("ana") == (12, False)
    await street.call("POST", "/periods", {"end": at(4)}, status=201)
    for _ in range(2):
        withdrawn = (
            await platform.http.delete(f"{street.path}/meter-files/{upload}", headers=headers)
        ).json()
    assert (withdrawn["name"], withdrawn["by"], withdrawn["withdrawn_at"]) == (
        "wrong.csv",
        "operator (Zoë)",
        round_id(NOON - HOUR // 2),
    )
    assert (await street.bill("ana"), await street.bill("ana", 4)) == ((2.40, False), (6, False))
    changes = (await street.call("GET", "/changes"))["changes"]
    assert [(each["kind"], each["by"]) for each in changes] == [
        ("upload-withdrawn", "operator (Zoë)"),
        ("member-added", "operator"),
    ]
    assert await send() != upload
    assert await street.bill("ana") == (12, False)
    await street.call("DELETE", f"/meter-files/{'0' * 32}", status=404)
    await street.passes_the_audit()


@pytest.mark.parametrize("stopped", ["metering", "settlement"])
async def test_changes_overtake_readings_that_are_on_their_way_and_survive_a_backup(
    embedded_settings, stopped, tmp_path
):
    async with open_platform(embedded_settings) as platform:
        street = await Street.open(platform, "ana", "ben")
        await street.upload(meter_file({"ana": 1, "ben": 2}))
        await street.at_rest()
        await platform.stop(stopped)
        wrong = await street.upload(meter_file({"ana": 5, "ben": 5}, hours=10))
        await street.upload(meter_file({"ana": 1, "ben": 2}, first_hour=10))
        await eventually(
            lambda: platform.call("GET", "/v1/status"),
            lambda got: stopped == "metering" or not got["lag"]["metering"],
        )
        await street.call("DELETE", f"/meter-files/{wrong['upload_id']}")
        await street.enter("ben", "ana", since=4)
        await street.enter("ana", "ana")
        await street.call("PUT", "/tariff", {"retail": 0.5, "feed_in": 0.1, "effective_from": at(0)})
        assert (await audit(embedded_settings)).difference is None
        await back_up(embedded_settings, tmp_path / "backup")
    restored = embedded_settings.model_copy(update={"data": tmp_path / "restored"})
    await restore(restored, tmp_path / "backup")
    for settings in (embedded_settings, restored):
        async with open_platform(settings) as street.platform:
            assert (await street.bill("ana"), await street.bill("ben")) == ((20, True), (4, False))
            await street.passes_the_audit()


async def test_a_spreadsheet_of_members_and_meters_is_previewed_imported_and_updated(embedded):
    street = await Street.open(embedded)
    sheet = (
        "Member;Name;E-mail;Joined;Meter\n"
        "m1;A One;a@example.org;2026-05-01;AT001\n"
        "m1;;;;AT002\n"
        "m2;B Two;;2026-05-01;AT003\n"
    )

    async def send(text, status, **query):
        return await street.call("POST", "/member-files", content=text, params=query, status=status)

    shown = await send(sheet, 200, preview="true")
    assert [(each["id"], each["participant"]) for each in shown["meters"]] == [
        ("AT001", "m1"),
        ("AT002", "m1"),
        ("AT003", "m2"),
    ]
    assert (shown["participants"], (await street.call("GET", "/participants"))["participants"]) == ([], [])
    street.tokens = {each["id"]: each["token"] for each in (await send(sheet, 201))["participants"]}
    await street.upload(meter_file({"AT001": 1, "AT002": 2, "AT003": 4}))
    assert (await street.bill("m1"), await street.bill("m2")) == ((7.20, False), (9.60, False))

    later = sheet.replace("B Two", "B Three") + "m3;C;;2026-05-01;"
    assert (await send(later, 200, preview="true"))["existing"] == ["m1", "m2"]
    await send(later, 409)
    assert [each["id"] for each in (await send(later + "AT004\n", 201, update="true"))["participants"]] == [
        "m3"
    ]
    names = [each["name"] for each in (await street.call("GET", "/participants"))["participants"]]
    assert (names, len((await street.call("GET", "/meters"))["meters"])) == (["A One", "B Three", "C"], 4)
    await street.passes_the_audit()


@pytest.mark.parametrize(("mechanism", "after"), [("uniform", 1.01), ("mid-market", 1.39)])
async def test_a_corrected_tariff_reprices_sharing_but_only_the_grid_part_of_an_auction(
    embedded, mechanism, after
):
    market = await embedded.market(mechanism=mechanism, tariff={"retail": 0.30, "feed_in": 0.10, "fee": 0.01})
    if mechanism == "uniform":
        await market.bid("ana", NOON, buy(2))
        await market.bid("ben", NOON, sell(2))
    await market.read(reading("ana", NOON, 3), reading("ben", NOON, -2))
    await embedded.set_time(NOON + HOUR)
    before = await eventually(lambda: market.reaches(NOON, "settled"), lambda found: found["chain_hash"])
    corrected = {"retail": 0.60, "feed_in": 0.10, "fee": 0.09, "effective_from": round_id(NOON)}
    await embedded.call("PUT", f"{market.path}/tariff", corrected)
    assert (await market.statement_with("ana", 2))["total"] == after
    now = await market.reaches(NOON, "settled")
    assert (now["chain_hash"], now["book_hash"]) == (before["chain_hash"], before["book_hash"])
    assert now["price"] == pytest.approx(0.195 if mechanism == "uniform" else 0.305)
    assert (await audit(embedded.context.settings)).difference is None


@pytest.mark.slow
async def test_no_real_reading_is_held(embedded):
    expected = json.loads(shared_file("data/meter_exports/expected.json").read_text())
    files = [(shared_file("data/communities/fontana_17_homes_year.csv.gz"), "UTC")]
    files += [
        (SHARED / "data/meter_exports" / name, each.get("timezone") or "UTC")
        for name, each in expected.items()
    ]
    for number, (file, zone) in enumerate(files):
        rules, content = {"slot_seconds": 24 * HOUR, "timezone": zone}, file.read_bytes()
        probe = await Street.open(embedded, id=f"probe{number}", **rules)
        answer = await embedded.http.post(f"{probe.path}/meter-files?preview=true", content=content)
        named = {} if answer.is_success else {"meter": "m"}
        read = (await probe.upload(content, preview="true", **named))["preview"]["meters"]
        start, end = min(each["first_day"] for each in read), max(each["last_day"] for each in read)
        street = await Street.open(
            embedded, id=f"real{number}", starts_at=f"{start}T00:00:00Z", ends_at=f"{end}T23:59:59Z", **rules
        )
        for each in read:
            await street.add(each["meter"], joined_at=f"{start}T00:00:00Z")
        answer = await street.upload(content, **named)
        assert answer["accepted"] > answer["outside_membership"], file.name
        assert not await street.held(), file.name
