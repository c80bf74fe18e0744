"""Members' tokens and their wishes for automatic bidding."""

import secrets

from sqlalchemy import ColumnElement, Connection, select

from wattfair.market.schedule import moment
from wattfair_schemas.member_api import AutoBid
from wattfair_schemas.members import MemberView
from wattfair_services.store.database import upsert
from wattfair_services.store.registry import Member
from wattfair_services.store.tables import auto_bids, participants

# No token hashes to a value with this in front.
_REVOKED = "revoked:"


def set_token(connection: Connection, member: Member, token_hash: str | None) -> None:
    """Without a hash, the member has no token any more, and nothing bids for it."""
    own = (participants.c.market == member.market) & (participants.c.id == member.id)
    connection.execute(
        participants.update().where(own).values(token_hash=token_hash or _REVOKED + secrets.token_hex(16))
    )
    if token_hash is None:
        connection.execute(auto_bids.delete().where(_own_wishes(member)))


def list_members(connection: Connection, market: str, after: str, limit: int) -> list[MemberView]:
    p = participants.c
    own = (auto_bids.c.market == market) & (auto_bids.c.participant == p.id)
    query = select(p.id, p.joined_at, p.token_hash, select(auto_bids.c.wishes).where(own).scalar_subquery())
    return [
        MemberView(
            id=name,
            joined_at=moment(joined_at),
            revoked=token.startswith(_REVOKED),
            bids_automatically=bool(auto),
        )
        for name, joined_at, token, auto in connection.execute(
            query.where(p.market == market, p.id > after).order_by(p.id).limit(limit)
        )
    ]


def _own_wishes(member: Member) -> ColumnElement[bool]:
    return (auto_bids.c.market == member.market) & (auto_bids.c.participant == member.id)


def set_wishes(connection: Connection, member: Member, wishes: AutoBid) -> None:
    if not wishes.enabled:
        connection.execute(auto_bids.delete().where(_own_wishes(member)))
        return
    value = {"wishes": wishes.model_dump_json()}
    statement = upsert(connection, auto_bids).on_conflict_do_update(
        index_elements=list(auto_bids.primary_key), set_=value
    )
    connection.execute(statement, {"market": member.market, "participant": member.id, **value})


def wishes_of(connection: Connection, member: Member) -> AutoBid:
    stored = connection.scalar(select(auto_bids.c.wishes).where(_own_wishes(member)))
    return AutoBid.model_validate_json(stored) if stored else AutoBid(enabled=False)


def automatic_bidders(connection: Connection, market: str) -> dict[str, AutoBid]:
    rows = connection.execute(
        select(auto_bids.c.participant, auto_bids.c.wishes).where(auto_bids.c.market == market)
    )
    return {name: AutoBid.model_validate_json(wishes) for name, wishes in sorted(rows)}


def markets_with_automatic_bidders(connection: Connection) -> list[str]:
    return list(connection.scalars(select(auto_bids.c.market).distinct()))
