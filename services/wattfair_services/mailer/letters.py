"""What a mail says and where it goes. Both are looked up when it is sent, and the words are in `words/`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from wattfair_schemas.members import MemberView
from wattfair_services.mailer.failures import PermanentError
from wattfair_services.mailer.mime import Letter
from wattfair_services.store import outbox, sign_in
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
    raise NotReadyError("the document's PDF is not made yet")


def _with_link(connection: Connection, claim: Claim, console: str, now: int) -> Letter:
    if now > claim.queued_at + LONGEST_WAIT_FOR_A_LINK_SECONDS:
        raise PermanentError("the link could not be sent within an hour")
    member, token = sign_in.new_link(connection, Member(claim.market, claim.participant), now)
    if token is None:
        raise PermanentError(sign_in.why_no_link(member))
    language = _known(member.language or FALLBACK_LANGUAGE)
    facts = {"console": console, "link": f"{console}#link={token}", "minutes": str(LINK_SECONDS // 60)}
    return _letter(claim, member, language, claim.market, facts)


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
