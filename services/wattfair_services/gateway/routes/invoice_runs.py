"""The issuer, drafts, and the runs that issue them."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Response
from sqlalchemy import Connection

from wattfair.invoicing.gaps import missing_details
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import moment
from wattfair_schemas.base import FIRST_YEAR, LAST_YEAR
from wattfair_schemas.documents import Document, Issuer
from wattfair_schemas.invoice_api import (
    Day,
    DocumentAccounts,
    Draft,
    Drafts,
    InvoiceRun,
    InvoiceRuns,
    MissingDetail,
    NewInvoiceRun,
)
from wattfair_services.gateway.catching_up import readings_get_billed, wait_for_corrections
from wattfair_services.gateway.downloads import PDF, answers_with, download
from wattfair_services.gateway.refusals import invalid, may_answer, refusing_changes
from wattfair_services.gateway.rendering import TheRenderer
from wattfair_services.gateway.requests import OperatorVisit, Visit, guarded_router
from wattfair_services.store import document_accounts, drafts, invoice_runs, invoices, issuers
from wattfair_services.store.invoice_runs import Run, local_date
from wattfair_services.store.issuing import issue_run
from wattfair_services.store.registry import Market

router = guarded_router("invoice runs")

MOST_DAYS_AHEAD = 366


async def named_run(visit: Visit, name: str) -> Run:
    try:
        last_day = date.fromisoformat(name)
    except ValueError:
        last_day = date.min
    if FIRST_YEAR <= last_day.year <= LAST_YEAR:
        end = visit.midnight(last_day + timedelta(1))
        if run := await visit.context.database.read(invoice_runs.find_run, visit.market.id, end):
            return run
    raise HTTPException(404, "no such invoice run; a run's id is its last day, such as 2026-05-31")


async def _run_in_path(run_id: str, visit: OperatorVisit) -> Run:
    return await named_run(visit, run_id)


TheRun = Annotated[Run, Depends(_run_in_path)]


@router.put("/{market_id}/invoicing")
async def set_issuer(issuer: Issuer, visit: OperatorVisit) -> Issuer:
    """Say who issues the market's documents, and on what terms. Issued documents stay as they are."""
    await visit.context.database.write(issuers.set_issuer, visit.market.id, await visit.author(), issuer)
    return issuer


@router.get("/{market_id}/invoicing")
async def get_issuer(visit: OperatorVisit) -> Issuer:
    if issuer := await visit.context.database.read(issuers.issuer_of, visit.market.id):
        return issuer
    raise HTTPException(404, drafts.NO_ISSUER)


async def _end_and_now(visit: Visit, last_day: date) -> tuple[int, int]:
    now = int(await visit.context.clock.now())
    if (last_day - local_date(visit.market, now)).days > MOST_DAYS_AHEAD:
        raise invalid("last_day", f"it is more than {MOST_DAYS_AHEAD} days ahead")
    return visit.midnight(last_day + timedelta(1)), now


@router.get("/{market_id}/invoice-drafts")
async def get_drafts(visit: OperatorVisit, last_day: Annotated[Day, Query()]) -> Drafts:
    """The documents that a run up to this day would issue now. Drafts take no numbers."""
    market, (end, now) = visit.market, await _end_and_now(visit, last_day)

    def load(connection: Connection) -> Drafts:
        plan = drafts.plan_run(connection, market, end, now)
        return Drafts(
            first_day=local_date(market, plan.time.start),
            last_day=last_day,
            currency=market.rules.currency,
            obstacles=plan.obstacles,
            provisional=drafts.provisional_bills(connection, market, plan),
            missing_details=_missing_details(plan.drafts),
            drafts=[_draft(position, each) for position, each in enumerate(plan.drafts, 1)],
        )

    return await visit.context.database.read(load)


def _missing_details(documents: list[Document]) -> list[MissingDetail]:
    """Each once, and the issuer's first."""
    found = dict.fromkeys(
        (each.participant if text.startswith(f"Member {each.participant} ") else None, text)
        for each in documents
        for text in missing_details(each)
    )
    in_order = sorted(found, key=lambda each: each[0] is not None)
    return [MissingDetail(participant=name, text=text) for name, text in in_order]


