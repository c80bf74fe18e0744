import csv
import io

from playwright.async_api import expect

from tests.console.proxy import proxy_to
from tests.console.steps import attach, bidding, downloaded, enter, go, press, sees
from tests.support.platform import HOUR, NOON, OPERATOR_TOKEN, buy, reading, sell
from wattfair.market.chain import receipt_holds
from wattfair_schemas.member_api import BookReceipt

ODD_NAME = "=<b>ben</b>/1"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


async def tab_to(page, control):
    for _ in range(20):
        await page.keyboard.press("Tab")
        if await control.evaluate("node => node === document.activeElement"):
            break
    await expect(control).to_be_focused()


async def test_from_a_new_market_to_an_explained_bill(embedded, visit):
    operator = await visit()
    await enter(operator, {"Token": OPERATOR_TOKEN})
    await press(operator, "Sign in")
    await go(operator, "Advanced set-up", "Markets")
    await enter(operator, {"Name": "no spaces", "Slot (minutes)": "60", "Bids close": "0"})
    await press(operator, "Create market")
    await sees(operator, "id: use 1 to 64 letters")
    await enter(operator, {"Name": "street"})
    await press(operator, "Create market")
    await enter(operator, {"Member's name": "ana"})
    await press(operator, "Add member")
    await sees(operator, "Added ana.")
    assert (await embedded.call("GET", "/v1/markets/street"))["member_readings"] is False
    await attach(operator, "Spreadsheet of members", f"participant\n{ODD_NAME}\n")
    await press(operator, "Add from file")
    await sees(operator, f"Added {ODD_NAME}.")
    await expect(operator.locator("main b")).to_have_count(0)
    members = rows(await downloaded(operator, "Download tokens"))
    assert [member["participant"] for member in members] == ["ana", f"'{ODD_NAME}"]

    ana, ben = [await visit(member["link"].partition("#token=")[2]) for member in members]
    assert "token" not in ana.url
    await go(ana, "Bid")
    await sees(ana, "You have no bid")
    await tab_to(ana, ana.get_by_label("Energy (kWh)"))
    await ana.keyboard.type("2")
    await ana.keyboard.press("Tab")
    await ana.keyboard.type("0.30\n")
    await sees(ana, "Your bid: buy 2 kWh at €0.30 or less.")

    await go(ben, "Bid")
    await sees(ben, "You have no bid")
    await ben.get_by_label("I want to").select_option("sell")
    await enter(ben, {"Energy (kWh)": "5", "Limit price": "0.10"})
    await press(ben, "Place bid")
    await sees(ben, "Your bid: sell 5 kWh")
    await press(ben, "Withdraw bid")
    await sees(ben, "You have no bid")
    for energy in "32":
        await enter(ben, {"Energy (kWh)": energy, "Limit price": "0.10"})
        await press(ben, "Place bid")
        await sees(ben, f"Your bid: sell {energy} kWh")

    await enter(ana, {"Energy (kWh)": "7"})
    await go(operator, "Overview")
    await embedded.set_time(NOON)
    await sees(operator, "€0.20")
    await sees(ana, "This round has closed")
    await expect(ana.get_by_label("Energy (kWh)")).to_be_focused()
    await expect(ana.get_by_label("Energy (kWh)")).to_have_value("7")
    await press(ana, "Place bid")
    await expect(ana.locator(".refused")).to_contain_text("closed")
    await go(ana, "Trades")
    await sees(ana, "Bought 2 kWh")

    await go(operator, "Readings")
    lines = [
        f"2026-06-01T{hour}:00:00Z,{each}" for hour in (12, 13) for each in ("ana,2,0", f"{ODD_NAME},0,2")
    ]
    heading = "timestamp,participant,consumption_kwh,generation_kwh"
    await attach(operator, "Meter file", "\n".join([heading, *lines]))
    await operator.get_by_label("Date order").select_option(label="Year first")
    await operator.get_by_label("Times mark").select_option(label="The interval's start")
    await press(operator, "Upload readings")
    await sees(operator, "Took 4 readings for 2 meters.")

    await go(ben, "Bill")
    await embedded.set_time(NOON + HOUR)
    await ben.get_by_text("Why this price?").first.click()
    explanation = await embedded.call(
        "GET",
        "/v1/markets/street/participants/%3D%3Cb%3Eben%3C%2Fb%3E%2F1/explanation",
        params={"round": "2026-06-01T12:00:00Z"},
    )
    await sees(ben, explanation["summary"])
    # The second hour settles meanwhile, and adds 2 kWh at the feed-in price.
    await sees(ben, "To receive€0.56")
    await sees(ben, "Checked in this browser: your bid to sell 2 kWh at €0.10 or more was counted.")
    await expect(ben.get_by_text("chain hash")).to_be_hidden()
    await ben.get_by_text("Details", exact=True).click()
    await sees(ben, "This line is exactly -€0.400000.")
    assert receipt_holds(BookReceipt.model_validate_json(await downloaded(ben, "Download receipt")))
    line = rows(await downloaded(ben, "Download CSV"))[0]
    assert (line["participant"], line["amount"]) == (f"'{ODD_NAME}", "-0.400000")
    async with ben.expect_popup() as printable:
        await press(ben, "Printable page")
    await expect((await printable.value).locator("body")).to_contain_text(ODD_NAME)

    await go(operator, "Members")
    await go(operator, f"Bill of {ODD_NAME}")
    await operator.get_by_text("Why this price?").first.click()
    await sees(operator, explanation["summary"])
    await sees(operator, f"This is what {ODD_NAME} sees")
    await operator.go_back()
    await sees(operator, "All members")


