"""What every page must pass: axe finds nothing, and the page does not scroll sideways."""

from axe_playwright_python.base import AXE_SCRIPT

# By default axe applies WCAG 2.1 AA and its own best practices. WCAG 2.2 adds the size of what one taps.
_OPTIONS = {"resultTypes": ["violations"], "rules": {"target-size": {"enabled": True}}}
_VIOLATIONS = """async options => (await axe.run(options)).violations
    .flatMap(({ id, nodes }) => nodes.map(node => `${id}: ${node.html.slice(0, 200)}`))"""


async def faults_of(page):
    if await page.evaluate("typeof axe") == "undefined":
        await page.evaluate(AXE_SCRIPT)
    faults = await page.evaluate(_VIOLATIONS, _OPTIONS)
    is_too_wide = await page.evaluate("document.documentElement.scrollWidth > innerWidth")
    return [*faults, "The page scrolls sideways."] if is_too_wide else faults