def _draft(position: int, document: Document) -> Draft:
    return Draft(
        position=position,
        kind=document.kind,
        participant=document.participant,
        name=document.member.name,
        net=document.net,
        vat=document.vat,
        total=document.total,
        provisional=any(line.provisional for line in document.lines),
    )


@router.get(
    "/{market_id}/invoice-drafts/{position}.pdf", response_class=Response, responses=answers_with(PDF)
)
async def get_draft_pdf(
    visit: OperatorVisit,
    renderer: TheRenderer,
    position: Annotated[int, Path(ge=1)],
    last_day: Annotated[Day, Query()],
) -> Response:
    end, now = await _end_and_now(visit, last_day)
    plan = await visit.context.database.read(drafts.plan_run, visit.market, end, now)
    if position > len(plan.drafts):
        raise HTTPException(404, "no such draft")
    return download(await renderer.draft(plan.drafts[position - 1]), PDF, f"draft-{position}.pdf")


@router.post("/{market_id}/invoice-runs", status_code=201, responses=may_answer(409))
async def add_run(new: NewInvoiceRun, visit: OperatorVisit, renderer: TheRenderer) -> InvoiceRun:
    """Close the time up to this day, and issue its documents. Sending it again gives the same run."""
    market, database = visit.market, visit.context.database
    end = visit.midnight(new.last_day + timedelta(1))
    if (run := await database.read(invoice_runs.find_run, market.id, end)) is None:
        if end > await visit.context.clock.now():
            raise HTTPException(409, "this period has not ended yet")
        # A file or a change that was sent just now belongs on these documents.
        if not await readings_get_billed(visit.context, market.id):
            raise HTTPException(409, "readings are still being billed; try again in a moment")
        await wait_for_corrections(visit.context, market.id, end)
        with refusing_changes():
            run = await database.write(
                issue_run, market, end, await visit.author(), accept_provisional=new.accept_provisional
            )
    renderer.wake()
    return await database.read(_view, market, run)


@router.get("/{market_id}/invoice-runs")
async def list_runs(visit: OperatorVisit) -> InvoiceRuns:
    def load(connection: Connection) -> InvoiceRuns:
        runs = invoice_runs.runs_of(connection, visit.market.id)
        return InvoiceRuns(runs=[_view(connection, visit.market, run) for run in reversed(runs)])

    return await visit.context.database.read(load)


@router.get("/{market_id}/invoice-runs/{run_id}")
async def get_run(visit: OperatorVisit, run: TheRun) -> InvoiceRun:
    return await visit.context.database.read(_view, visit.market, run)


def _view(connection: Connection, market: Market, run: Run) -> InvoiceRun:
    first, last = (
        invoices.number_at(connection, market.id, run.serials[end]) if run.documents else None
        for end in (0, -1)
    )
    return InvoiceRun(
        id=invoice_runs.run_id(market, run.ends_at),
        first_day=local_date(market, run.starts_at),
        last_day=local_date(market, run.ends_at - 1),
        issued_at=moment(run.issued_at),
        issued_by=run.issued_by,
        currency=market.rules.currency,
        documents=run.documents,
        rendered=invoice_runs.count_rendered(connection, run),
        first_number=first,
        last_number=last,
        net=run.net_micros / MILLION,
        vat=run.vat_micros / MILLION,
        total=(run.net_micros + run.vat_micros) / MILLION,
    )


@router.get("/{market_id}/document-accounts")
async def get_document_accounts(visit: OperatorVisit, run: str | None = None) -> DocumentAccounts:
    """What documents have posted, in one run or in all. The accounts add up to zero."""
    only = None if run is None else await named_run(visit, run)
    entries = await visit.context.database.read(document_accounts.posted, visit.market.id, only)

    def balance(wanted: str) -> int:
        return sum(micros for (_, account), micros in entries.items() if account == wanted)

    return DocumentAccounts(
        currency=visit.market.rules.currency,
        members_micros={
            name: micros
            for (name, account), micros in sorted(entries.items())
            if account == document_accounts.MEMBER
        },
        energy_micros=balance(document_accounts.ENERGY),
        membership_micros=balance(document_accounts.MEMBERSHIP),
        vat_micros=balance(document_accounts.VAT),
        rounding_micros=balance(document_accounts.ROUNDING),
        sum_micros=sum(entries.values()),
    )
