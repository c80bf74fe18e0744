"""The family of combinatorial auctions, whose rounds have two gates: one for offers and one for bundles."""

from collections.abc import Iterator, Mapping
from typing import Any

from wattfair.community.community import Community
from wattfair.families.bidding import BiddingFamily
from wattfair.families.bids import ACCEPTED, AutomaticBid, Outlook, Published, Ruling
from wattfair.families.bundles import auction
from wattfair.families.bundles.audit import winners_fault
from wattfair.families.bundles.automatic import bundles_for, offers_for
from wattfair.families.bundles.book import BundleBook, bundle_book_from, bundle_fault
from wattfair.families.bundles.simulation import BundleSimulation
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.families.simulation import Options, Simulation
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair.market.schedule import Schedule
from wattfair_schemas.bundles import SolverRules
from wattfair_schemas.markets import MarketRules, RoundTerms
from wattfair_schemas.messages import (
    AnyBid,
    BookSealed,
    BundlesSubmitted,
    OffersSubmitted,
    RoundCleared,
    StandingBid,
)


class Combinatorial(BiddingFamily):
    own_rules = ("offer_gate_seconds", "solver")
    bid_form = "bundles"
    bid_types = (OffersSubmitted, BundlesSubmitted)
    automatic_limits = ("buy_price", "sell_price", "carbon_weight")
    book_type = BundleBook

    def default_rules(self, given: MarketRules) -> dict[str, Any]:
        return {"offer_gate_seconds": max(1, given.slot_seconds // 2), "solver": SolverRules()}

    def complete_rules(self, given: MarketRules) -> MarketRules:
        rules = super().complete_rules(given)
        if (rules.offer_gate_seconds or 0) >= (open_seconds := rules.open_rounds * rules.slot_seconds):
            raise InputError(
                f"offer_gate_seconds: a round opens only {open_seconds} s before its gate; raise open_rounds"
            )
        return rules

    def own_terms(self, rules: MarketRules, schedule: Schedule, slot: int) -> dict[str, Any]:
        return {"solver": rules.solver}

    def rule_on_bid(self, bid: AnyBid, published: Published | None) -> Ruling:
        if (ruling := super().rule_on_bid(bid, published)) is not ACCEPTED:
            return ruling
        if published is None:
            if isinstance(bid, BundlesSubmitted):
                return "not-open", f"round {bid.round} takes bundles once its offers are published"
            return ACCEPTED
        if (firm := published.get(bid.participant)) and firm.bid_id == bid.bid_id:
            # A repeat, which the book passes over.
            return ACCEPTED
        if firm or isinstance(bid, OffersSubmitted):
            return "gate-closed", f"the offers of round {bid.round} are published, and firm"
        for index, bundle in enumerate(bid.bundles if isinstance(bid, BundlesSubmitted) else ()):
            provider = published.get(bundle.provider)
            if fault := bundle_fault(bundle, provider.offers if provider else None):
                return "invalid", f"bundles[{index}].{fault}"
        return ACCEPTED

    def automatic_bids(self, outlook: Outlook) -> Iterator[AutomaticBid]:
        tariff, wishes = outlook.terms.tariff, outlook.wishes
        if outlook.published is None:
            for name, net in zip(wishes, outlook.expected_kwh.tolist(), strict=True):
                if offers := offers_for(net, wishes[name], tariff):
                    yield name, OffersSubmitted, {"offers": offers}
            return
        by_provider = {name: bid.offers or [] for name, bid in outlook.published.items()}
        for name, bundles in bundles_for(wishes, outlook.expected_kwh, by_provider, tariff).items():
            yield name, BundlesSubmitted, {"bundles": bundles}

    def recognises(self, written: Mapping[str, Any], *, is_chosen: bool) -> bool:
        return "offers" in written or "bundles" in written

    def read_book(self, written: Any) -> BundleBook:
        return bundle_book_from(written)

    def book_of(self, bids: list[StandingBid], terms: RoundTerms) -> BundleBook:
        return BundleBook(
            {bid.participant: bid.offers for bid in bids if bid.offers},
            {bid.participant: bid.bundles for bid in bids if bid.bundles},
        )

    def clear(self, book: BundleBook, rules: Rules) -> Outcome:
        """Ana and Ben both want the farm's one kWh, and it is worth more to Ben.

        >>> from wattfair_schemas import Bundle, Offer
        >>> offers = {"farm": [Offer(resource="wind", kwh=1, price=19, kg_co2_per_kwh=0)]}
        >>> bundles = {name: [Bundle(provider="farm", kwh={"wind": 1}, utility=utility)]
        ...            for name, utility in (("ana", 2), ("ben", 6))}
        >>> COMBINATORIAL.clear(BundleBook(offers, bundles), Rules()).payment.tolist()
        [0.0, 19.0, -19.0]
        """
        return auction.clear(book, rules)

    def price_reason(self, facts: Facts) -> str:
        return f"Bundles are bought at the prices that were offered. {facts.own_deliveries}"

    def why_bid_lost(self, facts: Facts) -> str:
        if facts.bid and facts.bid.offers:
            return "No winning bundle used your offers."
        return "Other bundles made better use of the offers."

    def result_fault(
        self, sealed: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None
    ) -> str | None:
        book = self.sealed_book(sealed)
        assert isinstance(book, BundleBook)
        return winners_fault(sealed, book, result)

    def simulate(self, community: Community, options: Options) -> Simulation:
        return BundleSimulation(self, community, options)


COMBINATORIAL = Combinatorial("Providers publish prices and emissions, and members bid for whole bundles.")