async def open_market(visit):
    operator = await visit(OPERATOR_TOKEN)
    await go(operator, "street", "Overview")
    return operator


async def test_pausing_automatic_bids_and_tokens(embedded, visit):
    market = await embedded.market()
    operator, ana = await open_market(visit), await bidding(visit, market, "ana")
    await press(operator, "Pause trading")
    await sees(ana, "This market is paused")
    await press(operator, "Resume trading")
    await expect(ana.locator("main")).not_to_contain_text("This market is paused")

    await enter(ana, {"Pay at most": "0.25"})
    for enabled, word, limit in [(True, "on", 0.25), (False, "off", None)]:
        await ana.get_by_label("Bid for me").set_checked(enabled)
        await press(ana, "Save")
        await sees(ana, f"Automatic bidding is {word}.")
        wishes = await embedded.call("GET", f"{market.path}/auto-bid", token=market.tokens["ana"])
        assert (wishes["enabled"], wishes["buy_price"], wishes["sell_price"]) == (enabled, limit, None)

    await go(operator, "Members")
    await press(operator, "Revoke ben")
    await press(operator, "Cancel")
    await press(operator, "New token for ana")
    await press(operator, "Replace token")
    token = await operator.locator("code").inner_text()
    await embedded.call("GET", "/v1/me", token=token)
    await sees(ana, "Your token is not valid any more")
    await press(operator, "Revoke ana")
    await press(operator, "Revoke access")
    await sees(operator, "Access revoked.")
    await embedded.call("GET", "/v1/me", token=token, status=401)
    await embedded.call("GET", "/v1/me", token=market.tokens["ben"])


async def test_a_tariff_keeps_its_series_and_a_period_closes(embedded, visit):
    series = {"steps": [{"start": "2026-06-01T00:00:00Z", "price": 0.28}]}
    market = await embedded.market(tariff={"retail": series, "feed_in": 0.1})
    operator = await open_market(visit)
    await go(operator, "Tariff")
    feed_in = operator.get_by_role("group", name="Feed-in")
    await feed_in.get_by_label("Kind").select_option("daily")
    for index, price in enumerate(["0.09", "0.05"]):
        await feed_in.get_by_role("spinbutton").nth(index).fill(price)
    await press(operator, "Save tariff")
    await sees(operator, "Saved.")
    tariff = (await embedded.call("GET", f"{market.path}/tariff"))["tariff"]
    assert tariff["retail"] == series
    assert tariff["feed_in"]["daily"] == [
        {"start": "07:00", "price": 0.09},
        {"start": "22:00", "price": 0.05},
    ]

    await market.bid("ana", NOON, buy(1))
    await market.bid("ben", NOON, sell(1))
    await market.read(reading("ana", NOON, 1), reading("ben", NOON, -1))
    await embedded.set_time(NOON + 55 * HOUR)
    await market.statement_with("ana", 54)
    await go(operator, "Readings")
    await expect(operator.get_by_role("region", name="Missing readings")).to_contain_text("ana")
    await go(operator, "Billing periods")
    await enter(operator, {"Last day": "2026-06-03"})
    await press(operator, "Close period")
    await sees(operator, "This period cannot be closed: this period has not ended yet.")
    await enter(operator, {"Last day": "2026-06-01"})
    await press(operator, "Close period")
    await sees(operator, "members pay €0.19 and receive €0.19.These bills rest on readings that are missing")
    await press(operator, "Close for good")
    await sees(operator, "The period is closed.")
    await go(operator, "‹ Markets", "Markets")  # noqa: RUF001
    await go(operator, "System status")
    await sees(operator, "0 records could not be used.")

    ana = await visit(market.tokens["ana"])
    await go(ana, "Bill")
    await expect(ana.locator(".line")).to_have_count(50)
    await press(ana, "Later lines")
    await expect(ana.locator(".line")).to_have_count(4)
    await ana.get_by_label("Or a closed period").select_option(index=1)
    await press(ana, "Show period")
    await expect(ana.locator(".line")).to_have_count(12)


