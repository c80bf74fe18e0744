"""Send a run's documents to their members."""

from sqlalchemy import Connection

from wattfair_schemas.invoice_api import LeftOut, MailQueued, MailRequest
from wattfair_services.gateway.refusals import invalid, may_answer
from wattfair_services.gateway.requests import OperatorVisit, guarded_router
from wattfair_services.gateway.routes.invoice_runs import TheRun
from wattfair_services.gateway.routes.mail import need_mail
from wattfair_services.store import outbox
from wattfair_services.store.database import lock
from wattfair_services.store.drafts import all_members
from wattfair_services.store.invoice_lists import Which, list_invoices

router = guarded_router("invoices")


@router.post("/{market_id}/invoice-runs/{run_id}/mail", status_code=202, responses=may_answer(409))
async def mail_documents(request: MailRequest, visit: OperatorVisit, run: TheRun) -> MailQueued:
    """Each goes to the address that its member has today. The list of invoices says what became of it."""
    need_mail(visit.context)
    now = int(await visit.context.clock.now())

    def queue(connection: Connection) -> MailQueued:
        lock(connection, f"document-mail/{run.market}")
        listed = {each.number: each for each in list_invoices(connection, visit.market, Which(run=run), None)}
        if unknown := [number for number in request.numbers or () if number not in listed]:
            raise invalid("numbers", f"this run has no document {unknown[0]}")
        unsent = [number for number, each in listed.items() if each.mail in {None, "failed"}]
        reachable = {each.id for each in all_members(connection, run.market) if each.email}
        queued, left_out = [], []
        for each in (listed[number] for number in dict.fromkeys(request.numbers or unsent)):
            if each.participant in reachable:
                outbox.queue(connection, run.market, each.participant, outbox.DOCUMENT, each.number, now)
                queued.append(each.number)
            else:
                whose = each.model_dump(include={"number", "participant", "total"})
                left_out.append(LeftOut(**whose, reason="The member has no e-mail address."))
        return MailQueued(queued=queued, left_out=left_out)

    return await visit.context.database.write(queue)
