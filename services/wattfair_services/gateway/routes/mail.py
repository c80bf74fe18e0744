"""What the operator sees of the mail, and sends by it."""

from math import floor
from typing import Annotated

from fastapi import HTTPException, Query
from sqlalchemy import Connection

from wattfair_schemas.mail_api import MailState, MailView, Outbox
from wattfair_schemas.members import Line
from wattfair_services.gateway.refusals import may_answer
from wattfair_services.gateway.requests import OperatorVisit, guarded_router
from wattfair_services.runtime.context import Context
from wattfair_services.store import members, outbox
from wattfair_services.store.sign_in import why_no_link

router = guarded_router("mail")

MOST_MAILS = 10_000


def need_mail(context: Context) -> None:
    if not context.settings.sends_mail:
        raise HTTPException(409, "mail is not set up; the operator must name a server in WATTFAIR_SMTP_HOST")


@router.get("/{market_id}/outbox")
async def list_mail(
    visit: OperatorVisit,
    state: MailState | None = None,
    after: Line | None = None,
    limit: Annotated[int, Query(ge=1, le=MOST_MAILS)] = 1000,
) -> Outbox:
    """What was sent, what waits, and what was given up and why."""
    found = await visit.context.database.read(
        outbox.list_mail, visit.market.id, state, after or "", limit + 1
    )
    return Outbox(
        set_up=visit.context.settings.sends_mail,
        mails=found[:limit],
        next_after=found[limit - 1].id if len(found) > limit else None,
    )


@router.post(
    "/{market_id}/participants/{participant_id:path}/sign-in-link", status_code=202, responses=may_answer(409)
)
async def send_sign_in_link(participant_id: str, visit: OperatorVisit) -> MailView:
    """Mail a member a link that signs it in. The operator never sees the link."""
    member, now = await visit.participant(participant_id), floor(await visit.context.clock.now())
    need_mail(visit.context)

    def queue(connection: Connection) -> MailView:
        if cause := why_no_link(members.view_of(connection, member)):
            raise HTTPException(409, cause)
        outbox.queue(connection, member.market, member.id, outbox.SIGN_IN, member.id, now)
        return outbox.states(connection, member.market, outbox.SIGN_IN, [member.id])[member.id]

    return await visit.context.database.write(queue)
