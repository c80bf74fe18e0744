import io
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import get_args

import pytest
import segno
from lxml import etree
from pypdf import PdfReader

from tests.library.invoicing.cases import (
    AWKWARD_NAMES,
    BUYS,
    GRID,
    ISSUER,
    JUNE,
    MEMBER,
    SELLS,
    drafts,
    issued,
    named,
    negated,
    together,
)
from wattfair.billing.items import Items
from wattfair.invoicing.einvoice import as_xml
from wattfair.invoicing.page import page_of
from wattfair.invoicing.pdf import as_pdf, bare_pdf_seconds
from wattfair.invoicing.qr import as_svg, transfer_data
from wattfair.invoicing.wording import WORDS, Wording, words_of
from wattfair_schemas.members import Language

BOTH = together(BUYS, SELLS, GRID)
NO_MANDATE = MEMBER | {"mandate": None}
GERMAN = ISSUER | {"language": "de"}


def opened(document):
    return PdfReader(io.BytesIO(as_pdf(document)), strict=True)


def squeezed(text):
    return re.sub(r"[\s\u200b]", "", text).replace("\N{MINUS SIGN}", "-")


def absent(document, *phrases, pages=1):
    reader = opened(document)
    assert len(reader.pages) <= pages
    text = squeezed("".join(page.extract_text() for page in reader.pages))
    return [phrase for phrase in phrases if squeezed(phrase) not in text]


def test_an_invoice_shows_what_the_directive_asks_and_what_a_neighbour_wants():
    (invoice,) = issued(together(BUYS, GRID), member=NO_MANDATE)
    assert not absent(
        invoice,
        *("Invoice", "Number 2026-0011", "Date 3 Jul 2026", "Period 1 Jun 2026", "VAT number ATU12345675"),
        *("Energiegemeinschaft Sonnenhang Hauptplatz 1, 3370 Ybbs", "Bäckerei am Eck Mühlgasse 7 3370 Ybbs"),
        *("Electricity from your neighbours 100 kWh €0.12 20% €12.00", "VAT at 20% on €13.00 €2.60"),
        *("You pay €15.60", "transfer this amount by 17 Jul 2026", "AT61 1904 3002 3457 3201", "Scan with"),
        *("33%", "€9.00", "kWh a day", "Your supplier bills"),
    )


@pytest.mark.parametrize(
    ("document", "phrases"),
    [
        (
            issued(BOTH)[0],
            ["You pay €10.60", "direct debit, on 17 Jul 2026", "M-7", "AT61ZZZ", "less €5.00 from 2026-0012"],
        ),
        (
            issued(BOTH)[1],
            ["Self-billing", "Credited to you €5.00", "set off in full against 2026-0011", "Exempt from VAT"],
        ),
        (
            issued(SELLS, member=MEMBER | {"vat": "reverse-charge"})[0],
            ["You receive €5.00", "Reverse charge", "DE136695976"],
        ),
        (issued(SELLS, member={})[0], ["tell us your IBAN"]),
        (
            issued(SELLS, issuer=GERMAN)[0],
            ["Gutschrift", "Sie erhalten € 5,00", "03.07.2026", "Kleinunternehmer"],
        ),
        (
            issued(Items(10**10, 1_234_560_000), member=MEMBER | {"language": "de"})[0],
            ["10.000 kWh € 0,123456 20 % € 1.234,56"],
        ),
        (
            issued(Items(), {date(2026, 5, 9): negated(BUYS)})[0],
            ["Credit note", "You receive €15.60", "-100 kWh", "corrects 2026-0001 of 3 Jun 2026"],
        ),
        (
            issued(Items(), {date(2026, 5, 9): negated(SELLS)}, issuer=GERMAN)[0],
            ["Korrektur zur Gutschrift", "Sie zahlen € 5,00"],
        ),
        (issued(BUYS._replace(provisional_slots=1))[0], ["neighbours (provisional)", "may change"]),
        (issued(BUYS._replace(saving_micros=-2_000_000))[0], ["€2.00", "worse off"]),
        (issued(Items(bought_micro_kwh=1_000))[0], ["Nothing to pay €0.00"]),
        (
            issued(issuer=ISSUER | {"vat_percent": 0, "vat_exemption": "Law 7 applies."})[0],
            ["Law 7 applies."],
        ),
        (issued(currency="JPY")[0], ["You pay JP¥16"]),
        (issued(BOTH, period=JUNE._replace(first_day=date(2025, 7, 1)))[0], ["kWh a month", "Jul 2025"]),
        (issued(BOTH, period=JUNE._replace(first_day=JUNE.last_day))[0], ["kWh a day"]),
        (drafts(BOTH, member=NO_MANDATE)[0], ["not to be paid", "your other document"]),
    ],
)
def test_each_case_is_explained_on_one_page(document, phrases):
    assert not absent(document, *phrases)


