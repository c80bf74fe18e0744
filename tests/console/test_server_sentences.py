"""The server's sentences in German: a catalogue that follows the source, its matcher, and real refusals."""

import json
import re

from playwright.async_api import expect

from tests.console.conftest import browsing
from tests.console.server_sentences import (
    PLACEHOLDER,
    ROOT,
    pieces_of,
    prose_in,
    runs_from_elsewhere,
    runs_in,
    runs_of,
    tables,
)
from tests.console.steps import TODAY, attach, enter, go, past_market, press, sees
from tests.console.texts import catalogue
from tests.support.odd_exports import channels
from tests.support.platform import OPERATOR_TOKEN

# The modules whose sentences reach the console. Each of their sentences needs a template.
SHOWN = {
    "schemas/wattfair_schemas": """api base bundles descriptions documents invoice_api key_api key_presets
        mail_api markets member_api members meter_api network_api networks operator_api orders readings shares
        tariffs units""",
    "services/wattfair_services": """gateway/access gateway/market_rules gateway/meter_uploads
        gateway/network_changes gateway/refusals gateway/requests gateway/uploads gateway/routes/*
        ingestor/judge mailer/letters mailer/mime mailer/smtp store/*""",
    "src/wattfair": """billing/* invoicing/gaps invoicing/sepa metering/* rounds/explanation rounds/keyed
        families/facts families/family families/auctions/* families/*/family families/negotiated/cadmm
        families/nodal/bounds families/nodal/explanation families/sharing/rules families/units/auctions
        readers/members readers/member_sheet/* readers/meters/**/* readers/networks/* readers/tables/*""",
}
# Of those, what serves only programs, commands or the server's own checks.
NOT_SHOWN = """routes/negotiations routes/samples routes/events store/database store/documents store/ledger
    store/registry store/tables metering/submissions auctions/agents meters/plain_form tables/series
    tables/series_choice tables/series_table tables/toml_table"""
# The modules that have some sentences for the console, among others.
PARTLY_SHOWN = {
    "schemas/wattfair_schemas": "keys",
    "services/wattfair_services": "gateway/* mailer/service runtime/recovery",
    "src/wattfair": "assets/radial families/**/* market/book market/roster",
}
# How the other texts begin that no page shows as a sentence.
NEVER_A_SENTENCE = (
    *("CROSS JOIN", "Value error", "bank files", "invoice runs", "meter id", "str bytes", "type typ"),
    *("orders flexibility", "orders min_kwh", "The outcome is not known", "second time"),
    # The commands, the settings and the server's own checks.
    *("a key shares what", "use wattfair compare", "but the book has", "in an order of", "takes no flexible"),
    *("this file holds no certificate", "a draft cannot", "the amounts for each", "the split", "what is due"),
    # These are quoted as the parser's message.
    *("is out of place", "it declares a document type"),
)

