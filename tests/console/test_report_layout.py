"""The report of `compare` in a browser: nothing is cut off on a desktop, a phone or paper, and axe passes."""

import io

from playwright.async_api import async_playwright
from pypdf import PdfReader

from tests.console.accessibility import DESKTOP, PHONE, faults_of
from tests.support.commands import wattfair
from tests.support.shared import ROOT

# The width of A4 within the report's margins.
PAPER = {"width": 680, "height": 1000}
TOO_WIDE = """selector => [...document.querySelectorAll(selector)]
    .filter(each => each.scrollWidth > each.clientWidth).map(each => each.ariaLabel ?? each.tagName)"""


async def test_no_column_is_hidden_and_the_meeting_has_one_page(chromium, tmp_path):
    report, docs = tmp_path / "report.html", ROOT / "docs"
    # Large amounts, a network and a warning make the fullest report.
    flags = ("--retail", 300, "--feed-in", 80, "--look-ahead", 1, "--flexible-above", 2.5, "--report", report)
    wattfair("compare", docs / "example-meters.csv", "--network", docs / "example-street.json", *flags)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        page = await browser.new_page(viewport=DESKTOP)
        await page.set_content(report.read_text(encoding="utf-8"))
        assert await page.evaluate(TOO_WIDE, "html, .scroll") == []
        assert await faults_of(page) == []

        await page.set_viewport_size(PHONE)
        assert await page.evaluate(TOO_WIDE, "html, .meeting, .chart") == []
        assert await faults_of(page) == []

        await page.set_viewport_size(PAPER)
        await page.emulate_media(media="print")
        assert await page.evaluate(TOO_WIDE, "html, .scroll") == []
        first, second, *_ = PdfReader(io.BytesIO(await page.pdf(format="A4"))).pages
        await browser.close()
    assert "Recommended" in first.extract_text()
    assert second.extract_text().startswith("Appendix")
