"""The way from a request for a link to a session. The link itself is made only when its mail is sent."""

from collections.abc import Iterable

from sqlalchemy import Connection

from wattfair.market.schedule import moment, seconds
from wattfair_schemas.mail_api import Session
from wattfair_schemas.members import MemberView
from wattfair_services.store import members, outbox, short_tokens
from wattfair_services.store.registry import Member
from wattfair_services.store.short_tokens import LINK_SECONDS, SESSION_SECONDS, hash_token

# Anyone may ask for a member's link, and these keep its mailbox from being flooded.
SECONDS_BETWEEN_LINKS = 60
MOST_UNUSED_LINKS = 3


def why_no_link(member: MemberView) -> str | None:
    if member.revoked:
        return "the member's access is revoked"
    return None if member.email else "the member has no e-mail address"


def ask_for_links(connection: Connection, listed: Iterable[Member], now: int) -> None:
    """For a caller without a token, who must not learn which of these get one."""
    for member in listed:
        last = outbox.states(connection, member.market, outbox.SIGN_IN, [member.id]).get(member.id)
        if not (
            why_no_link(members.view_of(connection, member))
            or (last and now < seconds(last.queued_at) + SECONDS_BETWEEN_LINKS)
            or short_tokens.unused_links(connection, member, now) >= MOST_UNUSED_LINKS
        ):
            outbox.queue(connection, member.market, member.id, outbox.SIGN_IN, member.id, now)


def new_link(connection: Connection, member: Member, now: int) -> tuple[MemberView, str | None]:
    """The member, with the one address that the link may go to, and the link's token if it may have one."""
    short_tokens.lock_member(connection, member)
    view = members.view_of(connection, member)
    return view, None if why_no_link(view) else short_tokens.add(
        connection, member, "link", now + LINK_SECONDS
    )


def use_link(connection: Connection, link: str, now: int) -> Session | None:
    if (member := short_tokens.holder(connection, "link", hash_token(link), now)) is None:
        return None
    short_tokens.lock_member(connection, member)
    if not short_tokens.end(connection, hash_token(link)):
        return None
    expires_at = now + SESSION_SECONDS
    token = short_tokens.add(connection, member, "session", expires_at)
    return Session(token=token, market=member.market, participant=member.id, expires_at=moment(expires_at))
