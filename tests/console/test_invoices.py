"""A treasurer issues a day's documents, sends them and marks them paid, and a member finds its own."""

import pytest
from playwright.async_api import expect

from tests.console.steps import (
    YESTERDAY,
    card,
    confirm,
    downloaded,
    downloaded_bytes,
    enter,
    file_of,
    go,
    operate,
    past_market,
    press,
    sees,
    series,
    table_rows,
    upload,
)
from tests.support.mail_server import MailServer, link_in
from wattfair_services.process.settings import settings_from_flags_alone

ANAS_NAME = "<i>Ana</i> & Co"
DETAILS = {
    "ana": {
        "name": ANAS_NAME,
        "email": "ana@example.org",
        "iban": "AT611904300234573201",
        "mandate": {"id": "M-1", "signed_on": "2026-01-01"},
    },
    "roof": {"email": "roof@example.org"},
}
ISSUER = {"name": "Street Energy", "iban": "DE89370400440532013000", "creditor_id": "DE98ZZZ09999999999"}
ANAS, BENS, ROOFS = (f"2026-0000{serial}" for serial in (1, 2, 3))


@pytest.fixture
async def smtp():
    server = MailServer()
    await server.start()
    yield server
    await server.close()


@pytest.fixture
def embedded_settings(embedded_settings, smtp):
    return settings_from_flags_alone(**dict(embedded_settings) | smtp.settings())


async def street_with_readings(embedded, visit, bens_hours=24):
    """At 0.20 a kWh, ana's day costs 4.80 and ben's 9.60."""
    key = {"key": "dynamic", "price": 0.2}
    market = await past_market(embedded, ("ana", "ben", "roof"), mechanism="key", key=key)
    for name, details in DETAILS.items():
        await embedded.call("PATCH", f"{market.path}/participants/{name}", details)
    page = await operate(visit, market, "Readings")
    meters = series("ana", ["1,0"] * 24), series("ben", ["2,0"] * bens_hours), series("roof", ["0,3"] * 24)
    await upload(page, file_of("import_kwh,export_kwh", *meters))
    return market, page


async def show_drafts(page):
    await go(page, "Invoices")
    await expect(page.get_by_label("Last day")).to_have_value(YESTERDAY)
    await press(page, "Show drafts")


def document(page, number):
    return page.locator(".entries > li", has_text=number).filter(has=page.get_by_role("button"))


async def test_documents_are_issued_with_vat_and_marked_paid(embedded, visit):
    _, page = await street_with_readings(embedded, visit)
    await go(page, "Our details")
    fees = {"VAT rate": "20", "Membership fee": "31", "VAT id": "ATU12345675"}
    await enter(page, {"Community's name": ISSUER["name"], "IBAN": "DE89370400440532013001"} | fees)
    await press(page, "Save details")
    await sees(page, "this is no IBAN, or it has a typing mistake")
    await enter(page, {"IBAN": ISSUER["iban"], "Creditor identifier": ISSUER["creditor_id"]})
    await press(page, "Save details")
    await sees(page, "The details are saved.")

    await show_drafts(page)
    await sees(page, "Details are missing")
    await page.get_by_role("link", name="Details of roof").first.click()
    await page.get_by_text("Bank and tax").click()
    await page.get_by_label("As a seller", exact=True).select_option("standard")
    await page.get_by_label("Language of documents").select_option("German")
    await enter(page, {"VAT rate as a seller": "10", "VAT id": "DE136695976"})
    await press(page, "Save details")
    await sees(page, "The details are saved.")
    await page.reload()
    await expect(page.get_by_label("Language of documents")).to_have_value("de")

    # One day of May costs each member 1.00 in membership fees.
    await show_drafts(page)
    drafts = [f"{ANAS_NAME}€6.96€5.80€1.16", "ben€12.72", "roof€1.20", "roof-€15.84-€14.40-€1.44"]
    await expect(table_rows(page, "Drafts")).to_contain_text(drafts)
    assert (await downloaded_bytes(page, "PDF: draft 1")).startswith(b"%PDF-")
    await confirm(page, "Issue documents", "They charge €20.88 and credit €15.84.", "Issue for good")
    await sees(page, "Issued 4 documents on 1 Jun 2026: 2026-00001 to 2026-00004.")
    accounts = ["fees€0.00", "Membership fees€3.00", "VAT€2.04", "Rounding€0.00", "All documents€5.04"]
    await expect(table_rows(page, "Accounts")).to_contain_text(accounts)
    await expect(document(page, ROOFS)).to_contain_text("Set off against the other document")
    assert "CrossIndustryInvoice" in await downloaded(page, f"XML: {ANAS}")

    await sees(page, "The file collects €6.96 in 1 direct debit.")
    await expect(table_rows(page, "Left out of the direct debits")).to_contain_text([f"ben{BENS}€12.72"])
    await expect(table_rows(page, "Left out of the transfers")).to_contain_text(["IBAN"])
    await expect(page.get_by_role("button", name="Download transfers")).to_be_hidden()
    await enter(page, {"Collect on": "2026-06-22"})
    assert "<ReqdColltnDt>2026-06-22<" in await downloaded(page, "Download direct debits")
    await enter(page, {"Paid on": "2026-06-01"})
    await confirm(page, "Mark direct debits paid", "Mark 1 direct debit as paid?", "Mark paid")
    await expect(document(page, ANAS)).to_contain_text("Paid on 1 Jun 2026")
    await expect(page.get_by_role("button", name="Download direct debits")).to_be_hidden()

    await go(page, "Invoices")
    await sees(page, "Members owe€12.72The community owes€14.64")
    await press(page, f"Mark paid: {BENS}")
    await sees(page, "Members owe€0.00")
    await go(page, "31 May 2026", "Invoices")
    await press(page, f"Mark unpaid: {BENS}")
    await expect(document(page, BENS)).to_contain_text("Open: €12.72 to be paid by transfer, due 15 Jun 2026")


