"""A treasurer sets a sharing key, changes it, and checks the grid operator's figures against it."""

import json

from playwright.async_api import expect

from tests.console.steps import (
    UP_TO_DATE,
    YESTERDAY,
    attach,
    card,
    confirm,
    downloaded,
    downloaded_bytes,
    enter,
    file_of,
    go,
    operate,
    past_market,
    press,
    sees,
    series,
    table_rows,
    upload,
)
from tests.support.platform import OPERATOR_TOKEN

# In each hour, ana and ben could each use all 4 kWh from the roof.
DAY = file_of(
    "import_kwh,export_kwh",
    series("ana", ["4,0"] * 24),
    series("ben", ["4,0"] * 24),
    series("roof", ["0,4"] * 24),
)


async def bought(page, ana, ben):
    await go(page, "Bills")
    rows = table_rows(page, "All bills")
    for row, amount in enumerate([ana, ben]):
        await expect(rows.nth(row).locator("td").nth(3)).to_have_text(amount)


async def save_key(page, day=YESTERDAY):
    await enter(page, {"Applies from": day})
    await confirm(page, "Save key", "This replaces every key from then on.", "Change key")


async def test_a_static_key_its_shares_and_its_factors(embedded, visit):
    page = await visit(OPERATOR_TOKEN)
    await go(page, "Advanced set-up", "Markets")
    await expect(page.get_by_label("Country")).to_be_hidden()
    await page.get_by_label("Trading rule").select_option("key")
    await page.get_by_label("Country").select_option("Spain")
    await expect(page.get_by_label("Slot (minutes)")).to_have_value("60")
    await expect(page.get_by_label("Time zone")).to_have_value("Europe/Madrid")
    await enter(page, {"Name": "street", "First day": YESTERDAY, "Members pay per kWh": "0.2"})
    await press(page, "Create market")
    await sees(page, "This key needs the members' shares.")
    await page.get_by_label("Member", exact=True).fill("ana")
    await enter(page, {"Share (%)": "25"})
    await press(page, "Create market")
    await attach(page, "Spreadsheet of members", "member,name\nana,<b>Ana</b>\nben,\nroof,\n")
    await press(page, "Add from file")
    await sees(page, "Added 3 members.")
    await go(page, "Readings")
    await upload(page, DAY)
    await bought(page, "€4.80", "€0.00")
    await sees(page, "<b>Ana</b>")
    assert "ana,<b>Ana</b>," in await downloaded(page, "Download CSV")
    assert (await downloaded_bytes(page, "Download for Excel")).startswith(b"PK")

    await go(page, "Sharing key")
    await sees(page, "Spain: By fixed shares (static)")
    await expect(page.get_by_label("Share of ana")).to_have_value("25")
    await enter(page, {"Share of ben": "87,5"})
    await sees(page, "The shares add up to 112.5%.")
    await save_key(page)
    await expect(page.locator(".refused")).to_contain_text("export")
    await enter(page, {"Share of ben": "3/4", "Participation factor of ben": "50"})
    await save_key(page)
    await sees(page, UP_TO_DATE)
    await expect(table_rows(page, "Shares in force")).to_have_text(["ana25%100%", "ben3/450%"])
    await enter(page, {"Members pay per kWh": "0.25"})
    await save_key(page, "2026-07-01")
    history = card(page, "Past and planned keys").locator("li")
    await expect(history).to_contain_text(["From 1 Jul 2026, 00:00 (planned)", "From 31 May 2026, 00:00"])
    await expect(card(page, "In force now")).to_contain_text("Members pay €0.20")
    # Ben is offered 3 kWh an hour, and takes part with 2.
    await bought(page, "€4.80", "€9.60")


async def test_a_keys_file_and_a_later_price_that_keeps_its_shares(embedded, visit):
    key = {"key": "dynamic", "price": 0.2}
    market = await past_market(embedded, ("ana", "ben", "roof"), mechanism="key", key=key)
    page = await operate(visit, market, "Readings")
    await upload(page, DAY)
    await go(page, "Sharing key")
    await page.get_by_text("Use a key's file").click()
    await attach(page, "Key's file", "ana,25", "shares.csv")
    await enter(page, {"Applies from": YESTERDAY})
    await press(page, "Save key")
    await sees(page, "shares.csv is not a key's file")
    shares = {"ana": [["roof", 0.75]], "ben": [["roof", "1/8"]]}
    await attach(
        page, "Key's file", json.dumps({"key": "rounds", "shares": shares, "options": {"rounds": 1}})
    )
    await save_key(page)
    await sees(page, UP_TO_DATE)
    await expect(table_rows(page, "Shares in force")).to_contain_text(["75% of roof", "1/8 of roof"])
    await bought(page, "€14.40", "€2.40")

    await go(page, "Sharing key")
    await enter(page, {"Members pay per kWh": "0.1"})
    await save_key(page)
    await sees(page, UP_TO_DATE)
    await bought(page, "€7.20", "€1.20")


async def test_a_market_changes_to_a_key(embedded, visit):
    market = await past_market(embedded, ("ana", "ben"))
    page = await operate(visit, market, "Sharing key")
    await sees(page, "This market has no sharing key")
    await page.locator("main").get_by_role("link", name="Trading rule").click()
    await page.get_by_label("Trading rule", exact=True).select_option("key")
    await page.get_by_label("Energy is divided").select_option("static")
    await enter(page, {"Members pay per kWh": "0.2", "Share of ana": "60", "Share of ben": "40"})
    await confirm(page, "Change trading rule", "Change to “Your sharing key” from", "Plan the change")
    await sees(page, "the trading rule is “Your sharing key”.")
    [planned] = (await embedded.call("GET", f"{market.path}/key"))["keys"]
    assert planned["key"]["shares"] == {"ana": "60%", "ben": "40%"}
    await go(page, "Sharing key")
    await sees(page, "None. The trading rule is “The grid alone”.")
    await expect(card(page, "Past and planned keys")).to_contain_text("(planned)")


async def test_the_operators_figures_are_listed_where_they_differ_from_the_key(embedded, visit):
    key = {"key": "operator", "price": 0.2, "check": {"key": "dynamic"}}
    market = await past_market(embedded, ("11", "22"), mechanism="key", key=key)
    # An EDC export gives each point before and after sharing. The second hour shares half of what it could.
    export = """Datum;Cas od;Cas do;IN-11-D;OUT-11-D;IN-22-O;OUT-22-O
31.05.2026;00:00;01:00;1,0;0,0;-2,0;-1,0
31.05.2026;01:00;02:00;1,0;0,5;-2,0;-1,5
31.05.2026;02:00;03:00;1,0;0,0;-2,0;-1,0
"""
    page = await operate(visit, market, "Readings")
    await upload(page, export)
    await go(page, "Sharing key")
    await press(page, "Look for differences")
    await sees(page, "differ from the key in 1 of 3 slots.")
    rows = [await row.locator("td").all_inner_texts() for row in await table_rows(page, "Differences").all()]
    assert rows == [
        ["31 May, 01:00", "11", "0", "0", "0.5", "1"],
        ["31 May, 01:00", "22", "0.5", "1", "0", "0"],
    ]

    # Offered half of the export, 22 got too much in the other two hours.
    await page.get_by_label("Energy is divided").select_option("static")
    await enter(page, {"Share of 22": "50"})
    await save_key(page)
    await sees(page, UP_TO_DATE)
    await press(page, "Look for differences")
    await sees(page, "differ from the key in 2 of 3 slots.")
    await bought(page, "€0.00", "€0.50")
