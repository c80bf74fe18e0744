"""Readings that go wrong in real life, put right through the pages."""

import re

from playwright.async_api import expect

from tests.console.steps import (
    MIDNIGHT,
    QUARTER,
    TODAY,
    UP_TO_DATE,
    YESTERDAY,
    attach,
    bill_is,
    card,
    confirm,
    enter,
    enter_meter,
    enter_time,
    file_of,
    go,
    imports,
    open_bill,
    operate,
    past_market,
    press,
    sees,
    series,
    shows_total,
    switch_to,
    table_rows,
    upload,
)
from tests.support.platform import HOUR, OPERATOR_TOKEN

YELLOW = "rgb(255, 246, 221)"


async def save_reading(page, words):
    await confirm(page, "Save reading", words, "Save it")
    await sees(page, "The reading is saved.")


async def type_register(page, name, time, kwh):
    await enter(page, {"Whose reading": name, "Import (kWh)": str(kwh)})
    await enter_time(page, "Read at", time)
    await save_reading(page, f"On 31 May 2026, {time} the meter showed {kwh:,} kWh of import")
    await sees(page, UP_TO_DATE)


async def type_interval(page, start, end, values, last_day=YESTERDAY):
    await page.get_by_label("What you have").select_option("interval")
    await enter_time(page, "Starts at", start)
    await enter_time(page, "Ends at", end, last_day)
    await enter(page, values)
    await save_reading(page, f"From 31 May 2026, {start} up to")


async def test_the_operators_reading_outranks_a_members_and_a_measurement_an_estimate(embedded, visit):
    market = await past_market(embedded)
    operator = await operate(visit, market, "Readings")
    for start, end in [("00:00", "01:00"), ("01:00", "02:00")]:
        await type_interval(operator, start, end, {"Whose reading": "ana", "Import (kWh)": "5"})
    ana = await visit(market.tokens["ana"])
    await go(ana, "Meter")
    await type_interval(ana, "00:00", "01:00", {"Export (kWh)": "50"})
    # Once this later reading is on the bill, the one before it has been weighed too.
    await type_interval(ana, "02:00", "03:00", {"Import (kWh)": "0"})
    await market.statement_with("ana", 3)
    await go(ana, "Bill")
    await shows_total(ana, "To pay€3.00")

    await switch_to(operator, await past_market(embedded, id="guessed"), "Readings")
    await operator.get_by_label("This is an estimate").check()
    await type_interval(operator, "00:00", "00:00", {"Whose reading": "ana", "Import (kWh)": "24"}, TODAY)
    await sees(operator, UP_TO_DATE)
    await bill_is(operator, "ana", "To pay€7.20", provisional="estimate")
    await expect(operator.locator(".line").first).to_contain_text("1 kWh from the grid, estimated")
    await go(operator, "Readings")
    await upload(operator, imports("ana", [0.5] * 24), rebills="It changes 24 slots")
    await bill_is(operator, "ana", "To pay€3.60")


async def test_a_misread_register_and_a_replaced_meter(embedded, visit):
    page = await operate(visit, await past_market(embedded), "Readings")
    for hour, kwh in enumerate([5000, 5001, 0, 5003, 5004, 5005]):
        await type_register(page, "ana", f"{hour:02}:00", kwh)
    await bill_is(page, "ana", "To pay€1.50")

    await switch_to(page, await past_market(embedded, id="swapped"), "Readings")
    for hour, kwh in enumerate([5000, 5001, 5002, 9000, 9001, 9002]):
        await type_register(page, "ana", f"{hour:02}:00", kwh)
    await expect(card(page, "Held values")).to_contain_text("ana: 3,998 kWh of import")
    await bill_is(page, "ana", "To pay€1.20", provisional="held")
    await go(page, "Meters")
    await enter_meter(page, "old", "ana", {"Theirs up to": "03:00"}, "from joining up to 31 May 2026, 03:00")
    await enter_meter(page, "new", "ana", {"Theirs from": "03:00"}, "from 31 May 2026, 03:00 on")
    await go(page, "Readings")
    await sees(page, "No value is held.")
    # The old meter was last read an hour before the swap.
    await bill_is(page, "ana", "To pay€1.20", provisional="reading")
    await go(page, "Readings")
    await type_interval(page, "02:00", "03:00", {"Whose reading": "old", "Import (kWh)": "0"})
    await sees(page, UP_TO_DATE)
    await bill_is(page, "ana", "To pay€1.20")


