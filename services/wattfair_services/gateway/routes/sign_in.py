"""Signing in by a mailed link. These are the only routes under /v1 that need no token."""

import asyncio
import time
from math import floor

from fastapi import HTTPException, Request

from wattfair_schemas.mail_api import LinkRequest, LinkRequested, MailSetup, NewSession, Session
from wattfair_services.gateway.refusals import may_answer
from wattfair_services.gateway.requests import Anonymous, client_address, open_router
from wattfair_services.gateway.routes.mail import need_mail
from wattfair_services.store import members, short_tokens, sign_in

router = open_router("sign-in")

# Queueing a mail takes a few milliseconds, which would otherwise give away that the address is a member's.
ANSWER_SECONDS = 0.25
MOST_MEMBERS_PER_ADDRESS = 20


@router.get("/mail")
async def get_mail_setup(gateway: Anonymous) -> MailSetup:
    """Whether members can sign in by mail, and documents can be sent."""
    return MailSetup(set_up=gateway.context.settings.sends_mail)


@router.post("/sign-in-links", status_code=202, responses=may_answer(409))
async def request_link(wanted: LinkRequest, request: Request, gateway: Anonymous) -> LinkRequested:
    """Mail a link to each member with this address. The answer does not say whether there is one."""
    context = gateway.context
    need_mail(context)
    gateway.authenticator.admit_link_request(client_address(request))
    now = floor(await context.clock.now())
    async with gateway.authenticator.searching_addresses:
        found = await context.database.read(
            members.with_email, wanted.email, wanted.market, MOST_MEMBERS_PER_ADDRESS
        )
    answer_at = time.monotonic() + ANSWER_SECONDS
    # Even for nobody, so that a busy or broken database delays or refuses every address alike.
    await context.database.write(sign_in.ask_for_links, found, now)
    await asyncio.sleep(answer_at - time.monotonic())
    return LinkRequested(valid_minutes=short_tokens.LINK_SECONDS // 60)


@router.post("/sessions", status_code=201, responses=may_answer(401))
async def open_session(new: NewSession, gateway: Anonymous) -> Session:
    """Use up a mailed link, for a token that expires. The member's own token stays as it is."""
    database, now = gateway.context.database, floor(await gateway.context.clock.now())
    # A wrong link costs only a read, so a flood of them does not hold up the writers.
    is_known = await database.read(short_tokens.holder, "link", short_tokens.hash_token(new.link), now)
    if is_known and (session := await database.write(sign_in.use_link, new.link, now)):
        return session
    raise HTTPException(401, "this link has expired or was used already; ask for a new one")