async def test_provisional_or_changed_drafts_are_not_issued_unseen(embedded, visit):
    market, page = await street_with_readings(embedded, visit, bens_hours=20)
    await embedded.call("PUT", f"{market.path}/invoicing", ISSUER)
    await go(page, "Invoices")
    await enter(page, {"Last day": "2026-06-30"})
    await press(page, "Show drafts")
    await sees(page, "This period cannot be issued yet.")
    await expect(page.get_by_role("button", name="Issue documents")).to_be_hidden()

    await enter(page, {"Last day": YESTERDAY})
    await press(page, "Show drafts")
    await sees(page, "These bills may still change.")
    await press(page, "Issue documents")
    await sees(page, "Send the missing readings, or tick the box.")
    await embedded.call("PUT", f"{market.path}/invoicing", ISSUER | {"membership_fee": 31})
    await page.get_by_label("Issue anyway").check()
    await press(page, "Issue documents")
    await sees(page, "The drafts have changed meanwhile.")
    assert (await embedded.call("GET", f"{market.path}/invoice-runs"))["runs"] == []
    await page.get_by_label("Issue anyway").check()
    await confirm(page, "Issue documents", "for good", "Issue for good")
    await expect(document(page, BENS)).to_contain_text("has provisional amounts")


async def test_documents_are_mailed_and_a_member_signs_in_by_a_link(embedded, visit, smtp):
    market, page = await street_with_readings(embedded, visit)
    await embedded.call("PUT", f"{market.path}/invoicing", ISSUER)
    smtp.refusals["roof@example.org"] = "550 No such mailbox"
    await show_drafts(page)
    await confirm(page, "Issue documents", "Issue 3 documents?", "Issue for good")
    # Mail for a PDF that is not made yet waits by the clock, which stands still here.
    await sees(page, "All PDFs are ready.")
    await confirm(page, "Send all by e-mail", "Each member gets their own PDF.", "Send")
    await expect(table_rows(page, "Left out of the e-mails")).to_contain_text(["no e-mail address"])
    await expect(card(page, "E-mail")).to_contain_text("1 sent · 1 failed · 1 not sent yet")
    await expect(document(page, ROOFS)).to_contain_text("No such mailbox")
    smtp.refusals.clear()
    await press(page, f"Send again: {ROOFS}")
    await expect(document(page, ROOFS)).to_contain_text("E-mail sent")
    [attached] = (await smtp.received(2))[0].iter_attachments()

    ana = await visit()
    await ana.get_by_label("E-mail").fill("ana@example.org")
    await press(ana, "Send me a link")
    await sees(ana, "a link is on its way")
    address = f"{ana.url}#link={link_in((await smtp.received(3))[-1])}"
    # As a mail scanner does, this opens the link and presses nothing.
    scanner = await visit()
    for each in (scanner, ana):
        await each.goto(address)
        await sees(each, "Your link works once.")
        assert "link=" not in each.url
    await press(ana, "Sign in")
    await expect(ana.locator(".entries strong")).to_have_text([f"{ANAS} · €4.80"])
    assert await downloaded_bytes(ana, f"PDF: {ANAS}") == attached.get_content()
    await press(scanner, "Sign in")
    await sees(scanner, "This link has been used, or it is too old.")
    await expect(scanner.get_by_role("button", name="Send me a link")).to_be_visible()

    [session] = await ana.evaluate("Object.values(sessionStorage)")
    async with ana.expect_response("**/v1/sessions/current"):
        await press(ana, "Sign out")
    await expect(ana.get_by_label("Token")).to_be_visible()
    await embedded.call("GET", "/v1/me", token=session, status=401)
