"""Bids. The gateway never judges the gate: it passes on the ingestor's receipt."""

import asyncio
from typing import Any

from fastapi import HTTPException, Response

from wattfair_schemas.api import Bid, BidAnswer, BidAnswers, BidView, HostedBids
from wattfair_schemas.messages import (
    AnyBid,
    BidSubmitted,
    BundlesSubmitted,
    OffersSubmitted,
    Receipt,
    RoundOpened,
    UnitsSubmitted,
)
from wattfair_schemas.topics import ORDERS
from wattfair_schemas.units import UnitOrder
from wattfair_services.gateway.refusals import invalid, may_answer
from wattfair_services.gateway.requests import AnyVisit, OperatorVisit, RequestId, guarded_router
from wattfair_services.runtime.open_books import BookMissingError

router = guarded_router("bids")

_PENDING = "the outcome is not known yet; read the bid back, or send it again"


@router.put(
    "/{market_id}/rounds/{round_id}/bid",
    responses={202: {"model": BidAnswer, "description": "The outcome is not known yet."}, **may_answer(409)},
)
async def put_bid(
    round_id: str, bid: Bid, visit: AnyVisit, bid_id: RequestId, response: Response
) -> BidAnswer:
    """Replace the member's bid. No orders withdraws it. 200 means that it is durably in the book."""
    submitted = _message(
        bid,
        market=visit.market.id,
        participant=visit.as_member(),
        round=visit.round_key(round_id).round,
        bid_id=bid_id,
    )
    [receipt] = await visit.gateway.bid_submitter.submit([submitted])
    if receipt is None:
        response.status_code = 202
    elif receipt.verdict == "invalid":
        field, _, cause = str(receipt.cause).partition(": ")
        raise invalid(field, cause)
    elif receipt.verdict != "accepted":
        raise HTTPException(409 if receipt.verdict == "gate-closed" else 404, receipt.cause)
    return _answer(submitted, receipt)


@router.post("/{market_id}/bids")
async def post_bids(hosted: HostedBids, visit: OperatorVisit, request_id: RequestId) -> BidAnswers:
    """Bid for many members at once, as the host of their agents. Each bid has its own outcome."""
    bids = [
        _message(
            bid,
            market=visit.market.id,
            participant=bid.participant,
            round=bid.round,
            bid_id=f"{request_id}-{index}",
        )
        for index, bid in enumerate(hosted.bids)
    ]
    receipts = await visit.gateway.bid_submitter.submit(bids)
    return BidAnswers(answers=[_answer(bid, receipt) for bid, receipt in zip(bids, receipts, strict=True)])


def _message(bid: Bid, **heading: Any) -> AnyBid:
    if bid.offers:
        return OffersSubmitted(offers=bid.offers, **heading)
    if bid.bundles:
        return BundlesSubmitted(bundles=bid.bundles, **heading)
    orders: list[Any] = bid.orders or []
    if orders and isinstance(orders[0], UnitOrder):
        return UnitsSubmitted(units=orders[0], **heading)
    return BidSubmitted(orders=orders, **heading)


def _answer(bid: AnyBid, receipt: Receipt | None) -> BidAnswer:
    if receipt is None:
        return BidAnswer(bid_id=bid.bid_id, status="pending", detail=_PENDING)
    return BidAnswer(bid_id=bid.bid_id, status=receipt.verdict, detail=receipt.cause)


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
