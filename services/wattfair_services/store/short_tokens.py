"""Tokens that expire: the links that sign a member in, and the sessions that they open."""

import hashlib
import secrets
from typing import Literal

from sqlalchemy import ColumnElement, Connection, func, select

from wattfair_services.store.registry import Member
from wattfair_services.store.tables import participants, short_tokens

Kind = Literal["link", "session"]

LINK_SECONDS = 15 * 60
SESSION_SECONDS = 12 * 3600
# A member's own token starts with "wf_", so a token says which table to look in.
SESSION_PREFIX = "wfs_"
_PREFIXES: dict[Kind, str] = {"link": "wfl_", "session": SESSION_PREFIX}


def hash_token(token: str) -> str:
    # Tokens are 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()


def _of(member: Member) -> ColumnElement[bool]:
    return (short_tokens.c.market == member.market) & (short_tokens.c.participant == member.id)


def lock_member(connection: Connection, member: Member) -> None:
    """Whatever adds or ends its tokens takes turns here, so that none is added just as all are ended."""
    own = (participants.c.market == member.market) & (participants.c.id == member.id)
    connection.execute(select(participants.c.id).where(own).with_for_update())


def add(connection: Connection, member: Member, kind: Kind, expires_at: int) -> str:
    """Return a new token, of which only the hash is stored. The caller has locked the member."""
    token = _PREFIXES[kind] + secrets.token_urlsafe(32)
    row = {"market": member.market, "participant": member.id, "kind": kind, "expires_at": expires_at}
    connection.execute(short_tokens.insert(), row | {"token_hash": hash_token(token)})
    return token


def holder(connection: Connection, kind: Kind, token_hash: str, now: float) -> Member | None:
    row = connection.execute(select(short_tokens).where(short_tokens.c.token_hash == token_hash)).first()
    return Member(row.market, row.participant) if row and row.kind == kind and now < row.expires_at else None


def unused_links(connection: Connection, member: Member, now: int) -> int:
    live = (short_tokens.c.kind == "link") & (short_tokens.c.expires_at > now)
    return connection.execute(select(func.count()).where(_of(member), live)).scalar_one()


def end(connection: Connection, token_hash: str) -> bool:
    """Return whether this call was the one that ended it."""
    return (
        connection.execute(short_tokens.delete().where(short_tokens.c.token_hash == token_hash)).rowcount > 0
    )


def end_all(connection: Connection, member: Member) -> None:
    lock_member(connection, member)
    connection.execute(short_tokens.delete().where(_of(member)))


def remove_expired(connection: Connection, now: int) -> None:
    connection.execute(short_tokens.delete().where(short_tokens.c.expires_at <= now))