def test_a_year_of_corrections_fits_on_two_pages():
    corrections = {date(2025, month, 9): negated(BOTH) for month in range(1, 13)}
    assert not absent(issued(BOTH, corrections)[0], "9 Jan 2025", "9 Dec 2025", "Page 2/2", pages=2)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_stay_text(name):
    shown = "??? ? \ue000 ?, ??? ?" if name.startswith("面") else name
    assert not absent(issued(BOTH, **named(name))[0], shown, "You pay €8.00", pages=2)


def test_the_xml_is_attached_and_declared():
    (invoice,) = issued()
    reader = opened(invoice)
    assert reader.attachments["factur-x.xml"] == [as_xml(invoice)]
    assert reader.root_object["/AF"][0].get_object()["/AFRelationship"] == "/Alternative"
    metadata = etree.fromstring(reader.root_object["/Metadata"].get_data())
    declared = [
        metadata.findtext(f".//{{*}}{name}")
        for name in ("part", "conformance", "DocumentFileName", "ConformanceLevel")
    ]
    assert declared == ["3", "B", "factur-x.xml", "EN 16931"]
    assert "fx" in [each.text for each in metadata.iterfind(".//{*}schemas/{*}Bag/{*}li/{*}prefix")]
    assert not opened(drafts()[0]).attachments


def test_a_document_gives_the_same_bytes_in_any_thread():
    documents = issued(BOTH) * 3
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(as_pdf, documents)) == [as_pdf(each) for each in documents[:2]] * 3
    assert opened(documents[0]).metadata.creation_date.date() == date(2026, 7, 3)


def test_the_qr_code_asks_for_what_is_due():
    data = transfer_data(Wording(issued(BOTH, member=NO_MANDATE, issuer=ISSUER | {"name": "Kühle Brise"})[0]))
    assert data.decode().split("\n") == [
        *(
            "BCD",
            "002",
            "1",
            "SCT",
            "",
            "Kühle Brise",
            ISSUER["iban"],
            "EUR10.60",
            "",
            "",
            "Invoice 2026-0011",
        )
    ]
    rows = segno.make_qr(data, error="M", boost_error=False, mask=2).matrix
    runs = re.findall(r"M(\d+) (\d+)h(\d+)", as_svg(data))
    assert {(int(x) + step, int(y)) for x, y, width in runs for step in range(int(width))} == {
        (x, y) for y, row in enumerate(rows) for x, is_dark in enumerate(row) if is_dark
    }


def test_a_long_name_keeps_the_qr_code_within_its_limit():
    data = transfer_data(Wording(issued(member={}, issuer=ISSUER | {"name": "\U0001f35e" * 140})[0]))
    assert len(data) <= 331
    assert data.decode().endswith("Invoice 2026-0011")


def test_only_an_issued_transfer_in_euros_has_a_qr_code():
    others = [
        *issued(BOTH),
        *issued(SELLS),
        *drafts(member=NO_MANDATE),
        *issued(currency="CZK"),
        *issued(issuer={"name": "A"}),
    ]
    assert [page_of(each)["payment"]["qr"] for each in others] == [None] * 6


def test_every_language_has_every_word_with_the_same_blanks():
    def blanks(language):
        return {
            (table, key): sorted(re.findall(r"{\w+}", text))
            for table, words in words_of(language).items()
            if isinstance(words, dict)
            for key, text in words.items()
        }

    assert {path.stem for path in WORDS.iterdir()} == set(get_args(Language))
    assert all(blanks(language) == blanks("en") for language in get_args(Language))


def test_the_bare_library_can_be_timed():
    assert 0 < bare_pdf_seconds(2) < 60


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, wattfair.invoicing.pdf, wattfair.invoicing.sepa, wattfair.invoicing.drafting;"
        "print(*{'typst', 'drafthorse', 'babel', 'sepaxml', 'segno', 'stdnum'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
