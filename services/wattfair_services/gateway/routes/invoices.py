"""Issued documents: their list, their files, and whether they are paid."""

import io
import re
import zipfile
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from wattfair.market.schedule import moment
from wattfair_schemas.base import ParticipantId
from wattfair_schemas.invoice_api import MOST_NUMBERS, NUMBER_PATTERN, Invoices, Marked, PaymentMarks
from wattfair_services.gateway.downloads import PDF, XML, ZIP, answers_with, download, saved_as
from wattfair_services.gateway.refusals import in_field, invalid
from wattfair_services.gateway.rendering import Renderer, TheRenderer
from wattfair_services.gateway.requests import AnyVisit, OperatorVisit, Visit, guarded_router
from wattfair_services.gateway.routes.invoice_runs import TheRun, named_run
from wattfair_services.store import invoice_lists, invoices
from wattfair_services.store.database import Database
from wattfair_services.store.invoice_runs import Run, local_date, run_id

router = guarded_router("invoices")

PDFS_AT_ONCE = 20


async def _serial_of(visit: Visit, number: str) -> int | None:
    """To a member, another's document is like one that does not exist."""
    if not re.fullmatch(NUMBER_PATTERN, number):
        return None
    found = (await visit.context.database.read(invoices.find_issued, visit.market.id, [number])).get(number)
    return found.serial if found and visit.member in (None, found.participant) else None


@router.get("/{market_id}/invoices")
async def list_invoices(
    visit: AnyVisit,
    run: Annotated[str | None, Query(description="A run's id.")] = None,
    is_open: Annotated[
        bool | None, Query(alias="open", description="Whether it is still to be paid.")
    ] = None,
    participant: ParticipantId | None = None,
    after: Annotated[str | None, Query(description="A document's number.")] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_NUMBERS)] = MOST_NUMBERS,
) -> Invoices:
    """A member gets its own."""
    whose = visit.member if participant is None else (await visit.participant(participant)).id
    if (after_serial := 0 if after is None else await _serial_of(visit, after)) is None:
        raise invalid("after", "no such document")
    which = invoice_lists.Which(
        whose, None if run is None else await named_run(visit, run), is_open, after_serial
    )
    found = await visit.context.database.read(invoice_lists.list_invoices, visit.market, which, limit + 1)
    return Invoices(
        currency=visit.market.rules.currency,
        invoices=found[:limit],
        next_after=found[limit - 1].number if len(found) > limit else None,
    )


async def _files(visit: Visit, renderer: Renderer, number: str) -> invoices.Files:
    if (serial := await _serial_of(visit, number)) is not None:
        await renderer.ensure(visit.market.id, [serial])
        if files := await visit.context.database.read(invoices.files_of, visit.market.id, number):
            return files
    raise HTTPException(404, "no such document")


@router.get("/{market_id}/invoices/{number}.pdf", response_class=Response, responses=answers_with(PDF))
async def get_pdf(number: str, visit: AnyVisit, renderer: TheRenderer) -> Response:
    """The document, with its XML inside. It is the same file every time."""
    return download((await _files(visit, renderer, number)).pdf, PDF, f"{number}.pdf")


@router.get("/{market_id}/invoices/{number}.xml", response_class=Response, responses=answers_with(XML))
async def get_xml(number: str, visit: AnyVisit, renderer: TheRenderer) -> Response:
    """The document as an EN 16931 e-invoice."""
    return download((await _files(visit, renderer, number)).xml, XML, f"{number}.xml")


@router.get(
    "/{market_id}/invoice-runs/{run_id}/documents.zip", response_class=Response, responses=answers_with(ZIP)
)
async def get_all_pdfs(visit: OperatorVisit, run: TheRun, renderer: TheRenderer) -> Response:
    """It waits until all are rendered."""
    await renderer.ensure(run.market, run.serials)
    name = f"{run.market}-{run_id(visit.market, run.ends_at)}.zip"
    return StreamingResponse(_zipped(visit.context.database, run), media_type=ZIP, headers=saved_as(name))


class _Pipe(io.RawIOBase):
    """It cannot seek, so a zip is written to it strictly in order."""

    def __init__(self) -> None:
        self._waiting = bytearray()

    def write(self, data: object) -> int:
        assert isinstance(data, bytes | bytearray | memoryview)
        self._waiting += data
        return len(data)

    def drain(self) -> bytes:
        waiting, self._waiting = self._waiting, bytearray()
        return bytes(waiting)


async def _zipped(database: Database, run: Run) -> AsyncIterator[bytes]:
    # A zip knows no date before 1980.
    pipe, dated = _Pipe(), max(moment(run.issued_at).timetuple()[:6], (1980, 1, 1, 0, 0, 0))
    with zipfile.ZipFile(pipe, "w") as archive:
        for first in range(0, run.documents, PDFS_AT_ONCE):
            serials = run.serials[first : first + PDFS_AT_ONCE]
            for number, pdf in await database.read(invoices.pdfs_of, run.market, serials):
                # Some unpackers need an entry to be deflated if its size comes after it.
                archive.writestr(zipfile.ZipInfo(f"{number}.pdf", dated), pdf, zipfile.ZIP_DEFLATED, 0)
            yield pipe.drain()
    yield pipe.drain()


@router.post("/{market_id}/invoice-payments")
async def mark_paid(marks: PaymentMarks, visit: OperatorVisit) -> Marked:
    """Mark all of these documents as paid or unpaid, or none. One that is paid already keeps its day."""
    author = await visit.author()
    if marks.paid_on and not marks.paid:
        raise invalid("paid_on", "an unpaid document has none")
    day = (marks.paid_on or local_date(visit.market, author.now)) if marks.paid else None
    with in_field("numbers"):
        changed = await visit.context.database.write(
            invoice_lists.mark_paid, visit.market.id, author, marks.numbers, day
        )
    return Marked(changed=changed)
