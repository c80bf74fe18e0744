"""A treasurer bills May on the first of June."""

import asyncio
import re
import threading

from playwright.async_api import expect

from tests.console.steps import attach, confirm, enter, go, press, sees
from tests.support.platform import HOUR, OPERATOR_TOKEN
from wattfair_schemas.base import round_id, slot_start
from wattfair_services.gateway.meter_uploads import MeterUpload

MAY_IN_VIENNA = slot_start("2026-04-30T22:00:00Z")
DAY = 24 * HOUR


def meter_file(start, days):
    """In each hour, ana and ben each use 1 kWh of cleo's 2."""
    hours = map(round_id, range(start, start + days * DAY, HOUR))
    lines = (f"{hour},{each}" for hour in hours for each in ("ana,1,0", "ben,1,0", "cleo,0,2"))
    return "\n".join(["timestamp,participant,consumption_kwh,generation_kwh", *lines])


async def upload(page, text):
    await attach(page, "Meter file", text)
    await press(page, "Upload readings")


async def test_last_month_from_a_new_market_to_its_bills(embedded, visit, monkeypatch):
    page = await visit(OPERATOR_TOKEN)
    await go(page, "Advanced set-up", "Markets")
    await expect(page.get_by_label("First day")).to_be_hidden()
    await page.get_by_label("Trading rule").select_option("mid-market")
    await enter(
        page, {"Name": "street", "Time zone": "Viena", "First day": "2026-05-01", "Slot (minutes)": "60"}
    )
    await press(page, "Create market")
    await sees(page, "That time zone is not known.")
    await enter(page, {"Time zone": "Europe/Vienna"})
    await press(page, "Create market")

    await expect(page.get_by_label("Member since").first).to_have_value("2026-05-01")
    assert (await embedded.call("GET", "/v1/markets/street"))["starts_at"] == round_id(MAY_IN_VIENNA)
    await attach(page, "Spreadsheet of members", "participant\nana\ncleo\n")
    await press(page, "Add from file")
    await sees(page, "Added 2 members.")
    await enter(page, {"Member's name": "ben"})
    await page.get_by_label("Member since").first.fill("2026-05-11")
    await press(page, "Add member")
    await sees(page, "Joined 11 May 2026, 00:00")

    await go(page, "Readings")
    await upload(page, "not a meter file")
    await expect(page.locator(".refused")).to_contain_text(
        "Nothing was stored, because of this in the file: "
    )
    await upload(page, meter_file(MAY_IN_VIENNA - 2 * DAY, 2))
    await sees(page, "Nothing in this file can be billed.")
    await expect(page.locator("form .outcome").first).to_have_css("background-color", "rgb(255, 246, 221)")

    # Each step is held until it has been seen: by a slow line, a busy gateway and a stopped service.
    may_read, read = threading.Event(), MeterUpload.read
    monkeypatch.setattr(MeterUpload, "read", lambda *given: may_read.wait(30) and read(*given))
    await embedded.stop("settlement")
    network = await page.context.new_cdp_session(page)
    await network.send("Network.enable")
    slow_line = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 30_000}
    await network.send("Network.emulateNetworkConditions", slow_line)
    await upload(page, meter_file(MAY_IN_VIENNA, 30))
    await sees(page, re.compile(r"sending the file[1-9]\d*\skB of \d+\skB"))
    await sees(page, "Step 2 of 3: reading the file")
    may_read.set()
    await sees(page, "Step 3 of 3: working out the bills")
    await asyncio.sleep(2)
    await sees(page, "0 slots billed so far.")
    await expect(page.get_by_role("progressbar")).to_be_visible()
    await embedded.start("settlement")

    await sees(page, "Took 2,160 readings for 3 meters.")
    await expect(page.get_by_role("progressbar")).to_be_hidden()
    await sees(page, "Kept but not billed: 240 readings")
    await sees(page, "Billed 720 new slots.")
    await sees(page, "The time from 31 May 2026, 00:00 on still waits for readings.")
    # Local energy costs 0.19. For the ten days before ben joined, half of cleo's went to the grid at 0.08.
    bills = page.get_by_role("region", name="Bills").locator("tbody tr")
    await expect(bills).to_have_text(["anaPays €136.80", "benPays €91.20", "cleoReceives €247.20"])

    await attach(page, "Meter file", meter_file(MAY_IN_VIENNA, 1).replace("ana,1,0", "ana,2,0"))
    await confirm(
        page, "Upload readings", "It changes 24 slots that had a reading already", "Upload and correct"
    )
    await sees(page, "No new slots were billed.")
    await expect(bills.first).to_have_text("anaPays €141.36")
    await go(page, "Bill of ana")
    await sees(page, "To pay€141.36")


async def test_a_day_starts_in_its_own_zone_even_where_midnight_is_skipped(visit):
    page = await visit()
    script = "async (given) => (await import('./console/format.js')).startOfDay(...given)"
    for day, zone, start in [
        ("2026-03-29", "Europe/Vienna", "2026-03-28T23:00:00Z"),
        ("2026-09-06", "America/Santiago", "2026-09-06T04:00:00Z"),
        ("2026-05-01", "Asia/Kathmandu", "2026-04-30T18:15:00Z"),
        ("2026-05-01", "Pacific/Kiritimati", "2026-04-30T10:00:00Z"),
    ]:
        assert await page.evaluate(script, [day, zone]) == start
