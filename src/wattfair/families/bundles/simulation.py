"""A community in the combinatorial auction. Its shared providers plan for their own prices."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wattfair.community.bidding import REFERENCE_RETAIL
from wattfair.community.community import USUAL_KG_CO2_PER_KWH
from wattfair.families.bidding import BiddingSimulation
from wattfair.families.bundles.agents import BundleAgents
from wattfair.families.bundles.book import BundleBook
from wattfair.families.simulation import BidBody, Block
from wattfair.market.arrays import Floats
from wattfair.market.columns import Placed
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.markets import NewMarket

# From Abedrabboh et al.: the most that a consumer gives to avoid a kg of CO2.
USUAL_CARBON_WEIGHT = 0.1


class BundleSimulation(BiddingSimulation):
    @cached_property
    def agents(self) -> BundleAgents:
        community, names = self.community, self.community.meters.participants
        most = community.bidding.carbon_weight
        if most is None:
            most = USUAL_CARBON_WEIGHT * max(float(np.median(community.prices.retail)), 0) / REFERENCE_RETAIL
        return BundleAgents(
            names=names,
            expected_net=community.forecast.expected_in,
            prices=community.prices,
            grid_kg_co2_per_kwh=community.grid_kg_co2_per_kwh,
            weights=np.random.default_rng([community.bidding.seed, 2]).uniform(0, most, len(names)),
            plans=community.plans,
            siting=community.siting,
            slot_hours=community.meters.interval_seconds / 3600,
        )

    @property
    def meters(self) -> MeterData:
        return self.community.with_offers

    @property
    def kg_co2_per_kwh(self) -> Floats:
        return self.community.grid_kg_co2_per_kwh

    def warnings(self) -> Iterator[str]:
        for member, plan in self.community.plans.items():
            for car in plan.shortfalls:
                yield (
                    f"{self.meters.participants[member]}: {car.car} leaves{' early' * car.left_early} with "
                    f"{car.reached_kwh:.1f} of the {car.requested_kwh:.1f} kWh that it asked for"
                )

    def book(self, slot: int) -> BundleBook | None:
        book = self.agents.book(slot)
        return book if book.bundles else None

    def outcomes(self, block: Block) -> Iterator[Placed]:
        for placed in super().outcomes(block):
            sold, proof = placed.outcome.deliveries, placed.outcome.proof
            if sold and proof:
                members = self.community.by_name[placed.columns]
                self.observations.proofs.append(proof)
                self.observations.loss_kwh += self.agents.loss_kwh(
                    members[sold.buyer], members[sold.seller], sold.kwh
                )
            yield placed

    def live_rules(self, market: NewMarket, window_slots: int) -> dict[str, Any]:
        tariff = market.tariff
        if tariff.kg_co2_per_kwh is None:
            tariff = tariff.model_copy(update={"kg_co2_per_kwh": USUAL_KG_CO2_PER_KWH})
        return {
            # One jump of the clock closes a window's gates and the next window's offers.
            "offer_gate_seconds": window_slots * market.slot_seconds,
            "open_rounds": 2 * window_slots,
            "solver": self.community.bidding.solver,
            "tariff": tariff,
        }

    def early_bids(self, slot: int) -> Iterator[tuple[str, BidBody]]:
        for member, offers in self.agents.offers(slot).items():
            yield self.meters.participants[member], {"offers": [each.model_dump() for each in offers]}

    def bids(self, slot: int) -> Iterator[tuple[str, BidBody]]:
        for name, bundles in self.agents.book(slot).bundles.items():
            yield name, {"bundles": [each.model_dump() for each in bundles]}
