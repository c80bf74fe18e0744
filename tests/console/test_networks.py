"""A market on a network: from the operator's file to a member's limits and bill."""

from playwright.async_api import expect

from tests.console.steps import attach, card, enter, go, press, sees, table_rows
from tests.support.platform import HOUR, NOON, OPERATOR_TOKEN, Market, reading

LINES = "from_bus,to_bus,resistance_ohm,limit_kva,members\ngrid,a,0.01,100,\na,b,0.01,10,eve\n"


async def test_a_market_is_made_from_a_network_file_and_a_member_sees_its_limits(embedded, visit):
    page = await visit(OPERATOR_TOKEN)
    await go(page, "Advanced set-up", "Markets")
    await page.get_by_label("Trading rule").select_option("nodal")
    await attach(page, "Network file", LINES + "b,grid,0.01,10,\n")
    await sees(page, "the lines form a loop")
    await attach(page, "Network file", LINES, "mended.csv")
    await sees(page, "2 lines from the connection point grid, with 1 member.")
    await enter(page, {"Name": "street", "Slot (minutes)": "60", "Bids close": "0"})
    await press(page, "Create market")
    await expect(page.get_by_role("heading", level=1, name="Members")).to_be_focused()
    market = Market(embedded, "street")
    for name in ("eve", "zoe"):
        await market.join(name)

    await go(page, "Trading rule")
    await sees(page, "no connection point, so they cannot bid: zoe.")
    await card(page, "Network").get_by_label("Connection point", exact=True).fill("a")
    await press(page, "Connect member")
    await sees(page, "This applies from the round of 1 Jun 2026, 14:00.")
    await expect(card(page, "Network")).not_to_contain_text("no connection point")

    page = await visit(market.tokens["eve"])
    await go(page, "Bid")
    await page.get_by_label("I want to").select_option("sell")
    await enter(page, {"Energy (kWh)": "12", "Limit price": "0", "Must flow (kWh)": "1"})
    await press(page, "Place bid")
    await sees(page, "of which 1\N{NO-BREAK SPACE}kWh must flow")
    await embedded.set_time(NOON)
    await expect(table_rows(page, "Your limits").locator("td").last).to_have_text("10\N{NO-BREAK SPACE}kW")

    await market.read(reading("eve", NOON, -10), reading("zoe", NOON, 0))
    await market.reaches(NOON, "settled")
    await embedded.set_time(NOON + HOUR)
    await go(page, "Bill")
    await sees(page, "at €0.00 per kWh · 2\N{NO-BREAK SPACE}kWh that the cables could not carry")
