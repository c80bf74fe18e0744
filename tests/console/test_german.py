"""The console in German: a complete catalogue, every page, and the switch."""

import re

from playwright.async_api import expect

from tests.console.conftest import browsing
from tests.console.steps import go, press, sees
from tests.console.texts import catalogue, counted_nouns, marked_texts
from tests.support.platform import NOON, OPERATOR_TOKEN, buy, reading, sell

OPERATOR_PAGES = {
    "Mitglieder": "Beigetreten am 1. Juni 2026",
    "Zähler": "Einen Zähler eintragen",
    "Änderungen": "Was geändert wurde",
    "Zählerwerte": "Eine Zählerdatei hochladen",
    "Abrechnungen": "Alle Mitglieder",
    "Rechnungen": "Erfassen Sie die Daten der Gemeinschaft, die auf jedem Beleg stehen.",
    "Zeiträume": "Einen Zeitraum abschließen",
    "Aufteilung": "wählen Sie „Ihr Aufteilungsschlüssel“ unter Verfahren.",
    "Tarif": "Netzpreise in EUR",
    "Verfahren": "Auktion mit einem Preis. Die Mitglieder bieten",
    "Unsere Daten": "Gläubiger-ID",
    "Übersicht": "Diesen Monat zu tun",
}
MEMBER_PAGES = {
    "Bieten": "Sie haben in dieser Runde kein Gebot.",
    "Geschäfte": "1,5 kWh gekauft",
    "Rechnungen": "Ihre Rechnungen und Gutschriften",
    "Zähler": "Zählerwert",
    "Meine Daten": "Seit 1. Juni 2026",
    "Heute": "Ihr Juni 2026Sie zahlen€ 0,30",
    "Abrechnung": "Warum dieser Preis?",
}


def keys(table):
    return sorted(key for key, _ in catalogue(table))


def test_the_catalogue_has_exactly_the_marked_texts_with_their_parts():
    assert keys("TEXTS") == sorted(marked_texts())
    assert keys("NOUNS") == sorted(counted_nouns())
    for english, german in catalogue("TEXTS"):
        assert sorted(re.findall(r"{\d+}", german)) == re.findall(r"{\d+}", english), english


async def test_the_catalogue_has_exactly_the_servers_fixed_texts(embedded):
    choices = await embedded.call("GET", "/v1/mechanisms")
    texts = {each[field] for each in choices["mechanisms"] for field in ("title", "summary")}
    texts |= {each[field] for each in choices["key_presets"] for field in ("name", "summary")}
    assert keys("SERVER_TEXTS") == sorted(texts)


async def visit_all(page, pages):
    for link, words in pages.items():
        await go(page, link)
        await sees(page, words)


async def test_a_german_browser_gets_every_page_in_german_until_english_is_chosen(chromium, embedded):
    # A member's name is also an English text of the console, and must stay as it is.
    market = await embedded.market(("Today", "ben"))
    await market.bid("Today", NOON, buy(1.5))
    await market.bid("ben", NOON, sell(1.5))
    await market.read(reading("Today", NOON, 1.5), reading("ben", NOON, -1.5))
    await embedded.set_time(NOON)
    await market.reaches(NOON, "settled")
    async with browsing(chromium, str(embedded.http.base_url), locale="de-AT") as visit:
        page = await visit(OPERATOR_TOKEN)
        await expect(page.locator("html")).to_have_attribute("lang", "de")
        await visit_all(page, {"Systemstatus": "0 Datensätze", "Märkte": "Neue Gemeinschaft"})
        await go(page, market.id, "Übersicht")
        await visit_all(page, OPERATOR_PAGES)
        for link, words in {"Details zu Today": "Persönliche Daten", "Abrechnung von Today": "0,30"}.items():
            await go(page, "Mitglieder")
            await visit_all(page, {link: words})

        page = await visit(market.tokens["Today"])
        await visit_all(page, MEMBER_PAGES)
        await page.get_by_text("Warum dieser Preis?").first.click()
        await sees(page, "Ihr Gebot (1,5 kWh kaufen, zu höchstens")
        await sees(page, "Sie haben 1,5 kWh zu € 0,20 pro kWh von Nachbarn gekauft, also zahlen Sie € 0,30.")
        await expect(page.locator("main [lang=en]")).to_have_count(0)
        await press(page, "English")
        await sees(page, "To pay€0.30")

        page = await visit()
        await expect(page.locator("html")).to_have_attribute("lang", "en")
        await page.goto(f"{page.url}#link=unused")
        await sees(page, "Your link works once.")
        await press(page, "Deutsch")
        await sees(page, "Ihr Link gilt einmal.")


async def test_an_english_browser_fetches_german_on_request_and_then_takes_a_decimal_comma(visit):
    page = await visit(OPERATOR_TOKEN)
    fetched = await page.evaluate("performance.getEntriesByType('resource').map((each) => each.name)")
    assert [name.rpartition("/")[2] for name in fetched if re.search("language|german", name)] == [
        "language.js"
    ]
    await press(page, "Deutsch")
    price = page.get_by_label("Eine geteilte kWh kostet")
    await price.clear()
    await price.press_sequentially("0,12")
    await expect(price).to_have_value("0.12")
