"""The pages that the other tests' steps do not bring to axe, and that the check can fail."""

import pytest

from tests.console.accessibility import DESKTOP, check, faults_of
from tests.console.steps import go, operate, press
from tests.support.platform import NOON, reading


async def test_the_operators_menu_on_a_desktop_and_the_printable_bill(embedded, visit):
    market = await embedded.market(("ana",), mechanism="grid-only")
    await market.read(reading("ana", NOON, 1.5))
    await embedded.set_time(NOON)
    await market.reaches(NOON, "settled")
    page = await operate(visit, market, "Members")
    await page.set_viewport_size(DESKTOP)
    await go(page, "Bill of ana")
    menu, heading = [await page.locator(each).bounding_box() for each in ("nav", "h1")]
    assert menu["x"] + menu["width"] <= heading["x"]

    async with page.expect_popup() as popup:
        await press(page, "Printable page")
    printable = await popup.value
    await printable.get_by_role("region", name="The lines of the bill").wait_for()
    assert await faults_of(printable) == []


async def test_a_fault_in_a_folded_part_of_a_page_that_had_passed_is_found(visit):
    page = await visit()
    await page.locator("main").evaluate("""main => {
        main.insertAdjacentHTML("beforeend", "<details><summary>More</summary><input></details>");
        main.querySelector("details input").style.width = "200vw";
    }""")
    with pytest.raises(AssertionError, match=r"label: <input.*The page scrolls sideways"):
        await check(page)
