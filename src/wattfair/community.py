"""What a study or a replay starts from: meters, prices, batteries and the members' agents."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wattfair.agents import Agents, Bidding
from wattfair.batteries import Battery, refuse_arbitrage
from wattfair.meter_data import MeterData
from wattfair.negotiation.street import Street
from wattfair.tariffs import SlotPrices
from wattfair_schemas.limits import MAX_KWH
from wattfair_schemas.negotiation import NegotiationRules


@dataclass(frozen=True, eq=False)
class Community:
    """`meters` is before any battery. `batteries` has an entry for each participant, or none at all."""

    meters: MeterData
    prices: SlotPrices
    bidding: Bidding = field(default_factory=Bidding)
    batteries: tuple[Battery | None, ...] = ()

    def __post_init__(self) -> None:
        if any(self.batteries):
            refuse_arbitrage(self.prices, self.meters.starts)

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