SAMPLES = {
    "text": ("ana", "ana"),
    "name": ("Ana 1.5", "Ana 1.5"),
    "word": ("w1", "w1"),
    "source": ("may.csv", "may.csv"),
    "quoted": ("'1.5'", "„1.5“"),
    "shellQuoted": ("a b", "a b"),
    "number": ("1,234.50", "1.234,50"),
    "index": ("0", "1"),
    "money": ("0.123456 EUR", "0,123456\N{NO-BREAK SPACE}€"),
    "day": ("2026-05-31", "31. Mai 2026"),
    "moment": ("2026-05-31T22:00:00Z", "1. Juni 2026, 00:00 MESZ"),
    "wallClock": ("2026-05-31 22:00", "31. Mai 2026, 22:00"),
    "finished": ("That is an estimate.", "Das ist eine Schätzung."),
    "sentence": ("the value is missing", "Der Wert fehlt"),
}
COMPOSED = {
    "line 3, the file, import: 'the value is missing' is not a finite number": (
        "Zeile 3, the file, import: „the value is missing“ ist keine gültige Zahl"
    ),
    "1,500.5 on 2026-05-31 is a member already": "1,500.5 on 2026-05-31 ist schon Mitglied",
    "{1} $& <b> is a member already": "{1} $& <b> ist schon Mitglied",
    "For this slot you get 0.10 EUR. That is an estimate. Nothing traded locally.": (
        "Für dieses Intervall erhalten Sie 0,10\N{NO-BREAK SPACE}€. Das ist eine Schätzung. "
        "Unter Nachbarn wurde nichts gehandelt."
    ),
    "That is an estimate. This one is new.": None,
    "the value is missing; this one is new": None,
    "this one is new: the value is missing": None,
    "Dieser Satz ist deutsch": None,
}
HOSTILE = [piece * (3900 // len(piece)) + "!" for piece in ("a: ", "a; ", "a. ", "line 1, ", "'a', ", "'\\")]
TRANSLATE = """async (cases) => {
  const { translatorFor } = await import("./console/server-german/translate.js");
  const translate = translatorFor("de-DE", () => "Europe/Vienna");
  return cases.map(([table, text]) => translate(table, text));
}"""


def modules(listing):
    patterns = (f"{folder}/{name}.py" for folder, names in listing.items() for name in names.split())
    return {path for pattern in patterns for path in ROOT.glob(pattern)}


def test_the_catalogue_has_exactly_the_sentences_of_the_source():
    known = runs_from_elsewhere().union(*map(runs_in, modules(SHOWN) | modules(PARTLY_SHOWN)))
    english = [text for name, table in tables().items() if name != "field" for text, _ in table]
    spelled = {run: pieces_of(run, known) for text in english for run in runs_of(text)}
    assert [" ".join(run) for run, pieces in spelled.items() if not pieces] == [], "no longer in the source"

    hidden = [f"{name}.py" for name in NOT_SHOWN.split()]
    shown = (path for path in modules(SHOWN) if not any(map(path.match, hidden)))
    of_mechanisms = (run for text, _ in catalogue("SERVER_TEXTS") for run in runs_of(text))
    lacking = set().union(*map(prose_in, shown)).difference(of_mechanisms, *spelled.values())
    lacking = sorted(text for text in map(" ".join, lacking) if not text.startswith(NEVER_A_SENTENCE))
    assert lacking == [], "these need a template in server-german"


def test_the_catalogue_keeps_each_placeholder_and_names_real_fields_and_controls():
    found, controls = tables(), {german for _, german in catalogue("TEXTS")}
    for name, table in found.items():
        assert len(dict(table)) == len(table), f"{name} has a template twice"
        for english, german in table:
            kinds = PLACEHOLDER.findall(english)
            assert set(kinds) <= {*found, *SAMPLES}, english
            assert not re.search(r"\w}{\w", english), english
            assert sorted(map(int, re.findall(r"{(\d+)}", german))) == list(range(len(kinds))), english
            assert set(re.findall("„([^{“]+)“", german)) <= controls, english
    source = "".join(path.read_text("utf-8") for path in modules(SHOWN) | modules(PARTLY_SHOWN))
    fields = [name for name, _ in found["field"] if "{" not in name]
    assert [name for name in fields if not re.search(rf'\b{name}[:"]', source)] == []


def filled(found, english, german):
    """A template with a sample for each placeholder, in both languages."""
    parts = [sample_of(found, kind) for kind in PLACEHOLDER.findall(english)]
    in_turn = (part for part, _ in parts)
    return (
        PLACEHOLDER.sub(lambda _: next(in_turn), english),
        re.sub(r"{(\d+)}", lambda each: parts[int(each[1])][1], german),
    )


def sample_of(found, kind):
    if kind in SAMPLES:
        return SAMPLES[kind]
    return filled(found, *next(each for each in found[kind] if f"{{{kind}}}" not in each[0]))


async def check_the_matcher(page):
    """No template hides another, users' text stays as it is, and nothing is half translated."""
    found = tables()
    cases = [(name, *filled(found, *template)) for name, table in found.items() for template in table]
    cases += [("sentence", english, german) for english, german in COMPOSED.items()]
    cases += [("sentence", text, None) for text in [*HOSTILE, "x" * 10**6]]
    answers = await page.evaluate(TRANSLATE, [case[:2] for case in cases])
    assert [(*case, got) for case, got in zip(cases, answers, strict=True) if got != case[2]] == []


async def check_an_upload(page):
    await go(page, "Zählerwerte")
    await attach(
        page, "Zählerdatei", "Zeit;Bezug (kWh)\n30.05.2026 00:00;1\n30.05.2026 01:00;<b>1.5 kWh of import"
    )
    await enter(page, {"Mitglied (optional)": "ana"})
    await press(page, "Vorschau")
    await expect(page.locator(".refused")).to_have_text(
        "Es wurde nichts gespeichert. Zeile 3, Bezug (kWh): „<b>1.5 kWh of import“ ist keine gültige Zahl."
    )
    await attach(page, "Zählerdatei", channels(names=("Einspeisung (Wh)", "Bezug (Wh)")))
    await press(page, "Zählerwerte hochladen")
    await sees(page, "Gelesen: „Einspeisung (Wh)“ als „Ins Netz eingespeist“ in Wh")


async def check_the_issuer(page):
    await go(page, "Unsere Daten")
    await enter(page, {"Name der Gemeinschaft": "Sonne", "IBAN": "AT00", "Zahlungsfrist in Tagen": "0"})
    # Otherwise the browser would refuse the number before Pydantic can.
    await page.locator("main form").evaluate("(form) => (form.noValidate = true)")
    await press(page, "Daten speichern")
    await expect(page.locator(".refused li")).to_have_text(
        [
            "IBAN: Das ist keine IBAN, oder sie enthält einen Tippfehler.",
            "Zahlungsfrist: Der Wert muss mindestens 1 sein.",
        ]
    )
    await enter(page, {"IBAN": "", "Zahlungsfrist in Tagen": "14", "Mitgliedsbeitrag": "5"})
    await press(page, "Daten speichern")
    await sees(page, "Die Daten sind gespeichert.")


async def test_a_german_treasurer_meets_no_english(chromium, embedded):
    market = await past_market(embedded)
    async with browsing(chromium, str(embedded.http.base_url), locale="de-DE") as visit:
        page = await visit(OPERATOR_TOKEN)
        english = page.locator("main [lang=en]")
        await check_the_matcher(page)
        await go(page, market.id, "Übersicht")
        await check_an_upload(page)
        await expect(english).to_have_count(0)
        await check_the_issuer(page)

        await go(page, "Rechnungen")
        await enter(page, {"Letzter Tag": TODAY})
        await press(page, "Entwürfe anzeigen")
        await sees(page, "Dieser Zeitraum ist noch nicht zu Ende.")
        await sees(page, "Das Mitglied ana hat keinen Namen")
        await expect(english).to_have_count(0)

        await go(page, "Änderungen")
        await sees(page, "ana wurde hinzugefügt.")
        await expect(english).to_have_count(0)

        refusal = json.dumps({"detail": "no such market; this one is new", "errors": []})
        await page.route("**/participants", lambda route: route.fulfill(status=409, body=refusal))
        await go(page, "Mitglieder")
        await enter(page, {"Name des Mitglieds": "ben"})
        await press(page, "Mitglied hinzufügen")
        await expect(english).to_have_text("no such market; this one is new")
