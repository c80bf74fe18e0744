"""The family of markets for units that may not turn up."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wattfair.community.community import Community
from wattfair.families.bidding import BiddingFamily
from wattfair.families.bids import AutomaticBid, Outlook
from wattfair.families.facts import Facts
from wattfair.families.simulation import Options, Simulation
from wattfair.families.units.agents import UnitSimulation, claims_from
from wattfair.families.units.book import UnitBook, book_of_units, unit_book_from
from wattfair.families.units.reliabilities import capped, supported
from wattfair.market.arrays import Floats
from wattfair.market.schedule import Schedule
from wattfair_schemas.api import Reliabilities
from wattfair_schemas.markets import MarketRules, RoundTerms
from wattfair_schemas.messages import StandingBid, UnitsSubmitted
from wattfair_schemas.units import HistoryRules, UnitOrder

USUAL_UNIT_KWH = 1.0


def _unit_and_history(rules: MarketRules) -> tuple[float, HistoryRules]:
    return rules.unit_kwh or USUAL_UNIT_KWH, rules.history or HistoryRules()


class UnreliableUnits(BiddingFamily):
    own_rules = ("unit_kwh", "history")
    bid_form = "units"
    bid_types = (UnitsSubmitted,)
    book_type = UnitBook

    def default_rules(self, given: MarketRules) -> dict[str, Any]:
        return {"unit_kwh": USUAL_UNIT_KWH, "history": HistoryRules()}

    def own_terms(self, rules: MarketRules, schedule: Schedule, slot: int) -> dict[str, Any]:
        return {"unit_kwh": rules.unit_kwh}

    def automatic_bids(self, outlook: Outlook) -> Iterator[AutomaticBid]:
        names = list(outlook.wishes)
        claims = claims_from(
            outlook.history_micro_kwh, outlook.expected_kwh, *_unit_and_history(outlook.rules)
        )
        for index, (buys, chances) in claims.items():
            units = UnitOrder(side="buy" if buys else "sell", reliabilities=chances)
            yield names[index], UnitsSubmitted, {"units": units}

    def history_days(self, rules: MarketRules) -> int:
        return _unit_and_history(rules)[1].days

    def vet_bids(
        self, bids: list[StandingBid], rules: MarketRules, history_micro_kwh: Floats
    ) -> list[StandingBid]:
        """The caps are sealed with the claims, so a later reading cannot change what the book clears to."""
        signs = [1 if bid.units and bid.units.side == "buy" else -1 for bid in bids]
        caps = supported(history_micro_kwh * signs, *_unit_and_history(rules))
        return [
            bid.model_copy(update={"caps": own[: len(bid.units.reliabilities)].tolist()})
            if bid.units
            else bid
            for bid, own in zip(bids, caps, strict=True)
        ]

    def bid_limits(self, rules: MarketRules, history_micro_kwh: Floats) -> Reliabilities:
        unit_kwh, history = _unit_and_history(rules)
        buy, sell = supported(np.hstack([history_micro_kwh, -history_micro_kwh]), unit_kwh, history)
        days = int((~np.isnan(history_micro_kwh)).sum())
        return Reliabilities(
            unit_kwh=unit_kwh, days=days, buy=buy[buy > 0].tolist(), sell=sell[sell > 0].tolist()
        )

    def recognises(self, written: Mapping[str, Any], *, is_chosen: bool) -> bool:
        if not isinstance(orders := written.get("orders"), list | tuple) or {"offers", "bundles"} & {
            *written
        }:
            return False
        if not orders:
            return is_chosen or "unit_kwh" in written
        return isinstance(orders[0], Mapping) and "reliabilities" in orders[0]

    def read_book(self, written: Any) -> UnitBook:
        return unit_book_from(written)

    def book_of(self, bids: list[StandingBid], terms: RoundTerms) -> UnitBook:
        claims = {
            bid.participant: (bid.units.side == "buy", capped(bid.units.reliabilities, bid.caps or []))
            for bid in bids
            if bid.units
        }
        return book_of_units(claims, terms.unit_kwh or USUAL_UNIT_KWH, terms.tariff)

    def why_bid_lost(self, facts: Facts) -> str:
        return "Your units were less sure than those that traded, by your claim or by your meter history."

    def bid_notes(self, bid: StandingBid) -> Iterator[str]:
        if bid.units and bid.caps is not None:
            claims, caps = (
                ", ".join(f"{each:.0%}" for each in own[:10]) or "nothing"
                for own in (bid.units.reliabilities, bid.caps)
            )
            yield f"You claimed {claims}, and your meter history supported {caps}."

    def simulate(self, community: Community, options: Options) -> Simulation:
        return UnitSimulation(self, community, options)