async def test_files_of_one_direction_and_daily_files_of_registers_join(embedded, visit):
    drawn = file_of("import_kwh", series("ana", [2] * 4 + [0] * 4))
    fed_in = file_of("export_kwh", series("ana", [0] * 4 + [1] * 4))
    start = MIDNIGHT - 48 * HOUR
    registered = await past_market(embedded, start=start, slot_seconds=QUARTER)
    page = await operate(visit, registered, "Readings")
    for name, first, second in [("import-first", drawn, fed_in), ("export-first", fed_in, drawn)]:
        await switch_to(page, await past_market(embedded, id=name), "Readings")
        await upload(page, first)
        await upload(page, second, rebills="It changes 4 slots")
        await bill_is(page, "ana", "To pay€2.00")

    await switch_to(page, registered, "Readings")
    for day in range(3):
        registers = [5000 + (96 * day + quarter) / 4 for quarter in range(96)]
        await upload(
            page, file_of("import_register_kwh", series("ana", registers, start + day * 24 * HOUR, QUARTER))
        )
    await go(page, "Bill of ana")
    # 71.75 kWh cost 21.525.
    await shows_total(page, "To pay€21.53")


async def test_each_meter_keeps_its_interval_and_the_plain_form_gives_starts(embedded, visit):
    market = await past_market(embedded, ("ana", "ben", "cleo"), mechanism="mid-market", slot_seconds=QUARTER)
    page = await operate(visit, market, "Readings")
    ana = series("ana", ["0,1", "0,0", "0,0", "0,0"] * 8, step=QUARTER)
    ben = series("ben", ["0,0", "0,0", "1,0", "0,0"] * 8, step=QUARTER)
    await upload(page, file_of("import_kwh,export_kwh", ana, ben, series("cleo", ["1,0"] * 8)))
    await bill_is(page, "ben", "To pay€2.40")

    await switch_to(page, await past_market(embedded, id="plain", start=MIDNIGHT + HOUR), "Readings")
    lines = [f"{YESTERDAY} {hour:02}:00,ana,{hour},0" for hour in range(1, 5)]
    await upload(page, file_of("import_kwh,export_kwh", lines))
    await bill_is(page, "ana", "To pay€3.00")
    await expect(page.locator(".line").first).to_contain_text(
        "31 May, 01:00No local trade · 1 kWh from the grid"
    )


async def decide(page, button, verb):
    await go(page, "Readings")
    if button == "Undo":
        await page.get_by_text("Earlier decisions").click()
    await confirm(
        page,
        f"{button} ana: 24,000 kWh of import, 31 May 2026, 12:00 up to 31 May 2026, 12:15",
        "24,000 kWh",
        verb,
    )
    await sees(page, UP_TO_DATE)


async def test_a_wild_value_is_held_until_the_operator_decides(embedded, visit):
    market = await past_market(embedded, ("ana", "ben"), mechanism="mid-market", slot_seconds=QUARTER)
    page = await operate(visit, market, "Readings")
    ana = series("ana", ["0.1,0"] * 48 + ["24000,0"] + ["0.1,0"] * 47, step=QUARTER)
    await attach(
        page,
        "Meter file",
        text := file_of("import_kwh,export_kwh", ana, series("ben", ["0,0.2"] * 96, step=QUARTER)),
    )
    await press(page, "Preview")
    await sees(page, "1 slot would be held")
    report = await upload(page, text)
    # Local energy costs 0.20. In the held slot all of ben's goes to the grid.
    await expect(report.locator("tbody tr")).to_have_text(["anaPays €1.90", "benReceives €2.87"])
    await go(page, "Overview")
    await go(page, "1 held value", "Readings")

    own = await visit(market.tokens["ana"])
    await go(own, "Bill")
    await shows_total(own, "To pay€1.90", provisional="held")
    await expect(own.locator(".line", has_text="12:00")).to_contain_text("reading held for checking")

    await go(page, "Overview")
    await decide(page, "Accept", "Accept")
    await bill_is(page, "ana", "To pay€7,201.88")
    await decide(page, "Undo", "Hold again")
    await bill_is(page, "ana", "To pay€1.90", provisional="held")
    await decide(page, "Reject", "Reject")
    await sees(page, "No value is held.")
    await type_interval(page, "12:00", "12:15", {"Whose reading": "ana", "Import (kWh)": "0.1"})
    await sees(page, UP_TO_DATE)
    await bill_is(page, "ana", "To pay€1.92")


