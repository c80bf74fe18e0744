"""Which kinds of bid a round takes, and when."""

from collections.abc import Mapping

from wattfair.families.bundles.book import bundle_fault, resources_of
from wattfair.families.family import Mechanism
from wattfair_schemas.messages import (
    AnyBid,
    BidSubmitted,
    BundlesSubmitted,
    OffersSubmitted,
    StandingBid,
    UnitsSubmitted,
    Verdict,
)

Ruling = tuple[Verdict, str | None]
ACCEPTED: Ruling = ("accepted", None)

_KINDS: Mapping[type[AnyBid], tuple[str, str]] = {
    UnitsSubmitted: ("units", "orders"),
    OffersSubmitted: ("bundles", "offers"),
    BundlesSubmitted: ("bundles", "bundles"),
}


class Published:
    """A round's offers, once they are firm."""

    def __init__(self, bids: list[StandingBid]) -> None:
        self.bid_ids = {bid.participant: bid.bid_id for bid in bids}
        self.resources = resources_of({bid.participant: bid.offers or [] for bid in bids})


def rule_on_content(bid: AnyBid, mechanism: Mechanism, published: Published | None) -> Ruling:
    """For a member's bid before the gate. `published` is given if the bid came after the offers mark."""
    if isinstance(bid, BidSubmitted):
        if fault := mechanism.bid_fault(bid.orders):
            return "invalid", fault
    elif (kind := _KINDS[type(bid)])[0] != mechanism.book_kind:
        return (
            "invalid",
            f"{kind[1]}: this market takes {mechanism.wanted if mechanism.takes_bids else 'no bids'}",
        )
    if published is None:
        if isinstance(bid, BundlesSubmitted):
            return "not-open", f"round {bid.round} takes bundles once its offers are published"
        return ACCEPTED
    if published.bid_ids.get(bid.participant) == bid.bid_id:
        # A repeat, which the book passes over.
        return ACCEPTED
    if isinstance(bid, OffersSubmitted) or bid.participant in published.bid_ids:
        return "gate-closed", f"the offers of round {bid.round} are published, and firm"
    for index, bundle in enumerate(bid.bundles if isinstance(bid, BundlesSubmitted) else ()):
        if fault := bundle_fault(bundle, published.resources):
            return "invalid", f"bundles[{index}].{fault}"
    return ACCEPTED
