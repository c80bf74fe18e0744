"""Bids of one limit order each, from a request's bytes to records, with no model for each bid.

Such a bid cannot break any of the rules that `Bid` checks in Python, so Pydantic's core checks it
alone. Whatever does not fit here is left to the models, which also word every refusal.
"""

from typing import Annotated

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from pydantic_core import to_json
from typing_extensions import TypedDict

from wattfair_schemas.base import Kwh, ParticipantId, Price, RoundId
from wattfair_schemas.limits import MAX_BIDS_PER_REQUEST
from wattfair_schemas.orders import Side

_AS_INPUT = ConfigDict(extra="forbid", allow_inf_nan=False)


@with_config(_AS_INPUT)
class LimitOrder(TypedDict):
    side: Side
    kwh: Kwh
    price: Price
    flexibility: Annotated[None, Field(default=None)]
    min_kwh: Annotated[None, Field(default=None)]


@with_config(_AS_INPUT)
class _OwnBid(TypedDict):
    orders: Annotated[list[LimitOrder], Field(max_length=1)]


@with_config(_AS_INPUT)
class LimitBid(_OwnBid):
    round: str
    participant: ParticipantId


@with_config(_AS_INPUT)
class _HostedBids(TypedDict):
    bids: Annotated[list[LimitBid], Field(min_length=1, max_length=MAX_BIDS_PER_REQUEST, fail_fast=True)]


_HOSTED_BIDS = TypeAdapter(_HostedBids)
_OWN_BID = TypeAdapter(_OwnBid)
_ROUNDS = TypeAdapter(set[RoundId])


def read_limit_orders(body: bytes) -> list[LimitOrder] | None:
    """Of a member's own bid. None unless it is valid and of this kind."""
    try:
        return _OWN_BID.validate_json(body)["orders"]
    except ValidationError:
        return None


def read_limit_bids(body: bytes) -> list[LimitBid] | None:
    """Of a host. None unless the body is valid and all of its bids are of this kind."""
    try:
        bids = _HOSTED_BIDS.validate_json(body)["bids"]
        _ROUNDS.validate_python({bid["round"] for bid in bids})
    except ValidationError:
        return None
    return bids


def encode_limit_bid(bid: LimitBid, market: str, bid_id: str) -> bytes:
    """The same bytes as its `BidSubmitted` has."""
    return to_json(
        {
            "type": "bid-submitted",
            "version": 1,
            "market": market,
            "round": bid["round"],
            "participant": bid["participant"],
            "bid_id": bid_id,
            "orders": bid["orders"],
        }
    )
