"""Negotiations, for agents. A member sees only its own terms and trades."""

from typing import Annotated

from fastapi import HTTPException, Query, Response

from wattfair_schemas.api import Proposals
from wattfair_schemas.messages import MembersCalled, ProposalMade
from wattfair_schemas.topics import NEGOTIATION
from wattfair_services.gateway.refusals import invalid, may_answer
from wattfair_services.gateway.requests import AnyVisit, Visit, guarded_router
from wattfair_services.store.negotiations import last_call

router = guarded_router("negotiations")

LONGEST_WAIT_SECONDS = 4


def _own_part(call: MembersCalled, visit: Visit) -> MembersCalled:
    if visit.member is None:
        return call
    own = {visit.member}
    terms = {name: call.terms[name] for name in own & call.terms.keys()}
    trades = {name: call.trades_kwh[name] for name in own & call.trades_kwh.keys()}
    return call.model_copy(update={"terms": terms, "trades_kwh": trades})


@router.get(
    "/{market_id}/negotiation", response_model=MembersCalled, responses={204: {"description": "Nothing new."}}
)
async def get_latest_call(
    visit: AnyVisit,
    first_round: Annotated[str, Query(description="Of the last call seen.")] = "",
    iteration: Annotated[
        int | None, Query(description="Of the last call seen; leave it out if that was the end.")
    ] = None,
    wait: Annotated[
        float, Query(ge=0, le=LONGEST_WAIT_SECONDS, description="Seconds to wait for a newer one.")
    ] = 0,
) -> MembersCalled | Response:
    """The market's latest call, if it is newer than the last one seen."""
    if not visit.market.ever_negotiates:
        raise HTTPException(404, "this market does not negotiate")
    seen = (first_round, iteration is None, 2**63 if iteration is None else iteration)
    call = await visit.gateway.calls.after(visit.market.id, seen, wait)
    return _own_part(call, visit) if call else Response(status_code=204)


@router.get("/{market_id}/negotiations/{round_id}")
async def get_ending(round_id: str, visit: AnyVisit) -> MembersCalled:
    """How the negotiation of the day that starts with this round ended."""
    call = await visit.context.database.read(last_call, *visit.round_key(round_id))
    if call is None:
        raise HTTPException(404, "no negotiation that starts with this round has ended")
    return _own_part(call, visit)


@router.post(
    "/{market_id}/negotiations/{round_id}/proposals",
    status_code=202,
    response_class=Response,
    responses=may_answer(409),
)
async def post_proposals(round_id: str, body: Proposals, visit: AnyVisit) -> None:
    """Answer an iteration. A member answers for itself, and the operator for any whose agents it hosts."""
    if visit.member is not None and body.answers.keys() != {visit.member}:
        raise HTTPException(403, "a member answers only for itself")
    key = visit.round_key(round_id)
    # Another gateway may have heard of the iteration a moment before this one.
    call = await visit.gateway.calls.after(key.market, (key.round, False, body.iteration - 1), 1)
    if call is None or call.progress != (key.round, False, body.iteration):
        raise HTTPException(409, f"iteration {body.iteration} is not waiting for answers")
    for name, answer in body.answers.items():
        if fault := call.fault_in(name, answer):
            field, _, cause = fault.partition(": ")
            raise invalid(f"answers.{name}.{field}", cause)
    shared = {"market": key.market, "first_round": key.round, "iteration": body.iteration}
    proposals = [
        ProposalMade(participant=name, answer=answer, **shared) for name, answer in body.answers.items()
    ]
    await visit.gateway.publisher.send(NEGOTIATION, proposals)
