"""What every page must pass: axe finds nothing, and the page does not scroll sideways.

The steps call `check` wherever a test arrives, so it meets the dialogs, previews and refusals too.
"""

from axe_playwright_python.base import AXE_SCRIPT

from tests.support.long_tests import LONG_TESTS

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 800}

# By default axe applies WCAG 2.1 AA and its own best practices. WCAG 2.2 adds the size of what one taps.
_OPTIONS = {"resultTypes": ["violations"], "rules": {"target-size": {"enabled": True}}}
# A bill's lines stay as they are, since opening one asks the server for its reasons.
_FAULTS = """async options => {
    const folded = [...document.querySelectorAll("details:not([open], .line)")];
    for (const each of folded) each.open = true;
    const isTooWide = document.documentElement.scrollWidth > innerWidth;
    const { violations } = await axe.run(options);
    for (const each of folded) each.open = false;
    const faults = violations.flatMap(({ id, nodes }) => nodes.map(node => `${id}: ${node.html}`));
    return isTooWide ? [...faults, "The page scrolls sideways."] : faults;
}"""
# The kinds of element on this page. Labels and a dialog's buttons differ by their words too.
_PARTS = """() => {
    const place = [document.documentElement.lang, innerWidth, document.querySelector("[aria-current]")?.text];
    const kind = each => [each.tagName, each.getAttribute("class")];
    const words = each => each.matches("label, dialog button") && each.textContent;
    return [...document.querySelectorAll("main :not([hidden], [hidden] *)")]
        .map(each => [place, kind(each.parentElement), kind(each), words(each)].join());
}"""
_passed_parts = set()


async def faults_of(page):
    if await page.evaluate("typeof axe") == "undefined":
        await page.evaluate(AXE_SCRIPT)
    return await page.evaluate(_FAULTS, _OPTIONS)


async def check(page):
    """axe is slow, so it skips a page whose parts have all passed before. The long tests add a desktop."""
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "It scrolls sideways."
    parts = set(await page.evaluate(_PARTS))
    if parts <= _passed_parts:
        return
    faults = await faults_of(page)
    if LONG_TESTS:
        size = page.viewport_size
        await page.set_viewport_size(DESKTOP)
        faults += await faults_of(page)
        await page.set_viewport_size(size)
    assert not faults, faults
    _passed_parts.update(parts)
