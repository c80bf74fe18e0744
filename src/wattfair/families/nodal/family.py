"""The family of markets on a network. It has one mechanism, and the market's rules give the network."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wattfair.billing.money import cost_micros
from wattfair.billing.tariffs import first_inversion, tariff_for
from wattfair.community.community import Community
from wattfair.families.bidding import BiddingFamily, order_notes
from wattfair.families.bids import AutomaticBid, Outlook, Ruling
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.families.nodal import explanation
from wattfair.families.nodal.book import NodalBook, nodal_book_from, tariff_fault
from wattfair.families.nodal.bounds import RoundBounds
from wattfair.families.nodal.clearing import clear_nodal
from wattfair.families.nodal.outcome import NodalOutcome
from wattfair.families.nodal.programme import UnsolvedError
from wattfair.families.nodal.results import book_on_wires, nothing_cleared, result_in_millionths
from wattfair.families.nodal.simulation import NodalSimulation, price_fault
from wattfair.families.simulation import Options, Simulation
from wattfair.market.arrays import Floats
from wattfair.market.book import book_of_orders
from wattfair.market.columns import Allocations, Metered
from wattfair.market.errors import InputError
from wattfair.market.prices import Tariffs
from wattfair.market.results import check_hash
from wattfair_schemas import Order
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import MarketRules, RoundTerms
from wattfair_schemas.messages import AnyBid, BidSubmitted, BookSealed, RoundCleared, StandingBid
from wattfair_schemas.network_api import RoundNetwork
from wattfair_schemas.network_rounds import Wires
from wattfair_schemas.tariffs import TariffPlan


@dataclass(frozen=True)
class Nodal(BiddingFamily):
    """Eve offers 12 kWh in an hour, behind a cable that carries 10 kW.

    >>> cable = {"from": "grid", "to": "a", "r_ohm": 0.01, "limit_kva": 10}
    >>> outcome = NODAL.clear(NODAL.read_book({
    ...     "tariff": {"retail": 0.30, "feed_in": 0.08}, "slot_minutes": 60,
    ...     "network": {"root": "grid", "lines": [cable], "members": {"eve": "a"}},
    ...     "orders": [{"participant": "eve", "side": "sell", "kwh": 12, "price": 0}]}), Rules())
    >>> outcome.kwh.tolist(), outcome.prices, outcome.compensation.tolist()
    ([10.0], {'grid': 0.08, 'a': 0.0}, [-0.8])
    """

    own_rules = ("network", "background", "bounds")
    bid_form = "orders"
    bid_types = (BidSubmitted,)
    automatic_limits = ("sell_price",)
    statement_notes = explanation.STATEMENT_NOTES
    book_type = NodalBook
    needs_network = True

    def complete_rules(self, given: MarketRules) -> MarketRules:
        if given.network is None:
            raise InputError("network: this mechanism needs one")
        if unknown := sorted(
            (given.background or {}).keys() - {given.network.root, *given.network.feeding_lines()}
        ):
            raise InputError(f"background: {unknown[0]} is an unknown bus")
        return super().complete_rules(given)

    def check_tariff(self, plan: TariffPlan, span: range, timezone: str) -> None:
        time = first_inversion(plan, span.start, span.stop, timezone) or span.start
        if fault := tariff_fault(tariff_for(plan, time, time + 1, timezone)):
            raise InputError(fault if plan.fee else f"at {round_id(time)}, {fault}")

    def network_ruling(self, rules: MarketRules, terms: RoundTerms) -> Callable[[AnyBid], Ruling]:
        return RoundBounds(rules, terms).ruling

    def automatic_bids(self, outlook: Outlook) -> Iterator[AutomaticBid]:
        """Load flows whatever it costs, and solar gives way before it pays to be taken."""
        bounds = RoundBounds(outlook.rules, outlook.terms)
        for (name, wishes), net in zip(outlook.wishes.items(), outlook.expected_kwh.tolist(), strict=True):
            if net and bounds.has_bus(name):
                price = outlook.terms.tariff.retail if net > 0 else wishes.sell_price or 0.0
                order = Order(
                    side="buy" if net > 0 else "sell",
                    kwh=abs(net),
                    price=min(max(price, -bounds.max_price), bounds.max_price),
                    min_kwh=min(net, bounds.most_min_kwh(name, "buy")) if net > 0 else None,
                )
                yield name, BidSubmitted, {"orders": [order]}

    def wires(self, rules: MarketRules, idle_kwh: Mapping[str, float]) -> Wires:
        assert rules.network
        on_a_bus = {name: kwh for name, kwh in idle_kwh.items() if name in rules.network.members}
        return Wires(network=rules.network, background=rules.background or {}, idle_kwh=on_a_bus)

    def recognises(self, written: Mapping[str, Any], *, is_chosen: bool) -> bool:
        return "network" in written or (is_chosen and "orders" in written)

    def read_book(self, written: Any) -> NodalBook:
        return nodal_book_from(written)

    def clear(self, book: NodalBook, rules: Rules) -> NodalOutcome:
        return clear_nodal(book)

    def sealed_book(self, sealed: BookSealed) -> NodalBook:
        orders = ((bid.participant, order) for bid in sealed.bids for order in bid.orders)
        return book_on_wires(book_of_orders(orders, sealed.terms.tariff), sealed)

    def clear_round(self, sealed: BookSealed) -> RoundCleared:
        check_hash(sealed)
        if _is_skipped(sealed.terms):
            return nothing_cleared(sealed)
        try:
            return result_in_millionths(clear_nodal(self.sealed_book(sealed)), sealed)
        except UnsolvedError:
            # No trade can be shown to keep the limits, so everybody pays the tariff, as in a pause.
            return nothing_cleared(sealed)

    def clearing_failure(self, terms: RoundTerms, result: RoundCleared) -> str | None:
        return None if result.network or _is_skipped(terms) else explanation.UNSOLVED

    def expected_trades(self, metered: Metered, tariffs: Tariffs, price_place: Floats) -> Allocations:
        within = price_place.clip(0, 1)
        price = tariffs.feed_in + within * (tariffs.retail - tariffs.feed_in) + (price_place - within)
        energy = metered.net_micro_kwh * ~np.isnan(price)[:, None]
        return Allocations(energy, cost_micros(energy, np.nan_to_num(price)[:, None]))

    def own_reason(self, part: str, facts: Facts) -> str | None:
        if part == "compensation":
            return explanation.refund_reason(facts)
        return explanation.payment_reason(facts) if part == "payment" else None

    def bid_notes(self, bid: StandingBid) -> Iterator[str]:
        yield from order_notes(bid)
        if must_flow := sum(order.min_kwh or 0 for order in bid.orders):
            yield f"Of that, {must_flow:g} kWh had to flow, at whatever price your bus would have."

    def round_notes(self, facts: Facts) -> Iterator[str]:
        return explanation.round_notes(facts)

    def network_view(
        self, result: RoundCleared, rules: MarketRules, member: str | None
    ) -> RoundNetwork | None:
        return explanation.view_of(result, rules.network, member) if rules.network else None

    def why_no_trade(self, facts: Facts) -> str:
        return self.clearing_failure(facts.terms, facts.result) or super().why_no_trade(facts)

    def why_bid_lost(self, facts: Facts) -> str:
        return f"The price at your bus was {'above your bid' if facts.buys else 'below your ask'}."

    def result_fault(
        self, sealed: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None
    ) -> str | None:
        """Another machine or release may solve a book that failed, so a round without trade stands."""
        if result == nothing_cleared(sealed):
            check_hash(sealed)
            return None
        return super().result_fault(sealed, result, told_kwh)

    def community_fault(self, community: Community) -> str | None:
        return price_fault(community)

    def simulate(self, community: Community, options: Options) -> Simulation:
        return NodalSimulation(self, community, options)


def _is_skipped(terms: RoundTerms) -> bool:
    # A tariff that was set at the same moment as this mechanism may have passed both checks.
    return bool(terms.paused or tariff_fault(terms.tariff))


NODAL = Nodal("Members bid, and trade as far as the wires allow, each at the price of its own bus.")
