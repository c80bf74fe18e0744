"""What a mail says and where it goes. Both are looked up when it is sent, and the words are in `words/`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from babel.dates import format_date
from sqlalchemy import Connection

from wattfair_schemas.members import MemberView
from wattfair_services.mailer.failures import PermanentError
from wattfair_services.mailer.mime import Attachment, Letter
from wattfair_services.store import invoices, issuers, members, outbox, sign_in
from wattfair_services.store.database import Database
from wattfair_services.store.outbox import Claim
from wattfair_services.store.registry import Member
from wattfair_services.store.short_tokens import LINK_SECONDS

WORDS = Path(__file__).with_name("words")
FALLBACK_LANGUAGE = "en"
# After this, nobody is waiting for the link any more.
LONGEST_WAIT_FOR_A_LINK_SECONDS = 3600


class NotReadyError(Exception):
    """What the mail is to carry is still being made."""


async def look_up(database: Database, claim: Claim, public_url: str, now: int) -> Letter:
    console = public_url.rstrip("/") + "/"
    if claim.kind == outbox.SIGN_IN:
        return await database.write(_with_link, claim, console, now)
    return await database.read(_with_document, claim, console)


def _with_link(connection: Connection, claim: Claim, console: str, now: int) -> Letter:
    if now > claim.queued_at + LONGEST_WAIT_FOR_A_LINK_SECONDS:
        raise PermanentError("the link could not be sent within an hour")
    member, token = sign_in.new_link(connection, Member(claim.market, claim.participant), now)
    if token is None:
        raise PermanentError(sign_in.why_no_link(member))
    issuer = issuers.issuer_of(connection, claim.market)
    language = _known(member.language or (issuer.language if issuer else FALLBACK_LANGUAGE))
    facts = {"console": console, "link": f"{console}#link={token}", "minutes": str(LINK_SECONDS // 60)}
    letter = _letter(claim, member, language, issuer.name if issuer else claim.market, facts)
    return letter._replace(reply_to=issuer.email if issuer else None)


def _with_document(connection: Connection, claim: Claim, console: str) -> Letter:
    member = members.view_of(connection, Member(claim.market, claim.participant))
    if not member.email:
        raise PermanentError("the member has no e-mail address")
    issued = invoices.find_issued(connection, claim.market, [claim.reference]).get(claim.reference)
    if issued is None or issued.participant != member.id:
        raise PermanentError("the member has no document with this number")
    if (files := invoices.files_of(connection, claim.market, claim.reference)) is None:
        raise NotReadyError("the document's PDF is not made yet")
    document, pdf, _ = files
    language = _known(document.language)
    title, title_in_text = _words()[language]["titles"][document.kind]
    facts = {
        "console": console,
        "title": title,
        "title_in_text": title_in_text,
        "number": claim.reference,
        "first_day": format_date(document.first_day, "long", language),
        "last_day": format_date(document.last_day, "long", language),
    }
    letter = _letter(claim, member, language, document.issuer.shown_name, facts)
    return letter._replace(
        reply_to=document.issuer.email, attachment=Attachment(f"{claim.reference}.pdf", pdf)
    )


def _letter(claim: Claim, member: MemberView, language: str, community: str, facts: dict[str, str]) -> Letter:
    words = _words()[language]
    facts = facts | {
        "community": community,
        "greeting": words["greeting"].format(name=member.name or member.id),
    }
    subject, text = (words[claim.kind][part].format_map(facts) for part in ("subject", "text"))
    return Letter(community, member.name, str(member.email), language, subject, text)


def _known(language: str) -> str:
    return language if language in _words() else FALLBACK_LANGUAGE


@cache
def _words() -> dict[str, dict[str, Any]]:
    return {path.stem: tomllib.loads(path.read_text("utf-8")) for path in WORDS.glob("*.toml")}