async def test_import_and_export_are_both_billed_or_netted_with_a_warning(embedded, visit):
    both = file_of("import_kwh,export_kwh", series("ana", ["1,1"] * 8))
    page = await visit(OPERATOR_TOKEN)
    await go(page, "Advanced set-up", "Markets")
    await page.get_by_label("Trading rule").select_option("grid-only")
    await page.get_by_label("Import and export").select_option(label="Are both billed")
    await enter(
        page, {"Name": "gross", "Time zone": "Europe/Vienna", "First day": YESTERDAY, "Slot (minutes)": "60"}
    )
    await page.get_by_role("group", name="Feed-in").get_by_role("spinbutton").fill("0.10")
    await press(page, "Create market")
    await enter(page, {"Member's name": "ana"})
    await press(page, "Add member")
    await sees(page, "Added ana.")
    await go(page, "Readings")
    await upload(page, both)
    await bill_is(page, "ana", "To pay€1.60")
    await expect(page.locator(".line").first).to_contain_text("1 kWh from the grid · 1 kWh to the grid")

    await switch_to(page, await past_market(embedded), "Readings")
    report = await upload(page, both)
    await expect(report.locator(".notice")).to_contain_text([re.compile(r"Warning: .*\b8(\.0+)? kWh")])
    await bill_is(page, "ana", "To pay€0.00")


async def test_an_upload_is_previewed_stored_and_withdrawn(embedded, visit):
    page = await operate(visit, await past_market(embedded), "Readings")
    await attach(page, "Meter file", imports("ana", [1] * 4))
    await press(page, "Preview")
    await expect(table_rows(page, "Meters in the file").locator("td")).to_have_text(
        ["ana", "ana", "31 May 2026", "4 kWh", "0 kWh"]
    )
    await go(page, "Overview")
    await go(page, "Readings")
    await sees(page, "No file has been uploaded.")
    await upload(page, imports("ana", [1] * 4), "may.csv")

    wrong, name = imports("ana", [1, 3, 3, 1, 2]), "<b>june.csv"
    await attach(page, "Meter file", wrong, name)
    await confirm(
        page, "Upload readings", "It changes 2 slots that had a reading already, for ana.", "Cancel"
    )
    await expect(table_rows(page, "What would change").locator("td")).to_have_text(
        ["ana", "+6 kWh", "1", "2", "2", "0"]
    )
    await bill_is(page, "ana", "To pay€1.20")
    await go(page, "Readings")
    await upload(page, wrong, name, rebills="It changes 2 slots")
    await bill_is(page, "ana", "To pay€3.00")

    await go(page, "Readings")
    await confirm(page, f"Withdraw {name}", "31 May 2026, 00:00 up to 31 May 2026, 05:00", "Withdraw file")
    await sees(page, f"Withdrew {name}. {UP_TO_DATE}")
    await expect(page.locator("main s")).to_have_text(name)
    await expect(page.locator("main b")).to_have_count(0)
    await bill_is(page, "ana", "To pay€1.20", provisional="reading")


async def test_an_unknown_meter_is_a_warning_until_it_is_assigned(embedded, visit):
    meter = "AT0030000000000000000000000012345"
    page = await operate(visit, await past_market(embedded, ("ana", "ben")), "Readings")
    report = await upload(page, imports(meter, [1, 2, 3, 4]))
    await expect(report).to_contain_text("Nothing in this file can be billed.")
    await expect(report).to_contain_text(f"These meters are nobody's yet: {meter}.")
    await expect(report).to_have_css("background-color", YELLOW)
    await upload(page, imports("ben", [0] * 4))

    await go(page, "Overview")
    await go(page, "1 unknown meter", "Meters")
    await press(page, f"Assign {meter}")
    await page.keyboard.type("ana")
    await confirm(page, "Enter meter", f"Give meter {meter} to ana?", "Give meter")
    await sees(page, UP_TO_DATE)
    await expect(card(page, "Unknown meters")).to_be_hidden()
    await enter(page, {"Meter's id": meter, "Whose it is": "ben"})
    await confirm(page, "Enter meter", "to ben?", "Give meter")
    await expect(page.locator(".refused")).to_contain_text("ana")
    await bill_is(page, "ana", "To pay€3.00")

    await go(page, "Meters")
    await press(page, f"Change {meter} of ana")
    await enter_time(card(page, "All meters"), "Theirs up to", "03:00")
    await confirm(page, "Save times", "up to 31 May 2026, 03:00", "Change times")
    await sees(page, UP_TO_DATE)
    await open_bill(page, "ana")
    await sees(page, "To pay€1.80")
    await go(page, "Meters")
    await confirm(page, f"Remove {meter} of ana", "no longer billed to ana", "Remove meter")
    await sees(page, UP_TO_DATE)
    await expect(card(page, "Unknown meters")).to_contain_text(meter)
    await bill_is(page, "ana", "To pay€0.00", provisional="reading")
