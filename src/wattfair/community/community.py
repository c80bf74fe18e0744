"""What a study or a replay starts from: meters, prices, batteries and the members' agents."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wattfair.assets.batteries import Battery, refuse_arbitrage
from wattfair.assets.feeder import Siting
from wattfair.assets.providers import Plan, Provider, Setting
from wattfair.assets.street import Street
from wattfair.billing.tariffs import SlotPrices
from wattfair.community.agents import REFERENCE_RETAIL, Agents, Bidding
from wattfair.families.bundles.agents import BundleAgents
from wattfair.families.units.agents import UnitAgents
from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.limits import MAX_KWH, MAX_UNITS
from wattfair_schemas.negotiation import NegotiationRules

# From Abedrabboh et al.: the British grid's mean, and the most that a consumer gives to avoid a kg of CO2.
USUAL_KG_CO2_PER_KWH, USUAL_CARBON_WEIGHT = 0.423, 0.1


@dataclass(frozen=True, eq=False)
class Community:
    """`meters` is before any battery. `batteries` has an entry for each participant, or none at all.

    The shared `providers` are the last participants. `carbon` is the grid's kg of CO2 per kWh in each slot.
    """

    meters: MeterData
    prices: SlotPrices
    bidding: Bidding = field(default_factory=Bidding)
    batteries: tuple[Battery | None, ...] = ()
    carbon: Floats | None = None
    providers: tuple[Provider, ...] = ()
    siting: Siting | None = None

    def __post_init__(self) -> None:
        if any(self.batteries):
            refuse_arbitrage(self.prices, self.meters.starts)

    @property
    def grid_kg_co2_per_kwh(self) -> Floats:
        return np.full(len(self.meters.starts), USUAL_KG_CO2_PER_KWH) if self.carbon is None else self.carbon

    @cached_property
    def setting(self) -> Setting:
        meters, prices = self.meters, self.prices
        return Setting(
            meters.starts, meters.days(), meters.zone, prices.retail, prices.feed_in, self.grid_kg_co2_per_kwh
        )

    def joined_by(self, providers: Sequence[Provider]) -> "Community":
        """Outside the combinatorial auction, their meters read what they would do for the feed-in price."""
        names = [provider.name for provider in providers]
        if taken := [name for name in names if name in self.meters.participants]:
            raise InputError(f"the provider {taken[0]} has the name of a participant in the meter file")
        plans = [provider.plan(self.setting, at_feed_in=True) for provider in providers]
        meters = _with_plans(self.meters, len(self.meters.participants), plans)
        return replace(
            self,
            meters=replace(meters, participants=[*meters.participants, *names]),
            batteries=self.batteries and (*self.batteries, *[None] * len(names)),
            providers=(*self.providers, *providers),
        )

    @property
    def homes(self) -> int:
        return len(self.meters.participants) - len(self.providers)

    @cached_property
    def plans(self) -> dict[int, Plan]:
        """For the combinatorial auction, by participant."""
        return {index: each.plan(self.setting) for index, each in enumerate(self.providers, self.homes)}

    @cached_property
    def with_offers(self) -> MeterData:
        """What the meters read under the combinatorial auction. An unsold offer goes to the grid."""
        return _with_plans(self.alone, self.homes, list(self.plans.values())) if self.plans else self.alone

    @cached_property
    def bundle_agents(self) -> BundleAgents:
        most = self.bidding.carbon_weight
        if most is None:
            most = USUAL_CARBON_WEIGHT * max(float(np.median(self.prices.retail)), 0) / REFERENCE_RETAIL
        names = self.meters.participants
        return BundleAgents(
            names=names,
            expected_net=self.agents.expected_in,
            prices=self.prices,
            grid_kg_co2_per_kwh=self.grid_kg_co2_per_kwh,
            weights=np.random.default_rng([self.bidding.seed, 2]).uniform(0, most, len(names)),
            plans=self.plans,
            siting=self.siting,
            slot_hours=self.meters.interval_seconds / 3600,
        )

    @cached_property
    def unit_agents(self) -> UnitAgents:
        unit_kwh = self.bidding.unit_kwh or max(self.meters.interval_seconds / 3600, 0.001)
        unit_kwh = round(min(unit_kwh, MAX_KWH / MAX_UNITS), 3)
        return UnitAgents(self.alone, self.agents.expected_in, unit_kwh, self.bidding.history)

    def street(self) -> Street:
        """The households, with empty batteries."""
        return Street(self.batteries or [None] * len(self.meters.participants))

    @cached_property
    def alone(self) -> MeterData:
        """What the meters read when each home runs its battery for itself, knowing its day."""
        if not any(self.batteries):
            return self.meters
        street, taken = self.street(), np.zeros_like(self.meters.consumption_kwh)
        for day in self.meters.days():
            slots = slice(day.start, day.stop)
            net = np.nan_to_num(self.meters.take(day).net_kwh).T
            street.begin_day(net, self.prices.take(slots), self.meters.interval_seconds)
            taken[slots] = street.end_day(np.zeros_like(net)).T
        return self.meters.with_batteries(taken)

    @cached_property
    def agents(self) -> Agents:
        """For auctions, in which batteries run as they would alone."""
        return Agents(self.alone, self.bidding, float(np.median(self.prices.retail)))

    @cached_property
    def planners(self) -> Agents:
        """For negotiations, in which batteries are planned with the trades."""
        return Agents(self.meters, Bidding(forecast=self.bidding.forecast), 1)

    def negotiation_rules(self, given: NegotiationRules | None) -> NegotiationRules:
        """Every agent is ours, so no volume of theirs is absurd."""
        return (given or NegotiationRules()).model_copy(update={"limit_kw": MAX_KWH})


def _with_plans(meters: MeterData, homes: int, plans: Sequence[Plan]) -> MeterData:
    """The first `homes` columns, and then what each plan takes and gives."""
    taken = [plan.grid_kwh.round(6) for plan in plans]
    given = [plan.offered_kwh.round(6) for plan in plans]
    return replace(
        meters,
        consumption_kwh=np.column_stack([meters.consumption_kwh[:, :homes], *taken]),
        generation_kwh=np.column_stack([meters.generation_kwh[:, :homes], *given]),
    )
