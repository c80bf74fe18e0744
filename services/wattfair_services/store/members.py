"""Members' tokens, details and terms, and their wishes for automatic bidding."""

import json
import secrets
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, func, select

from wattfair.market.errors import InputError
from wattfair.market.roster import END_OF_TIME
from wattfair.market.schedule import moment, seconds
from wattfair_schemas.base import round_id
from wattfair_schemas.member_api import AutoBid
from wattfair_schemas.members import MemberChange, MemberView, PersonalDetails
from wattfair_schemas.tariffs import OwnTariff
from wattfair_services.store import short_tokens
from wattfair_services.store.database import upsert
from wattfair_services.store.registry import Member
from wattfair_services.store.tables import auto_bids, own_tariffs, participants, personal_details

# No token hashes to a value with this in front.
_REVOKED = "revoked:"


def set_token(connection: Connection, member: Member, token_hash: str | None) -> None:
    """Without a hash, the member has no token any more, and nothing bids for it.

    Either way its links and sessions end, because whoever had the old token may have those too.
    """
    short_tokens.end_all(connection, member)
    own = (participants.c.market == member.market) & (participants.c.id == member.id)
    connection.execute(
        participants.update().where(own).values(token_hash=token_hash or _REVOKED + secrets.token_hex(16))
    )
    if token_hash is None:
        connection.execute(auto_bids.delete().where(_of(auto_bids, member)))


def list_members(connection: Connection, market: str, after: str, limit: int) -> list[MemberView]:
    return _views(connection, market, participants.c.id > after, limit)


def view_of(connection: Connection, member: Member) -> MemberView:
    return _views(connection, member.market, participants.c.id == member.id, 1)[0]


def _views(connection: Connection, market: str, which: ColumnElement[bool], limit: int) -> list[MemberView]:
    p = participants.c
    wishes, details, tariff = (
        select(column).where(column.table.c.market == market, column.table.c.participant == p.id)
        for column in (auto_bids.c.wishes, personal_details.c.details, own_tariffs.c.tariff)
    )
    last_tariff = tariff.order_by(own_tariffs.c.change.desc()).limit(1)
    query = select(participants, *(each.scalar_subquery() for each in (wishes, details, last_tariff)))
    return [
        MemberView(
            id=row.id,
            joined_at=moment(row.joined_at),
            left_at=None if row.left_at is None else moment(row.left_at),
            max_kw=row.max_watts and row.max_watts / 1000,
            revoked=row.token_hash.startswith(_REVOKED),
            bids_automatically=bool(row[-3]),
            tariff=row[-1] and OwnTariff.model_validate_json(row[-1]),
            **json.loads(row[-2] or "{}"),
        )
        for row in connection.execute(query.where(p.market == market, which).order_by(p.id).limit(limit))
    ]


def impersonal(change: MemberChange) -> dict[str, Any]:
    """What of a change may go into records that are never erased."""
    return change.model_dump(
        mode="json", include=change.model_fields_set & {"joined_at", "left_at", "max_kw", "tariff"}
    )


def _of(table: Table, member: Member) -> ColumnElement[bool]:
    return (table.c.market == member.market) & (table.c.participant == member.id)


def set_details(connection: Connection, member: Member, change: MemberChange) -> None:
    if given := change.model_fields_set & PersonalDetails.model_fields.keys():
        own = _of(personal_details, member)
        known = json.loads(connection.scalar(select(personal_details.c.details).where(own)) or "{}")
        details = known | change.model_dump(mode="json", include=given)
        if known.get("email") not in (None, details.get("email")):
            short_tokens.end_all(connection, member)
        connection.execute(personal_details.delete().where(own))
        row = {"market": member.market, "participant": member.id, "details": json.dumps(details)}
        connection.execute(personal_details.insert(), row)


def erase_details(connection: Connection, member: Member) -> None:
    short_tokens.end_all(connection, member)
    connection.execute(personal_details.delete().where(_of(personal_details, member)))


def with_email(connection: Connection, address: str, market: str | None, limit: int) -> list[Member]:
    """Those who have this address, whatever the case of its ASCII letters."""
    d = personal_details.c
    # As `set_details` writes it. A quote inside a value is escaped, so no other field can match.
    written = json.dumps({"email": address})[1:-1].lower()
    query = select(d.market, d.participant).where(func.lower(d.details).contains(written, autoescape=True))
    if market:
        query = query.where(d.market == market)
    return [Member(*row) for row in connection.execute(query.order_by(d.market, d.participant).limit(limit))]


class Terms(NamedTuple):
    joined_at: int
    left_at: int
    max_watts: int | None


def set_terms(connection: Connection, member: Member, change: MemberChange) -> tuple[Terms, Terms]:
    """Return them as they were, and as they are."""
    p, given = participants.c, change.model_fields_set
    own = (p.market == member.market) & (p.id == member.id)
    query = select(p.joined_at, func.coalesce(p.left_at, END_OF_TIME), p.max_watts).where(own)
    before = Terms(*connection.execute(query).one())
    after = Terms(
        seconds(change.joined_at) if change.joined_at else before.joined_at,
        seconds(change.left_at) if change.left_at else END_OF_TIME if "left_at" in given else before.left_at,
        round(1000 * change.max_kw) if change.max_kw else None if "max_kw" in given else before.max_watts,
    )
    if after.left_at < after.joined_at:
        field = "left_at" if change.left_at else "joined_at"
        raise InputError(f"{field}: {member.id} would leave before it joins, at {round_id(after.joined_at)}")
    if after != before:
        left_at = None if after.left_at == END_OF_TIME else after.left_at
        connection.execute(participants.update().where(own).values(after._asdict() | {"left_at": left_at}))
    return before, after


def tariffs_of(connection: Connection, member: Member) -> list[OwnTariff | None]:
    query = select(own_tariffs.c.tariff).where(_of(own_tariffs, member)).order_by(own_tariffs.c.change)
    return [each and OwnTariff.model_validate_json(each) for each in connection.scalars(query)]


def set_tariff(connection: Connection, member: Member, tariff: OwnTariff | None, change: int) -> bool:
    """Return whether it differs from the last."""
    if [None, *tariffs_of(connection, member)][-1] == tariff:
        return False
    row = {
        "market": member.market,
        "participant": member.id,
        "change": change,
        "tariff": tariff and tariff.model_dump_json(),
    }
    connection.execute(own_tariffs.insert(), row)
    return True


def set_wishes(connection: Connection, member: Member, wishes: AutoBid) -> None:
    if not wishes.enabled:
        connection.execute(auto_bids.delete().where(_of(auto_bids, member)))
        return
    value = {"wishes": wishes.model_dump_json()}
    statement = upsert(connection, auto_bids).on_conflict_do_update(
        index_elements=list(auto_bids.primary_key), set_=value
    )
    connection.execute(statement, {"market": member.market, "participant": member.id, **value})


def wishes_of(connection: Connection, member: Member) -> AutoBid:
    stored = connection.scalar(select(auto_bids.c.wishes).where(_of(auto_bids, member)))
    return AutoBid.model_validate_json(stored) if stored else AutoBid(enabled=False)


def automatic_bidders(connection: Connection, market: str) -> dict[str, AutoBid]:
    rows = connection.execute(
        select(auto_bids.c.participant, auto_bids.c.wishes).where(auto_bids.c.market == market)
    )
    return {name: AutoBid.model_validate_json(wishes) for name, wishes in sorted(rows)}


def markets_with_automatic_bidders(connection: Connection) -> list[str]:
    return list(connection.scalars(select(auto_bids.c.market).distinct()))
