"""The family of day-ahead negotiations, whose one mechanism is consensus ADMM."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wattfair.assets.household import HouseholdDay
from wattfair.community.community import Community
from wattfair.families.facts import Facts
from wattfair.families.family import Family, Rules
from wattfair.families.negotiated.audit import negotiated_fault
from wattfair.families.negotiated.coordinator import negotiate
from wattfair.families.negotiated.live import LiveNegotiation
from wattfair.families.negotiated.simulation import NegotiationSimulation
from wattfair.families.session import Opening, Session
from wattfair.families.sharing.pool import at_price, no_trade, share_book
from wattfair.families.simulation import Options, Simulation
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome
from wattfair.market.prices import SlotPrices
from wattfair.market.schedule import Schedule
from wattfair_schemas.base import round_id, slot_start
from wattfair_schemas.limits import MAX_KWH
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.messages import BookSealed, NegotiationOpened, RoundCleared
from wattfair_schemas.negotiation import Day, NegotiationRules


class Negotiated(Family):
    own_rules = ("negotiation",)

    @property
    def takes(self) -> str:
        return "no bids; members' agents negotiate"

    def default_rules(self, given: MarketRules) -> dict[str, Any]:
        return {"negotiation": NegotiationRules()}

    def own_terms(self, rules: MarketRules, schedule: Schedule, slot: int) -> dict[str, Any]:
        day = schedule.day_of(slot)
        return {"day": Day(first_round=round_id(day.start), slots=len(day))}

    def clear(self, book: Book, rules: Rules) -> Outcome:
        """One slot, in which each participant's agent negotiates for its quantity. Bid prices play no part.

        Need exceeds surplus in this book, so the price rises to retail.

        >>> from wattfair import clear
        >>> clear({"tariff": {"retail": 30, "feed_in": 10}, "orders": [
        ...     {"participant": "ana", "side": "buy", "kwh": 3, "price": 0},
        ...     {"participant": "ben", "side": "sell", "kwh": 1, "price": 0}]}, "cadmm").payment.tolist()
        [30.0, -30.0]
        """
        if book.tariff is None:
            return share_book(no_trade, book)
        prices = SlotPrices.of([book.tariff])
        net = np.where(book.is_buyer, 1, -1) * np.bincount(book.owner, book.wh, len(book.participants)) / 1000
        households = [HouseholdDay(own, 1, prices) for own in net.reshape(-1, 1)]
        agreement = negotiate(households, prices, 3600, NegotiationRules(limit_kw=MAX_KWH))
        return share_book(at_price(agreement.price), book)

    def after_gate(self, sealed: BookSealed) -> RoundCleared | NegotiationOpened | None:
        """A round has no result yet. The last book of its day opens the negotiation."""
        if (day := sealed.terms.day) is None:
            return self.clear_round(sealed)
        last = slot_start(day.first_round) + (day.slots - 1) * sealed.terms.slot_seconds
        return NegotiationOpened(market=sealed.market, day=day) if slot_start(sealed.round) == last else None

    def open_session(self, opening: Opening, rules: MarketRules) -> Session:
        return LiveNegotiation(opening, rules.negotiation or NegotiationRules())

    def price_reason(self, facts: Facts) -> str:
        reason = f"The homes' agents negotiated it a day ahead, between {facts.grid_prices}."
        if (record := facts.result.negotiation) is None:
            return reason
        ending = "agreed after" if record.converged else "were stopped after"
        return f"{reason} They {ending} {record.iterations} iterations."

    def result_fault(
        self, sealed: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None
    ) -> str | None:
        if sealed.terms.day is None:
            return super().result_fault(sealed, result, told_kwh)
        return negotiated_fault(sealed, result, told_kwh)

    def simulate(self, community: Community, options: Options) -> Simulation:
        return NegotiationSimulation(self, community, options)


CADMM = Negotiated("Homes' agents negotiate the next day, and keep their data.")
