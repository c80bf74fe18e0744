"""How a community's providers and consumers bid in the combinatorial auction."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wattfair.assets.feeder import Siting
from wattfair.assets.providers import Plan
from wattfair.families.bundles.book import BundleBook
from wattfair.families.bundles.consumer_strategy import best_bundles
from wattfair.market.arrays import Floats, Ints
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.prices import SlotPrices
from wattfair_schemas import Bundle, Offer
from wattfair_schemas.limits import MAX_KG_CO2_PER_KWH, MAX_KWH, MAX_PRICE, MAX_UTILITY

# Keeps a book linear in members where every roof is a provider.
MOST_BUNDLES = 5
HOME_RESOURCE = "surplus"


@dataclass(frozen=True, eq=False)
class BundleAgents:
    """`plans` are the shared providers', by participant index. `weights` are per kg of CO2."""

    names: Sequence[str]
    expected_net: Callable[[int], Floats]
    prices: SlotPrices
    grid_kg_co2_per_kwh: Floats
    weights: Floats
    plans: Mapping[int, Plan]
    siting: Siting | None
    slot_hours: float

    def offers(self, slot: int) -> dict[int, list[Offer]]:
        """A home offers the surplus that it expects, at the mid-market rate and without emissions."""
        tariff, net = self.prices.tariff(slot), self.expected_net(slot)
        price = max(tariff.feed_in, (tariff.retail - tariff.fee + tariff.feed_in) / 2)
        offered = {
            member: [(HOME_RESOURCE, -net[member], price, 0.0)] for member in np.flatnonzero(net < 0).tolist()
        }
        for member, plan in self.plans.items():
            offered[member] = [
                (r.name, r.kwh[slot], r.price[slot], r.kg_co2_per_kwh[slot]) for r in plan.resources
            ]
        offers = {
            member: [_offer(*each) for each in own if each[1] >= 0.001] for member, own in offered.items()
        }
        return {member: own for member, own in sorted(offers.items()) if own}

    def book(self, slot: int) -> BundleBook:
        offers = self.offers(slot)
        by_name = {self.names[member]: own for member, own in offers.items()}
        return BundleBook(by_name, self.bundles(slot, offers) if offers else {})

    def bundles(self, slot: int, offers: dict[int, list[Offer]]) -> dict[str, list[Bundle]]:
        net = self.expected_net(slot)
        consumers = np.setdiff1d(np.flatnonzero(net > 0), list(self.plans))
        providers, listed = np.array(list(offers)), list(offers.values())
        limit, price, kg = table = np.zeros((3, len(listed), max(map(len, listed))))
        for row, own in enumerate(listed):
            table[:, row, : len(own)] = np.transpose([(o.kwh, o.price, o.kg_co2_per_kwh) for o in own])
        weight = self.weights[consumers]
        kwh, utility = best_bundles(
            net[consumers],
            self.prices.retail[slot] + weight * self.grid_kg_co2_per_kwh[slot],
            price + self.prices.fee + weight[:, None, None] * kg,
            limit,
            self._loss_factors(consumers, providers),
        )
        # The auction takes unsold energy to cost nothing, so it would refuse a sale at a negative price that
        # both sides want. A bundle therefore also claims the cost of the export that it spares its provider.
        spared = kwh.sum(axis=2) * max(-self.prices.feed_in[slot], 0)
        utility, claimed = (
            each.round(PRICE_DECIMALS).clip(max=MAX_UTILITY) for each in (utility, utility + spared)
        )
        # Among providers that suit them equally, consumers spread out.
        turn = (np.arange(len(providers)) + np.arange(len(consumers))[:, None] + slot) % len(providers)
        best = np.lexsort([turn, -utility], axis=1)[:, :MOST_BUNDLES]
        bundles = {
            self.names[member]: [
                Bundle(
                    provider=self.names[providers[column]],
                    kwh={
                        o.resource: x
                        for o, x in zip(listed[column], kwh[row, column].tolist(), strict=False)
                        if x
                    },
                    utility=float(claimed[row, column]),
                )
                for column in best[row].tolist()
                if utility[row, column] > 0
            ]
            for row, member in enumerate(consumers.tolist())
        }
        return {name: own for name, own in bundles.items() if own}

    def loss_kwh(self, buyers: Ints, sellers: Ints, kwh: Floats) -> float:
        """What a slot's deliveries lose on the feeder. Each buyer has one seller."""
        if self.siting is None:
            return 0.0
        consumers, first, index = np.unique(buyers, return_index=True, return_inverse=True)
        providers, column = np.unique(sellers[first], return_inverse=True)
        factors = self._loss_factors(consumers, providers)[np.arange(len(consumers)), column]
        return float(factors @ np.bincount(index, kwh, len(consumers)) ** 2)

    def _loss_factors(self, consumers: Ints, providers: Ints) -> Floats:
        if self.siting is None:
            return np.zeros((len(consumers), len(providers)))
        bus = self.siting.bus
        return self.siting.feeder.loss_factors(bus[consumers], bus[providers], self.slot_hours)


def _offer(resource: str, kwh: float, price: float, kg_co2_per_kwh: float) -> Offer:
    """Rounded down to whole watt-hours, so that no more is sold than there is."""
    return Offer(
        resource=resource,
        kwh=int(round(min(kwh, MAX_KWH / 2) * 1000, 6)) / 1000,
        price=round(float(min(max(price, -MAX_PRICE), MAX_PRICE)), PRICE_DECIMALS),
        kg_co2_per_kwh=round(float(min(max(kg_co2_per_kwh, 0), MAX_KG_CO2_PER_KWH)), 6),
    )