async def standing_bid(market, name):
    return await market.platform.call("GET", f"{market.round_path(NOON)}/bid", token=market.tokens[name])


async def test_unit_bids(embedded, visit):
    market = await embedded.market(mechanism="reliable-vcg")
    ana = await bidding(visit, market, "ana")
    await sees(ana, "Buying: 75%, 75%, 75%.")
    await enter(ana, {"Chance": "57"})
    await press(ana, "Add another unit")
    await ana.keyboard.type("70\n")
    await sees(ana, "Your bid: buy 2 units (70%, 57%).")
    assert (await standing_bid(market, "ana"))["orders"] == [{"side": "buy", "reliabilities": [0.7, 0.57]}]
    await press(ana, "Withdraw bid")
    await sees(ana, "You have no bid")


async def test_offers_and_bundles(embedded, visit):
    market = await embedded.market(mechanism="combinatorial", offer_gate_seconds=600)
    ben, ana = await bidding(visit, market, "ben"), await bidding(visit, market, "ana")
    await sees(ana, "Providers make offers until")
    await sees(ben, "You have no bid")
    await ben.get_by_label("I want to").select_option(label="Offer energy")
    await enter(ben, {"Source of energy": "wind", "Energy (kWh)": "4", "Price per kWh": "0.19"})
    await press(ben, "Place bid")
    await sees(ben, "Your bid: offer 4 kWh of wind at €0.19.")

    await embedded.set_time(NOON - 300)
    await enter(ana, {"wind (kWh)": "1.5", "Value to you": "0.06"})
    await press(ana, "Place bid")
    await sees(ana, "Your bid: buy 1.5 kWh of wind from ben.")
    bundle = {"provider": "ben", "kwh": {"wind": 1.5}, "utility": 0.06}
    assert (await standing_bid(market, "ana"))["bundles"] == [bundle]


async def test_behind_a_prefix_it_reconnects_and_shows_what_it_missed(embedded, visit):
    market = await embedded.market()
    await market.bid("ben", NOON, sell(2))
    async with proxy_to(embedded.http.base_url) as proxy:
        ana = await visit(market.tokens["ana"], proxy)
        await go(ana, "Bid")
        await enter(ana, {"Energy (kWh)": "2", "Limit price": "0.30"})
        await press(ana, "Place bid")
        await sees(ana, "Bid accepted")
        await go(ana, "Trades")
        proxy.cut()
        await sees(ana, "Reconnecting")
        await market.read(reading("ana", NOON, 2), reading("ben", NOON, -2))
        await embedded.set_time(NOON)
        await market.reaches(NOON, "settled")
        proxy.is_down = False
        await sees(ana, "Bought 2 kWh")
        await expect(ana.locator("main")).not_to_contain_text("Reconnecting")
        await ana.close()
    assert proxy.outside_the_prefix == []


async def test_a_bid_without_a_receipt_is_not_called_accepted(embedded, visit):
    market = await embedded.market()
    ana = await bidding(visit, market, "ana")
    await sees(ana, "You have no bid")
    await embedded.stop("ingestor")
    await enter(ana, {"Energy (kWh)": "2", "Limit price": "0.30"})
    await press(ana, "Place bid")
    await sees(ana, "Sent, but not confirmed yet")
    await expect(ana.locator("main")).not_to_contain_text("accepted")
    await embedded.start("ingestor")
    await press(ana, "Place bid")
    await sees(ana, "Bid accepted")
    await sees(ana, "Your bid: buy 2 kWh")
