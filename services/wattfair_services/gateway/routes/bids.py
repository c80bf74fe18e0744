"""Bids. The gateway never judges the gate: it passes on the ingestor's receipt."""

import asyncio
from typing import Any

from fastapi import HTTPException, Response
from pydantic import TypeAdapter
from pydantic_core import to_json

from wattfair.market.schedule import moment
from wattfair_schemas.api import Bid, BidAnswer, BidAnswers, BidView, HostedBid, HostedBids
from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import (
    AnyBid,
    BidSubmitted,
    BundlesSubmitted,
    OffersSubmitted,
    RoundOpened,
    UnitsSubmitted,
)
from wattfair_schemas.orders import Order
from wattfair_schemas.topics import ORDERS
from wattfair_schemas.units import UnitOrder
from wattfair_services.bus.post import encode
from wattfair_services.gateway.receipts import Outcome
from wattfair_services.gateway.refusals import invalid, may_answer
from wattfair_services.gateway.requests import AnyVisit, OperatorVisit, RequestId, guarded_router
from wattfair_services.runtime.open_books import BookMissingError
from wattfair_services.store.documents import published_offers
from wattfair_services.store.leavers import Departures

router = guarded_router("bids")


_write_orders = TypeAdapter(list[Order]).serializer.to_json
_PENDING = "the outcome is not known yet; read the bid back, or send it again"


@router.put(
    "/{market_id}/rounds/{round_id}/bid",
    response_model=BidAnswer,
    responses={202: {"model": BidAnswer, "description": "The outcome is not known yet."}, **may_answer(409)},
)
async def put_bid(round_id: str, bid: Bid, visit: AnyVisit, bid_id: RequestId) -> Response:
    """Replace the member's bid. No orders withdraws it. 200 means that it is durably in the book."""
    member, key = visit.as_member(), visit.round_key(round_id)
    departures = await visit.context.registry.leavers.recent(key.market)
    if departures.has_left(member, key.slot_start):
        raise invalid("participant", _why_gone(member, departures))
    submitted = _message(bid, market=key.market, participant=member, round=key.round, bid_id=bid_id)
    [outcome] = await visit.gateway.bid_submitter.submit(visit.market.id, {bid_id: encode(submitted)})
    if outcome and outcome["verdict"] == "invalid":
        field, _, cause = str(outcome.get("cause")).partition(": ")
        raise invalid(field, cause)
    if outcome and outcome["verdict"] != "accepted":
        raise HTTPException(409 if outcome["verdict"] == "gate-closed" else 404, outcome.get("cause"))
    return _as_json(_answer(bid_id, outcome), 200 if outcome else 202)


@router.post("/{market_id}/bids", response_model=BidAnswers)
async def post_bids(hosted: HostedBids, visit: OperatorVisit, request_id: RequestId) -> Response:
    """Bid for many members at once, as the host of their agents. Each bid has its own outcome."""
    market, ids = visit.market.id, [f"{request_id}-{index}" for index in range(len(hosted.bids))]
    departures, encoded = await visit.context.registry.leavers.recent(market), {}
    outcomes: dict[str, Outcome | None] = {}
    for bid_id, bid in zip(ids, hosted.bids, strict=True):
        if departures.left_at and departures.has_left(bid.participant, slot_start(bid.round)):
            cause = f"participant: {_why_gone(bid.participant, departures)}"
            outcomes[bid_id] = Outcome(bid_id=bid_id, verdict="invalid", cause=cause)
        else:
            encoded[bid_id] = _encoded(bid, market, bid_id)
    if encoded:
        outcomes.update(zip(encoded, await visit.gateway.bid_submitter.submit(market, encoded), strict=True))
    return _as_json({"answers": [_answer(bid_id, outcomes[bid_id]) for bid_id in ids]})


def _why_gone(member: str, departures: Departures) -> str:
    left_at = moment(departures.left_at[member])
    return f"{member} has left as of {left_at:%Y-%m-%dT%H:%M:%SZ}, and cannot bid for a slot from then on"


def _encoded(bid: HostedBid, market: str, bid_id: str) -> bytes:
    if not bid.orders or type(bid.orders[0]) is not Order:
        return encode(
            _message(bid, market=market, participant=bid.participant, round=bid.round, bid_id=bid_id)
        )
    # Priced orders have been checked as part of the request, and a second model would check them again.
    heading = f'{{"type":"bid-submitted","version":1,"market":"{market}","round":"{bid.round}","participant":'
    return b'%b%b,"bid_id":"%b","orders":%b}' % (
        heading.encode(),
        to_json(bid.participant),
        bid_id.encode(),
        _write_orders(bid.orders),
    )


def _message(bid: Bid, **heading: Any) -> AnyBid:
    if bid.offers:
        return OffersSubmitted(offers=bid.offers, **heading)
    if bid.bundles:
        return BundlesSubmitted(bundles=bid.bundles, **heading)
    orders: list[Any] = bid.orders or []
    if orders and isinstance(orders[0], UnitOrder):
        return UnitsSubmitted(units=orders[0], **heading)
    return BidSubmitted(orders=orders, **heading)


def _answer(bid_id: str, outcome: Outcome | None) -> dict[str, str | None]:
    """The fields of a `BidAnswer`."""
    if outcome is None:
        return {"bid_id": bid_id, "status": "pending", "detail": _PENDING}
    return {"bid_id": bid_id, "status": outcome["verdict"], "detail": outcome.get("cause")}


def _as_json(content: object, status: int = 200) -> Response:
    return Response(to_json(content), status, media_type="application/json")


@router.get("/{market_id}/rounds/{round_id}/bid")
async def get_bid(round_id: str, visit: AnyVisit) -> BidView:
    """The member's standing bid, in the open book or the sealed one."""
    member = visit.as_member()
    found = await visit.opened_round(round_id)
    key = found.key
    if found.book_hash:
        bid = (await visit.gateway.documents.bids.of(key)).get(member)
    else:
        try:
            async with asyncio.timeout(visit.context.settings.receipt_seconds):
                bid = await visit.context.open_books.standing_bid(key, member)
        except BookMissingError:
            # A repeated mark changes nothing, but it makes an idle ingestor notice a loss and rebuild.
            await visit.gateway.publisher.send(
                ORDERS, [RoundOpened(market=key.market, round=key.round, terms=found.terms)]
            )
            raise HTTPException(
                503, "the book cannot be read just now; try again", {"Retry-After": "1"}
            ) from None
        departures = await visit.context.registry.leavers.recent(key.market)
        # Such a bid will be left out at the gate, unless it is a published offer.
        if departures.has_left(member, key.slot_start):
            firm = await visit.context.database.read(published_offers, key) or []
            if not any(each.participant == member for each in firm):
                raise HTTPException(404, _why_gone(member, departures))
    if bid is None:
        raise HTTPException(404, f"you have no bid in round {key.round}")
    return BidView(
        bid_id=bid.bid_id,
        orders=[bid.units] if bid.units else bid.orders,
        automatic=bool(bid.automatic),
        caps=bid.caps,
        offers=bid.offers,
        bundles=bid.bundles,
    )
