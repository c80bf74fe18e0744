"""Members who come, move and go."""

import json

from playwright.async_api import expect

from tests.console.steps import (
    TODAY,
    UP_TO_DATE,
    attach,
    bidding,
    bill_is,
    card,
    confirm,
    downloaded,
    enter,
    enter_meter,
    enter_time,
    file_of,
    go,
    imports,
    operate,
    past_market,
    press,
    sees,
    series,
    shows_total,
    table_rows,
    upload,
)
from tests.support.platform import HOUR, OPERATOR_TOKEN
from wattfair_schemas.base import slot_start

MARKUP = "<img src=x> Müller & <b>Söhne</b>"


async def open_details(page, member):
    await go(page, "Members")
    await go(page, f"Details of {member}")


async def test_a_leaver_gets_a_final_bill_and_the_next_tenant_the_rest(embedded, visit):
    page = await operate(visit, await past_market(embedded, ("ben",)), "Readings")
    await upload(page, imports("ben", [1, 2, 3]))
    await open_details(page, "ben")
    await enter_time(page, "Member up to", "01:00")
    await confirm(
        page, "Save membership", "From 31 May 2026, 01:00 on, ben is not billed", "Change membership"
    )
    await sees(page, UP_TO_DATE)
    await go(page, "Final bill", "Bill of ben")
    await shows_total(page, "To pay€0.30")

    await go(page, "Meters")
    await press(page, "Look for it")
    nobodys = table_rows(page, "Energy that is nobody's").locator("td")
    await expect(nobodys).to_have_text(
        ["ben", "31 May 2026, 01:00 up to 31 May 2026, 03:00", "5 kWh", "0 kWh"]
    )

    await go(page, "Members")
    await sees(page, "left 31 May 2026, 01:00")
    await enter(page, {"Member's name": "cleo"})
    await confirm(page, "Add member", "Add cleo from 31 May 2026?", "Add and correct")
    await go(page, "Details of cleo")
    await enter_time(page, "Member from", "01:00")
    await confirm(page, "Save membership", "cleo is billed from 31 May 2026, 01:00.", "Change membership")
    await sees(page, "The membership is saved.")
    await go(page, "Enter or change a meter", "Meters")
    await enter_meter(
        page, "ben", "cleo", {"Theirs from": "01:00"}, "billed to cleo from 31 May 2026, 01:00 on"
    )
    await press(page, "Look for it")
    await sees(page, "All energy of these days is somebody's.")
    await bill_is(page, "cleo", "To pay€1.50")
    await bill_is(page, "ben", "To pay€0.30")
    await go(page, "Changes")
    await sees(page, "Changed for ben: end.member up to 31 May 2026, 01:00")


async def test_a_leaver_cannot_bid_and_their_details_are_exported_and_erased(embedded, visit):
    market = await embedded.market(member_readings=False)
    page = await operate(visit, market, "Members")
    await go(page, "Details of ben")
    await page.get_by_text("Bank and tax").click()
    await enter(
        page, {"Full name": MARKUP, "E-mail": "ben", "Town": "Graz", "IBAN": "AT61 1904 3002 3457 3201"}
    )
    await press(page, "Save details")
    await sees(page, "this is no e-mail address")
    await enter(page, {"E-mail": "ben@example.org"})
    await press(page, "Save details")
    await sees(page, "The details are saved.")
    await enter_time(page, "Member up to", "11:45", TODAY)
    await enter(page, {"Power limit": "11"})
    await confirm(page, "Save membership", "Readings above 11 kW are held.", "Change membership")
    await sees(page, "The membership is saved.")
    exported = json.loads(await downloaded(page, "Download details"))
    kept = exported["participant"]
    assert (kept["name"], kept["address"]["town"], kept["iban"]) == (MARKUP, "Graz", "AT611904300234573201")
    assert (kept["left_at"], kept["max_kw"]) == ("2026-06-01T11:45:00Z", 11)
    await go(page, "Members")
    await sees(page, MARKUP)
    await expect(page.locator("main :is(b, img)")).to_have_count(0)

    ben = await bidding(visit, market, "ben")
    await enter(ben, {"Energy (kWh)": "1", "Limit price": "0.30"})
    await press(ben, "Place bid")
    await expect(ben.locator(".refused")).to_contain_text("left")
    await go(ben, "Meter")
    await sees(ben, "Readings come from the operator")
    await go(ben, "My details")
    await sees(ben, MARKUP)
    assert json.loads(await downloaded(ben, "Download details"))["participant"] == kept

    await go(page, "Details of ben")
    await confirm(page, "Erase details", "This cannot be undone.", "Cancel")
    assert json.loads(await downloaded(page, "Download details"))["participant"] == kept
    await confirm(page, "Erase details", "This cannot be undone.", "Erase for good")
    await sees(page, "The personal details are erased.")
    await expect(page.get_by_label("Full name")).to_have_value("")
    left_over = await downloaded(page, "Download details")
    assert [each for each in ("Müller", "Graz", "example.org", "AT61") if each in left_over] == []
    assert json.loads(left_over)["participant"]["left_at"] == kept["left_at"]


