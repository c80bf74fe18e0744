"""What a person does in the console, and markets that began some days ago to do it in."""

import re
from pathlib import Path

from playwright.async_api import expect

from tests.console.accessibility import check
from tests.support.platform import HOUR, OPERATOR_TOKEN
from wattfair_schemas.base import round_id, slot_start

# The browser is on UTC and the markets are in Vienna, so a time read in the wrong zone changes a bill.
YESTERDAY, TODAY = "2026-05-31", "2026-06-01"
MIDNIGHT = slot_start("2026-05-30T22:00:00Z")
QUARTER = HOUR // 4
UP_TO_DATE = "The bills are up to date."


async def press(page, name):
    # Chromium draws a background tab once a second, and a click waits for two frames.
    await page.bring_to_front()
    await page.get_by_role("button", name=name, exact=True).click()


async def sees(page, text):
    await expect(page.locator("main")).to_contain_text(text)
    await check(page)


async def go(page, link, heading=None):
    await page.bring_to_front()
    await page.get_by_role("link", name=link, exact=True).click()
    await expect(page.get_by_role("heading", level=1, name=heading or link)).to_be_focused()
    await check(page)


async def enter(page, values):
    for label, value in values.items():
        await page.get_by_label(label).fill(value)


async def attach(page, label, text, name="upload.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    await page.get_by_label(label).set_input_files(file)


async def downloaded(page, button):
    return (await downloaded_bytes(page, button)).decode().replace("\r\n", "\n")


async def downloaded_bytes(page, button):
    async with page.expect_download() as download:
        await press(page, button)
    return Path(await (await download.value).path()).read_bytes()  # noqa: ASYNC240


async def confirm(page, button, question, verb):
    """Press a button that must ask first, and agree."""
    await press(page, button)
    dialog = page.get_by_role("dialog")
    await expect(dialog).to_contain_text(question)
    await check(page)
    await dialog.get_by_role("button", name=verb, exact=True).click()


async def enter_time(part, label, time, day=YESTERDAY):
    await part.get_by_label(label, exact=True).fill(day)
    await part.get_by_label(f"{label}: time of day").fill(time)


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title, exact=True))


def table_rows(page, name):
    return page.get_by_role("region", name=name).locator("tbody tr")


async def past_market(embedded, members=("ana",), start=MIDNIGHT, **rules):
    """Retail is 0.30 and feed-in 0.10. The members are there from the start."""
    defaults = {"mechanism": "grid-only", "timezone": "Europe/Vienna", "starts_at": round_id(start)}
    market = await embedded.market((), **defaults | rules)
    for name in members:
        member = {"id": name, "joined_at": round_id(start)}
        answer = await embedded.call("POST", f"{market.path}/participants", member, status=201)
        market.tokens[name] = answer["token"]
    return market


async def operate(visit, market, link):
    page = await visit(OPERATOR_TOKEN)
    await go(page, market.id, "Overview")
    await go(page, link)
    return page


async def bidding(visit, market, name):
    page = await visit(market.tokens[name])
    await go(page, "Bid")
    return page


async def switch_to(page, market, link):
    await go(page, "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK} Markets", "Markets")
    await go(page, market.id, "Overview")
    await go(page, link)


def series(name, values, start=MIDNIGHT, step=HOUR):
    return [f"{round_id(start + index * step)},{name},{value}" for index, value in enumerate(values)]


def file_of(columns, *meters):
    return "\n".join([f"timestamp,participant,{columns}", *(line for lines in meters for line in lines)])


def imports(name, values, **timing):
    return file_of("import_kwh,export_kwh", series(name, [f"{value},0" for value in values], **timing))


async def upload(page, text, name="upload.csv", rebills=None):
    """`rebills` is what the page must say before it changes readings that it has."""
    await attach(page, "Meter file", text, name)
    if rebills:
        await confirm(page, "Upload readings", rebills, "Upload and correct")
    else:
        await press(page, "Upload readings")
    report = card(page, "Upload a meter file").locator(".outcome")
    await expect(report).to_contain_text(re.compile("Took |Nothing in this file"))
    await check(page)
    return report


async def open_bill(page, member):
    await go(page, "Members")
    await go(page, f"Bill of {member}")


async def shows_total(page, total, provisional=None):
    """`provisional` is a part of the reason that the bill must give. Without it the bill must be final."""
    await expect(page.locator(".figures > div").first).to_have_text(total)
    if provisional:
        await expect(page.locator("div.notice")).to_contain_text(provisional)
    else:
        await expect(page.locator("div.notice")).to_be_empty()


async def bill_is(page, member, total, provisional=None):
    await open_bill(page, member)
    await shows_total(page, total, provisional)


async def enter_meter(page, meter, member, times, words):
    await enter(page, {"Meter's id": meter, "Whose it is": member})
    for label, time in times.items():
        await enter_time(page, label, time)
    await confirm(page, "Enter meter", words, "Give meter")
    await sees(page, f"Entered {meter} for {member}. {UP_TO_DATE}")
