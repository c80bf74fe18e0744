"""From an empty `wattfair up` to a bank file, with a real Austrian month and nothing but the pages."""

import io
import re
import zipfile
from decimal import ROUND_HALF_UP, Decimal
from xml.etree import ElementTree

import fastexcel
import pytest
import xlsxwriter
from playwright.async_api import expect
from stdnum import iban

from tests.console.conftest import browsing
from tests.console.steps import confirm, downloaded_bytes, enter, go, press, sees, table_rows
from tests.support.commands import started
from tests.support.shared import shared_file

pytestmark = pytest.mark.server

PRICE, PRODUCER_PRICE, CENT = Decimal("0.15"), Decimal("0.12"), Decimal("0.01")
BILLING_A_MONTH_MS = 90_000
POINT_ROW, DIRECTION_ROW, CODE_ROW, SUM_ROW = 1, 3, 9, 10
# What each of a metering point's columns adds to the energy that it shares.
SIGNS = {"Eigendeckung": 1, "Gesamte gemeinschaftliche Erzeugung": 1, "Gesamt/Überschusserzeugung": -1}


def shared_kwh_in(report):
    """By direction and metering point, from the report's own row of sums."""
    head = fastexcel.read_excel(report).load_sheet(0, header_row=None, n_rows=11, dtypes="string")
    shared = {"CONSUMPTION": {}, "GENERATION": {}}
    for column in head.to_polars().get_columns():
        if (point := column[POINT_ROW] or "").startswith("AT"):
            sign = sum(sign for code, sign in SIGNS.items() if column[CODE_ROW].startswith(code))
            points = shared[column[DIRECTION_ROW]]
            points[point] = points.get(point, 0) + sign * Decimal(column[SUM_ROW] or 0)
    return shared["CONSUMPTION"], shared["GENERATION"]


def made_up_iban(number):
    account = f"19043{number:011}"
    return f"AT{iban.calc_check_digits(f'AT00{account}')}{account}"


def write_members(path, points):
    """Member 1 has the first metering point, and so on."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        headings = "Member,Name,Street,Postcode,Town,Meter,IBAN,Mandate id,Mandate date"
        sheet.write_row(0, 0, headings.split(","))
        for number, point in enumerate(points, 1):
            who = [f"m{number}", f"Household {number}", f"Main Street {number}", "1234", "Sampleton"]
            sheet.write_row(number, 0, [*who, point, made_up_iban(number), f"M-{number}", "2023-07-01"])


def amounts(kwh_by_point, price, points):
    exact = {points.index(point) + 1: kwh * price for point, kwh in kwh_by_point.items() if kwh}
    return {number: amount.quantize(CENT, ROUND_HALF_UP) for number, amount in exact.items()}


def paid_by_account(xml, transaction):
    found = ElementTree.fromstring(xml).findall(f".//{{*}}{transaction}")
    return {each.findtext(".//{*}IBAN"): Decimal(each.findtext(".//{*}InstdAmt")) for each in found}


async def create_community(page):
    await go(page, "Advanced set-up", "Markets")
    await page.get_by_label("Trading rule").select_option("key")
    await page.get_by_label("Country").select_option("Austria")
    await expect(page.get_by_label("Time zone")).to_have_value("Europe/Vienna")
    await page.get_by_label("Bill the grid operator's own figures").check()
    await sees(page, "None of this is legal or tax advice.")
    prices = {"Members pay per kWh": str(PRICE), "Producers get per kWh": str(PRODUCER_PRICE)}
    await enter(page, {"Name": "sampleton", "First day": "2023-08-01", "Last day": "2023-08-31"} | prices)
    await press(page, "Create market")


async def enter_issuer(page):
    await go(page, "Invoices")
    await go(page, "Enter the community's details", "Our details")
    address = {"Street": "Main Street 20", "Postcode": "1234", "Town": "Sampleton", "Country": "Austria"}
    bank = {"IBAN": made_up_iban(99), "Creditor identifier": "DE98ZZZ09999999999"}
    await enter(page, {"Community's name": "Sampleton Energy", "Tax number": "12 345/6789"} | address | bank)
    await press(page, "Save details")
    await go(page, "Go on to the invoices", "Invoices")


async def test_a_treasurer_invoices_a_real_austrian_month(chromium, tmp_path):
    report = shared_file("data/allocations/at_eda_2023_08.xlsx")
    received, given = shared_kwh_in(report)
    assert float(sum(received.values())) == pytest.approx(162.191014)
    points = [*received, *given]
    charged, credited = amounts(received, PRICE, points), amounts(given, PRODUCER_PRICE, points)
    write_members(members := tmp_path / "members.xlsx", points)

    with started("up", "--data", tmp_path / "data", "--port", 0, WATTFAIR_OPERATOR_TOKEN="secret") as up:
        async with browsing(chromium, up.url) as visit:
            page = await visit()
            await enter(page, {"Token": "secret"})
            await press(page, "Sign in")
            await create_community(page)

            await page.get_by_label("Spreadsheet of members").set_input_files(members)
            await press(page, "Add from file")
            await sees(page, "Added 11 members.")
            await go(page, "Readings")
            await page.get_by_label("Meter file").set_input_files(report)
            await press(page, "Upload readings")
            took = re.compile(r"Took [\d,]+ readings for 9 meters")
            await expect(page.locator("main")).to_contain_text(took, timeout=BILLING_A_MONTH_MS)

            await go(page, "Bills")
            sums = table_rows(page, "All bills").filter(has_text="All members").locator("td")
            await expect(sums.nth(3)).to_have_text("€24.33")
            await expect(sums.nth(4)).to_have_text("-€19.46")

            await enter_issuer(page)
            await press(page, "Show drafts")
            await sees(page, f"Charged to members€{sum(charged.values())}")
            # The report has no data for two of its metering points.
            changing = page.locator(".notice", has_text="These bills may still change.")
            await expect(changing.get_by_role("link")).to_have_text(["m6", "m7"])
            await page.get_by_label("Issue anyway").check()
            await confirm(page, "Issue documents", "through 31 Aug 2023 for good", "Issue for good")
            await sees(page, "All PDFs are ready.")
            listed = await page.locator(".entries strong").all_inner_texts()
            pdfs = zipfile.ZipFile(io.BytesIO(await downloaded_bytes(page, "Download all PDFs")))
            debits = await downloaded_bytes(page, "Download direct debits")
            transfers = await downloaded_bytes(page, "Download transfers")

    numbers, names, totals = zip(*(each.replace("€", "").split(" · ") for each in listed), strict=True)
    owed = charged | {number: -amount for number, amount in credited.items()}
    assert dict(zip(names, map(Decimal, totals), strict=True)) == {
        f"Household {number}": amount for number, amount in owed.items()
    }
    assert pdfs.namelist() == [f"{number}.pdf" for number in numbers]
    assert all(pdfs.read(name).startswith(b"%PDF-") for name in pdfs.namelist())
    for xml, transaction, due in ((debits, "DrctDbtTxInf", charged), (transfers, "CdtTrfTxInf", credited)):
        # One invoice rounds to 0.00, which no bank collects.
        expected = {made_up_iban(number): amount for number, amount in due.items() if amount}
        assert paid_by_account(xml, transaction) == expected
    invoiced = sum(total for total in map(Decimal, totals) if total > 0)
    assert Decimal(ElementTree.fromstring(debits).findtext(".//{*}CtrlSum")) == invoiced
