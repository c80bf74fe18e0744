"""Tariffs and mechanisms that change, and the record of who changed them."""

from playwright.async_api import expect

from tests.console.steps import (
    TODAY,
    UP_TO_DATE,
    bidding,
    bill_is,
    card,
    confirm,
    enter,
    file_of,
    go,
    imports,
    operate,
    past_market,
    press,
    sees,
    series,
    table_rows,
    upload,
)
from tests.support.platform import HOUR, NOON, OPERATOR_TOKEN

AUTHOR = "Zoë <b>Łukasz</b>"


async def test_a_mistyped_tariff_is_corrected_and_the_change_is_on_record(embedded, visit):
    market = await past_market(embedded, tariff={"retail": 30, "feed_in": 0.1})
    page = await visit(OPERATOR_TOKEN)
    await go(page, market.id, "Overview")
    await go(page, "Give your name", "Changes")
    await enter(page, {"Your name": AUTHOR})
    await press(page, "Save name")
    await expect(page.locator("header")).to_contain_text(AUTHOR)
    await go(page, "Readings")
    await upload(page, imports("ana", [1, 1]))
    await expect(card(page, "Uploaded files")).to_contain_text(AUTHOR)
    await bill_is(page, "ana", "To pay€60.00")

    await go(page, "Tariff")
    await page.get_by_role("group", name="Retail").get_by_role("spinbutton").fill("0.30")
    await page.get_by_label("These prices apply").select_option("dated")
    await confirm(
        page, "Save tariff", "Use these prices from 31 May 2026, 00:00?Retail: €0.30.", "Change prices"
    )
    await sees(page, UP_TO_DATE)
    await bill_is(page, "ana", "To pay€0.60")
    await expect(page.locator(".line", has_text="Correction")).to_contain_text(["-€29.70"] * 2)

    await go(page, "Changes")
    newest = card(page, "What was changed, newest first").locator("li").first
    for part in ("tariff was set from 31 May 2026, 00:00", "retail €0.30", "1 Jun 2026, 13:30", AUTHOR):
        await expect(newest).to_contain_text(part)
    await expect(page.locator("b")).to_have_count(0)
    await press(page, "Sign out")
    await enter(page, {"Token": OPERATOR_TOKEN})
    await press(page, "Sign in")
    await expect(page.locator("header span")).to_have_text("Operator")


async def test_a_member_has_its_own_suppliers_tariff(embedded, visit):
    market = await past_market(embedded, ("ana", "ben"), mechanism="mid-market")
    page = await operate(visit, market, "Readings")
    await upload(
        page, file_of("import_kwh,export_kwh", series("ana", ["0,0", "0,1"]), series("ben", ["1,0"] * 2))
    )
    await go(page, "Members")
    await go(page, "Details of ben")
    retail = page.get_by_role("group", name="Retail")
    await retail.get_by_label("Kind").select_option("fixed")
    await retail.get_by_role("spinbutton").fill("0.40")
    await confirm(page, "Save own tariff", "for the whole membership. Retail: €0.40.", "Change prices")
    await sees(page, UP_TO_DATE)
    # One kWh comes from ben's supplier, and one from ana at the market's mid price.
    await bill_is(page, "ben", "To pay€0.60")
    await bill_is(page, "ana", "To receive€0.20")

    await go(page, "Members")
    await go(page, "Details of ben")
    await retail.get_by_label("Kind").select_option("none")
    await confirm(page, "Save own tariff", "The market's tariff applies", "Change prices")
    await sees(page, UP_TO_DATE)
    await bill_is(page, "ben", "To pay€0.50")


async def test_the_mechanism_changes_from_a_future_day_and_the_bid_page_follows(embedded, visit):
    market = await embedded.market(mechanism="mid-market")
    page = await operate(visit, market, "Trading rule")
    await page.get_by_label("Trading rule", exact=True).select_option("reliable-vcg")
    await enter(page, {"Unit (kWh)": "0.5", "First day": TODAY})
    await confirm(page, "Change trading rule", "from 1 Jun 2026?", "Plan the change")
    await expect(page.locator(".refused")).to_contain_text("open")
    await enter(page, {"First day": "2026-06-02"})
    await confirm(
        page,
        "Change trading rule",
        "Change to “Promised energy, at the buyer's risk” from 2 Jun 2026?",
        "Plan the change",
    )
    await expect(table_rows(page, "Changes of trading rule")).to_have_text(
        ["2 Jun 2026, 00:00Promised energy, at the buyer's risk (planned)"]
    )

    ana = await bidding(visit, market, "ana")
    await sees(ana, "From 2 Jun 2026 the trading rule is “Promised energy, at the buyer's risk”.")
    await sees(ana, "This market takes no bids")
    midnight = NOON + 12 * HOUR
    await embedded.set_time(midnight - 1.5 * HOUR)
    await sees(ana, "For each unit of 0.5 kWh")
    await sees(ana, "Rounds under “Meet halfway”")
    await enter(ana, {"Chance": "60"})
    await embedded.set_time(midnight - 0.5 * HOUR)
    await expect(ana.locator("main")).not_to_contain_text("This market takes no bids")
    await press(ana, "Place bid")
    await sees(ana, "Bid accepted for 2 Jun, 00:00.")
    assert (await market.standing_bid("ana", midnight))["orders"] == [{"side": "buy", "reliabilities": [0.6]}]
