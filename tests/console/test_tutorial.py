"""The treasurer's tutorial, followed step by step."""

import io
import re
import zipfile

import pytest
from playwright.async_api import expect

from tests.console.conftest import browsing
from tests.console.steps import confirm, downloaded_bytes, enter, go, press, sees, table_rows
from tests.support.shared import ROOT
from tests.support.tutorials import blocks, running, tutorial


@pytest.mark.server
async def test_from_nothing_to_a_months_invoices(chromium, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = tutorial("treasurer")
    answers = {
        label: "\n".join(re.findall("`(.*?)`", cell))
        for label, cell in re.findall(r"\| (.*) \| (`.*) \|", text)
    }
    with running(*blocks("treasurer", "sh"), WATTFAIR_OPERATOR_TOKEN="secret") as up:
        async with browsing(chromium, up.url) as visit:
            page = await visit("secret")
            for label in ("Country", "It is shared"):
                await page.get_by_label(label).select_option(label=answers.pop(label))
            await enter(page, answers)
            await press(page, "Set up the community")
            # It makes a round for each quarter-hour since then.
            await expect(page.locator("main")).to_contain_text("Sign-in link for school", timeout=90_000)

            await go(page, "Overview")
            await go(page, "Upload the meter file", "Readings")
            await page.get_by_label("Meter file").set_input_files(ROOT / "docs" / "example-month.csv")
            await press(page, "Preview")
            await sees(page, "Nothing has been stored")
            await press(page, "Upload readings")
            await expect(page.locator("main")).to_contain_text("Took ", timeout=90_000)

            await go(page, "Our details")
            await enter(page, {"Community's name": "Sunny Street"})
            await press(page, "Save details")
            await go(page, "Go on to the invoices", "Invoices")
            await enter(page, {"Last day": "2026-05-31"})
            await press(page, "Show drafts")
            total = re.search(r"The flats pay (€[\d.]+) in all", text)[1]
            await confirm(
                page, "Issue documents", f"They charge {total} and credit {total}.", "Issue for good"
            )
            await sees(page, "Download all PDFs")
            # The ledger keeps millionths, and the treasurer is shown cents.
            accounts = table_rows(page, "Accounts").locator("td:last-child")
            await expect(accounts).to_have_text(["€0.00"] * 5)
            pdfs = zipfile.ZipFile(io.BytesIO(await downloaded_bytes(page, "Download all PDFs"))).namelist()
    assert sum(name.endswith(".pdf") for name in pdfs) == 4
