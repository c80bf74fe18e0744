"""A month's invoice run through `wattfair up`, beside the PDF library alone."""

import argparse
import asyncio
import io
import time
import zipfile
from collections.abc import Awaitable
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.baseline import THIS_RELEASE
from benchmarks.measure import figure_text, print_machine, print_table, print_target
from benchmarks.meter_file import SLOT, START, MeterFile, generate_file
from benchmarks.operator_client import TOKEN, Operator, operator_at, stamp
from benchmarks.past_month.billing import MARKET, PastMarket
from benchmarks.processes import WATTFAIR, Server, serving, until
from wattfair.invoicing.pdf import bare_pdf_seconds

POLL_SECONDS = 0.2
ISSUER = {
    "name": "Sonnenstraße eG",
    "address": {"street": "Hauptplatz 1", "postcode": "8010", "town": "Graz", "country": "AT"},
    "vat_id": "ATU12345675",
    "vat_percent": 20,
    "iban": "AT611904300234573201",
    "creditor_id": "DE98ZZZ09999999999",
    "membership_fee": 2,
}


class Issued(NamedTuple):
    """Times are in seconds."""

    documents: float
    drafts: float
    answer: float
    all_pdfs: float
    bare_library: float
    zip_file: float
    direct_debits: float
    kilobytes_each: float


async def _timed(work: Awaitable[object]) -> float:
    began = time.perf_counter()
    await work
    return time.perf_counter() - began


async def _add_members(operator: Operator, file: MeterFile) -> None:
    """Half have a mandate, and the others' invoices have a QR code."""
    for number, name in enumerate(file.members):
        member = {
            "id": name,
            "name": f"Member {number}",
            "address": ISSUER["address"],
            "iban": ISSUER["iban"],
        }
        mandate = {"id": f"M-{number}", "signed_on": "2024-01-01"} if number % 2 else None
        await operator.post(
            f"/{MARKET}/participants", json=member | {"joined_at": stamp(START), "mandate": mandate}
        )


async def _issue(server: Server, operator: Operator, file: MeterFile) -> Issued:
    last_day = datetime.fromtimestamp(START + file.slots * SLOT - 1, UTC).date().isoformat()
    drafts = await _timed(operator.get(f"/{MARKET}/invoice-drafts", last_day=last_day))
    began = time.perf_counter()
    run = await operator.post(f"/{MARKET}/invoice-runs", json={"last_day": last_day})
    answer, path = time.perf_counter() - began, f"/{MARKET}/invoice-runs/{run['id']}"

    async def is_rendered() -> bool:
        return bool((await operator.get(path))["rendered"] == run["documents"])

    await until(is_rendered, [server], POLL_SECONDS)
    rendered_at = time.perf_counter()
    zipped = await operator.download(f"{path}/documents.zip")
    zip_file = time.perf_counter() - rendered_at
    with zipfile.ZipFile(io.BytesIO(zipped)) as archive:
        assert [archive.read(name)[:4] for name in archive.namelist()] == [b"%PDF"] * run["documents"]
    return Issued(
        documents=run["documents"],
        drafts=drafts,
        answer=answer,
        all_pdfs=rendered_at - began,
        zip_file=zip_file,
        direct_debits=await _timed(operator.download(f"{path}/direct-debits.xml")),
        bare_library=await asyncio.to_thread(bare_pdf_seconds, run["documents"]),
        kilobytes_each=len(zipped) / run["documents"] / 1000,
    )


async def bill_and_issue(file: MeterFile) -> Issued:
    with TemporaryDirectory() as folder:
        settings = {"data": Path(folder), "operator_token": TOKEN}
        async with (
            serving(THIS_RELEASE, [(*WATTFAIR, "up")], settings) as [server],
            operator_at(server.url) as operator,
        ):
            market = PastMarket(server, operator, file)
            await market.create()
            await _add_members(operator, file)
            await operator.put(f"/{MARKET}/invoicing", json=ISSUER)
            await market.bill()
            await market.drained()
            return await _issue(server, operator, file)


def main(members: int, days: int, repeats: int) -> None:
    with TemporaryDirectory() as folder:
        file = generate_file(Path(folder), members, days)
        runs = [asyncio.run(bill_and_issue(file)) for _ in range(repeats)]
    issued = Issued(*map(median, zip(*runs, strict=True)))
    figures = {
        "Drafts, s": issued.drafts,
        "Until the run is answered, s": issued.answer,
        "Until every PDF is stored, s": issued.all_pdfs,
        "Typst alone, as many pages of plain text, s": issued.bare_library,
        "Ratio": issued.all_pdfs / issued.bare_library,
        "The zip of all PDFs, s": issued.zip_file,
        "The direct debits, s": issued.direct_debits,
        "kB a PDF": issued.kilobytes_each,
    }
    print_table(
        "An invoice run",
        ["Figure", f"{members:,} members, {days} days, {issued.documents:,.0f} documents"],
        ([name, figure_text(figure)] for name, figure in figures.items()),
    )
    print()
    print_target("seconds until every PDF is stored", issued.all_pdfs, at_most=60)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--members", type=int, default=500)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print_machine()
    main(options.members, options.days, options.repeats)
