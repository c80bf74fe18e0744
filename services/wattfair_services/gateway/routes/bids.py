"""Bids. The gateway never judges the gate: it passes on the ingestor's receipt."""

import asyncio
from typing import Any

from fastapi import HTTPException, Response
from pydantic import TypeAdapter
from pydantic_core import to_json

from wattfair_schemas.api import Bid, BidAnswer, BidAnswers, BidView, HostedBid, HostedBids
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
    submitted = _message(
        bid,
        market=visit.market.id,
        participant=visit.as_member(),
        round=visit.round_key(round_id).round,
        bid_id=bid_id,
    )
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
    encoded = {bid_id: _encoded(bid, market, bid_id) for bid_id, bid in zip(ids, hosted.bids, strict=True)}
    outcomes = await visit.gateway.bid_submitter.submit(market, encoded)
    return _as_json({"answers": list(map(_answer, ids, outcomes))})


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
