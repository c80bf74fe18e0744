"""Members, their tokens, and automatic bidding."""

from datetime import datetime
from math import floor
from typing import Annotated

from fastapi import HTTPException, Query, Request, Response

from wattfair.families import MECHANISMS
from wattfair.market.schedule import seconds
from wattfair.readers.members import read_members
from wattfair_schemas.api import ParticipantToken
from wattfair_schemas.base import Moment, ParticipantId
from wattfair_schemas.limits import MAX_FILE_BYTES
from wattfair_schemas.member_api import AutoBid
from wattfair_schemas.members import NewParticipant
from wattfair_schemas.operator_api import MemberList, MemberTokens
from wattfair_schemas.topics import BILLING_COLUMNS
from wattfair_services.gateway.access import hash_token, new_token
from wattfair_services.gateway.refusals import may_answer
from wattfair_services.gateway.requests import FILE_BODY, AnyVisit, OperatorVisit, Visit, guarded_router
from wattfair_services.gateway.uploads import received
from wattfair_services.store import members, registry
from wattfair_services.store.registry import Joiner, Member
from wattfair_services.store.unfinished import unread_since

router = guarded_router("members")

MOST_MEMBERS = 10_000


@router.post("/{market_id}/participants", status_code=201, responses=may_answer(409))
async def add_participant(new: NewParticipant, visit: OperatorVisit) -> ParticipantToken:
    """Add a member. It is billed from the slot that is running now, or from `joined_at`."""
    tokens = {new.id: new_token()}
    if await _add(visit, tokens, new.joined_at):
        raise HTTPException(409, f"{new.id} is a member already")
    return ParticipantToken(id=new.id, token=tokens[new.id])


@router.post("/{market_id}/member-files", status_code=201, responses=may_answer(409), openapi_extra=FILE_BODY)
async def add_participants(
    request: Request,
    visit: OperatorVisit,
    joined_at: Annotated[Moment | None, Query(description="For all of them. Now by default.")] = None,
) -> MemberTokens:
    """Add all of the members in a CSV file with the column `participant`, or none."""
    async with received(request, MAX_FILE_BYTES) as upload:
        tokens = {name: new_token() for name in await upload.read(read_members)}
    if taken := await _add(visit, tokens, joined_at):
        raise HTTPException(409, f"{taken} is a member already, so nobody was added")
    return MemberTokens(
        participants=[ParticipantToken(id=name, token=token) for name, token in tokens.items()]
    )


async def _add(visit: Visit, tokens: dict[str, str], joined_at: datetime | None) -> str | None:
    """Return the name of one who is a member already."""
    database, market, now = visit.context.database, visit.market.id, floor(await visit.context.clock.now())
    since = now if joined_at is None else seconds(joined_at)
    joiners = [Joiner(name, hash_token(token), since) for name, token in tokens.items()]
    if taken := await database.write(registry.add_participants, market, joiners, now):
        return taken
    if since < now:
        for message in await database.read(unread_since, market, list(tokens), since):
            await visit.gateway.publisher.send(BILLING_COLUMNS, [message])
    return None


@router.get("/{market_id}/participants")
async def list_participants(
    visit: OperatorVisit,
    after: ParticipantId | None = None,
    limit: Annotated[int, Query(ge=1, le=MOST_MEMBERS)] = 1000,
) -> MemberList:
    found = await visit.context.database.read(members.list_members, visit.market.id, after or "", limit + 1)
    return MemberList(
        participants=found[:limit], next_after=found[limit - 1].id if len(found) > limit else None
    )


@router.post("/{market_id}/participants/{participant_id:path}/token", status_code=201)
async def rotate_token(participant_id: str, visit: OperatorVisit) -> ParticipantToken:
    """Give a member a new token. The old one stops within five seconds."""
    member, token = await visit.participant(participant_id), new_token()
    await visit.context.database.write(members.set_token, member, hash_token(token))
    visit.gateway.authenticator.forget(member)
    return ParticipantToken(id=member.id, token=token)


@router.delete(
    "/{market_id}/participants/{participant_id:path}/token", status_code=204, response_class=Response
)
async def revoke_token(participant_id: str, visit: OperatorVisit) -> None:
    """End a member's access and its automatic bidding. It is still billed, and its standing bids stay."""
    member = await visit.participant(participant_id)
    await visit.context.database.write(members.set_token, member, None)
    visit.gateway.authenticator.forget(member)


@router.get("/{market_id}/auto-bid")
async def get_auto_bid(visit: AnyVisit) -> AutoBid:
    return await visit.context.database.read(members.wishes_of, Member(visit.market.id, visit.as_member()))


@router.put("/{market_id}/auto-bid", responses=may_answer(409))
async def set_auto_bid(wishes: AutoBid, visit: AnyVisit) -> AutoBid:
    """Bid for the member from its meter history, in each round where it has no bid of its own."""
    member, mechanism = Member(visit.market.id, visit.as_member()), visit.market.rules.mechanism
    if wishes.enabled and not MECHANISMS[mechanism].bid_form:
        raise HTTPException(409, f"{mechanism} takes no bids")
    await visit.context.database.write(members.set_wishes, member, wishes)
    return wishes
