import os
import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

from tests.console.accessibility import PHONE, check

PATIENCE_MS = 20_000


@pytest.fixture
def chromium():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the console's tests need Chromium on PATH")
    return path


@pytest.fixture
async def visit(chromium, embedded):
    async with browsing(chromium, str(embedded.http.base_url)) as open_console:
        yield open_console


@asynccontextmanager
async def browsing(chromium, address, locale="en-GB"):
    """Opens the console on a phone. A script error, a CSP report or an outside request fails the test."""
    origin, proxies, faults = address.rstrip("/"), [], []
    expect.set_options(timeout=PATIENCE_MS)

    def note_message(message):
        # The browser logs every refusal by the API, such as the 404 for "no bid".
        is_refusal = "status of 4" in message.text and "/v1/" in message.location["url"]
        is_cut = "net::ERR_" in message.text and message.location["url"].startswith(tuple(proxies))
        if message.type == "error" and not (is_refusal or is_cut):
            faults.append(message.text)

    def note_request(request):
        if not request.url.removeprefix("blob:").startswith((f"{origin}/", *proxies)):
            faults.append(request.url)

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        context = await browser.new_context(viewport=PHONE, locale=locale, timezone_id="UTC")
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", note_message)
        context.on("request", note_request)
        context.on("weberror", lambda error: faults.append(error.error))

        async def open_console(token=None, proxy=None):
            page, home = await context.new_page(), f"{proxy.url if proxy else origin}/"
            proxies.extend([home] if proxy else [])
            await page.goto(f"{home}#token={token}" if token else home)
            await expect(page.locator("h1")).to_be_focused()
            await check(page)
            return page

        yield open_console
        await browser.close()
    assert faults == []