async def test_a_spreadsheet_entered_in_december_bills_november(embedded, visit):
    november = slot_start("2026-10-31T23:00:00Z")
    await embedded.set_time(november + 33 * 24 * HOUR)
    page = await visit(OPERATOR_TOKEN)
    await go(page, "Advanced set-up", "Markets")
    await page.get_by_label("Trading rule").select_option("grid-only")
    await enter(
        page,
        {"Name": "street", "Time zone": "Europe/Vienna", "First day": "2026-11-01", "Slot (minutes)": "60"},
    )
    await press(page, "Create market")

    sheet = f"member,name,e-mail,meter\nana,{MARKUP},ana@example.org,AT001\nben,Ben Berger,,AT002\n"
    await attach(page, "Spreadsheet of members", sheet)
    await press(page, "Preview")
    await expect(table_rows(page, "Members in the file")).to_contain_text(
        [f"anaNew{MARKUP}", "benNewBen Berger"]
    )
    await expect(table_rows(page, "Meters in the file")).to_contain_text(["AT001ana", "AT002ben"])
    await sees(page, "Nothing has been stored.")
    assert (await embedded.call("GET", "/v1/markets/street/participants"))["participants"] == []
    await press(page, "Add from file")
    await sees(page, "Added 2 members.")
    await expect(page.locator("main :is(b, img)")).to_have_count(0)

    await go(page, "Readings")
    month = [series(meter, [f"{kwh},0"] * 720, november) for meter, kwh in [("AT001", 1), ("AT002", 0.5)]]
    await upload(page, file_of("import_kwh,export_kwh", *month))
    await expect(table_rows(page, "Bills")).to_have_text(["anaPays €216.00", "benPays €108.00"])

    await go(page, "Members")
    await attach(page, "Spreadsheet of members", sheet.replace("Berger", "Bauer") + "cleo,Cleo Kern,,AT003\n")
    await confirm(
        page,
        "Add from file",
        "These are members already, and get the file's details: ana, ben.",
        "Add and update",
    )
    await sees(page, "Added cleo. Updated 2 members.")
    await expect(card(page, "All members")).to_contain_text("Ben Bauer")


async def test_a_time_that_the_clocks_repeat_or_skip(embedded, visit):
    market = await past_market(embedded)
    page = await operate(visit, market, "Members")
    await go(page, "Details of ana")
    await enter_time(page, "Member up to", "02:30", "2027-03-28")
    await press(page, "Save membership")
    await sees(page, "Member up to: the clocks skip 02:30 on that day.")
    await enter_time(page, "Member up to", "02:30", "2026-10-25")
    which = page.get_by_label("Member up to: this time comes twice")
    for choice, moment in [("Before", "2026-10-25T00:30:00Z"), ("After", "2026-10-25T01:30:00Z")]:
        await which.select_option(label=f"{choice} the clocks go back")
        await confirm(page, "Save membership", "25 Oct 2026, 02:30", "Change membership")
        await sees(page, "The membership is saved.")
        (ana,) = (await embedded.call("GET", f"{market.path}/participants"))["participants"]
        assert ana["left_at"] == moment
    await page.reload()
    await expect(which.locator("option:checked")).to_have_text("After the clocks go back")
    await page.get_by_label("Member up to", exact=True).fill("")
    await confirm(page, "Save membership", "ana stays a member.", "Change membership")
    await sees(page, "The membership is saved.")
    (ana,) = (await embedded.call("GET", f"{market.path}/participants"))["participants"]
    assert ana["left_at"] is None
