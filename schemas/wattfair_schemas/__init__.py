"""Wattfair's messages and topics. The names in ``__all__`` are public; the modules are not."""

from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import (
    BidsAnswered,
    BidSubmitted,
    BookSealed,
    DeadLetter,
    EnergyMeasured,
    GateClosed,
    LargeMessage,
    MembersCalled,
    MessagePart,
    NegotiationOpened,
    ProposalMade,
    ReadingsDue,
    ReadingsSubmitted,
    RoundCleared,
    RoundOpened,
    TimeRanOut,
)
from wattfair_schemas.orders import Order
from wattfair_schemas.readings import Reading
from wattfair_schemas.tariffs import Tariff

__all__ = [
    "BidSubmitted",
    "BidsAnswered",
    "BookSealed",
    "DeadLetter",
    "EnergyMeasured",
    "GateClosed",
    "LargeMessage",
    "MembersCalled",
    "MessagePart",
    "NegotiationOpened",
    "Order",
    "ProposalMade",
    "Reading",
    "ReadingsDue",
    "ReadingsSubmitted",
    "RoundCleared",
    "RoundOpened",
    "RoundTerms",
    "Tariff",
    "TimeRanOut",
]
