"""SEPA files for what is still open of a run."""

import asyncio
import hashlib
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Annotated

from fastapi import HTTPException, Query, Response

from wattfair.invoicing import sepa
from wattfair.market.schedule import moment
from wattfair_schemas.documents import Document
from wattfair_schemas.invoice_api import BankFile, BankFiles, Day, LeftOut
from wattfair_services.gateway.downloads import XML, answers_with, download
from wattfair_services.gateway.refusals import invalid, may_answer, refusing_changes
from wattfair_services.gateway.requests import OperatorVisit, Visit, guarded_router
from wattfair_services.gateway.routes.invoice_runs import TheRun
from wattfair_services.store.invoice_runs import Run, local_date, run_id
from wattfair_services.store.open_documents import open_documents

router = guarded_router("bank files")

_RUN = "/{market_id}/invoice-runs/{run_id}"
_FILE_OR_CAUSE = answers_with(XML) | may_answer(409)
_DueDay = Annotated[Day | None, Query(description="By default, the day on which the documents are due.")]


def _debits(run: Run, documents: list[Document], day: date | None = None) -> sepa.BankFile:
    return _build(partial(sepa.direct_debits, collect_on=day), run, documents)


def _transfers(run: Run, documents: list[Document], day: date | None = None) -> sepa.BankFile:
    return _build(partial(sepa.transfers, pay_on=day), run, documents)


def _build(write: Callable[..., sepa.BankFile], run: Run, documents: list[Document]) -> sepa.BankFile:
    """The id follows the transactions, so a bank refuses the same file twice but takes one for the rest."""
    nameless = write(documents, message_id="x", created_at=moment(run.issued_at))
    if nameless.xml is None:
        return nameless
    digest = hashlib.sha256(run.market.encode() + nameless.xml).hexdigest()[:20]
    return write(documents, message_id=digest, created_at=moment(run.issued_at))


def _why_empty(file: sepa.BankFile, verb: str) -> str:
    if not file.left_out:
        return f"nothing of this run is left to {verb}"
    first = file.left_out[0]
    return f"the file would be empty, since every open document is left out; {first.number}: {first.cause}"


def _download(visit: Visit, run: Run, file: sepa.BankFile, name: str, verb: str) -> Response:
    if file.xml is None:
        raise HTTPException(409, _why_empty(file, verb))
    return download(file.xml, XML, f"{run.market}-{run_id(visit.market, run.ends_at)}-{name}.xml")


@router.get(_RUN + "/direct-debits.xml", response_class=Response, responses=_FILE_OR_CAUSE)
async def get_direct_debits(visit: OperatorVisit, run: TheRun, collect_on: _DueDay = None) -> Response:
    """A pain.008 file that collects the open documents which announce a direct debit."""
    documents = await visit.context.database.read(open_documents, run)
    with refusing_changes():
        file = await asyncio.to_thread(_debits, run, documents, collect_on)
    return _download(visit, run, file, "direct-debits", "collect")


@router.get(_RUN + "/transfers.xml", response_class=Response, responses=_FILE_OR_CAUSE)
async def get_transfers(visit: OperatorVisit, run: TheRun, pay_on: _DueDay = None) -> Response:
    """A pain.001 file that pays out the open credits."""
    if pay_on and pay_on < (issued_on := local_date(visit.market, run.issued_at)):
        raise invalid("pay_on", f"it is before the documents were issued, on {issued_on}")
    documents = await visit.context.database.read(open_documents, run)
    return _download(
        visit, run, await asyncio.to_thread(_transfers, run, documents, pay_on), "transfers", "pay out"
    )


@router.get(_RUN + "/bank-files")
async def get_bank_files(visit: OperatorVisit, run: TheRun) -> BankFiles:
    """Which open documents each file holds, and why it leaves out the others."""
    documents = await visit.context.database.read(open_documents, run)
    due = {each.number: float(each.amount(each.payment.due_coins)) for each in documents}

    def summary(file: sepa.BankFile, verb: str) -> BankFile:
        return BankFile(
            numbers=file.numbers,
            total=float(documents[0].amount(file.total_coins)) if documents else 0,
            left_out=[
                LeftOut(
                    number=each.number,
                    participant=each.participant,
                    total=due[each.number],
                    reason=each.cause,
                )
                for each in file.left_out
            ],
            obstacle=None if file.xml else _why_empty(file, verb),
        )

    return BankFiles(
        direct_debits=summary(await asyncio.to_thread(_debits, run, documents), "collect"),
        transfers=summary(await asyncio.to_thread(_transfers, run, documents), "pay out"),
    )
